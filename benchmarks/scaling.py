"""How the time grows with the workers, and with the model."""

import gc
import time
from collections.abc import Iterator

import polars as pl

from alphacut.models.methods.chance import Chance
from alphacut.tasks.problems.builder import ProblemBuilder
from alphacut.tasks.problems.linear import LinearProblem
from alphacut.tasks.study.instances import Generated
from benchmarks.command import BALL_SCREW, scratch
from benchmarks.result import Result

MILP_SIZE = {"products": 3, "plants": 4, "periods": 8}


def _compiled(products: int) -> tuple[int, float]:
    """The nonzeros of an aggregate plan, and the seconds to build, compile and derive it."""
    data = Generated(
        "aggregate_planning", "seasonal", {"products": products, "periods": 48}, 1
    ).data()
    gc.collect()
    started = time.perf_counter()
    problem = ProblemBuilder("aggregate_planning").problem(data, {})
    assert isinstance(problem, LinearProblem)
    crisp = problem.counterpart(Chance(alpha=0.7), "cost").crisp()
    return crisp.matrix.nnz, time.perf_counter() - started


def measure(quick: bool) -> Iterator[Result]:
    seeds = 4 if quick else 100
    family = {
        "model": "procurement_distribution",
        "solver": {"gap": 0.003},
        "generate": {"size": MILP_SIZE, "seeds": seeds},
    }
    with scratch() as place:
        one, two = (place.run(family, "--workers", workers) for workers in "12")
        fixed = [place.run(BALL_SCREW, "--workers", workers).seconds for workers in "12"]
        each = pl.read_parquet(one.out / "solves/*.parquet")["seconds"].mean()
    ratio = (one.seconds - fixed[0]) / (two.seconds - fixed[1])
    yield Result(
        f"{seeds} procurement MILPs of {each:.1f} s each",
        f"two workers: {two.seconds:.0f} s",
        f"one worker: {one.seconds:.0f} s",
        f"{one.seconds / two.seconds:.2f}× faster; {ratio:.2f}× without start-up",
        "at least 1.8×",
        None if quick else one.seconds >= 1.8 * two.seconds,
    )

    _compiled(1)  # the imports
    (few, short), (many, long) = (
        min(_compiled(size) for _ in range(2)) for size in ((10, 100) if quick else (100, 1000))
    )
    ratio = (long / many) / (short / few)
    yield Result(
        f"build and compile {many:,} nonzeros",
        f"{long:.1f} s",
        f"{few:,} nonzeros: {short:.2f} s",
        f"{ratio:.2f}× the time for each nonzero",
        "linear (at most 1.25×)",
        None if quick else ratio <= 1.25,
    )

"""The location model: time to a proven gap, beside the paper's solvers."""

import itertools
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from alphacut.models.data import Data
from alphacut.models.methods.robust import Robust
from alphacut.models.outcome import Limits, relative_gap
from alphacut.models.planning.location_inventory import MODEL
from alphacut.tasks.tables import read_data
from benchmarks.result import Result

CASES = Path(__file__).parents[1] / "tests" / "cases"
METHOD = Robust(variant="I", measure="necessity", gamma=2, penalty=100)


def _solve(
    data: Data, limits: Limits, solver: str = "bounded", seed: int = 0
) -> tuple[float, float, float]:
    """Cost, proven gap and seconds."""
    options, started = MODEL.options.model_validate({"solver": solver}), time.perf_counter()
    answer = MODEL.solve(data, options, METHOD, limits, np.random.default_rng(seed))
    assert answer.objective is not None
    gap = relative_gap(answer.objective, answer.bound or 0.0)
    return answer.objective, gap, time.perf_counter() - started


def _annealed(data: Data, seconds: float) -> float:
    """The best cost of as many runs as fit in the time."""
    deadline, best = time.perf_counter() + seconds, np.inf
    for seed in itertools.count():
        if (left := deadline - time.perf_counter()) <= 0:
            break
        best = min(best, _solve(data, Limits(time_limit=left), "annealing", seed)[0])
    return best


def _beside_annealing(
    work: str, data: Data, limits: Limits, has_target: bool = False, at_least: float = 0
) -> Result:
    cost, gap, seconds = _solve(data, limits)
    given = max(seconds, at_least)
    annealed = _annealed(data, given)
    return Result(
        work,
        f"{cost:,.0f}, proved to {gap:.3%}, in {seconds:.2f} s",
        f"annealing for {given:.2f} s: {annealed:,.0f}, no bound",
        f"annealing {annealed / cost - 1:+.2%}",
        "0.5% in 60 s" if has_target else "",
        gap <= 0.005 and seconds <= 60 if has_target else None,
    )


def measure(quick: bool) -> Iterator[Result]:
    small = read_data(CASES / "location_5x10" / "data", MODEL.parameters)
    (cost, gap, seconds), (listed, _, listing) = (
        _solve(small, Limits(gap=0), solver) for solver in ("bounded", "enumeration")
    )
    yield Result(
        "location, 5 × 10, exact",
        f"{seconds:.3f} s",
        f"enumeration: {listing:.3f} s",
        f"{listing / seconds:.0f}×",
        "under 1 s",
        seconds < 1 and gap == 0 and relative_gap(cost, listed) == 0,
    )

    large = read_data(CASES / "location_35x100" / "data", MODEL.parameters)
    loose = Limits(gap=0.005, time_limit=60)
    yield _beside_annealing("location, 35 × 100, to 0.5%", large, loose, has_target=True)
    if not quick:
        minute = Limits(time_limit=60)
        yield _beside_annealing("location, 35 × 100, 60 s allowed", large, minute, at_least=60)
    sizes = [(8, 20)] if quick else [(35, 100), (50, 500)]
    for (centers, retailers), family in itertools.product(sizes, ("uniform", "roomy")):
        if (retailers, family) == (100, "uniform"):
            continue
        size = {"centers": centers, "retailers": retailers}
        data = MODEL.families[family](size, np.random.default_rng(1))
        room = ", capacities 300 to 600" if family == "roomy" else ""
        work = f"location, {centers} × {retailers}{room}, to 0.05%"
        yield _beside_annealing(work, data, Limits(gap=5e-4, time_limit=60))

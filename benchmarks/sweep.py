"""A long sweep of the ball-screw plant through the whole pipeline, beside other ways to run it."""

import importlib.util
from collections.abc import Iterator
from typing import Any

import numpy as np
import polars as pl

from alphacut.tasks.study.expansion import expand_study
from alphacut.tasks.study.study_file import load_study
from benchmarks import sweep_rivals
from benchmarks.command import BALL_SCREW, scratch
from benchmarks.result import Result

CORES = 2
ROUNDS = 5
FEW = 1000  # what a sweep of this many costs is taken as the fixed cost


def _study(solves: int) -> dict[str, Any]:
    vary = {name: {"scale": {"from": 0.85, "to": 1.05}} for name in sweep_rivals.VARIED}
    return BALL_SCREW | {"vary": vary, "design": {"kind": "random", "samples": solves}}


def measure(quick: bool) -> Iterator[Result]:
    solves, for_rivals = (20_000, 200) if quick else (100_000, 4000)
    expanded = expand_study(load_study(_study(solves)))
    rounds = []
    with scratch() as place:
        # The two sides take turns, since a shared machine's speed drifts.
        for _ in range(1 if quick else ROUNDS):
            few, usual = (place.run(_study(n), "--workers", str(CORES)) for n in (FEW, solves))
            found, seconds = sweep_rivals.bare_loop(expanded, expanded.units)
            rounds.append(((usual.seconds - few.seconds) / (solves - FEW), seconds / solves))
        long = place.run(_study(10 * solves), "--workers", str(CORES))
        stored = pl.read_parquet(usual.out / "solves/*.parquet")
    costs = expanded.units.join(stored, on="solve_id", maintain_order="left")[
        "objective"
    ].to_numpy()
    each, bare = np.median(rounds, axis=0).tolist()
    name, ours = f"{solves:,} solves, plans stored", f"{1e3 * each:.3f} ms for each further solve"

    def met(verdict: bool) -> bool | None:
        return None if quick else verdict

    np.testing.assert_allclose(found, costs, rtol=1e-7)
    beside = f"bare highspy loop on one core: {1e3 * bare:.3f} ms"
    yield Result(
        name, ours, beside, f"{each / bare:.2f}× the time", "at most 1×", met(each <= bare)
    )

    factors = expanded.units.select(expanded.columns.varied).head(for_rivals).to_numpy()
    rivals = {
        "parameter-sweep": sweep_rivals.parameter_sweep,
        "Pyomo rebuilt in Ray tasks": sweep_rivals.rebuilt_on_ray,
    }
    for label, rival in rivals.items():
        if label == "parameter-sweep" and not importlib.util.find_spec("parameter_sweep"):
            yield Result(
                name, ours, f"{label}: skipped, since the `benchmarks` extra is not installed"
            )
            continue
        found, seconds = rival(expanded.context.instances[0].data(), factors, CORES)
        np.testing.assert_allclose(np.sort(found), np.sort(costs[:for_rivals]), rtol=1e-7)
        theirs = seconds / for_rivals
        beside = f"{label} on {CORES} cores: {1e3 * theirs:.2f} ms"
        yield Result(
            name,
            ours,
            beside,
            f"{theirs / each:.0f}× faster",
            "at least 15×",
            met(theirs >= 15 * each),
        )

    name, ratio = f"{10 * solves:,} solves, command to summary", long.seconds / usual.seconds
    beside = f"{solves:,} solves: {usual.seconds:.1f} s"
    yield Result(
        name,
        f"{long.seconds:.1f} s",
        beside,
        f"{ratio:.1f}× the time",
        "at most 11×",
        met(ratio <= 11),
    )
    beside = f"{solves:,} solves: {usual.megabytes:.0f} MB"
    yield Result(
        "the same, driver's memory",
        f"{long.megabytes:.0f} MB",
        beside,
        "",
        "under 1 GB",
        met(long.megabytes < 1024),
    )

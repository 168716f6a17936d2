"""The driver's own CPU time, from which docs/operations.md works out its limits on a cluster."""

import os
import tempfile
import time
from collections.abc import Callable, Iterator
from unittest.mock import patch

from alphacut.flows import services
from alphacut.flows.pool import WorkerPool
from alphacut.tasks.run.state import StudyRun
from alphacut.tasks.solve.batch import solve_batch
from alphacut.tasks.store.folders import open_folder
from alphacut.tasks.study.expansion import ExpandedStudy, expand_study
from alphacut.tasks.study.study_file import load_study
from benchmarks.command import BALL_SCREW
from benchmarks.result import Result

LARGE_BATCH = IN_FLIGHT = 2000
# Named services are neither started nor asked anything here.
ONLY_RAY = {
    "PREFECT_API_URL": "http://127.0.0.1:1/api",
    "MLFLOW_TRACKING_URI": "http://127.0.0.1:1",
}


def measure(quick: bool) -> Iterator[Result]:
    expanded, units, rounds = (
        _expanded(LARGE_BATCH),
        20_000 if quick else 200_000,
        10 if quick else 100,
    )
    expanding = _cpu(lambda: _expanded(units)) / units
    with (
        tempfile.TemporaryDirectory() as folder,
        patch.dict(os.environ, ONLY_RAY, ALPHACUT_HOME=f"{folder}/home"),
        services.start(1) as started,
    ):
        run, pool = StudyRun(expanded, open_folder(f"{folder}/out")), started.pool()
        _batch_cost(run, pool, 1, 1)
        small, large = (
            _batch_cost(run, pool, 1, rounds),
            _batch_cost(run, pool, LARGE_BATCH, rounds),
        )
        for unit in expanded.units[1 : rounds - 1].iter_slices(1):
            run.solves.add(solve_batch(expanded.context, unit))
        resuming = _cpu(lambda: run.solves.reconcile(("status",), lambda rows: rows)) / rounds
        for tag in range(IN_FLIGHT):
            pool.submit(tag, time.sleep, 0.05)
        waiting = _cpu(lambda: [pool.take() for _ in range(rounds)]) / rounds
    for what, cost in {
        "expanding a study, for each solve": f"{expanding * 1e6:.1f} µs",
        "sending a batch, and storing its part": f"{small * 1e3:.1f} ms",
        "the same, for each solve in the batch": f"{(large - small) / LARGE_BATCH * 1e6:.1f} µs",
        f"waiting on {IN_FLIGHT:,} batches, for each that ends": f"{waiting * 1e3:.1f} ms",
        "resuming, for each stored part": f"{resuming * 1e3:.1f} ms",
    }.items():
        yield Result(f"the driver's CPU time: {what}", cost)


def _expanded(solves: int) -> ExpandedStudy:
    keys = {
        "methods": [{"name": "chance", "alpha": 0.6}],
        "vary": {"demand": {"scale": {"from": 0.8, "to": 1}}},
        "design": {"kind": "random", "samples": solves},
    }
    return expand_study(load_study(BALL_SCREW | keys))


def _batch_cost(run: StudyRun, pool: WorkerPool, size: int, rounds: int) -> float:
    """The worker gives back a part that was solved beforehand."""
    units = run.expanded.units[:size]
    solved = pool.share(solve_batch(run.context, units))

    def round_trips() -> None:
        for tag in range(rounds):
            pool.submit(tag, lambda part, _: part, solved, units)
        while pool.pending():
            if finished := pool.take():
                run.solves.add(finished.value)

    return _cpu(round_trips) / rounds


def _cpu(action: Callable[[], object]) -> float:
    started = time.process_time()
    action()
    return time.process_time() - started

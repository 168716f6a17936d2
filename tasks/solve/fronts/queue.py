"""Queue the subproblems of a study's fronts that its results folder still lacks.

While fronts outnumber the workers, each goes to one worker whole. One that takes long there comes
back unfinished, and from then on its subproblems are spread over the pool, as are those of the last
few fronts and of any that is being resumed. The subproblems are the same either way.
"""

import math
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial

import polars as pl

from alphacut.models.pareto.front import Front
from alphacut.models.pareto.subproblem import Subproblem, SubproblemResult
from alphacut.tasks.run.batches import Call, fitting_size
from alphacut.tasks.run.state import StudyRun
from alphacut.tasks.solve.fronts.batch import (
    FrontRows,
    failed_subproblem,
    solve_subproblems,
    trace_fronts,
)
from alphacut.tasks.solve.fronts.datasets import FrontTables
from alphacut.tasks.solve.fronts.rows import RESULT_COLUMNS, FrontSpec, replay, stored_results
from alphacut.tasks.store.parts import Part

WHOLE_FRONT_SECONDS = 1.0  # of a front on one worker, and of a batch of such fronts
SUBPROBLEM_SECONDS = 0.2  # of a batch of subproblems, whose results the next ones wait for
PART_SECONDS = 2.0  # of solving, gathered into one file: the most that a kill can lose
MAX_FRONT_GROWTH = 4  # a batch of fronts is at most this many times one that has been timed


@contextmanager
def missing_fronts(run: StudyRun) -> Iterator["FrontQueue"]:
    """Give the queue, and once it has been worked off, write the fronts' own datasets."""
    context, units = run.context, run.expanded.units
    assert run.study.pareto is not None
    spec = FrontSpec(run.study.pareto, dict(run.expanded.problem.senses), context.objective)
    store = replace(run.solves, key="solve_id")  # a front's rows lie in many parts
    in_study = pl.col("front_id").cast(pl.String).is_in(units["solve_id"].implode())
    store.reconcile(
        ("front_id", "status", "timed_out", "time_limit"),
        lambda rows: rows.filter(in_study & ~run.needs_retry()),
        partial(spec.labelled, context, units),
    )
    queue = FrontQueue(run, spec, store.current(RESULT_COLUMNS))
    run.progress.stage("Tracing fronts", len(units))
    try:
        yield queue
    finally:
        queue.flush()

    # A subproblem that was tried again can send the search another way, past rows that it had.
    if queue.bypassed:
        kept = store.current(["solve_id"]).filter(~pl.col("solve_id").is_in(queue.bypassed))
        store.reconcile((), lambda rows: rows.join(kept, on="solve_id", how="semi"))
    tables = queue.tables
    for name, rows in tables.datasets(context, units, store.current(tables.solves_columns)).items():
        run.write_dataset(name, rows)
    if tables.incomplete:
        run.stats.warnings.append(
            f"Incomplete fronts: {tables.incomplete:,} of {len(units):,}. "
            "The column `note` in fronts/ says why."
        )


@dataclass(eq=False)
class _OpenFront:
    """A front whose search runs on the driver, and whose subproblems run on any worker."""

    unit: pl.DataFrame
    front: Front
    stored: dict[str, SubproblemResult] = field(default_factory=dict)  # and not yet asked for
    batch_size: int = 1


# The units of whole fronts, or some subproblems of one front.
FrontBatch = pl.DataFrame | tuple[_OpenFront, Sequence[Subproblem]]


class FrontQueue:
    """A `BatchQueue` in which each result may make further subproblems ready."""

    def __init__(self, run: StudyRun, spec: FrontSpec, stored: pl.DataFrame) -> None:
        self.tables = FrontTables(spec)
        self.bypassed: list[str] = []  # the ids of stored rows that no search asked for
        self._run, self._spec = run, spec
        begun = pl.col("solve_id").is_in(stored["front_id"].implode())
        self._new = run.expanded.units.filter(~begun)
        self._resumed = self._replayed(run.expanded.units.filter(begun), stored)
        self._open: deque[_OpenFront] = deque()
        self._batch_size = 1  # in whole fronts
        self._unwritten: list[FrontRows] = []
        self._unwritten_seconds = 0.0

    def has_work(self) -> bool:
        return self._ready_front() is not None or len(self._new) > 0

    def next_batch(self, slots: int) -> FrontBatch:
        """Fronts that are under way come first, which keeps their number small."""
        if (opened := self._ready_front()) is None:
            share = len(self._new) // (2 * slots)
            size = max(min(self._batch_size, share), 1)
            units, self._new = self._new[:size], self._new[size:]
            if share:
                return units
            self._open.append(opened := _OpenFront(units, self._spec.front()))
        ready = opened.front.ready
        size = max(min(opened.batch_size, len(ready) // slots), 1)
        return opened, [ready.popleft() for _ in range(size)]

    def call(self, batch: FrontBatch) -> Call:
        if isinstance(batch, pl.DataFrame):
            return trace_fronts, (self._spec, batch, WHOLE_FRONT_SECONDS)
        return solve_subproblems, (self._spec, batch[0].unit, batch[1])

    def complete(self, batch: FrontBatch, result: FrontRows, seconds: float) -> None:
        self._run.stats.solved += len(result.solves)
        self._unwritten.append(result)
        self._unwritten_seconds += seconds
        if self._unwritten_seconds >= PART_SECONDS:
            self.flush()
        if isinstance(batch, pl.DataFrame):
            size = fitting_size(len(batch), seconds, WHOLE_FRONT_SECONDS, MAX_FRONT_GROWTH)
            self._batch_size = size
            fronts = map(_OpenFront, batch.iter_slices(1), result.fronts)
            self._open.extend(opened for opened in fronts if not self._advance(opened))
            return
        opened, subproblems = batch
        opened.batch_size = fitting_size(len(subproblems), seconds, SUBPROBLEM_SECONDS, math.inf)
        for subproblem, answer in zip(subproblems, result.answers, strict=True):
            opened.front.take(subproblem, answer)
        if self._advance(opened):
            self._open.remove(opened)

    def split(self, batch: FrontBatch, crashes: int) -> list[FrontBatch]:
        """Whole fronts start again one subproblem at a time, which finds the one at fault."""
        if isinstance(batch, pl.DataFrame):
            fronts = [_OpenFront(unit, self._spec.front()) for unit in batch.iter_slices(1)]
            self._open.extend(fronts)
            return [(opened, [opened.front.ready.popleft()]) for opened in fronts]
        opened, subproblems = batch
        return [(opened, [one]) for one in subproblems] if len(subproblems) > 1 else []

    def fail(self, batch: FrontBatch, cause: str) -> None:
        assert isinstance(batch, tuple)
        opened, (subproblem,) = batch
        rows = failed_subproblem(self._run.context, self._spec, opened.unit, subproblem, cause)
        self.complete(batch, rows, SUBPROBLEM_SECONDS)

    def flush(self) -> None:
        """Write the rows that have come back, as one part."""
        results, self._unwritten, self._unwritten_seconds = self._unwritten, [], 0.0
        if results:
            solves = pl.concat(result.solves for result in results)
            plans = pl.concat(result.plans for result in results)
            self._run.solves.add(Part.of({"solves": solves, "plans": plans}))

    def _ready_front(self) -> _OpenFront | None:
        opened = next((opened for opened in self._open if opened.front.ready), None)
        if opened is None and (opened := next(self._resumed, None)):
            self._open.append(opened)
        return opened

    def _replayed(self, units: pl.DataFrame, stored: pl.DataFrame) -> Iterator[_OpenFront]:
        """The fronts that stored rows do not finish, one at a time."""
        stored = stored.sort("front_id")
        for unit in units.iter_slices(1):
            start, end = (
                stored["front_id"].search_sorted(unit["solve_id"], side)[0]
                for side in ("left", "right")
            )
            opened = _OpenFront(unit, self._spec.front(), stored_results(stored[start:end]))
            if not self._advance(opened):
                yield opened

    def _advance(self, opened: _OpenFront) -> bool:
        """Answer what stored rows can. Returns whether the front is finished."""
        front_id = opened.unit["solve_id"][0]
        self._run.stats.reused += replay(opened.front, front_id, opened.stored)
        if opened.front.finished:
            self.tables.add(front_id, opened.front)
            self.bypassed += opened.stored
            self._run.progress.advance(1)
        return opened.front.finished

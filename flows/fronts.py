"""Trace a study's fronts on the pool, doing only what the folder still lacks.

While fronts outnumber the workers, each goes to one worker whole. One that outlasts its turn there
comes back, and from then on its subproblems are spread over the pool, as are those of the last few
fronts and of any that is being resumed. The subproblems are the same either way.
"""

from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import polars as pl

from alphacut.flows.run import StudyRun
from alphacut.models.pareto.front import Front
from alphacut.models.pareto.subproblem import Subproblem, SubproblemResult
from alphacut.tasks.solve.fronts.datasets import FrontTables
from alphacut.tasks.solve.fronts.rows import ANSWER_COLUMNS, Tracing, replay, stored_answers
from alphacut.tasks.solve.fronts.solve import (
    Done,
    failed_subproblem,
    solve_subproblems,
    trace_alone,
)
from alphacut.tasks.store.parts import Part

TURN_SECONDS = 1.0  # of a front on one worker, and of a batch of such fronts
BATCH_SECONDS = 0.2  # of a batch of subproblems, whose answers the next ones wait for
PART_SECONDS = 2.0  # of solving, gathered into one file: the most that a kill can lose
GROWTH = 4  # a batch of fronts is at most this many times one that has been timed
ATTEMPTS = 2


@dataclass(eq=False)
class _Spread:
    """A front whose coordinator is here."""

    unit: pl.DataFrame
    front: Front
    stored: dict[str, SubproblemResult] = field(default_factory=dict)  # and not yet asked for
    batch: int = 1


@dataclass(frozen=True, eq=False)
class _Batch:
    spread: _Spread
    subproblems: Sequence[Subproblem]
    crashes: int = 0


def trace_fronts(run: StudyRun) -> None:
    expanded, context, units = run.expanded, run.expanded.context, run.expanded.units
    assert expanded.study.pareto is not None
    tracing = Tracing(expanded.study.pareto, dict(expanded.problem.senses), context.objective)
    store = replace(run.solves, key="solve_id")  # a front's rows lie in many parts
    of_this_study = pl.col("front_id").cast(pl.String).is_in(units["solve_id"].implode())
    store.reconcile(
        ("front_id", "status", "timed_out", "time_limit"),
        lambda rows: rows.filter(of_this_study & ~run.needs_another_try()),
        lambda rows: tracing.labelled(context, units, rows),
    )
    tracer = _Tracer(run, tracing, store.current(ANSWER_COLUMNS))
    try:
        tracer.trace()
    finally:
        tracer.shelve()

    # A subproblem that was tried again can send the search another way, past rows that it had.
    if tracer.bypassed:
        kept = store.current(["solve_id"]).filter(~pl.col("solve_id").is_in(tracer.bypassed))
        store.reconcile((), lambda rows: rows.join(kept, on="solve_id", how="semi"))
    tables = tracer.tables
    for name, rows in tables.datasets(context, units, store.current(tables.solves_columns)).items():
        run.write_dataset(name, rows)
    if tables.incomplete:
        run.stats.warnings.append(
            f"Incomplete fronts: {tables.incomplete:,} of {len(units):,}. "
            "The column `note` in fronts/ says why."
        )


class _Tracer:
    def __init__(self, run: StudyRun, tracing: Tracing, stored: pl.DataFrame) -> None:
        self.run, self.tracing, self.tables = run, tracing, FrontTables(tracing)
        self.bypassed: list[str] = []
        units = run.expanded.units
        begun = pl.col("solve_id").is_in(stored["front_id"].implode())
        self._fresh = units.filter(~begun)
        self._resumed = self._replayed(units.filter(begun), stored)
        self._spreads: deque[_Spread] = deque()
        self._retries: deque[_Batch] = deque()
        self._fronts_a_batch = 1
        self._unshelved: list[Done] = []
        self._pending = 0

    def trace(self) -> None:
        run = self.run
        run.progress.stage("Tracing fronts", len(run.expanded.units))
        while True:
            while self._has_room() and self._submit():
                self._pending += 1
            if not self._pending:
                return
            if (finished := run.pool.take()) is None:
                continue  # the cluster has grown
            self._pending -= 1
            if isinstance(finished.tag, _Batch):
                self._batch_ended(finished.tag, finished.value, finished.crash)
            else:
                self._turn_ended(finished.tag, finished.value)

    def shelve(self) -> None:
        batches, self._unshelved = self._unshelved, []
        if batches:
            solves, plans = zip(*((done.solves, done.plans) for done in batches), strict=True)
            self.run.solves.add(Part.of({"solves": pl.concat(solves), "plans": pl.concat(plans)}))

    def _has_room(self) -> bool:
        """The pool is not asked for until there is work, so a finished study needs no Ray."""
        return not self._pending or self._pending < 2 * self.run.pool.slots()

    def _replayed(self, units: pl.DataFrame, stored: pl.DataFrame) -> Iterator[_Spread]:
        """The fronts that stored rows do not finish, one at a time."""
        stored = stored.sort("front_id")
        for unit in units.iter_slices(1):
            start, end = (
                stored["front_id"].search_sorted(unit["solve_id"], side)[0]
                for side in ("left", "right")
            )
            spread = _Spread(unit, self.tracing.front(), stored_answers(stored[start:end]))
            if not self._settle(spread):
                yield spread

    def _submit(self) -> bool:
        """Fronts that are under way come first, which keeps their number small."""
        batch = self._retries.popleft() if self._retries else self._next_batch()
        if batch is None and not len(self._fresh):
            return False
        run = self.run
        if batch is not None:
            arguments = (batch.spread.unit, batch.subproblems)
            run.pool.submit(batch, solve_subproblems, run.shared_context, self.tracing, *arguments)
            return True
        share = len(self._fresh) // (2 * run.pool.slots())
        size = max(min(self._fronts_a_batch, share), 1)
        units, self._fresh = self._fresh[:size], self._fresh[size:]
        if not share:
            self._spreads.append(_Spread(units, self.tracing.front()))
            return self._submit()
        run.pool.submit(units, trace_alone, run.shared_context, self.tracing, units, TURN_SECONDS)
        return True

    def _next_batch(self) -> _Batch | None:
        spread = next((spread for spread in self._spreads if spread.front.ready), None)
        if spread is None:
            if (spread := next(self._resumed, None)) is None:
                return None
            self._spreads.append(spread)
        ready = spread.front.ready
        size = max(min(spread.batch, len(ready) // self.run.pool.slots()), 1)
        return _Batch(spread, [ready.popleft() for _ in range(size)])

    def _turn_ended(self, units: pl.DataFrame, done: Done | None) -> None:
        """After a crash the fronts start again spread out, which finds the subproblem at fault."""
        fronts = [self.tracing.front() for _ in range(len(units))] if done is None else done.fronts
        if done is not None:
            self._keep(done)
            fitting = min(TURN_SECONDS / max(done.seconds, 1e-6), GROWTH)
            self._fronts_a_batch = int(len(units) * fitting)
        for spread in map(_Spread, units.iter_slices(1), fronts):
            if not self._settle(spread):
                self._spreads.append(spread)

    def _batch_ended(self, batch: _Batch, done: Done | None, crash: str | None) -> None:
        spread, subproblems = batch.spread, batch.subproblems
        if done is not None:
            spread.batch = int(len(subproblems) * BATCH_SECONDS / max(done.seconds, 1e-6))
        elif len(subproblems) > 1:
            self._retries.extend(_Batch(spread, [subproblem]) for subproblem in subproblems)
            return
        elif batch.crashes + 1 < ATTEMPTS:
            self._retries.append(replace(batch, crashes=batch.crashes + 1))
            return
        else:
            done = failed_subproblem(
                self.run.expanded.context, self.tracing, spread.unit, subproblems[0], str(crash)
            )
        self._keep(done)
        for subproblem, answer in zip(subproblems, done.answers, strict=True):
            spread.front.take(subproblem, answer)
        if self._settle(spread):
            self._spreads.remove(spread)

    def _keep(self, done: Done) -> None:
        self.run.stats.solved += len(done.solves)
        self._unshelved.append(done)
        if sum(done.seconds for done in self._unshelved) >= PART_SECONDS:
            self.shelve()

    def _settle(self, spread: _Spread) -> bool:
        """Answer what stored rows can, and close the front if that was all."""
        front_id = spread.unit["solve_id"][0]
        self.run.stats.reused += replay(spread.front, front_id, spread.stored)
        if spread.front.finished:
            self.tables.add(front_id, spread.front)
            self.bypassed += spread.stored
            self.run.progress.advance(1)
        return spread.front.finished

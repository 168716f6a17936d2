"""What the stages of one run share."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Protocol

import polars as pl

from alphacut.flows.pool import WorkerPool
from alphacut.flows.scheduler import fan_out
from alphacut.flows.services import Services
from alphacut.tasks.store.datasets import derived_file
from alphacut.tasks.store.folders import Folder
from alphacut.tasks.store.partitioned import PartitionedStore
from alphacut.tasks.store.parts import Part, encoded
from alphacut.tasks.study.context import WorkerContext
from alphacut.tasks.study.expansion import ExpandedStudy


class Progress(Protocol):
    def stage(self, label: str, total: int | None = None, done: int = 0) -> None: ...

    def advance(self, count: int) -> None: ...


class Unwatched:
    def stage(self, label: str, total: int | None = None, done: int = 0) -> None: ...

    def advance(self, count: int) -> None: ...


@dataclass
class RunStats:
    """What a run did, for its closing lines."""

    solved: int = 0
    reused: int = 0
    realized: int = 0
    errors: int = 0  # rows with an error, in the results as they now stand
    tracked: str | None = None  # the MLflow experiment's id
    damaged: list[str] = field(default_factory=list)  # where files failed their checksums
    warnings: list[str] = field(default_factory=list)


@dataclass(eq=False)
class StudyRun:
    expanded: ExpandedStudy
    folder: Folder
    services: Services
    progress: Progress = field(default_factory=Unwatched)
    earlier: Sequence[Folder] = ()  # other results whose unchanged work is reused
    stats: RunStats = field(default_factory=RunStats)

    @cached_property
    def pool(self) -> WorkerPool:
        """Waits for Ray, so a run with nothing to do should not ask for it."""
        return self.services.pool(self.expanded.context.limits.threads)

    @cached_property
    def shared_context(self) -> Any:
        """Arrives on a worker as the Job."""
        return self.pool.share(self.expanded.context)

    @cached_property
    def solves(self) -> PartitionedStore:
        key = "front_id" if self.expanded.study.pareto else "solve_id"
        datasets = ("solves", "plans")
        return PartitionedStore(
            self.folder, datasets, key, self.expanded.layout, self.earlier, self.stats.damaged
        )

    @cached_property
    def robustness(self) -> PartitionedStore:
        datasets = ("robustness", "violations", "realizations")
        return PartitionedStore(
            self.folder, datasets, "realization_id", "0", self.earlier, self.stats.damaged
        )

    def fill(
        self,
        store: PartitionedStore,
        units: pl.DataFrame,
        call: Callable[[pl.DataFrame], Sequence[Any]],
        failed: Callable[[WorkerContext, pl.DataFrame, str], Part],
    ) -> None:
        """Do the units on the pool, and shelve each batch as it comes back."""

        def done(part: Part, count: int) -> None:
            store.add(part)
            self.progress.advance(count)

        if len(units):
            fan_out(
                self.pool,
                units,
                call,
                lambda some, cause: failed(self.expanded.context, some, cause),
                done,
            )

    def write_dataset(self, dataset: str, rows: pl.DataFrame) -> None:
        """Write a derived dataset whole, in place of the one before."""
        self.folder.write(derived_file(dataset), encoded(rows))

    def needs_another_try(self) -> pl.Expr:
        """Of stored `solves` rows: an error, or out of time under a smaller limit than now."""
        had_less_time = pl.col("time_limit").cast(pl.Float64) < self.expanded.context.limits.seconds
        timed_out = pl.col("timed_out").cast(pl.Boolean) & had_less_time
        return (pl.col("status") == "error") | timed_out.fill_null(False)

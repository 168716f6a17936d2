"""What the stages of one run share."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Protocol

import polars as pl

from alphacut.flows.batches import fan_out
from alphacut.flows.pool import Pool
from alphacut.flows.services import Services
from alphacut.flows.work import Work
from alphacut.tasks.folders import Folder
from alphacut.tasks.job import Job
from alphacut.tasks.store.datasets import derived_file
from alphacut.tasks.store.parts import Part, encoded
from alphacut.tasks.store.shelf import Shelf


class Progress(Protocol):
    def stage(self, label: str, total: int | None = None, done: int = 0) -> None: ...

    def advance(self, count: int) -> None: ...


class Unwatched:
    def stage(self, label: str, total: int | None = None, done: int = 0) -> None: ...

    def advance(self, count: int) -> None: ...


@dataclass
class Tally:
    """What a run did, for its closing lines."""

    solved: int = 0
    reused: int = 0
    realized: int = 0
    errors: int = 0  # rows with an error, in the results as they now stand
    tracked: str | None = None  # the MLflow experiment's id
    damaged: list[str] = field(default_factory=list)  # where files failed their checksums
    warnings: list[str] = field(default_factory=list)


@dataclass(eq=False)
class Run:
    work: Work
    folder: Folder
    services: Services
    progress: Progress = field(default_factory=Unwatched)
    earlier: Sequence[Folder] = ()  # other results whose unchanged work is reused
    tally: Tally = field(default_factory=Tally)

    @cached_property
    def pool(self) -> Pool:
        """Waits for Ray, so a run with nothing to do should not ask for it."""
        return self.services.pool(self.work.job.limits.threads)

    @cached_property
    def shared_job(self) -> Any:
        """Arrives on a worker as the Job."""
        return self.pool.share(self.work.job)

    @cached_property
    def solves(self) -> Shelf:
        key = "front_id" if self.work.study.pareto else "solve_id"
        datasets = ("solves", "plans")
        return Shelf(self.folder, datasets, key, self.work.layout, self.earlier, self.tally.damaged)

    @cached_property
    def robustness(self) -> Shelf:
        datasets = ("robustness", "violations", "realizations")
        return Shelf(self.folder, datasets, "realization_id", "0", self.earlier, self.tally.damaged)

    def fill(
        self,
        shelf: Shelf,
        units: pl.DataFrame,
        call: Callable[[pl.DataFrame], Sequence[Any]],
        failed: Callable[[Job, pl.DataFrame, str], Part],
    ) -> None:
        """Do the units on the pool, and shelve each batch as it comes back."""

        def done(part: Part, count: int) -> None:
            shelf.add(part)
            self.progress.advance(count)

        if len(units):
            fan_out(
                self.pool, units, call, lambda some, cause: failed(self.work.job, some, cause), done
            )

    def write_dataset(self, dataset: str, rows: pl.DataFrame) -> None:
        """Write a derived dataset whole, in place of the one before."""
        self.folder.write(derived_file(dataset), encoded(rows))

    def needs_another_try(self) -> pl.Expr:
        """Of stored `solves` rows: an error, or out of time under a smaller limit than now."""
        had_less_time = pl.col("time_limit").cast(pl.Float64) < self.work.job.limits.seconds
        timed_out = pl.col("timed_out").cast(pl.Boolean) & had_less_time
        return (pl.col("status") == "error") | timed_out.fill_null(False)

"""A front's subproblems as rows of `solves`, and the way back from stored rows to results."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import polars as pl

from alphacut.models.pareto.front import Front
from alphacut.models.pareto.settings import ParetoSettings
from alphacut.models.pareto.subproblem import Subproblem, SubproblemResult
from alphacut.tasks.store.digest import digest
from alphacut.tasks.study.context import WorkerContext, with_schema

RESULT_COLUMNS = ("solve_id", "front_id", "status", "search_state")


def solve_id(front_id: str, subproblem: Subproblem) -> str:
    """The id of a subproblem's row."""
    return digest(front_id.encode(), subproblem.key.encode())


@dataclass(frozen=True, eq=False)
class FrontSpec:
    """What the fronts of a study share. A unit's own `solve_id` is the `front_id` of its rows."""

    settings: ParetoSettings
    senses: Mapping[str, int]  # of all the model's objectives
    first: str  # the study's objective

    @cached_property
    def objectives(self) -> list[str]:
        return self.settings.chosen(list(self.senses), self.first)

    def front(self) -> Front:
        return Front(self.settings, self.objectives)

    @property
    def swept(self) -> list[str]:
        """The columns for a compromise's setting."""
        if self.settings.method != "torabi_hassini":
            return []
        return ["phi", *(f"weight_{name}" for name in self.objectives)]

    def labelled(
        self, context: WorkerContext, units: pl.DataFrame, rows: pl.DataFrame
    ) -> pl.DataFrame:
        """Rows with the labels of their fronts, and with every column in its place."""
        ids = dict.fromkeys(["solve_id", "front_id", "subproblem"], pl.String())
        swept = dict.fromkeys(self.swept, pl.Float64())
        rows = with_schema(rows, {**ids, **swept, **context.outcomes, "search_state": pl.String()})
        labels = units.select(*context.labels, front_id="solve_id")
        joined = rows.join(labels, on="front_id", maintain_order="left")
        return joined.select("solve_id", "front_id", *context.labels, *rows.columns[2:])


def stored_results(rows: pl.DataFrame) -> dict[str, SubproblemResult]:
    """The results that stored rows hold, by `solve_id`."""
    triples = rows.select("solve_id", "status", "search_state").iter_rows()
    return {name: SubproblemResult.read(status, state) for name, status, state in triples}


def replay(front: Front, front_id: str, stored: dict[str, SubproblemResult]) -> int:
    """Answer what is ready from `stored`, taking those answers out of it. Returns their number."""
    before, missing = len(stored), []
    while stored and front.ready:
        subproblem = front.ready.popleft()
        if answer := stored.pop(solve_id(front_id, subproblem), None):
            front.take(subproblem, answer)
        else:
            missing.append(subproblem)
    front.ready.extendleft(reversed(missing))
    return before - len(stored)

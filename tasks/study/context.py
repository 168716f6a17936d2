"""All that a worker needs for any unit of one study. It holds no path that a worker must reach.

A unit is a row of a table. Besides its id and its labels, it has the columns `_instance`,
`_options` and `_method`, which are places in the lists here; `_chain`, shared by the units of one
warm start; and `_size_class`, shared by those that take about as long as each other.
"""

from collections import OrderedDict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import polars as pl

from alphacut.models.evaluation.statistics import RealizeSettings
from alphacut.models.methods.base import Method
from alphacut.models.outcome import Limits
from alphacut.models.uncertainty.sampling import Draws
from alphacut.tasks.problems.base import Problem
from alphacut.tasks.problems.builder import ProblemBuilder
from alphacut.tasks.study.instances import Instance

KEPT_PROBLEMS = 3
_problems: OrderedDict[tuple[Any, ...], Problem] = OrderedDict()  # of this process, oldest first


@dataclass(frozen=True, eq=False)
class WorkerContext:
    token: str  # differs between any two jobs, so that a reused worker never mixes them up
    builder: ProblemBuilder
    instances: Sequence[Instance]
    options: Sequence[Mapping[str, Any]]
    varied_options: Sequence[str]  # whose values are columns of the units
    methods: Sequence[Method]  # their numeric settings are columns too
    objective: str
    limits: Limits
    realize: RealizeSettings | None
    seed: int
    labels: pl.Schema  # the columns of a unit that are stored with its results
    outcomes: pl.Schema
    # Compiled while the study was checked, by (instance, options): workers need not do it again.
    compiled: Mapping[tuple[int, int], Problem] = field(default_factory=dict)

    @property
    def case_columns(self) -> list[str]:
        """Units that agree in these columns share one Problem."""
        rebuilding = [change.name for change in self.builder.rebuilding]
        return ["_instance", "_options", *self.varied_options, *rebuilding]

    def problem(self, unit: Mapping[str, Any]) -> Problem:
        key = (self.token, *(unit[column] for column in self.case_columns))
        if key not in _problems:
            _problems[key] = self.compiled.get(
                (unit["_instance"], unit["_options"])
            ) or self._build(unit)
            if len(_problems) > KEPT_PROBLEMS:
                _problems.popitem(last=False)
        _problems.move_to_end(key)
        return _problems[key]

    def _build(self, unit: Mapping[str, Any]) -> Problem:
        options = {**self.options[unit["_options"]]}
        options |= {name: unit[name] for name in self.varied_options if unit[name] is not None}
        amounts = {of: unit[of.name] for of in self.builder.rebuilding if unit[of.name] is not None}
        return self.builder.problem(self.instances[unit["_instance"]].data(), options, amounts)

    def draws(self, unit: Mapping[str, Any]) -> Draws:
        assert self.realize is not None
        key = (self.seed, self.instances[unit["_instance"]].draw_key)
        return Draws(self.realize.samples, self.realize.distribution, key)

    def groups(
        self, units: pl.DataFrame, *also: str
    ) -> Iterator[tuple[dict[str, Any], pl.DataFrame]]:
        """The units that share a Problem and the columns `also`, each group with its first row."""
        for group in units.partition_by(*self.case_columns, *also):
            yield group.row(0, named=True), group

    def rows(self, units: pl.DataFrame, outcomes: pl.DataFrame) -> pl.DataFrame:
        """The `solves` rows for some outcomes: labelled, and with every column in its place."""
        outcomes = outcomes.with_columns(time_limit=pl.lit(self.limits.time_limit, pl.Float64))
        return self.relabelled(units, outcomes)

    def relabelled(self, units: pl.DataFrame, rows: pl.DataFrame) -> pl.DataFrame:
        columns = [
            (pl.col(name) if name in rows.columns else pl.lit(None)).cast(kind).alias(name)
            for name, kind in self.outcomes.items()
        ]
        labels = units.select("solve_id", *self.labels)
        return labels.join(rows.select("solve_id", *columns), on="solve_id", maintain_order="left")

"""Build the model of a stored solve again, if it can be shown to be the very same model."""

import logging
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import polars as pl

from alphacut.models.data import Data
from alphacut.models.edits import Change, made_fuzzy, parameter_of, varied
from alphacut.models.errors import InputError
from alphacut.models.methods.base import Method
from alphacut.models.uncertainty.fuzzy import crisp, most_likely, trapezoid
from alphacut.models.uncertainty.inputs import Uncertainty
from alphacut.tasks.analysis import lookup
from alphacut.tasks.problems.base import Problem
from alphacut.tasks.problems.linear import LinearProblem
from alphacut.tasks.problems.nonlinear import NonlinearProblem
from alphacut.tasks.store.results import Results
from alphacut.tasks.study.expansion import ExpandedStudy, expand_study
from alphacut.tasks.study.inputs import expand_options
from alphacut.tasks.study.study_file import StudyFile, load_study
from alphacut.tasks.tables import canonical

logger = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class RebuiltSolve:
    """The problem, the method and the data of one stored solve."""

    expanded: ExpandedStudy
    unit: pl.DataFrame
    problem: Problem
    method: Method

    @cached_property
    def _row(self) -> dict[str, Any]:
        return self.unit.row(0, named=True)

    @cached_property
    def _given(self) -> Data:
        return self.expanded.context.instances[int(self._row["_instance"])].data()

    def _amounts(self, rebuilding: bool) -> dict[Change, float]:
        builder = self.expanded.builder
        return {
            change: self._row[change.name]
            for change in builder.changes
            if self._row[change.name] is not None and (change in builder.rebuilding) == rebuilding
        }

    @property
    def _options(self) -> dict[str, Any]:
        expanded = self.expanded
        options = expand_options(expanded.file, expanded.builder.model)[0][self._row["_options"]]
        changes = {change.name for change in self.expanded.builder.changes}
        names = (name for name in self.expanded.columns.varied if name not in changes)
        moved = {name: self._row[name] for name in names if self._row[name] is not None}
        return {**options, **moved}

    @property
    def is_built_in(self) -> bool:
        return isinstance(self.expanded.builder.model, str)

    @cached_property
    def data(self) -> Data:
        """The tables that the data or the study sets, with `fuzzy` and `vary` applied.

        A random number is there as the solve's method saw it.
        """
        problem = self.problem
        if isinstance(problem, NonlinearProblem):
            return problem.data_seen(self._row, self.method)
        assert isinstance(problem, LinearProblem)
        builder, given, built_in = self.expanded.builder, self._given, self._amounts(True)
        if self.is_built_in:
            tables = varied(made_fuzzy(given.tables, builder.spreads), built_in)
        else:
            compiled = builder.problem(given, self._options, built_in)
            assert isinstance(compiled, LinearProblem)
            names = [*compiled.tables, *(parameter_of(change.selector) for change in built_in)]
            spelt = {canonical(name): name for name in names}
            read = {spelt.get(canonical(n), n): table for n, table in given.tables.items()}
            outside = {
                change: amount
                for change, amount in built_in.items()
                if parameter_of(change.selector) not in compiled.tables
            }
            tables = varied(read | dict(compiled.tables), outside)
        data, numbers = (
            replace(given, tables=varied(tables, self._amounts(False))),
            problem.numbers(self.unit)[0],
        )
        seen, changed = numbers.as_data(self.method.view), {}
        for places, own in numbers.description.parameters:
            changed[own.name] = data.tables[own.name].numbers.copy()
            changed[own.name][own.entries] = seen[places]
        return data.with_numbers(changed)

    def user_model(self) -> Any:
        """What a user's code builds from the solve's most likely numbers, or None for a file.

        Unlike the compiled problem, it has every Param and the name of every set.
        """
        builder, models = self.expanded.builder, []
        if not callable(function := builder.model):
            return None

        def recording(data: Any, options: Mapping[str, Any]) -> Any:
            models.append(function(data, options))
            return models[-1]

        spreads = [
            replace(spread, points=(float(most_likely(trapezoid(spread.points))),))
            for spread in builder.spreads
        ]
        likely = {n: crisp(most_likely(table.numbers)) for n, table in self._given.tables.items()}
        structural = frozenset(parameter_of(change.selector) for change in builder.changes)
        certain = replace(
            builder,
            model=recording,
            spreads=spreads,
            structural=structural,
            pin={},
            uncertainty=Uncertainty(),
        )
        amounts = self._amounts(True) | self._amounts(False)
        try:
            certain.problem(self._given.with_numbers(likely), self._options, amounts)
        except InputError as fault:
            logger.info("The model was not built at its most likely numbers: %s", fault)
            return None
        return models[-1]


def rebuild(results: Results, row: Mapping[str, Any]) -> RebuiltSolve | None:
    """The solve behind a row of `solves`, or None if its model or data has changed or gone."""
    for file in _study_files(results):
        try:
            expanded = expand_study(file, only=row)
            unit = lookup.unit_of(expanded, dict(row), results)
            context, labels = expanded.context, unit.row(0, named=True)
            return RebuiltSolve(expanded, unit, context.problem(labels), context.method(labels))
        except InputError as fault:
            logger.info("The model of solve %s was not rebuilt: %s", row["solve_id"], fault)
    return None


def _study_files(results: Results) -> Iterator[StudyFile]:
    """The study as the manifest records it, which outlives edits to its file, and then the file."""
    manifest = results._manifest
    path = Path(manifest.study_file) if manifest.study_file else None
    studies: list[Path | Mapping[str, Any]] = [manifest.study, *([path] if path else [])]
    for study in studies:
        try:
            yield replace(load_study(study), path=path)
        except InputError as fault:
            logger.info("The study of %s was not read: %s", results.location, fault)

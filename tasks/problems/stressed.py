"""A stress case laid over a compiled model: how its plans are run with the change and without."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Protocol

import numpy as np
import polars as pl

from alphacut.models.arrays import Ints
from alphacut.models.errors import InputError
from alphacut.models.evaluation.evaluator import Evaluator, open_evaluator
from alphacut.models.evaluation.played import Subject
from alphacut.models.evaluation.settings import Operation, RealizeSettings
from alphacut.models.evaluation.simulation import recourse_columns
from alphacut.models.evaluation.stress_cases import StressChange, StressEdit
from alphacut.models.outcome import Limits
from alphacut.models.program.differences import (
    changed_rows,
    matching_columns,
    tighter_bounds_as_rows,
)
from alphacut.models.program.form import entry_name
from alphacut.models.program.standard_form import FIXED
from alphacut.models.uncertainty.numbers import Numbers
from alphacut.tasks.problems.base import Problem
from alphacut.tasks.problems.linear import LinearProblem
from alphacut.tasks.problems.nonlinear import NonlinearProblem

# A change to some places of a program's parameter vector, with its amount.
LiveChange = tuple[StressChange, Ints, float]


class StressCase(Protocol):
    """One named change to one Problem."""

    @property
    def name(self) -> str: ...

    @property
    def unchanged(self) -> Problem:
        """The model without the change. Cases may share it."""

    def evaluators(
        self, objective: str, settings: RealizeSettings, limits: Limits
    ) -> tuple[Evaluator, Evaluator]:
        """What runs a plan without the change, and with it."""

    def subject(self, unchanged: Subject, point: pl.DataFrame, plans: pl.DataFrame) -> Subject:
        """A point's plan under the change. Raises InputError if it no longer fits the model."""


@dataclass(frozen=True, eq=False)
class NonlinearCase:
    """The StressCase of a model that works out its own cost from its data."""

    name: str
    unchanged: NonlinearProblem
    edits: Sequence[StressEdit]

    def evaluators(
        self, objective: str, settings: RealizeSettings, limits: Limits
    ) -> tuple[Evaluator, Evaluator]:
        return (self.unchanged.evaluator(objective, settings, limits),) * 2

    @cached_property
    def _changed(self) -> NonlinearProblem:
        changes = [*self.unchanged.changes, *(edit.change for edit in self.edits)]
        return replace(self.unchanged, changes=changes)

    def subject(self, unchanged: Subject, point: pl.DataFrame, plans: pl.DataFrame) -> Subject:
        amounts = (pl.lit(edit.amount).alias(edit.change.name) for edit in self.edits)
        return self._changed.subjects(plans, point.with_columns(amounts))[0]


@dataclass(frozen=True, eq=False)
class LinearCase:
    """The StressCase of a compiled program.

    Attributes:
        changes: Those that are made in place, in `rebuilt` if there is one.
        rebuilt: The model with the other changes built in, if there are any.
    """

    name: str
    unchanged: LinearProblem
    changes: Sequence[LiveChange]
    rebuilt: LinearProblem | None = None

    @cached_property
    def _columns(self) -> Ints:
        assert self.rebuilt is not None
        return matching_columns(self.unchanged.model.program, self.rebuilt.model.program)

    def evaluators(
        self, objective: str, settings: RealizeSettings, limits: Limits
    ) -> tuple[Evaluator, Evaluator]:
        old, new, keys = self.unchanged, self.rebuilt, (objective, settings, limits)
        if new is None:
            return (_evaluator(old, self._live_rows(old), *keys),) * 2
        if settings.replan:
            raise InputError(
                "the model is built again for this change, so replanning would see it before it "
                "comes. Change a number that the model is linear in, or remove `replan`."
            )
        program = tighter_bounds_as_rows(old.model.program, new.model.program, self._columns)
        new = replace(new, model=replace(new.model, program=program))
        # With all the changes made, so that the rows of those made in place differ too.
        changed = replace(new.model, numbers=self._applied(new.model.numbers))
        before, after = changed_rows(old.model, changed, self._columns)
        return _evaluator(old, before, *keys), _evaluator(new, after, *keys)

    def _live_rows(self, problem: LinearProblem) -> Ints:
        program = problem.model.program
        places = np.concatenate([places for _, places, _ in self.changes])
        rows = np.unique(program.terms.row[np.isin(program.terms.parameter, places)])
        return rows[rows < program.rows]

    def _applied(self, numbers: Numbers) -> Numbers:
        for change, places, amount in self.changes:
            chosen = np.zeros(len(numbers), dtype=bool)
            chosen[places] = True
            numbers = numbers.changed(change, chosen, amount)
        return numbers

    def subject(self, unchanged: Subject, point: pl.DataFrame, plans: pl.DataFrame) -> Subject:
        if self.rebuilt is None:
            numbers = unchanged.numbers
            return replace(unchanged, numbers=self._applied(numbers), unchanged=numbers)
        old, columns = self.unchanged.model, self._columns
        lost = (unchanged.plan != 0) & ~recourse_columns(
            old, self.unchanged.operation or Operation()
        )
        lost[columns[columns >= 0]] = False
        if lost.any():
            variable, index = (labels[lost.argmax()] for labels in old.program.column_labels)
            raise InputError(
                f"the plan uses {entry_name(variable, (index,) if index else ())}, which the model "
                "no longer has after this change. Keep the variable in the model and limit it by "
                "a constraint, or make a smaller change."
            )
        crisp, was = self.rebuilt.model.program.crisp, old.program.crisp
        plan = np.append(unchanged.plan, 0.0)[columns]
        fixed = (crisp.lower == crisp.upper) & np.append(was.lower == was.upper, True)[columns]
        numbers = self._applied(self.rebuilt.numbers(point)[0])
        return replace(unchanged, plan=np.where(fixed, crisp.lower, plan), numbers=numbers)


def _evaluator(problem: LinearProblem, touched: Ints, objective: str, *keys: Any) -> Evaluator:
    """The study's own way to run plans, in which the touched rows count as uncertain ones do."""
    model, names = problem.model, problem.model.program.row_constraints
    # The row of a fixed variable only shows its value in plans.
    shown = {name for name in model.pin if name.endswith(FIXED)}
    rows = tuple(row for row in touched.tolist() if names[row] not in shown)
    operation = replace(problem.operation or Operation(), touched=rows)
    return open_evaluator(model, list(problem.senses).index(objective), operation, *keys)

"""A built-in model with a solver of its own, solved and judged one point at a time."""

import math
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl

from alphacut.models.arrays import Ints
from alphacut.models.data import Data
from alphacut.models.edits import Change, parameter_of, selected, varied
from alphacut.models.errors import InputError
from alphacut.models.evaluation.evaluator import Evaluator
from alphacut.models.evaluation.nonlinear import NonlinearPlan
from alphacut.models.evaluation.played import Subject
from alphacut.models.evaluation.settings import Operation, RealizeSettings
from alphacut.models.methods.base import Method
from alphacut.models.outcome import Limits, relative_gap
from alphacut.models.planning import MODELS
from alphacut.models.planning.base import NonlinearModel, Options, Plan
from alphacut.models.program.form import index_labels, index_text
from alphacut.models.solvers import solver_version
from alphacut.models.solvers.connection import prepare
from alphacut.models.uncertainty.describe import described_names
from alphacut.models.uncertainty.fuzzy import crisp
from alphacut.models.uncertainty.inputs import Uncertainty
from alphacut.models.uncertainty.numbers import Numbers
from alphacut.models.uncertainty.sampling import stream
from alphacut.tasks.problems.base import PLAN_SCHEMA, Solved, at_point
from alphacut.tasks.problems.described import description_of
from alphacut.tasks.store.digest import digest

OBJECTIVE = "cost"


@dataclass(frozen=True, eq=False)
class NonlinearProblem:
    """A `Problem` whose model solves and judges its own plans. It is known by its `name`."""

    name: str
    data: Data
    options: Options
    changes: Sequence[Change]
    uncertainty: Uncertainty = field(default_factory=Uncertainty)
    operation: Operation | None = None

    @property
    def model(self) -> NonlinearModel:
        model = MODELS[self.name]
        assert isinstance(model, NonlinearModel)
        return model

    @property
    def senses(self) -> Mapping[str, int]:
        return {OBJECTIVE: 1}

    @property
    def default_objective(self) -> str:
        return OBJECTIVE

    @property
    def variables(self) -> Mapping[str, tuple[str, ...]]:
        return self.model.variables

    @property
    def metrics(self) -> Sequence[str]:
        return self.model.metrics

    @property
    def time(self) -> str | None:
        """The index that a study may name with `time`, if there is one."""
        return self.model.service.time if self.model.service else None

    def _data_at(self, point: Mapping[str, Any]) -> Data:
        amounts = {
            change: point[change.name] for change in self.changes if point[change.name] is not None
        }
        return replace(self.data, tables=varied(self.data.tables, amounts))

    @property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        """The parameters that can be uncertain, in the order of `numbers`, with their shapes."""
        return {
            parameter.name: tuple(len(self.data.sets[index]) for index in parameter.index)
            for parameter in self.model.parameters
            if not parameter.crisp
        }

    def numbers(self, point: Mapping[str, Any] | None = None) -> Numbers:
        """Those parameters end to end, at a point or else unvaried. An absent entry is NaN."""
        numbers = self._unvaried
        for change in self.changes:
            name = parameter_of(change.selector)
            if point and point[change.name] is not None and name in self.shapes:
                chosen = np.zeros(len(numbers), dtype=bool)
                chosen[self._places[name]] = selected(change.selector, self.data.tables[name])
                numbers = numbers.changed(change, chosen, point[change.name])
        return numbers

    @cached_property
    def _places(self) -> dict[str, Ints]:
        """Where the entries of each table stand in `numbers`."""
        places, start = {}, 0
        for name, shape in self.shapes.items():
            count = len(self.data.tables[name].keys)
            numbered = self.data.with_numbers({name: crisp(np.arange(count))}).values(name).ravel()
            places[name] = start + np.argsort(numbered)[:count]  # the absent ones come last
            start += math.prod(shape)
        return places

    def numbers_as_written(self) -> Numbers:
        """The unvaried numbers, with draws that may leave their parameter's range."""
        return self._numbers_under(self.uncertainty)

    @cached_property
    def _unvaried(self) -> Numbers:
        """Roots and rates have no meaning below zero, so draws are clipped to the ranges."""
        declared, random = {own.name: own for own in self.model.parameters}, []
        for entry in self.uncertainty.random:
            parameter, settings = declared[parameter_of(entry.selector)], entry.settings
            ends = parameter.minimum, parameter.maximum
            limits = {
                key: end if limit is None else float(np.clip(limit, *ends))
                for key, limit, end in zip(
                    ("min", "max"), (settings.min, settings.max), ends, strict=True
                )
                if limit is not None or settings.distribution or entry.history
            }
            random.append(replace(entry, settings=settings.model_copy(update=limits)))
        return self._numbers_under(replace(self.uncertainty, random=random))

    def _numbers_under(self, uncertainty: Uncertainty) -> Numbers:
        given = np.concatenate([self.data.numbers(name).reshape(-1, 4) for name in self.shapes])
        return Numbers.of(given, description_of(uncertainty, self.data.tables, {}, self._places))

    def data_seen(self, point: Mapping[str, Any], method: Method) -> Data:
        """The data at a point, with each random number as the method sees it."""
        data = self._data_at(point)
        if not described_names(self.uncertainty):
            return data
        numbers = self.numbers(point).as_data(method.view)
        return data.with_numbers({name: numbers[own] for name, own in self._places.items()})

    def check(self, method: Method, points: pl.DataFrame, objective: str) -> bool:
        if method.linear_only():
            raise InputError(f"{method.name} needs a linear model, and {self.name} is not one.")
        method.check_constraints(self.model.constraints)
        for point in points.iter_rows(named=True):
            settings = at_point(method, point)
            if reason := self.model.refusal(self.data_seen(point, method), self.options, settings):
                raise InputError(reason)
            for constraint in self.model.constraints:
                settings.high(np.zeros(4), constraint)  # refuses a mapping that leaves it out
        return False

    def solve(self, method: Method, points: pl.DataFrame, objective: str, limits: Limits) -> Solved:
        prepare(limits)
        rows, entries = [], []
        for point in points.iter_rows(named=True):
            started = time.perf_counter()
            random = stream("solve", point["_seed"])
            result = self.model.solve(
                self.data_seen(point, method), self.options, at_point(method, point), limits, random
            )
            plan = [
                (variable, index_text(key), float(value))
                for variable, values in result.plan.items()
                for key, value in values.items()
                if value
            ]
            entries += [(point["solve_id"], *entry) for entry in plan]
            value = math.nan if result.objective is None else result.objective
            bound = math.nan if result.bound is None or math.isinf(result.bound) else result.bound
            numbers = {"objective": value, "bound": bound, "gap": relative_gap(value, bound)}
            numbers[f"z_{OBJECTIVE}"] = value
            numbers |= {name: result.metrics.get(name, math.nan) for name in self.metrics}
            rows.append(
                {
                    "solve_id": point["solve_id"],
                    "status": result.status,
                    **{name: float(number) for name, number in numbers.items()},
                    "seconds": time.perf_counter() - started,
                    "timed_out": result.timed_out,
                    "plan_digest": None if result.objective is None else digest(plan),
                    "solver_version": solver_version(limits),
                }
            )
        outcomes = pl.DataFrame(rows, schema_overrides={"plan_digest": pl.String}).fill_nan(None)
        return Solved(outcomes, pl.DataFrame(entries, PLAN_SCHEMA, orient="row"))

    def _plan(self, entries: pl.DataFrame) -> Plan:
        sets = self.data.sets
        labels = {name: {str(label): label for label in sets[name]} for name in sets}
        plan: Plan = {}
        for variable, index, value in entries.select("variable", "index", "value").iter_rows():
            texts = zip(self.variables[variable], index_labels(index), strict=True)
            key = tuple(labels.get(name, {}).get(text, text) for name, text in texts)
            plan.setdefault(variable, {})[key] = value
        return plan

    def evaluator(self, objective: str, settings: RealizeSettings, limits: Limits) -> Evaluator:
        operation = self.operation or Operation()
        if settings.recourse or operation.recourse or operation.late:
            key = "recourse" if settings.recourse or operation.recourse else "late"
            raise InputError(
                f"`{key}` needs a linear model, and {self.name} is not one. Remove it to judge "
                "fixed plans."
            )
        if operation.time not in (None, self.time):
            remedy = f"Write `time: {self.time}`, or remove it." if self.time else "Remove `time`."
            along = f"along '{operation.time}'" if self.time else "through time: it has no periods"
            raise InputError(f"{self.name} cannot be run {along}. {remedy}")
        drawn = self.numbers(), self.shapes
        return NonlinearPlan(self.model, self.data, self.options, *drawn, self.operation)

    def subjects(self, plans: pl.DataFrame, points: pl.DataFrame) -> list[Subject]:
        return [
            Subject(
                (self._plan(plans.filter(solve_id=point["solve_id"])), self._data_at(point)),
                self.numbers(point),
            )
            for point in points.iter_rows(named=True)
        ]

"""Solve subproblems of fronts. This runs on a worker, which keeps its latest models alive."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl
from cachetools import LRUCache, cached

from alphacut.models.errors import InputError, cause_of
from alphacut.models.outcome import Outcome, relative_gap
from alphacut.models.pareto.front import Front
from alphacut.models.pareto.subproblem import Subproblem, SubproblemResult
from alphacut.models.pareto.subsolver import SolvedSubproblem, Subsolver
from alphacut.models.solvers.sweep import Outcomes
from alphacut.tasks.problems.base import Solved, at_points
from alphacut.tasks.problems.linear import MAX_NUMBERS, LinearProblem
from alphacut.tasks.solve.fronts.rows import FrontSpec, solve_id
from alphacut.tasks.study.context import WorkerContext

MAX_CACHED_MODELS = 4  # in each process


@dataclass(frozen=True, eq=False)
class FrontRows:
    """Rows for the store, and the results or the fronts that the driver goes on with."""

    solves: pl.DataFrame
    plans: pl.DataFrame
    answers: Sequence[SubproblemResult] = ()
    fronts: Sequence[Front] = ()


class _LoadedModel:
    """One unit's counterpart in a live solver."""

    def __init__(self, context: WorkerContext, spec: FrontSpec, unit: pl.DataFrame) -> None:
        row = unit.row(0, named=True)
        problem = context.problem(row)
        assert isinstance(problem, LinearProblem)
        self.problem, self.method = problem, context.methods[row["_method"]]
        counterpart = problem.counterpart(self.method, context.objective)
        method = at_points(self.method, unit)
        _, self.series = next(counterpart.series(method, problem.numbers(unit)))
        crisp, names = self.series[0], list(problem.senses)
        # The study was checked on its first instance, and another can differ.
        if reason := spec.settings.refusal(crisp, names):
            raise InputError(reason)
        chosen = [names.index(name) for name in spec.objectives]
        exact = spec.settings.method == "exact"
        self.subsolver = Subsolver(
            crisp, chosen, exact, context.limits, problem.strategy, counterpart.tightened
        )
        self.numbers_per_plan = len(self.series.pattern.lower) + problem.model.numbers.given.size


class _FrontSolver:
    """Solves subproblems of one unit, and gathers their rows."""

    def __init__(self, context: WorkerContext, spec: FrontSpec, unit: pl.DataFrame) -> None:
        self.context, self.spec, self.unit = context, spec, unit
        self.front_id: str = unit["solve_id"][0]
        self._parts: list[Solved] = []
        self._solved: list[tuple[Subproblem, SolvedSubproblem]] = []

    @cached(LRUCache(MAX_CACHED_MODELS), key=lambda self: (self.context.token, self.front_id))
    def _model(self) -> _LoadedModel:
        return _LoadedModel(self.context, self.spec, self.unit)

    def solve(self, subproblem: Subproblem) -> SubproblemResult:
        try:
            model = self._model()
            solution = model.subsolver.solve(subproblem)
        except Exception as fault:
            return self.fail(subproblem, cause_of(fault))
        self._solved.append((subproblem, solution))
        if len(self._solved) * model.numbers_per_plan > MAX_NUMBERS:
            self._tabulate()
        return solution.answer

    def fail(self, subproblem: Subproblem, cause: str) -> SubproblemResult:
        failed = SolvedSubproblem(SubproblemResult("error"), Outcome("error"), 0.0)
        self._parts.append(Solved.failed(self._described([(subproblem, failed)]), cause))
        return failed.answer

    def parts(self) -> list[Solved]:
        if self._solved:
            self._tabulate()
        return self._parts

    def _tabulate(self) -> None:
        model, solved, context = self._model(), self._solved, self.context
        outcomes = Outcomes.empty(len(solved), len(model.series.pattern.lower))
        for row, (_, solution) in enumerate(solved):
            outcomes.record(row, solution.outcome)
            outcomes.seconds[row] = solution.seconds
        extra = self._described(solved)
        points = self.unit[np.zeros(len(solved), dtype=np.int64)].with_columns(extra["solve_id"])
        usual = model.problem.tabulate(
            model.method, points, context.objective, model.series, outcomes, context.limits
        )
        self._parts.append(Solved(usual.outcomes.with_columns(extra.get_columns()), usual.plans))
        self._solved = []

    def _described(self, solved: Sequence[tuple[Subproblem, SolvedSubproblem]]) -> pl.DataFrame:
        """The columns in which a subproblem differs from an ordinary solve."""
        rows, swept = [], self.spec.swept
        for subproblem, solution in solved:
            sense, outcome = self._sense(subproblem), solution.outcome
            value, bound = sense * outcome.value + 0.0, sense * outcome.bound + 0.0
            gap = relative_gap(value, bound) if math.isfinite(bound) else math.nan
            ids = solve_id(self.front_id, subproblem), self.front_id, subproblem.kind
            numbers = [number if math.isfinite(number) else None for number in (value, bound, gap)]
            setting = [subproblem.phi, *(subproblem.weights or [None] * len(swept))][: len(swept)]
            time_limit = self.context.limits.time_limit
            rows.append((*ids, solution.answer.text(), *numbers, time_limit, *setting))
        texts = dict.fromkeys(["solve_id", "front_id", "subproblem", "search_state"], pl.String)
        floats = dict.fromkeys(["objective", "bound", "gap", "time_limit", *swept], pl.Float64)
        return pl.DataFrame(rows, {**texts, **floats}, orient="row")

    def _sense(self, subproblem: Subproblem) -> int:
        """The sense of the value that is optimised. A corner's weighted sum is minimised."""
        if subproblem.kind in ("compromise", "corner"):
            return 1 if subproblem.kind == "corner" else -1
        return self.spec.senses[self.spec.objectives[subproblem.stages[0].index(1.0)]]


def solve_subproblems(
    context: WorkerContext, spec: FrontSpec, unit: pl.DataFrame, subproblems: Sequence[Subproblem]
) -> FrontRows:
    """Solve some subproblems of one unit's front."""
    solver = _FrontSolver(context, spec, unit)
    answers = list(map(solver.solve, subproblems))
    return FrontRows(*_rows(context, spec, unit, solver.parts()), answers)


def failed_subproblem(
    context: WorkerContext, spec: FrontSpec, unit: pl.DataFrame, subproblem: Subproblem, cause: str
) -> FrontRows:
    """The error row of a subproblem that keeps crashing its worker."""
    solver = _FrontSolver(context, spec, unit)
    answer = solver.fail(subproblem, cause)
    return FrontRows(*_rows(context, spec, unit, solver.parts()), [answer])


def trace_fronts(
    context: WorkerContext, spec: FrontSpec, units: pl.DataFrame, seconds: float = math.inf
) -> FrontRows:
    """Trace each unit's front from the start, but for no longer than `seconds` each."""
    fronts, parts = [], []
    for unit in units.iter_slices(1):
        front, solver = spec.front(), _FrontSolver(context, spec, unit)
        deadline = time.perf_counter() + seconds
        while front.ready:
            subproblem = front.ready.popleft()
            front.take(subproblem, solver.solve(subproblem))
            if time.perf_counter() > deadline:
                break
        fronts.append(front)
        parts += solver.parts()
    return FrontRows(*_rows(context, spec, units, parts), fronts=fronts)


def _rows(
    context: WorkerContext, spec: FrontSpec, units: pl.DataFrame, parts: Sequence[Solved]
) -> tuple[pl.DataFrame, pl.DataFrame]:
    solved = Solved.joined(parts)
    return spec.labelled(context, units, solved.outcomes), solved.plans

"""Solve subproblems of fronts. This runs on a worker, which keeps its latest models alive."""

import math
import time
from collections import OrderedDict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from alphacut.models.errors import InputError
from alphacut.models.outcome import Outcome, relative_gap
from alphacut.models.pareto.front import Front
from alphacut.models.pareto.subproblem import Subproblem, SubproblemResult
from alphacut.models.pareto.subsolver import SolvedSubproblem, Subsolver
from alphacut.models.solvers.sweep import Outcomes
from alphacut.tasks.problems.base import PLAN_SCHEMA, Solved, at_points
from alphacut.tasks.problems.linear import MAX_NUMBERS, LinearProblem
from alphacut.tasks.solve.batch import cause_of
from alphacut.tasks.solve.fronts.rows import FrontSpec, solve_id
from alphacut.tasks.study.context import WorkerContext

KEPT_MODELS = 4


@dataclass(frozen=True, eq=False)
class FrontRows:
    """Rows for the store, and what the coordinators need."""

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
        _, self.series = next(
            counterpart.series(at_points(self.method, unit), problem.numbers(unit))
        )
        crisp, names = self.series[0], list(problem.senses)
        # The study was checked on its first instance, and another can differ.
        if reason := spec.settings.refusal(crisp, names):
            raise InputError(reason)
        self.subsolver = Subsolver(
            crisp,
            [names.index(name) for name in spec.objectives],
            spec.settings.method == "exact",
            context.limits,
            problem.strategy,
            counterpart.tightened,
        )


_loaded_models: OrderedDict[tuple[str, str], _LoadedModel] = (
    OrderedDict()
)  # of this process, oldest first


class _FrontSolver:
    """Solves subproblems of one unit, and gathers their rows."""

    def __init__(self, context: WorkerContext, spec: FrontSpec, unit: pl.DataFrame) -> None:
        self.context, self.spec, self.unit = context, spec, unit
        self.front_id: str = unit["solve_id"][0]
        self._parts: list[Solved] = []
        self._solved: list[tuple[Subproblem, SolvedSubproblem]] = []

    def _open(self) -> _LoadedModel:
        key = (self.context.token, self.front_id)
        if key not in _loaded_models:
            _loaded_models[key] = _LoadedModel(self.context, self.spec, self.unit)
            if len(_loaded_models) > KEPT_MODELS:
                _loaded_models.popitem(last=False)
        _loaded_models.move_to_end(key)
        return _loaded_models[key]

    def solve(self, subproblem: Subproblem) -> SubproblemResult:
        try:
            opened = self._open()
            solution = opened.subsolver.solve(subproblem)
        except Exception as fault:
            return self.fail(subproblem, cause_of(fault))
        self._solved.append((subproblem, solution))
        if (
            len(self._solved)
            * (len(opened.series.pattern.lower) + opened.problem.model.numbers.size)
            > MAX_NUMBERS
        ):
            self._tabulate()
        return solution.answer

    def fail(self, subproblem: Subproblem, cause: str) -> SubproblemResult:
        rows = self._described(
            [(subproblem, SolvedSubproblem(SubproblemResult("error"), Outcome("error"), 0.0))]
        )
        rows = rows.with_columns(status=pl.lit("error"), cause=pl.lit(cause), timed_out=False)
        self._parts.append(Solved(rows, PLAN_SCHEMA.to_frame()))
        return SubproblemResult("error")

    def parts(self) -> list[Solved]:
        if self._solved:
            self._tabulate()
        return self._parts

    def _tabulate(self) -> None:
        opened, solved = self._open(), self._solved
        outcomes = Outcomes.empty(len(solved), len(opened.series.pattern.lower))
        for at, (_, solution) in enumerate(solved):
            outcomes.record(at, solution.outcome)
            outcomes.seconds[at] = solution.seconds
        own = self._described(solved)
        points = self.unit[np.zeros(len(solved), dtype=np.int64)].with_columns(own["solve_id"])
        usual = opened.problem.tabulate(
            opened.method,
            points,
            self.context.objective,
            opened.series,
            outcomes,
            self.context.limits,
        )
        self._parts.append(Solved(usual.outcomes.with_columns(own.get_columns()), usual.plans))
        self._solved = []

    def _described(self, solved: Sequence[tuple[Subproblem, SolvedSubproblem]]) -> pl.DataFrame:
        """The columns in which a subproblem differs from an ordinary solve."""
        rows, swept = [], self.spec.swept
        for subproblem, solution in solved:
            sense = self._sense(subproblem)
            value, bound = (
                sense * of + 0.0 for of in (solution.outcome.value, solution.outcome.bound)
            )
            numbers = [
                value,
                bound,
                relative_gap(value, bound) if math.isfinite(bound) else math.nan,
            ]
            setting = [subproblem.phi, *(subproblem.weights or [None] * len(swept))]
            rows.append(
                (
                    *(
                        solve_id(self.front_id, subproblem),
                        self.front_id,
                        subproblem.kind,
                        solution.answer.text(),
                    ),
                    *(number if math.isfinite(number) else None for number in numbers),
                    self.context.limits.time_limit,
                    *setting[: len(swept)],
                )
            )
        texts = dict.fromkeys(["solve_id", "front_id", "subproblem", "search_state"], pl.String)
        floats = dict.fromkeys(["objective", "bound", "gap", "time_limit", *swept], pl.Float64)
        return pl.DataFrame(rows, {**texts, **floats}, orient="row")

    def _sense(self, subproblem: Subproblem) -> int:
        """Of the value optimised. A corner's weighted sum is minimised."""
        if subproblem.kind in ("compromise", "corner"):
            return 1 if subproblem.kind == "corner" else -1
        return self.spec.senses[self.spec.objectives[subproblem.stages[0].index(1.0)]]


def solve_subproblems(
    context: WorkerContext, spec: FrontSpec, unit: pl.DataFrame, subproblems: Sequence[Subproblem]
) -> FrontRows:
    solver = _FrontSolver(context, spec, unit)
    answers = list(map(solver.solve, subproblems))
    return FrontRows(*_rows(context, spec, unit, solver.parts()), answers)


def failed_subproblem(
    context: WorkerContext, spec: FrontSpec, unit: pl.DataFrame, subproblem: Subproblem, cause: str
) -> FrontRows:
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
    outcomes = pl.concat((part.outcomes for part in parts), how="diagonal")
    return spec.labelled(context, units, outcomes), pl.concat(part.plans for part in parts)

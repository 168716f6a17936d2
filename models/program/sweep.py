"""Solve a series of programs: LPs in place in one live HiGHS, the others each afresh.

A warm start must not decide which of several optimal plans is found, or a result would depend on
its neighbours. So a warm plan stands only if its reduced costs prove it to be the only optimum.
"""

import math
import time
from dataclasses import dataclass

import numpy as np
from highspy import HighsModelStatus as Reached
from numpy.typing import NDArray

from alphacut.models.arrays import Flags, Floats
from alphacut.models.outcome import Limits, Outcome, Status
from alphacut.models.program.crisp import Strategy
from alphacut.models.program.series import Series
from alphacut.models.program.session import allow_time, load, use_threads
from alphacut.models.program.solvers import open_solver

TIE = 1e-6  # a reduced cost this small may be zero
NOISE = 1e-10  # a value this small is zero


@dataclass(eq=False)
class Outcomes:
    """`Outcome` for each program of a series. A plan is NaN where there is none."""

    status: list[Status]
    plans: Floats
    bounds: Floats
    seconds: Floats
    timed_out: Flags
    causes: list[str | None]

    @classmethod
    def empty(cls, points: int, columns: int) -> "Outcomes":
        return cls(
            ["error"] * points,
            np.full((points, columns), np.nan),
            np.full(points, -np.inf),
            np.zeros(points),
            np.zeros(points, dtype=bool),
            [None] * points,
        )

    def record(self, point: int, outcome: Outcome) -> None:
        self.status[point], self.causes[point] = outcome.status, outcome.cause
        self.plans[point] = np.nan if outcome.x is None else outcome.x
        self.bounds[point], self.timed_out[point] = outcome.bound, outcome.timed_out


def solve_series(
    series: Series,
    objective: int,
    limits: Limits,
    strategy: Strategy | None = None,
    any_optimum: bool = False,
) -> Outcomes:
    """Minimise one objective of each program. `any_optimum` keeps warm plans despite ties."""
    pattern = series.pattern
    outcomes = Outcomes.empty(len(series), len(pattern.lower))
    afresh = np.ones(len(series), dtype=bool)
    if len(series) > 1 and pattern.products is None and not pattern.integer.any():
        afresh = _solve_warm(series, objective, limits, outcomes, any_optimum)
    for point in np.flatnonzero(afresh).tolist():
        started = time.perf_counter()
        try:
            solver = open_solver(series[point], strategy)
            solver.set_cost(series.costs[point, objective], series.offsets[point, objective])
            outcomes.record(point, solver.solve(limits))
        except ValueError as fault:
            outcomes.record(point, Outcome("error", cause=str(fault)))
        outcomes.seconds[point] += time.perf_counter() - started
    outcomes.plans[np.abs(outcomes.plans) < NOISE] = 0.0
    return outcomes


def _varying(values: Floats) -> NDArray[np.int32]:
    return np.flatnonzero((values != values[0]).any(axis=0)).astype(np.int32)


def _solve_warm(
    series: Series, objective: int, limits: Limits, outcomes: Outcomes, any_optimum: bool
) -> Flags:
    """Fills in what it can settle, and returns which programs are left."""
    matrix, points = series.pattern.matrix, len(series)
    height, width = matrix.shape
    costs = series.costs[:, objective]
    # HiGHS would refuse such a change and keep the old number.
    if np.abs(series.entries).max(initial=0) >= 1e15 or not height:
        return np.ones(points, dtype=bool)
    highs = load(series[0])
    highs.changeColsCost(width, np.arange(width, dtype=np.int32), costs[0])
    use_threads(highs, limits.threads)

    rows = np.union1d(_varying(series.row_lower), _varying(series.row_upper))
    columns, entries = _varying(costs), _varying(series.entries)
    row_lower, row_upper, new_costs = (
        np.ascontiguousarray(part)
        for part in (series.row_lower[:, rows], series.row_upper[:, rows], costs[:, columns])
    )
    at = series.moving[entries]
    entry_rows = (np.searchsorted(matrix.indptr, at, side="right") - 1).tolist()
    entry_columns, new_entries = matrix.indices[at].tolist(), series.entries[:, entries].tolist()

    duals = np.zeros((points, width + height))
    basic = np.zeros((points, height), dtype=np.int64)
    status, plans, clock = outcomes.status, outcomes.plans, time.perf_counter
    change_rows = highs.changeRowsBounds  # type: ignore[attr-defined]
    for point in range(points):
        started = clock()
        if len(rows):
            change_rows(len(rows), rows, row_lower[point], row_upper[point])
        if len(columns):
            highs.changeColsCost(len(columns), columns, new_costs[point])
        for row, column, value in zip(entry_rows, entry_columns, new_entries[point], strict=True):
            highs.changeCoeff(row, column, value)
        if limits.time_limit is not None:
            allow_time(highs, limits.time_limit, integer=False)
        highs.run()
        reached = highs.getModelStatus()
        if reached == Reached.kOptimal:
            solution = highs.getSolution()
            status[point], plans[point] = "optimal", solution.col_value
            if not any_optimum:
                duals[point] = solution.col_dual + solution.row_dual
                basic[point] = highs.getBasicVariables()[1]  # type: ignore[attr-defined]
        elif reached == Reached.kInfeasible:
            status[point], outcomes.bounds[point] = "infeasible", math.inf
        elif reached == Reached.kTimeLimit:
            outcomes.record(point, Outcome("no_solution", timed_out=True))
        outcomes.seconds[point] = clock() - started

    np.clip(plans, series.pattern.lower, series.pattern.upper, out=plans)
    solved = series.admit(plans)
    if not any_optimum:
        fixed = np.broadcast_to(series.pattern.lower == series.pattern.upper, plans.shape)
        held = (np.abs(duals) > TIE) | np.hstack([fixed, series.row_lower == series.row_upper])
        # HiGHS numbers a basic row r as −1 − r.
        np.put_along_axis(held, np.where(basic < 0, width - 1 - basic, basic), True, axis=1)
        solved &= held.all(axis=1)
    outcomes.bounds[solved] = series.values(plans)[solved, objective]
    return ~(solved | np.isposinf(outcomes.bounds) | outcomes.timed_out)

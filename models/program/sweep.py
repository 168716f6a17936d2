"""Solve a series of programs: LPs in place in one live HiGHS, the others each afresh.

A warm start must not decide which of several optimal plans is found, or a result would depend on
its neighbours. Unless its reduced costs prove a plan to be the only optimum, a second LP picks
among the optimal plans by weights that are the same everywhere. Failing that, a cold solve does.
"""

import math
import time
from dataclasses import dataclass, replace

import numpy as np
from highspy import HighsModelStatus as Reached

from alphacut.models.arrays import Flags, Floats
from alphacut.models.fuzzy.sampling import stream
from alphacut.models.outcome import ROUNDING, Limits, Outcome, Status
from alphacut.models.program.crisp import Strategy
from alphacut.models.program.in_place import Solves, solve_in_place
from alphacut.models.program.series import Series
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
    # HiGHS would refuse a change to so large a number, and keep the old one.
    changeable = pattern.matrix.nnz and np.abs(series.entries).max(initial=0) < 1e15
    if changeable and pattern.products is None and not pattern.integer.any():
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


def _solve_warm(
    series: Series, objective: int, limits: Limits, outcomes: Outcomes, any_optimum: bool
) -> Flags:
    """Fills in what it can settle, and returns which programs are left."""
    shape = outcomes.plans.shape
    lower, upper = (
        np.broadcast_to(of, shape) for of in (series.pattern.lower, series.pattern.upper)
    )
    solves = solve_in_place(
        series, series.costs[:, objective], lower, upper, limits, not any_optimum
    )
    outcomes.plans, outcomes.seconds = solves.plans, solves.seconds
    outcomes.bounds = values = series.values(solves.plans)[:, objective]
    if not any_optimum:
        fixed = np.hstack([lower == upper, series.row_lower == series.row_upper])
        only = (solves.basic | fixed | (np.abs(solves.duals) > TIE)).all(axis=1)
        if len(tied := np.flatnonzero(solves.ended(Reached.kOptimal) & ~only)):
            chosen = _break_ties(series.only(tied), solves.duals[tied], limits)
            outcomes.plans[tied] = chosen.plans
            outcomes.seconds[tied] += chosen.seconds

    loss = series.values(outcomes.plans)[:, objective] - values
    solved = series.admit(outcomes.plans) & (
        np.abs(loss) <= ROUNDING * np.maximum(1, np.abs(values))
    )
    infeasible, timed_out = solves.ended(Reached.kInfeasible), solves.ended(Reached.kTimeLimit)
    outcomes.bounds += loss
    for point in np.flatnonzero(solved).tolist():
        outcomes.status[point] = "optimal"
    for point in np.flatnonzero(infeasible).tolist():
        outcomes.record(point, Outcome("infeasible", bound=math.inf))
    for point in np.flatnonzero(timed_out).tolist():
        outcomes.record(point, Outcome("no_solution", timed_out=True))
    return ~(solved | infeasible | timed_out)


def _break_ties(series: Series, duals: Floats, limits: Limits) -> Solves:
    """The optimal plans are those that keep each priced column and row at its bound."""
    pattern = series.pattern
    points, width = len(series), len(pattern.lower)
    lower = np.hstack([np.tile(pattern.lower, (points, 1)), series.row_lower])
    upper = np.hstack([np.tile(pattern.upper, (points, 1)), series.row_upper])
    at_lower, at_upper = (duals > TIE) & np.isfinite(lower), (duals < -TIE) & np.isfinite(upper)
    lower, upper = np.where(at_upper, upper, lower), np.where(at_lower, lower, upper)
    # Weights with no pattern leave no tie. They pull each variable toward a bound that it has.
    weights = stream("ties").uniform(1, 2, width) * np.where(np.isfinite(pattern.lower), 1, -1)
    optimal = replace(series, row_lower=lower[:, width:], row_upper=upper[:, width:])
    costs = np.broadcast_to(weights, (points, width))
    return solve_in_place(optimal, costs, lower[:, :width], upper[:, :width], limits, duals=False)

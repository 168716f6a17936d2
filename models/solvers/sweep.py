"""Solve a series of programs: LPs in place in one live solver, the others each afresh.

A warm start must not decide which of several optimal plans is found, or a result would depend on
its neighbours. Unless its reduced costs prove a plan to be the only optimum, a second LP picks
among the optimal plans by weights that are the same everywhere. Failing that, a cold solve does.
"""

import math
import time
from dataclasses import dataclass, replace

import numpy as np

from alphacut.models.arrays import Flags, Floats, Ints
from alphacut.models.outcome import Limits, Outcome, Status
from alphacut.models.program.crisp import Crisp, Strategy, unlimited
from alphacut.models.program.series import Series
from alphacut.models.solvers.backend import Tuning
from alphacut.models.solvers.certificates import Certifier, LpSeries
from alphacut.models.solvers.choice import open_solver
from alphacut.models.solvers.connection import ScaleFactors, prepare
from alphacut.models.solvers.in_place import solve_in_place
from alphacut.models.uncertainty.sampling import stream

TIE = 1e-6  # a reduced cost this small, in the solver's units, may be zero
SIMILAR = 2.0**10  # LPs whose numbers are within this factor of each other share their scaling
MAX_SAMPLED = 16


@dataclass(eq=False)
class Outcomes:
    """The outcome of each program of a series. A plan is NaN where there is none."""

    status: list[Status]
    plans: Floats
    bounds: Floats
    seconds: Floats
    timed_out: Flags
    causes: list[str | None]
    duals: Floats  # of the rows, for the LPs that were solved in place; otherwise NaN

    @classmethod
    def empty(cls, points: int, columns: int, rows: int = 0) -> "Outcomes":
        plans, bounds = np.full((points, columns), np.nan), np.full(points, -np.inf)
        seconds, timed_out = np.zeros(points), np.zeros(points, dtype=bool)
        duals = np.full((points, rows), np.nan)
        return cls(["error"] * points, plans, bounds, seconds, timed_out, [None] * points, duals)

    def place(self, points: Ints, found: "Outcomes", columns: Ints | slice) -> None:
        """Take over the outcomes of some points, whose plans are zero outside `columns`."""
        if isinstance(columns, slice):
            self.plans[points] = found.plans
        else:
            self.plans[points] = 0.0
            self.plans[points[:, None], columns] = found.plans
        self.bounds[points], self.duals[points] = found.bounds, found.duals
        self.seconds[points], self.timed_out[points] = found.seconds, found.timed_out
        for point, status, cause in zip(points.tolist(), found.status, found.causes, strict=True):
            self.status[point], self.causes[point] = status, cause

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
    alike: Tuning | None = None,
) -> Outcomes:
    """Minimise one objective of each program.

    `any_optimum` keeps warm plans despite ties. `alike` says that the programs are in the same
    units, as the draws of one are, and how to go about them. They then share one scaling.
    """
    prepare(limits)
    pattern = series.pattern
    outcomes = Outcomes.empty(len(series), len(pattern.lower), len(pattern.row_lower))
    if pattern.matrix.nnz and pattern.products is None and not pattern.integer.any():
        lps, left = _as_lps(series, objective), np.arange(len(series))
        while len(left):
            typical, chosen = (_like_most if alike else _like_the_first)(pattern, lps, len(left))
            part = lps if chosen.all() else lps.only(chosen)
            _solve_warm(typical, part, left[chosen], limits, outcomes, any_optimum, alike)
            lps, left = lps.only(~chosen), left[~chosen]
        outcomes.bounds += series.offsets[:, objective]
    for point in [point for point, status in enumerate(outcomes.status) if status == "error"]:
        started = time.perf_counter()
        solver = open_solver(series[point], strategy)
        solver.set_cost(series.costs[point, objective], series.offsets[point, objective])
        outcomes.record(point, solver.solve(limits))
        outcomes.seconds[point] += time.perf_counter() - started
    return outcomes


def _as_lps(series: Series, objective: int) -> LpSeries:
    pattern, entries = series.pattern, series.pattern.matrix.data[None]
    if len(series.moving):
        entries = np.repeat(entries, len(series), axis=0)
        entries[:, series.moving] = series.entries
    upper = pattern.upper[None] if series.upper is None else series.upper
    bounds = (series.row_lower, series.row_upper, pattern.lower[None], upper)
    costs = series.costs[:, objective]
    # Costs that are only broadcast to all the LPs stay one row.
    return LpSeries(*[entries, *map(unlimited, bounds), costs if costs.strides[0] else costs[:1]])


def _like_most(pattern: Crisp, lps: LpSeries, count: int) -> tuple[Crisp, Flags]:
    """An LP in which each number has its largest size among the first few, to scale them all."""
    firsts = (numbers[:MAX_SAMPLED] for numbers in vars(lps).values())
    largest = (np.take_along_axis(a, np.abs(a).argmax(axis=0)[None], axis=0) for a in firsts)
    return LpSeries(*largest).program(pattern, 0), np.ones(count, dtype=bool)


def _like_the_first(pattern: Crisp, lps: LpSeries, count: int) -> tuple[Crisp, Flags]:
    """An LP to take the scaling from, and which of the LPs that scaling suits."""
    typical, alike = [], np.ones(count, dtype=bool)
    for numbers in vars(lps).values():
        first = numbers[0].copy()
        if len(varying := np.flatnonzero((numbers != first).any(axis=0))):
            # Zero and infinity suit any scaling, so the first number that is neither counts.
            sizes = np.abs(numbers[:, varying])
            real = (sizes > 0) & (sizes < np.inf)
            first[varying] = numbers[real.argmax(axis=0), varying]
            size = np.abs(first[varying])
            alike &= (~real | ((sizes <= size * SIMILAR) & (sizes >= size / SIMILAR))).all(axis=1)
        typical.append(first[None])
    return LpSeries(*typical).program(pattern, 0), alike


def _solve_warm(
    typical: Crisp,
    lps: LpSeries,
    points: Ints,
    limits: Limits,
    outcomes: Outcomes,
    any_optimum: bool,
    tuning: Tuning | None,
) -> None:
    """Record what can be certified. The other points keep the status `error`, for a cold solve."""
    certifier = Certifier(typical)
    scale = ScaleFactors.choose(typical, typical.scaling, typical.scaling.needed)
    replies = solve_in_place(typical, lps, len(points), scale, limits, tuning)
    plans, seconds = certifier.cleaned(lps, replies.plans), replies.seconds
    solved = replies.said("optimal")
    if not any_optimum:
        reduced = certifier.reduced_costs(lps, replies.duals) * scale.columns
        prices = np.hstack([reduced, replies.duals * scale.rows]) / scale.objective
        # As many as there are rows are basic. Any other price of zero opens a way to another plan.
        tied = solved & ((np.abs(prices) <= TIE).sum(axis=1) > len(scale.rows))
        if tied.any():
            plans[tied], solved[tied], spent = _break_ties(
                typical, certifier, lps.only(tied), prices[tied], limits
            )
            seconds[tied] += spent
    solved &= certifier.admits(lps, plans)
    if solved.any():
        part = lps if solved.all() else lps.only(solved)
        solved[solved] = certifier.gaps(part, plans[solved], replies.duals[solved]) == 0

    outcomes.seconds[points] = seconds
    outcomes.plans[points[solved]] = plans if solved.all() else plans[solved]
    outcomes.duals[points[solved]] = replies.duals[solved]
    outcomes.bounds[points[solved]] = (lps.costs * plans).sum(axis=1)[solved]
    for point in points[solved].tolist():
        outcomes.status[point] = "optimal"
    if (infeasible := replies.said("infeasible")).any():
        proved = certifier.refutes(lps.only(infeasible), replies.duals[infeasible])
        for point in points[infeasible][proved].tolist():
            outcomes.record(point, Outcome("infeasible", bound=math.inf))
    for i in np.flatnonzero(replies.said("timed_out")).tolist():
        outcome, lp = Outcome("no_solution", timed_out=True), lps.only(np.array([i]))
        if certifier.admits(lp, plans[[i]])[0]:
            outcome = Outcome("feasible", x=plans[i], timed_out=True)
        outcomes.record(points[i], outcome)


def _break_ties(
    typical: Crisp, certifier: Certifier, lps: LpSeries, prices: Floats, limits: Limits
) -> tuple[Floats, Flags, Floats]:
    """The chosen plans, whether each is proved to be the one, and the seconds taken.

    The optimal plans are those that keep each priced column and row at its bound.
    """
    count, width = len(prices), len(typical.lower)
    lower, upper = (
        np.hstack([np.broadcast_to(array, (count, array.shape[1])) for array in arrays])
        for arrays in ((lps.lower, lps.row_lower), (lps.upper, lps.row_upper))
    )
    at_lower, at_upper = (prices > TIE) & np.isfinite(lower), (prices < -TIE) & np.isfinite(upper)
    lower, upper = np.where(at_upper, upper, lower), np.where(at_lower, lower, upper)
    # Weights with no pattern leave no tie. They pull each variable toward a bound that it has.
    weights = stream("ties").uniform(1, 2, width) * np.where(np.isfinite(typical.lower), 1, -1)
    sides = lower[:, width:], upper[:, width:], lower[:, :width], upper[:, :width]
    optimal = LpSeries(lps.entries, *sides, weights[None])
    scaling = typical.scaling
    scale = ScaleFactors.choose(replace(typical, costs=weights[None]), scaling, scaling.needed)
    replies = solve_in_place(typical, optimal, count, scale, limits)
    plans = certifier.cleaned(optimal, replies.plans)
    proved = replies.said("optimal")
    if scaling.needed:  # then the weights are far apart in the solver's units
        proved &= certifier.gaps(optimal, plans, replies.duals) == 0
    return plans, proved, replies.seconds

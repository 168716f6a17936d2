"""A fast path through HiGHS for the many small mixed-integer programs of a front.

On a small program, HiGHS's heuristics, restarts, strong branching and cut pool cost several times
the search that they save, and a good first plan saves most of that search. One comes from a kernel
search: fix the whole numbers with the largest reduced costs, and solve for the few others.
A program that does not yield to this within a fixed number of nodes gets HiGHS's defaults.
"""

import time
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from alphacut.models.arrays import Floats
from alphacut.models.outcome import Limits, Outcome
from alphacut.models.program.crisp import Crisp
from alphacut.models.solvers.backend import SolverOptions, Tuning
from alphacut.models.solvers.session import Session

MAX_ENTRIES = 5000
KERNEL_SIZE = 12
MAX_NODES = 10_000
FAST_HINTS: SolverOptions = {
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_find_analytic_centre": False,
    "mip_allow_restart": False,
    "mip_detect_symmetry": False,
    "mip_pscost_minreliable": 0,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_pool_soft_limit": 1,
    "mip_pool_age_limit": 0,
    "mip_lp_age_limit": 0,
}


def is_small(crisp: Crisp) -> bool:
    """Whether a program is small enough for the fast path."""
    return bool(crisp.matrix.nnz + np.count_nonzero(crisp.costs) <= MAX_ENTRIES)


class SmallMilpSession:
    """A Solver that tries the fast path first. Its answers do not depend on earlier solves."""

    def __init__(self, crisp: Crisp, tuning: Tuning) -> None:
        self._fast = Session(crisp, replace(tuning, nodes=MAX_NODES, hints={"highs": FAST_HINTS}))
        self._full = Session(crisp, tuning)
        self._sessions = (self._fast, self._full)
        self._integer = np.flatnonzero(crisp.integer)

    def set_cost(self, cost: Floats, offset: float = 0.0) -> None:
        for session in self._sessions:
            session.set_cost(cost, offset)

    def set_bounds(self, columns: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> None:
        for session in self._sessions:
            session.set_bounds(columns, lower, upper)

    def set_row_bounds(self, rows: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> None:
        for session in self._sessions:
            session.set_row_bounds(rows, lower, upper)

    def solve(self, limits: Limits, start: Floats | None = None) -> Outcome:
        deadline = time.monotonic() + limits.seconds
        if start is None and len(self._integer) > 2 * KERNEL_SIZE:
            start = self._kernel_plan(limits, deadline)
        fast = self._fast.solve(limits.until(deadline), start)
        if fast.timed_out or fast.status in ("optimal", "infeasible", "unbounded"):
            return fast
        return self._full.solve(limits.until(deadline), start if fast.x is None else fast.x)

    def _kernel_plan(self, limits: Limits, deadline: float) -> Floats | None:
        columns, crisp = self._integer, self._fast.crisp
        relaxed = Session(crisp.relaxed())
        relaxed.set_cost(crisp.costs[0])
        x = relaxed.solve(limits).x
        if x is None or relaxed.duals is None:
            return None
        reduced_costs = np.abs(crisp.costs[0] - relaxed.duals @ crisp.matrix)[columns]
        fractional = np.abs(x - np.round(x))[columns] > 1e-6
        order = np.argsort(np.where(fractional, -1.0, reduced_costs), kind="stable")
        fixed = columns[order[max(KERNEL_SIZE, fractional.sum()) :]]
        if 2 * len(fixed) < len(columns):
            return None
        lower, upper = crisp.lower[fixed], crisp.upper[fixed]
        self._fast.set_bounds(fixed, np.round(x[fixed]), np.round(x[fixed]))
        plan = self._fast.solve(limits.until(deadline)).x
        self._fast.set_bounds(fixed, lower, upper)
        return plan

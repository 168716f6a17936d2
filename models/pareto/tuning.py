"""HiGHS for the many small mixed-integer programs of a front.

On a small program, HiGHS's heuristics, restarts, strong branching and cut pool cost several times
the search that they save, and a good first plan saves most of that search. One comes from the
kernel: fix the whole numbers that the relaxation is surest of, and solve for the few others.
A program that does not yield to this within a fixed number of nodes goes to HiGHS as it ships.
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
KERNEL = 12
LEAN_NODES = 10_000
LEAN: SolverOptions = {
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
    return bool(crisp.matrix.nnz + np.count_nonzero(crisp.costs) <= MAX_ENTRIES)


class LeanSession:
    """A Solver. What it returns does not depend on what it solved before."""

    def __init__(self, crisp: Crisp, tuning: Tuning) -> None:
        self._lean = Session(crisp, replace(tuning, nodes=LEAN_NODES, hints={"highs": LEAN}))
        self._full = Session(crisp, tuning)
        self._sessions = (self._lean, self._full)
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
        if start is None and len(self._integer) > 2 * KERNEL:
            start = self._kernel_plan(limits, deadline)
        lean = self._lean.solve(limits.until(deadline), start)
        if lean.timed_out or lean.status in ("optimal", "infeasible", "unbounded"):
            return lean
        return self._full.solve(limits.until(deadline), start if lean.x is None else lean.x)

    def _kernel_plan(self, limits: Limits, deadline: float) -> Floats | None:
        columns, crisp = self._integer, self._lean.crisp
        relaxed = Session(crisp.relaxed())
        relaxed.set_cost(crisp.costs[0])
        x = relaxed.solve(limits).x
        if x is None or relaxed.duals is None:
            return None
        sureness = np.abs(crisp.costs[0] - relaxed.duals @ crisp.matrix)[columns]
        fractional = np.abs(x - np.round(x))[columns] > 1e-6
        order = np.argsort(np.where(fractional, -1.0, sureness), kind="stable")
        fixed = columns[order[max(KERNEL, fractional.sum()) :]]
        if 2 * len(fixed) < len(columns):
            return None
        lower, upper = crisp.lower[fixed], crisp.upper[fixed]
        self._lean.set_bounds(fixed, np.round(x[fixed]), np.round(x[fixed]))
        plan = self._lean.solve(limits.until(deadline)).x
        self._lean.set_bounds(fixed, lower, upper)
        return plan

"""The program that a worker keeps loaded for one front, with a row that bounds each objective."""

import time

import numpy as np

from alphacut.models.arrays import Flags, Floats
from alphacut.models.outcome import Limits, Outcome
from alphacut.models.pareto.small_milp import SmallMilpSession, is_small
from alphacut.models.program.crisp import Crisp, Solver, Strategy
from alphacut.models.solvers.backend import Tuning
from alphacut.models.solvers.choice import open_solver
from alphacut.models.solvers.session import Session

# A bound that a plan meets exactly leaves no interior, and a solver can then fail even on a plain
# LP if its costs are large. The solve is retried with the bounds relaxed by these shares in turn.
BOUND_TOLERANCES = (0.0, 1e-10, 3e-10, 1e-9, 3e-9, 1e-8, 3e-8)


class BoundedModel:
    """With `spans`, a last column τ in [0, 1] and further rows z + span·τ ≤ bound are added."""

    def __init__(
        self, crisp: Crisp, whole: Flags, strategy: Strategy | None, spans: Floats | None = None
    ) -> None:
        rows = crisp.costs
        if spans is not None:
            crisp = crisp.with_columns([0.0], [1.0])
            rows = np.vstack([crisp.costs, np.column_stack([rows, spans])])
        free = np.full(len(rows), np.inf)
        self.rows = len(crisp.row_lower) + np.arange(len(rows))
        self.crisp = crisp.with_rows(rows, -free, free)
        self._strategy = strategy if crisp.integer.any() else None
        self._has_basis = False
        self._solver = self._open(np.abs(crisp.costs[whole]).max(initial=1.0), is_small(crisp))

    def _open(self, largest: float, small: bool) -> Solver:
        if self._strategy or self.crisp.products is not None or not self.crisp.integer.any():
            return open_solver(self.crisp, self._strategy)
        # A whole number that is off by the tolerance must not be worth a step of an objective.
        tuning = Tuning(tolerance=float(np.clip(0.05 / largest, 1e-9, 1e-6)))
        return SmallMilpSession(self.crisp, tuning) if small else Session(self.crisp, tuning)

    def rewind(self, limits: Limits) -> None:
        """Forget the last subproblem, so that which of two equal plans comes back is not chance.

        A linear program stays warm: it goes back to the optimal basis of its first objective.
        """
        solver = self._solver
        if self._strategy:
            self._solver = open_solver(self.crisp, self._strategy)
        elif isinstance(solver, Session) and not self.crisp.integer.any():
            if not self._has_basis:
                solver.set_cost(self.crisp.costs[0])
                solver.solve(limits, keep_basis=True)
                self._has_basis = True
            solver.rewind()

    def minimise(
        self,
        cost: Floats,
        upper: Floats,
        limits: Limits,
        start: Floats | None = None,
        has_plan: bool = False,
        offset: float = 0.0,
    ) -> Outcome:
        """Minimise with the objectives within `upper`, which holds a plan if `has_plan`."""
        self._solver.set_cost(cost, offset)
        size = np.where(np.isfinite(upper), np.maximum(np.abs(upper), 1.0), 0.0)
        deadline, unproved = time.monotonic() + limits.seconds, None
        for tolerance in BOUND_TOLERANCES:
            self._solver.set_row_bounds(self.rows, -np.inf, upper + tolerance * size)
            outcome = self._solver.solve(limits.until(deadline), start)
            if outcome.status == "feasible" and self.crisp.products and not outcome.timed_out:
                unproved, has_plan = outcome, True
            elif outcome.status != "error" and not (outcome.status == "infeasible" and has_plan):
                return outcome
        cause = outcome.cause or "the solver finds no plan where one is known; rescale the model"
        return unproved or Outcome("error", cause=cause)

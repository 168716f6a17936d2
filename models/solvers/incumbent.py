"""The best checked plan of a mixed-integer program, made from whatever a solver suggests."""

import math
from dataclasses import replace

import numpy as np

from alphacut.models.arrays import Floats
from alphacut.models.outcome import Limits, Outcome
from alphacut.models.program.crisp import TOLERANCE, Crisp
from alphacut.models.solvers.backend import Request
from alphacut.models.solvers.connection import cost_noise
from alphacut.models.solvers.lp import LpSolver
from alphacut.models.solvers.tightening import without_fixed

EXTRA_SECONDS = 2.0  # past the deadline, so that the last plan found is not lost


class Incumbent:
    """The best plan so far. `keep` takes a plan as it is, and `offer` repairs one first."""

    def __init__(self, crisp: Crisp, limits: Limits, deadline: float) -> None:
        self._crisp, self._limits, self._deadline = crisp, limits, deadline + EXTRA_SECONDS
        self.plan: Floats | None = None
        self.value = math.inf
        self.noise = 0.0  # what rounding can have added to the value
        self.unbounded = False  # some whole numbers leave an LP that is proved unbounded
        self._completed: dict[bytes, Outcome] = {}  # by the whole numbers; without their plans

    def keep(self, plan: Floats) -> float:
        """Keep a plan if it is the best yet. Returns its cost, or infinity if it is not valid."""
        crisp = self._crisp
        if not crisp.admits(plan):
            return math.inf
        value = float(crisp.costs[0] @ plan + crisp.offsets[0])
        if value <= self.value:
            self.value, self.plan, self.noise = value, plan.copy(), cost_noise(crisp, plan)
        return value

    def offer(self, x: Floats | None) -> float:
        """The cost of the best plan with the whole numbers nearest to those of x, or infinity."""
        if x is None:
            return math.inf
        crisp = self._crisp
        x = np.clip(np.where(crisp.integer, np.round(x) + 0.0, x), crisp.lower, crisp.upper)
        if not (crisp.integer | (crisp.lower == crisp.upper)).all():
            completed = self.complete(x)
            if completed.value < math.inf or completed.status == "infeasible":
                return completed.value
        return self.keep(x)

    def complete(self, x: Floats) -> Outcome:
        """Solve the LP that is left when the whole numbers are those of x."""
        crisp = self._crisp
        key = x[crisp.integer].tobytes()
        if key not in self._completed:
            lower, upper = (np.where(crisp.integer, x, ends) for ends in (crisp.lower, crisp.upper))
            fixed = replace(crisp, lower=lower, upper=upper).relaxed()
            for widened in (False, True):
                lp = without_fixed(fixed, widened)
                outcome = LpSolver().solve(lp, self._limits, self._deadline, Request())
                if outcome.status not in ("infeasible", "error"):
                    break
            self.unbounded |= outcome.status == "unbounded"
            value = math.inf if outcome.x is None else self.keep(outcome.x)
            self._completed[key] = replace(outcome, value=value, x=None)
        return self._completed[key]

    def with_cutoff(self, program: Crisp) -> Crisp:
        """The program with a last row that admits only plans no worse than the best, if any."""
        if self.plan is None:
            return program
        limit = self.value - program.offsets[0] + TOLERANCE * abs(self.value) + self.noise
        return program.with_rows(program.costs[:1], -np.inf, limit)

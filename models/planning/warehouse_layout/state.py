"""What one solve has found and proved so far, over all the programs that it tries."""

import math
import time
from dataclasses import replace

from numpy.typing import ArrayLike

from alphacut.models.arrays import Floats, Ints
from alphacut.models.outcome import ROUNDING, Limits, Outcome, relative_gap
from alphacut.models.planning.sessions import session_for
from alphacut.models.program.crisp import Crisp
from alphacut.models.solvers.backend import Tuning
from alphacut.models.solvers.connection import cost_noise
from alphacut.models.solvers.session import Session


class SearchState:
    """The incumbent (`plan` at `value`), the best lower bound, and the deadline."""

    def __init__(self, program: Crisp, limits: Limits) -> None:
        self.program, self.limits = program, limits
        self.deadline = time.monotonic() + limits.seconds
        self.value, self.bound, self.noise = math.inf, -math.inf, 0.0
        self.plan: Floats | None = None
        self.timed_out = False

    @property
    def gap(self) -> float:
        return math.inf if self.plan is None else relative_gap(self.value, self.bound, self.noise)

    @property
    def gap_closed(self) -> bool:
        return self.bound >= self.value or self.gap <= self.limits.gap + ROUNDING

    @property
    def finished(self) -> bool:
        self.timed_out |= time.monotonic() > self.deadline
        return self.timed_out or self.gap_closed

    def offer(self, plan: Floats) -> bool:
        """Keep a plan if it beats the incumbent, and return whether it is feasible at all."""
        admitted = self.program.admits(plan)
        value = float(self.program.costs[0] @ plan + self.program.offsets[0])
        if admitted and value < self.value:
            self.value, self.plan, self.noise = value, plan, cost_noise(self.program, plan)
        return admitted

    def raise_bound(self, bound: float) -> None:
        # "Infeasible" beside a plan is a matter of tolerances, and says nothing of the optimum.
        if self.plan is None or bound < math.inf:
            self.bound = max(self.bound, bound)

    def solve(
        self,
        program: Crisp | Session,
        gap: float = 0.0,
        *,
        start: Floats | None = None,
        tuning: Tuning | None = None,
        reserve: float = 0.0,
    ) -> Outcome:
        """Minimise, and stop `reserve` seconds before the deadline."""
        session = program if isinstance(program, Session) else session_for(program, tuning)
        outcome = session.solve(self.limits.until(self.deadline - reserve, gap), start)
        self.timed_out |= outcome.timed_out
        return outcome

    def outcome(self) -> Outcome:
        if self.plan is not None:
            return Outcome.found(
                self.value, self.bound, self.plan, self.limits.gap, self.timed_out, self.noise
            )
        if self.bound == math.inf:
            return Outcome("infeasible", bound=math.inf)
        return Outcome("no_solution", bound=self.bound, timed_out=self.timed_out)


def bounded(program: Crisp, columns: Ints, lower: ArrayLike, upper: ArrayLike) -> Crisp:
    """Return a copy of a program with new bounds on some columns."""
    program = replace(program, lower=program.lower.copy(), upper=program.upper.copy())
    program.lower[columns], program.upper[columns] = lower, upper
    return program

"""What one solve has found and proved so far, over all the programs that it tries."""

import math
import time
from dataclasses import replace

from numpy.typing import ArrayLike

from alphacut.models.arrays import Floats, Ints
from alphacut.models.outcome import ROUNDING, Limits, Outcome, relative_gap
from alphacut.models.program.crisp import Crisp
from alphacut.models.solvers.backend import Tuning
from alphacut.models.solvers.connection import cost_noise
from alphacut.models.solvers.session import Session


class Record:
    """The best plan and the best bound so far, and the clock."""

    def __init__(self, whole: Crisp, limits: Limits) -> None:
        self.whole, self.limits = whole, limits
        self.deadline = time.monotonic() + limits.seconds
        self.value, self.bound, self.noise = math.inf, -math.inf, 0.0
        self.plan: Floats | None = None
        self.timed_out = False

    @property
    def gap(self) -> float:
        return math.inf if self.plan is None else relative_gap(self.value, self.bound, self.noise)

    @property
    def settled(self) -> bool:
        return self.bound >= self.value or self.gap <= self.limits.gap + ROUNDING

    @property
    def over(self) -> bool:
        self.timed_out |= time.monotonic() > self.deadline
        return self.timed_out or self.settled

    def offer(self, plan: Floats) -> bool:
        """Whether it is a plan at all."""
        admitted = self.whole.admits(plan)
        value = float(self.whole.costs[0] @ plan + self.whole.offsets[0])
        if admitted and value < self.value:
            self.value, self.plan, self.noise = value, plan, cost_noise(self.whole, plan)
        return admitted

    def prove(self, bound: float) -> None:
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
        spare: float = 0.0,
    ) -> Outcome:
        """Minimise, and stop `spare` seconds before the deadline."""
        session = program if isinstance(program, Session) else session_for(program, tuning)
        outcome = session.solve(self.limits.until(self.deadline - spare, gap), start)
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


def session_for(program: Crisp, tuning: Tuning | None = None) -> Session:
    session = Session(program, tuning)
    session.set_cost(program.costs[0], program.offsets[0])
    return session


def bounded(program: Crisp, columns: Ints, lower: ArrayLike, upper: ArrayLike) -> Crisp:
    program = replace(program, lower=program.lower.copy(), upper=program.upper.copy())
    program.lower[columns], program.upper[columns] = lower, upper
    return program

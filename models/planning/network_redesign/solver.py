"""Chord refinement: raise a proven lower bound and lower the true cost until they meet."""

import copy
import math
import time
from collections.abc import Sequence

import numpy as np

from alphacut.models.arrays import Flags, Floats
from alphacut.models.outcome import Limits, Outcome, Status, relative_gap
from alphacut.models.planning.network_redesign.design import Design
from alphacut.models.planning.network_redesign.estimates import Chords, Estimate, Tangents
from alphacut.models.planning.network_redesign.instance import Instance
from alphacut.models.planning.network_redesign.periods import by_period
from alphacut.models.planning.network_redesign.relaxation import Relaxation
from alphacut.models.planning.network_redesign.search import improved
from alphacut.models.program.crisp import TOLERANCE, Crisp
from alphacut.models.solvers.backend import SolverOptions, Tuning
from alphacut.models.solvers.session import Session

_CUT_ROUNDS = 20
# Cutting stops once a round raises the bound by less than this share.
_WORTH_CUTTING = 1e-4
# With orders split, a program is too far from the model to be worth solving more finely.
_SPLIT_GAP = 1e-3
# Once there is a plan, HiGHS's own heuristics and restarts take most of its time and add little.
_PROVING: SolverOptions = {
    "mip_allow_restart": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_root_reduced_cost": False,
}


class Refinement:
    """After `run`, `best` is a checked design or None, and no design costs less than `bound`."""

    def __init__(self, instance: Instance, limits: Limits, random: np.random.Generator) -> None:
        self.best: Design | None = None
        self.bound = -math.inf
        self.timed_out = False
        self.cut_short = False  # a stage used up its share of the time, so more time could help
        self._instance, self._limits, self._random = instance, limits, random
        self._deadline = time.monotonic() + limits.seconds
        self._estimates = [
            (Chords if pool.weight > 0 else Tangents)(instance, pool) for pool in instance.pools
        ]

    @property
    def status(self) -> Status:
        if self.best is None:
            return "infeasible" if self.bound == math.inf else "no_solution"
        return Outcome.found(self.best.cost, self.bound, np.empty(0), self._limits.gap).status

    def run(self) -> None:
        """Each stage is dearer than the last, and runs only while the gap is open."""
        for stage in (self._cut, self._settle_network, self._bound_by_period, self._refine):
            if self._going():
                stage()
        if self.best and self.bound > self.best.cost + TOLERANCE * max(1, abs(self.best.cost)):
            raise ArithmeticError("the bound passed a plan's cost; the data needs rescaling")

    def _going(self) -> bool:
        self.timed_out |= time.monotonic() >= self._deadline
        return self.status in ("feasible", "no_solution") and not self.timed_out

    def _cut(self) -> None:
        """Solve the linear relaxation and add the cuts that it breaks, while they matter."""
        for done in range(_CUT_ROUNDS):
            relaxation, before = Relaxation(self._instance, self._estimates), self.bound
            x = self._bound_with(relaxation.linear(), 0.0)
            if x is None:
                return
            if not done:
                # An early plan, in case time is short: any site in use may grow all it can.
                in_use = x[relaxation.active] > TOLERANCE
                self._search(relaxation.design(x), in_use * self._instance.most_room)
            if self.bound - before <= _WORTH_CUTTING * abs(self.bound) or not self._going():
                return
            for estimate, paid in zip(self._estimates, relaxation.paid, strict=True):
                if isinstance(estimate, Chords):
                    estimate.separate(x[relaxation.assign], x[paid])

    def _settle_network(self) -> None:
        """Make the network whole while orders may still be split, and round the orders."""
        relaxation = Relaxation(self._instance, self._estimates)
        gap = max(self._limits.gap / 4, _SPLIT_GAP)
        x = self._bound_with(relaxation.with_split_orders(), gap)
        if x is not None:
            rounded = relaxation.design(x)
            self._search(rounded, rounded.room)

    def _bound_by_period(self) -> None:
        """Refine the chords of each period alone: a few small search trees, not their product."""
        # Knots placed by split orders would only slow the exact stage, so it does not get them.
        estimates = copy.deepcopy(self._estimates)
        for estimate in estimates:
            estimate.add_knots(estimate.top / 4)
        last = self.bound
        while self.best and self._going():
            if relative_gap(self.best.cost, self.bound) <= 2 * _SPLIT_GAP:
                return
            bound = self._solve_periods(estimates, self.best)
            self.bound = max(self.bound, bound)
            if bound - last < (self.best.cost - last) / 5:
                return
            last = bound

    def _solve_periods(self, estimates: Sequence[Estimate], best: Design) -> float:
        relaxation = Relaxation(self._instance, estimates)
        linear = self._session(relaxation.linear(), 0.0)
        if self._solve(linear, 0.0).x is None or (duals := linear.duals) is None:
            return -math.inf
        gap = max(relative_gap(best.cost, self.bound) / 5, self._limits.gap / 3, _SPLIT_GAP)
        x, room, bound = relaxation.point(best), best.room, 0.0
        start, periods = x.copy(), room.shape[1]
        for period, (columns, crisp) in enumerate(by_period(relaxation, duals)):
            share = 1 / (periods - period)
            outcome = self._solve(self._session(crisp, gap), gap, start[columns], share)
            bound += outcome.bound
            if outcome.x is not None:
                x[columns] = outcome.x
                room[:, period] = relaxation.design(x).room[:, period]
        _add_knots(estimates, x[relaxation.assign])
        self._search(relaxation.design(x), room)
        self._search(relaxation.design(x), best.room)
        return bound

    def _refine(self) -> None:
        """Solve the whole MILP, and add knots where its plan sits, until that tells no more."""
        while self._going():
            before = self.best
            if before:
                _add_knots(self._estimates, before.serves)
            relaxation = Relaxation(self._instance, self._estimates)
            start = relaxation.point(before) if before else None
            x = self._bound_with(relaxation.crisp, self._limits.gap, start)
            if x is None:
                return
            found = relaxation.design(x).at_highest_level()
            self._offer(found)
            if self._going():
                self._search(found, found.room)
            if not _add_knots(self._estimates, found.serves) and self.best is before:
                return

    def _search(self, start: Design, room: Floats) -> None:
        for design in improved(start, room, self._random, self._deadline):
            self._offer(design)

    def _offer(self, design: Design) -> None:
        if design.holds() and (self.best is None or design.cost < self.best.cost):
            self.best = design

    def _bound_with(self, crisp: Crisp, gap: float, start: Floats | None = None) -> Floats | None:
        """Solve a relaxation of the whole model, and keep its bound."""
        outcome = self._solve(self._session(crisp, gap), gap, start)
        self.bound = max(self.bound, outcome.bound)
        return outcome.x

    def _session(self, crisp: Crisp, gap: float) -> Session:
        tolerance = 1e-9 if gap < TOLERANCE and crisp.integer.any() else None
        session = Session(crisp, Tuning(tolerance, hints={"highs": _PROVING if self.best else {}}))
        session.set_cost(crisp.costs[0], crisp.offsets[0])
        return session

    def _solve(
        self, session: Session, gap: float, start: Floats | None = None, share: float = 1.0
    ) -> Outcome:
        """Solve within a share of the time that is left."""
        now = time.monotonic()
        limits = self._limits.until(now + share * (self._deadline - now), gap)
        outcome = session.solve(limits, start)
        self.cut_short |= outcome.timed_out
        self.timed_out |= outcome.timed_out and share == 1
        if outcome.status in ("error", "unbounded"):
            raise ArithmeticError(outcome.cause or "a bounded relaxation is called unbounded")
        return outcome


def _add_knots(estimates: Sequence[Estimate], assign: Flags | Floats) -> bool:
    """Make the estimates exact at an assignment. Returns whether any knot is new."""
    grown = [estimate.add_knots(estimate.totals(assign)) for estimate in estimates]
    return any(grown)

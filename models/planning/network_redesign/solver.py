"""Chord refinement: raise a proven lower bound and lower the true cost until they meet."""

import math
import time

import numpy as np

from alphacut.models.arrays import Floats
from alphacut.models.outcome import Limits, Outcome, Status
from alphacut.models.planning.network_redesign.design import Design
from alphacut.models.planning.network_redesign.estimates import Chords, Tangents
from alphacut.models.planning.network_redesign.instance import Instance
from alphacut.models.planning.network_redesign.relaxation import Relaxation
from alphacut.models.planning.network_redesign.search import improved
from alphacut.models.program.crisp import TOLERANCE, Crisp
from alphacut.models.program.session import HighsOptions, Session

_CUT_ROUNDS = 20
# With orders still split, the network is not worth settling more finely than this.
_NETWORK_GAP = 1e-3
# Once there is a plan, HiGHS's own heuristics and restarts take most of its time and add little.
_PROVING: HighsOptions = {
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
        self._cut()
        if self._going():
            self._settle_network()
        while self._going() and self._refine():
            pass
        if self.best and self.bound > self.best.cost + TOLERANCE * max(1, abs(self.best.cost)):
            raise ArithmeticError("the bound passed a plan's cost; the data needs rescaling")

    def _going(self) -> bool:
        self.timed_out |= time.monotonic() >= self._deadline
        return self.status in ("feasible", "no_solution") and not self.timed_out

    def _cut(self) -> None:
        """Solve the linear relaxation and add the cuts that it breaks, while they matter."""
        for done in range(_CUT_ROUNDS):
            relaxation = Relaxation(self._instance, self._estimates)
            outcome = self._solve(relaxation.loosened(whole_network=False), 0.0)
            if outcome.x is None:
                return
            if not done:
                # An early plan, in case time is short: any site in use may grow all it can.
                in_use = outcome.x[relaxation.active] > TOLERANCE
                self._search(relaxation.design(outcome.x), in_use * self._instance.most_room)
            spared = sum(
                estimate.separate(outcome.x[relaxation.assign], outcome.x[paid])
                for estimate, paid in zip(self._estimates, relaxation.paid, strict=True)
                if isinstance(estimate, Chords)
            )
            if spared <= max(self._limits.gap / 4, 1e-3) * abs(outcome.value) or not self._going():
                return

    def _settle_network(self) -> None:
        relaxation = Relaxation(self._instance, self._estimates)
        gap = max(self._limits.gap / 4, _NETWORK_GAP)
        outcome = self._solve(relaxation.loosened(whole_network=True), gap)
        if outcome.x is not None:
            rounded = relaxation.design(outcome.x)
            self._search(rounded, rounded.room)

    def _refine(self) -> bool:
        """One MILP, exact at the best design. Returns whether another could tell more."""
        before = self.best
        if before:
            self._add_knots(before)
        relaxation = Relaxation(self._instance, self._estimates)
        start = relaxation.point(before) if before else None
        outcome = self._solve(relaxation.crisp, self._limits.gap, start)
        if outcome.x is None:
            return False
        found = relaxation.design(outcome.x).at_highest_level()
        self._offer(found)
        if self._going():
            self._search(found, found.room)
        return self._add_knots(found) or self.best is not before

    def _search(self, start: Design, room: Floats) -> None:
        for design in improved(start, room, self._random, self._deadline):
            self._offer(design)

    def _add_knots(self, design: Design) -> bool:
        grown = [estimate.refine(design.serves) for estimate in self._estimates]
        return any(grown)

    def _offer(self, design: Design) -> None:
        if design.holds() and (self.best is None or design.cost < self.best.cost):
            self.best = design

    def _solve(self, crisp: Crisp, gap: float, start: Floats | None = None) -> Outcome:
        """Solve a relaxation and keep its bound."""
        options = dict(_PROVING if self.best else {})
        if gap < TOLERANCE:
            options["mip_feasibility_tolerance"] = 1e-9
        session = Session(crisp, options)
        session.set_cost(crisp.costs[0], crisp.offsets[0])
        left = max(self._deadline - time.monotonic(), 0.0)
        limits = self._limits.model_copy(update={"gap": gap, "time_limit": left})
        outcome = session.solve(limits, start)
        if outcome.status in ("error", "unbounded"):
            raise ArithmeticError(outcome.cause or "HiGHS calls a bounded relaxation unbounded")
        self.bound = max(self.bound, outcome.bound)
        self.timed_out |= outcome.timed_out
        return outcome

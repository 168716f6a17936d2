"""Chord refinement: raise a proven lower bound and lower the true cost until they meet.

The inventory costs are concave, so a MILP that prices them by chords gives a bound. Its plans are
improved by tabu search, and knots are added where they lie, which makes the MILP exact there.
"""

import copy
import math
import time
from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

from alphacut.models.arrays import Flags, Floats
from alphacut.models.outcome import Limits, Outcome, Status, relative_gap
from alphacut.models.planning.network_redesign.decomposition import by_period
from alphacut.models.planning.network_redesign.design import NetworkDesign
from alphacut.models.planning.network_redesign.estimators import Chords, Estimator, Tangents
from alphacut.models.planning.network_redesign.instance import RedesignInstance
from alphacut.models.planning.network_redesign.relaxation import Relaxation
from alphacut.models.planning.network_redesign.tabu_search import improved_designs
from alphacut.models.planning.sessions import session_for
from alphacut.models.program.crisp import TOLERANCE, Crisp
from alphacut.models.solvers.backend import SolverOptions, Tuning
from alphacut.models.solvers.session import Session

_MAX_CUT_ROUNDS = 20
# Cutting stops once a round raises the bound by less than this share.
_MIN_CUT_GAIN = 1e-4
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


class ChordRefinement:
    """After `run`, `incumbent` is a checked design or None, and none costs less than `bound`."""

    def __init__(self, instance: RedesignInstance, limits: Limits, random: Generator) -> None:
        self.incumbent: NetworkDesign | None = None
        self.bound = -math.inf
        self.hit_time_limit = False  # or a stage's share of it, so that more time could help
        self._timed_out = False
        self._instance, self._limits, self._random = instance, limits, random
        self._deadline = time.monotonic() + limits.seconds
        self._estimators = [
            (Chords if pool.weight > 0 else Tangents)(instance, pool) for pool in instance.pools
        ]

    @property
    def status(self) -> Status:
        if self.incumbent is None:
            return "infeasible" if self.bound == math.inf else "no_solution"
        return Outcome.found(self.incumbent.cost, self.bound, np.empty(0), self._limits.gap).status

    def run(self) -> None:
        """Each stage is dearer than the last, and runs only while the gap is open."""
        for stage in (self._add_cuts, self._choose_network, self._bound_by_period, self._refine):
            if self._unfinished():
                stage()
        cost = self.incumbent.cost if self.incumbent else math.inf
        if self.bound > cost + TOLERANCE * max(1, abs(cost)):
            raise ArithmeticError("the bound passed a plan's cost; the data needs rescaling")

    def _unfinished(self) -> bool:
        self._timed_out |= time.monotonic() >= self._deadline
        self.hit_time_limit |= self._timed_out
        return self.status in ("feasible", "no_solution") and not self._timed_out

    def _add_cuts(self) -> None:
        """Solve the linear relaxation and add the cuts that it breaks, while they matter."""
        for done in range(_MAX_CUT_ROUNDS):
            relaxation, before = Relaxation(self._instance, self._estimators), self.bound
            x = self._bound_with(relaxation.crisp.relaxed(), 0.0)
            if x is None:
                return
            if not done:
                # An early plan, in case time is short: any site in use may grow all it can.
                in_use = x[relaxation.active] > TOLERANCE
                self._search(relaxation.design(x), in_use * self._instance.max_room)
            if self.bound - before <= _MIN_CUT_GAIN * abs(self.bound) or not self._unfinished():
                return
            for estimator, paid in zip(self._estimators, relaxation.paid, strict=True):
                if isinstance(estimator, Chords):
                    estimator.separate(x[relaxation.assign], x[paid])

    def _choose_network(self) -> None:
        """Choose a whole-number network while orders may be split, and round the orders."""
        relaxation = Relaxation(self._instance, self._estimators)
        gap = max(self._limits.gap / 4, _SPLIT_GAP)
        x = self._bound_with(relaxation.with_split_orders(), gap)
        if x is not None:
            rounded = relaxation.design(x)
            self._search(rounded, rounded.room)

    def _bound_by_period(self) -> None:
        """Refine the chords of each period alone: a few small search trees, not their product."""
        # Knots placed by split orders would only slow the exact stage, so it does not get them.
        estimators = copy.deepcopy(self._estimators)
        for estimator in estimators:
            estimator.add_knots(estimator.top / 4)
        last = self.bound
        while self.incumbent and self._unfinished():
            if relative_gap(self.incumbent.cost, self.bound) <= 2 * _SPLIT_GAP:
                return
            bound = self._solve_periods(estimators, self.incumbent)
            self.bound = max(self.bound, bound)
            if bound - last < (self.incumbent.cost - last) / 5:
                return
            last = bound

    def _solve_periods(self, estimators: Sequence[Estimator], incumbent: NetworkDesign) -> float:
        relaxation = Relaxation(self._instance, estimators)
        linear = self._session(relaxation.crisp.relaxed(), 0.0)
        if self._solve(linear, 0.0).x is None or (duals := linear.duals) is None:
            return -math.inf
        gap = max(relative_gap(incumbent.cost, self.bound) / 5, self._limits.gap / 3, _SPLIT_GAP)
        x, room, bound = relaxation.point(incumbent), incumbent.room, 0.0
        start, periods = x.copy(), room.shape[1]
        for period, (columns, crisp) in enumerate(by_period(relaxation, duals)):
            share = 1 / (periods - period)
            outcome = self._solve(self._session(crisp, gap), gap, start[columns], share)
            bound += outcome.bound
            if outcome.x is not None:
                x[columns] = outcome.x
                room[:, period] = relaxation.design(x).room[:, period]
        _add_knots(estimators, x[relaxation.assign])
        self._search(relaxation.design(x), room)
        self._search(relaxation.design(x), incumbent.room)
        return bound

    def _refine(self) -> None:
        """Solve the whole MILP and add knots at its plan, until nothing changes."""
        while self._unfinished():
            before = self.incumbent
            if before:
                _add_knots(self._estimators, before.serves)
            relaxation = Relaxation(self._instance, self._estimators)
            start = relaxation.point(before) if before else None
            x = self._bound_with(relaxation.crisp, self._limits.gap, start)
            if x is None:
                return
            design = relaxation.design(x).at_highest_level()
            self._offer(design)
            if self._unfinished():
                self._search(design, design.room)
            if not _add_knots(self._estimators, design.serves) and self.incumbent is before:
                return

    def _search(self, start: NetworkDesign, room: Floats) -> None:
        for design in improved_designs(start, room, self._random, self._deadline):
            self._offer(design)

    def _offer(self, design: NetworkDesign) -> None:
        if design.is_feasible() and (self.incumbent is None or design.cost < self.incumbent.cost):
            self.incumbent = design

    def _bound_with(self, crisp: Crisp, gap: float, start: Floats | None = None) -> Floats | None:
        """Solve a relaxation of the whole model, and keep its bound."""
        outcome = self._solve(self._session(crisp, gap), gap, start)
        self.bound = max(self.bound, outcome.bound)
        return outcome.x

    def _session(self, crisp: Crisp, gap: float) -> Session:
        tolerance = 1e-9 if gap < TOLERANCE and crisp.integer.any() else None
        hints = _PROVING if self.incumbent else {}
        return session_for(crisp, Tuning(tolerance, hints={"highs": hints}))

    def _solve(
        self, session: Session, gap: float, start: Floats | None = None, share: float = 1.0
    ) -> Outcome:
        """Solve within a share of the time that is left."""
        now = time.monotonic()
        limits = self._limits.until(now + share * (self._deadline - now), gap)
        outcome = session.solve(limits, start)
        self.hit_time_limit |= outcome.timed_out
        self._timed_out |= outcome.timed_out and share == 1
        if outcome.status in ("error", "unbounded"):
            raise ArithmeticError(outcome.cause or "a bounded relaxation is called unbounded")
        return outcome


def _add_knots(estimators: Sequence[Estimator], assign: Flags | Floats) -> bool:
    """Make the estimators exact at an assignment. Returns whether any knot is new."""
    grown = [estimator.add_knots(estimator.totals(assign)) for estimator in estimators]
    return any(grown)

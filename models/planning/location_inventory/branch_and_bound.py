"""The default solver beyond small instances: branch and bound on which centers open.

Bounds are Lagrangian, and incumbents come from an iterated local search. Once a branch's centers
are decided it is a leaf, which is solved as a set partitioning.
"""

import heapq
import itertools
import math
import time
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from alphacut.models.arrays import Floats, Ints
from alphacut.models.outcome import ROUNDING, Limits
from alphacut.models.planning.location_inventory.cells import Cells, build_cells, excess_haul
from alphacut.models.planning.location_inventory.instance import Assignment, LocationInstance
from alphacut.models.planning.location_inventory.lagrangian import Branch, DualBound, dual_bound
from alphacut.models.planning.location_inventory.local_search import LocalSearch
from alphacut.models.planning.location_inventory.policy import best_policy, total_cost
from alphacut.models.planning.location_inventory.set_partitioning import list_columns, partition

# Effort is counted in steps, not seconds, so that a seed gives the same result on any machine.
_FIRST_STEPS, _STEPS = 60, 120  # of the volume algorithm, between two prunings of the cells
_MAX_ROUNDS = 8  # of those, for one branch
_PATIENCE = 30  # perturbations of the local search that may fail in a row
_MAX_COLUMNS, _MAX_NODES = 20_000, 200  # in the set partitioning of one leaf
_MAX_WORK = 20_000  # with no time limit: steps of the volume algorithm in all, at 100 retailers
_MAX_EFFORT = 8  # with a time limit: a leaf is tried again with twice the effort, up to this


class LagrangianSearch:
    """A best-first search, whose incumbent is `assigned` at `cost`."""

    def __init__(
        self, instance: LocationInstance, limits: Limits, deadline: float, random: Generator
    ) -> None:
        self.instance, self.limits, self.deadline, self.random = instance, limits, deadline, random
        self.excess, self.local_search = excess_haul(instance), LocalSearch(instance, deadline)
        self.cost, self.assigned = math.inf, np.zeros(instance.shape[1], dtype=np.int64)
        self.pruned_bound = math.inf  # the least bound of all that has been pruned
        self.unsolved_bound = math.inf  # the least bound of a leaf that could not be solved
        self.work = 0.0
        self._tried: set[bytes] = set()

    @property
    def cutoff(self) -> float:
        """A bound that proves the best plan to be within the gap."""
        return self.cost * (1 - max(self.limits.gap, ROUNDING / 2))

    @property
    def timed_out(self) -> bool:
        return time.monotonic() > self.deadline

    def run(self) -> Assignment:
        instance = self.instance
        centers, retailers = instance.shape
        load, haul = instance.demand.sum(), instance.haul.sum(axis=1)
        single = best_policy(instance, np.arange(centers), load, haul)  # one center serves all
        self._offer(instance.rerouted(np.full(retailers, single.cost.argmin())))
        cells = build_cells(instance, self.excess, self.deadline)
        if cells is None:
            return Assignment(self.assigned, timed_out=True)
        prices = self._start(cells)
        root = Branch(cells, np.zeros(centers, dtype=bool), 1, min(instance.shape), prices, 0.0)
        order = itertools.count()
        queue = [(0.0, next(order), root)]
        while queue and queue[0][0] < min(self.cutoff, self.unsolved_bound) and not self.timed_out:
            if self.limits.time_limit is None and self.work > _MAX_WORK:
                break
            for branch in self._explore(heapq.heappop(queue)[2]):
                if not branch.is_empty:
                    heapq.heappush(queue, (branch.bound, next(order), branch))
        bound = min(self.pruned_bound, self.unsolved_bound, queue[0][0] if queue else math.inf)
        self._perturb(self.assigned, bound, _PATIENCE)
        return Assignment(self.assigned, min(bound, self.cost), self.timed_out)

    def _start(self, cells: Cells) -> Floats:
        """Fill the centers that are cheapest for each unit of demand, and price by their cost."""
        instance = self.instance
        unit = cells.height / cells.middle
        by_center = (np.flatnonzero(cells.center == center) for center in range(instance.shape[0]))
        best = np.array([indices[unit[indices].argmin()] for indices in by_center])
        ranked = best[unit[best].argsort()]
        needed = ranked[: np.searchsorted(cells.middle[ranked].cumsum(), instance.demand.sum()) + 1]
        # A retailer that none of those reaches brings in the cheapest center that does.
        reaching = ranked[instance.lanes[cells.center[ranked]].argmax(axis=0)]
        needed = np.append(needed, np.setdiff1d(reaching, needed))
        excess = cells.fill[needed, None] * self.excess[cells.center[needed]]
        excess[~instance.lanes[cells.center[needed]]] = np.inf
        self._improve(cells.center[needed][excess.argmin(axis=0)])
        prices: Floats = (unit[needed, None] * instance.demand + excess).min(axis=0)
        return prices

    def _explore(self, branch: Branch) -> list[Branch]:
        """Bound a branch, and return the branches that take its place."""
        for _ in range(_MAX_ROUNDS):
            if not self.instance.lanes[np.unique(branch.cells.center)].any(axis=0).all():
                return []  # it has lost every center that reaches some retailer
            before = branch.bound
            dual = self._dual_bound(branch, _STEPS if before else _FIRST_STEPS)
            if dual.bound < self.cutoff:
                self._round(dual)
            branch = self._pruned(branch, dual)
            if branch.is_empty or branch.bound >= self.cutoff or self.timed_out:
                return [branch]
            if branch.bound - before < 0.1 * (self.cost - before):
                break
        return self._children(branch, dual.opened) or self._solve_leaf(branch)

    def _dual_bound(self, branch: Branch, steps: int) -> DualBound:
        self.work += steps * max(1, self.instance.shape[1] / 100)
        return dual_bound(
            branch, self.instance, self.excess, self.cost, self.cutoff, steps, self.deadline
        )

    def _pruned(self, branch: Branch, dual: DualBound) -> Branch:
        """Drop the cells, and force open the centers, that their bounds decide."""
        dropped, needed = dual.with_cell >= self.cutoff, dual.if_closed >= self.cutoff
        for bounds in (dual.with_cell[dropped], dual.if_closed[needed]):
            lowest = max(bounds.min(initial=math.inf), branch.bound)
            self.pruned_bound = min(self.pruned_bound, lowest)
        return replace(
            branch,
            cells=branch.cells.only(~dropped),
            forced=branch.forced | needed,
            prices=dual.prices,
            bound=max(branch.bound, dual.bound),
        )

    def _children(self, branch: Branch, opened: Floats) -> list[Branch]:
        """Branch on the number of open centers if that is fractional, else on one center."""
        count = math.floor(opened.sum())
        if branch.fewest <= count < branch.most and 0.05 < opened.sum() - count < 0.95:
            return [replace(branch, most=count), replace(branch, fewest=count + 1)]
        undecided = np.isin(np.arange(len(opened)), branch.cells.center) & ~branch.forced
        fractionality = undecided * np.minimum(opened, 1 - opened)
        if fractionality.max() < 0.03:
            return []
        center = fractionality.argmax()
        return [
            replace(branch, forced=branch.forced | (np.arange(len(opened)) == center)),
            replace(branch, cells=branch.cells.only(branch.cells.center != center)),
        ]

    def _solve_leaf(self, branch: Branch) -> list[Branch]:
        """Close what is left of the gap, which lies in the retailers once centers are decided."""
        dual = self._dual_bound(branch, 2 * _STEPS)
        bound = max(branch.bound, dual.bound)
        self._perturb(dual.shares.argmax(axis=0), bound, _PATIENCE * branch.effort)
        if bound < self.cutoff:
            bound = max(bound, self._bound_by_columns(branch, dual))
        can_retry = self.limits.time_limit is not None and branch.effort < _MAX_EFFORT
        if bound >= self.cutoff or can_retry:
            return [replace(branch, bound=bound, prices=dual.prices, effort=2 * branch.effort)]
        self.unsolved_bound = min(self.unsolved_bound, bound)
        return []

    def _bound_by_columns(self, branch: Branch, dual: DualBound) -> float:
        """Bound a leaf by its plans below a cutoff, which is lowered until they can be listed."""
        for halvings in range(6):
            cutoff = self.cutoff - (1 - 0.5**halvings) * (self.cutoff - dual.bound)
            if cutoff <= branch.bound or self.timed_out:
                break
            most = _MAX_COLUMNS * branch.effort
            columns = list_columns(
                self.instance, self.excess, branch, dual, cutoff, most, self.deadline
            )
            if columns is None:
                continue
            self.work += len(columns.cost) / 10
            limits, nodes = self.limits.until(self.deadline, 0.0), _MAX_NODES * branch.effort
            bound, assigned = partition(columns, branch, dual.prices, cutoff, limits, nodes)
            if assigned is not None:
                self._improve(assigned)
            return bound
        return dual.bound

    def _round(self, dual: DualBound) -> None:
        """Make a plan of the centers that the relaxation favours, once for each such set."""
        count = max(round(dual.opened.sum()), 1)
        favoured = np.sort(np.argsort(-dual.opened)[:count])
        if favoured.tobytes() not in self._tried:
            self._tried.add(favoured.tobytes())
            preference = dual.shares - 1e-3 * self.excess / max(self.excess.max(), 1e-100)
            preference[~self.instance.lanes] = -np.inf
            self._improve(favoured[preference[favoured].argmax(axis=0)])

    def _perturb(self, start: Ints, bound: float, patience: int) -> None:
        """Iterated local search: rotate a few retailers' centers and descend, while that gains."""
        cost, assigned, failures = math.inf, start, 0
        while failures < patience and bound < self.cutoff and not self.timed_out:
            perturbed = assigned.copy()
            moved = self.random.permutation(len(perturbed))[: self.random.integers(3, 8)]
            perturbed[moved] = np.roll(perturbed[moved], 1)
            new_cost, new = self._improve(perturbed)
            failures += 1
            if new_cost < cost * (1 - 1e-7):
                cost, assigned, failures = new_cost, new, 0

    def _improve(self, start: Ints) -> tuple[float, Ints]:
        cost, assigned = self.local_search.descend(start)
        self._offer(assigned)
        return cost, assigned

    def _offer(self, assigned: Ints) -> None:
        if (cost := total_cost(self.instance, assigned)) < self.cost:
            self.cost, self.assigned = cost, assigned

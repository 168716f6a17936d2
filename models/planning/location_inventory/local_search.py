"""Local search: move one retailer, swap two, or hand a center's retailers to another center."""

import time

import numpy as np

from alphacut.models.arrays import Floats, Ints
from alphacut.models.planning.location_inventory.instance import LocationInstance
from alphacut.models.planning.location_inventory.policy import ReorderPolicy, best_policy, cost_with

_MAX_PARTNERS = 500  # a pass tries each retailer in a swap with this many others
_MAX_MISSES = 5  # a pass ends when so many steps in a row have lost their gain to earlier ones


class LocalSearch:
    """Holds one assignment at a time, and what each step would do to its cost.

    A step changes two centers, so the tables of steps are renewed only for those.
    """

    def __init__(self, instance: LocationInstance, deadline: float) -> None:
        self.instance, self.deadline = instance, deadline
        centers, retailers = instance.shape
        self.assigned = np.full(retailers, -1)
        self._load, self._haul = np.zeros((2, centers))
        self._policy = ReorderPolicy(*np.zeros((3, centers)))
        # The change in a center's cost if it loses a retailer of its own, or gains another.
        self._toggle_cost = np.zeros(instance.shape)
        self._stale = np.ones(centers, dtype=bool)

    def descend(self, start: Ints) -> tuple[float, Ints]:
        """Return the cost and the assignment of a local optimum reached from `start`."""
        self._go_to(self.instance.rerouted(start))
        everyone = np.arange(len(start))
        groups = -(-len(start) // _MAX_PARTNERS)
        idle = passes = 0
        while idle < groups and time.monotonic() < self.deadline:
            passes += 1
            partners = everyone[passes % groups :: groups]
            idle = 0 if self._step_retailers(partners) or self._merge_centers() else idle + 1
        return float(self._policy.cost.sum()), self.assigned

    def _go_to(self, assigned: Ints, if_better: bool = False) -> bool:
        moved = assigned != self.assigned
        changed = np.union1d(assigned[moved], self.assigned[moved & (self.assigned >= 0)])
        load, haul = self.instance.totals(assigned)
        policy = best_policy(self.instance, changed, load[changed], haul[changed])
        if if_better and policy.cost.sum() - self._policy.cost[changed].sum() >= -self._min_gain:
            return False
        self.assigned, self._load, self._haul = assigned, load, haul
        for stored, part in zip(self._policy, policy, strict=True):
            stored[changed] = part
        self._stale[changed] = True
        return True

    @property
    def _min_gain(self) -> float:
        return 1e-10 * float(self._policy.cost.sum())

    def _step_retailers(self, partners: Ints) -> bool:
        """Take each retailer's best move or swap, best first, for as long as they still gain."""
        (target, moving), (partner, swapping) = self._moves(), self._swaps(partners)
        change = np.minimum(moving, swapping)
        before, misses = self.assigned, 0
        for retailer in change.argsort()[: np.count_nonzero(change < -self._min_gain)]:
            pair = [retailer, partner[retailer]]
            if swapping[retailer] < moving[retailer]:
                who, where = pair, before[pair[::-1]]
            else:
                who, where = [retailer], target[[retailer]]
            if (self.assigned[who] != before[who]).any():
                continue
            trial = self.assigned.copy()
            trial[who] = where
            misses = 0 if self._go_to(trial, if_better=True) else misses + 1
            if misses == _MAX_MISSES:
                break
        return self.assigned is not before

    def _moves(self) -> tuple[Ints, Floats]:
        """Each retailer's best other center, and the change in cost if it goes there."""
        instance, stale = self.instance, np.flatnonzero(self._stale)
        center = stale[:, None]
        sign = np.where(center == self.assigned, -1.0, 1.0)
        load = self._load[center] + sign * instance.demand
        haul = self._haul[center] + sign * instance.haul[stale]
        cost = best_policy(instance, center, load, haul).cost
        self._toggle_cost[stale] = cost - self._policy.cost[center]
        self._stale[:] = False
        change = np.where(instance.lanes, self._toggle_cost, np.inf)
        current = self.assigned, np.arange(len(self.assigned))
        change[current] = np.inf
        return change.argmin(axis=0), change.min(axis=0) + self._toggle_cost[current]

    def _swaps(self, partners: Ints) -> tuple[Ints, Floats]:
        """Each retailer's best partner and the change in cost, with policies left as they are."""
        instance, (cost, level, size) = self.instance, self._policy

        def replacing(old: Ints, new: Ints) -> Floats:
            center = self.assigned[old]
            load = np.maximum(self._load[center] - instance.demand[old], 0) + instance.demand[new]
            haul = self._haul[center] - instance.haul[center, old] + instance.haul[center, new]
            after = cost_with(instance, center, load, haul, level[center], size[center])
            return np.where(instance.lanes[center, new], after - cost[center], np.inf)

        everyone = np.arange(len(self.assigned))[:, None]
        here = replacing(everyone, partners)
        there = here.T if len(partners) == len(everyone) else replacing(partners, everyone)
        change = here + there
        change[self.assigned[everyone] == self.assigned[partners]] = np.inf
        return partners[change.argmin(axis=1)], change.min(axis=1)

    def _merge_centers(self) -> bool:
        """Close the center that gains most by giving all its retailers to another, if any does."""
        instance, cost = self.instance, self._policy.cost
        center, used = np.arange(len(cost))[:, None], np.flatnonzero(self._load)
        members = self.assigned[:, None] == used
        haul = self._haul[center] + instance.haul @ members
        after = best_policy(instance, center, self._load[center] + self._load[used], haul).cost
        barred = (center == used) | (~instance.lanes @ members)
        change = np.where(barred, np.inf, after - cost[center] - cost[used])
        other, source = np.unravel_index(change.argmin(), change.shape)
        trial = np.where(self.assigned == used[source], other, self.assigned)
        return bool(change.min() < 0) and self._go_to(trial, if_better=True)

"""Local search: move one retailer, swap two, or hand a center's retailers to another center."""

import time

import numpy as np

from alphacut.models.arrays import Floats, Ints
from alphacut.models.planning.location_inventory.instance import Instance
from alphacut.models.planning.location_inventory.policy import Policy, best_policy, cost_with

_PARTNERS = 500  # a pass tries each retailer in a swap with at most this many others
_MISSES = 5  # a pass ends when so many steps in a row have lost their gain to earlier ones


class Descent:
    """Holds one plan at a time, and what each step would do to it.

    A step changes two centers, so the tables of steps are renewed only for those.
    """

    def __init__(self, of: Instance, deadline: float) -> None:
        self.of, self.deadline = of, deadline
        centers, retailers = of.shape
        self.assigned = np.full(retailers, -1)
        self._load, self._haul = np.zeros((2, centers))
        self._policy = Policy(*np.zeros((3, centers)))
        # The change in a center's cost if it loses a retailer of its own, or gains another.
        self._toggling = np.zeros(of.shape)
        self._stale = np.ones(centers, dtype=bool)

    def descend(self, start: Ints) -> tuple[float, Ints]:
        """A plan that no step improves, with its cost."""
        self._go_to(start)
        everyone = np.arange(len(start))
        groups = -(-len(start) // _PARTNERS)
        idle = passes = 0
        while idle < groups and time.monotonic() < self.deadline:
            passes += 1
            improved = (
                self._step_retailers(everyone[passes % groups :: groups]) or self._hand_over()
            )
            idle = 0 if improved else idle + 1
        return float(self._policy.cost.sum()), self.assigned

    def _go_to(self, assigned: Ints, if_better: bool = False) -> bool:
        moved = assigned != self.assigned
        changed = np.union1d(assigned[moved], self.assigned[moved & (self.assigned >= 0)])
        load, haul = self.of.totals(assigned)
        policy = best_policy(self.of, changed, load[changed], haul[changed])
        if if_better and policy.cost.sum() - self._policy.cost[changed].sum() >= -self._least_gain:
            return False
        self.assigned, self._load, self._haul = assigned, load, haul
        for whole, part in zip(self._policy, policy, strict=True):
            whole[changed] = part
        self._stale[changed] = True
        return True

    @property
    def _least_gain(self) -> float:
        return 1e-10 * float(self._policy.cost.sum())

    def _step_retailers(self, partners: Ints) -> bool:
        """Take each retailer's best move or swap, best first, for as long as they still gain."""
        (target, moving), (partner, swapping) = self._moves(), self._swaps(partners)
        change = np.minimum(moving, swapping)
        before, misses = self.assigned, 0
        for retailer in change.argsort()[: np.count_nonzero(change < -self._least_gain)]:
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
            if misses == _MISSES:
                break
        return self.assigned is not before

    def _moves(self) -> tuple[Ints, Floats]:
        """Each retailer's best other center, and the change in cost if it goes there."""
        of, stale = self.of, np.flatnonzero(self._stale)
        center = stale[:, None]
        sign = np.where(center == self.assigned, -1.0, 1.0)
        load, haul = (
            self._load[center] + sign * of.demand,
            self._haul[center] + sign * of.haul[stale],
        )
        self._toggling[stale] = best_policy(of, center, load, haul).cost - self._policy.cost[center]
        self._stale[:] = False
        change, own = self._toggling.copy(), (self.assigned, np.arange(len(self.assigned)))
        change[own] = np.inf
        return change.argmin(axis=0), change.min(axis=0) + self._toggling[own]

    def _swaps(self, partners: Ints) -> tuple[Ints, Floats]:
        """Each retailer's best partner and the change in cost, with policies left as they are."""
        of, (cost, level, size) = self.of, self._policy

        def replacing(old: Ints, new: Ints) -> Floats:
            at = self.assigned[old]
            load = np.maximum(self._load[at] - of.demand[old], 0) + of.demand[new]
            haul = self._haul[at] - of.haul[at, old] + of.haul[at, new]
            rise: Floats = cost_with(of, at, load, haul, level[at], size[at]) - cost[at]
            return rise

        everyone = np.arange(len(self.assigned))[:, None]
        here = replacing(everyone, partners)
        change = here + (
            here.T if len(partners) == len(everyone) else replacing(partners, everyone)
        )
        change[self.assigned[everyone] == self.assigned[partners]] = np.inf
        return partners[change.argmin(axis=1)], change.min(axis=1)

    def _hand_over(self) -> bool:
        """Close the center that gains most by giving all its retailers to another, if any does."""
        of, cost = self.of, self._policy.cost
        center, used = np.arange(len(cost))[:, None], np.flatnonzero(self._load)
        haul = self._haul[center] + of.haul @ (self.assigned[:, None] == used)
        after = best_policy(of, center, self._load[center] + self._load[used], haul).cost
        change = np.where(center == used, np.inf, after - cost[center] - cost[used])
        other, source = np.unravel_index(change.argmin(), change.shape)
        trial = np.where(self.assigned == used[source], other, self.assigned)
        return bool(change.min() < 0) and self._go_to(trial, if_better=True)

"""Local search: move one retailer, swap two, or hand a center's retailers to another center."""

import time

import numpy as np

from alphacut.models.arrays import Floats, Ints
from alphacut.models.planning.location_inventory.instance import Instance
from alphacut.models.planning.location_inventory.policy import (
    Policy,
    best_policy,
    cost_with,
    total_cost,
)

_PARTNERS = 400  # each retailer is tried in a swap with at most about this many others in a pass


def descend(of: Instance, start: Ints, deadline: float) -> tuple[float, Ints]:
    """A plan that no such step improves, with its cost."""
    centers, retailers = of.shape
    assigned, everyone = start.copy(), np.arange(retailers)
    groups = -(-retailers // _PARTNERS)
    idle = passes = 0
    while idle < groups and time.monotonic() < deadline:
        load, haul = of.totals(assigned)
        policy = best_policy(of, np.arange(centers), load, haul)
        least_gain = 1e-10 * policy.cost.sum()
        passes += 1
        target, moving = _moves(of, assigned, load, haul, policy)
        partner, swapping = _swaps(of, assigned, everyone[passes % groups :: groups], policy)
        change = np.minimum(moving, swapping)
        # Steps between different centers do not affect each other, so a pass takes several.
        before, touched = assigned.copy(), set[int]()
        for retailer in np.argsort(change)[: np.count_nonzero(change < -least_gain)]:
            swap = swapping[retailer] < moving[retailer]
            source = before[retailer]
            other = before[partner[retailer]] if swap else target[retailer]
            if touched.isdisjoint((source, other)):
                touched |= {source, other}
                assigned[retailer] = other
                if swap:
                    assigned[partner[retailer]] = source
        if not touched:
            source, other, handing = _handover(of, assigned, load, haul, policy)
            if handing < -least_gain:
                assigned[assigned == source] = other
        idle = idle + 1 if np.array_equal(assigned, before) else 0
    return total_cost(of, assigned), assigned


def _moves(
    of: Instance, assigned: Ints, load: Floats, haul: Floats, policy: Policy
) -> tuple[Ints, Floats]:
    """Each retailer's best other center, and the change in cost if it goes there."""
    center, everyone = np.arange(len(load))[:, None], np.arange(len(assigned))
    sign = np.where(center == assigned, -1.0, 1.0)
    after = best_policy(of, center, load[center] + sign * of.demand, haul[center] + sign * of.haul)
    change = after.cost - policy.cost[center]
    leaving = change[assigned, everyone]
    change[assigned, everyone] = np.inf
    return change.argmin(axis=0), change.min(axis=0) + leaving


def _swaps(of: Instance, assigned: Ints, partners: Ints, policy: Policy) -> tuple[Ints, Floats]:
    """Each retailer's best partner and the change in cost, with the policies left as they are."""
    load, haul = of.totals(assigned)

    def replacing(old: Ints, new: Ints) -> Floats:
        at = assigned[old]
        loads = np.maximum(load[at] - of.demand[old], 0) + of.demand[new]
        hauls = haul[at] - of.haul[at, old] + of.haul[at, new]
        return cost_with(of, at, loads, hauls, policy.level[at], policy.size[at]) - policy.cost[at]

    everyone = np.arange(len(assigned))[:, None]
    change = replacing(everyone, partners) + replacing(partners, everyone)
    change[assigned[everyone] == assigned[partners]] = np.inf
    return partners[change.argmin(axis=1)], change.min(axis=1)


def _handover(
    of: Instance, assigned: Ints, load: Floats, haul: Floats, policy: Policy
) -> tuple[int, int, float]:
    """The best center to close, the one to take all its retailers, and the change in cost."""
    center, used = np.arange(len(load))[:, None], np.flatnonzero(load)
    hauls = haul[center] + of.haul @ (assigned[:, None] == used)
    after = best_policy(of, center, load[center] + load[used], hauls)
    change = np.where(center == used, np.inf, after.cost - policy.cost[center] - policy.cost[used])
    other, source = np.unravel_index(change.argmin(), change.shape)
    return int(used[source]), int(other), float(change.min())

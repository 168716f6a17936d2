"""The two exact solvers, which cost every subset of retailers at every center."""

import functools
import itertools
import time

import numpy as np

from alphacut.models.arrays import Floats, Ints
from alphacut.models.planning.location_inventory.instance import Assignment, LocationInstance
from alphacut.models.planning.location_inventory.policy import best_policy

_LOW_BITS = 10  # retailers whose subsets are handled as one array


def is_small(instance: LocationInstance) -> bool:
    """Whether `dynamic_program` takes about a second or less."""
    centers, retailers = instance.shape
    return retailers <= 15 and centers * (3**retailers + 100 * 2**retailers) <= 2e8


def can_enumerate(centers: int, retailers: int) -> bool:
    """Whether `enumerate_all` can be expected to end."""
    return retailers <= 20 and centers**retailers <= 10**10


def _subset_sums(amounts: Floats) -> Floats:
    """By bit mask, with retailer 0 as the lowest bit."""
    sums = np.zeros(1)
    for amount in amounts:
        sums = np.concatenate([sums, sums + amount])
    return sums


def _subset_costs(instance: LocationInstance, center: int) -> Floats:
    load, haul = _subset_sums(instance.demand), _subset_sums(instance.haul[center])
    cost = best_policy(instance, np.array(center), load, haul).cost
    return np.where(_subset_sums(1.0 - instance.lanes[center]) > 0, np.inf, cost)


@functools.cache
def _splits(bits: int) -> tuple[Ints, Ints, Ints]:
    """All pairs of disjoint masks in order of their union, and where each union starts."""
    left = right = np.zeros(1, dtype=np.int64)
    for bit in range(bits):
        left = np.concatenate([left, left | 1 << bit, left])
        right = np.concatenate([right, right, right | 1 << bit])
    order = np.argsort(left | right, kind="stable")
    return left[order], right[order], np.searchsorted((left | right)[order], np.arange(1 << bits))


def _best_division(first: Floats, second: Floats, bits: int) -> Floats:
    """For each subset, the least cost of dividing it between two suppliers."""
    low = min(bits, _LOW_BITS)
    left, right, starts = _splits(low)
    first, second = first.reshape(-1, 1 << low), second.reshape(-1, 1 << low)
    best = np.full(first.shape, np.inf)
    for one, other in zip(*_splits(bits - low)[:2], strict=True):
        costs = np.minimum.reduceat(first[one].take(left) + second[other].take(right), starts)
        np.minimum(best[one | other], costs, out=best[one | other])
    return best.ravel()


def dynamic_program(instance: LocationInstance, deadline: float) -> Assignment | None:
    """The optimum by dynamic programming, a center at a time; None if the time runs out."""
    centers, retailers = instance.shape
    masks = np.arange(1 << retailers)
    costs: list[Floats] = []
    before = [np.where(masks == 0, 0.0, np.inf)]  # the best that the earlier centers can do
    for center in range(centers):
        if time.monotonic() > deadline:
            return None
        costs.append(_subset_costs(instance, center))
        before.append(_best_division(before[-1], costs[-1], retailers) if center else costs[-1])
    assigned, rest = np.zeros(retailers, dtype=np.int64), masks[-1]
    for center in reversed(range(centers)):
        parts = masks[masks & rest == masks]
        part = parts[np.argmin(costs[center][parts] + before[center][rest ^ parts])]
        assigned[part >> np.arange(retailers) & 1 == 1] = center
        rest ^= part
    return Assignment(assigned, float(before[-1][-1]))


def enumerate_all(instance: LocationInstance, deadline: float) -> Assignment:
    """Find the optimum by costing every assignment, which is the paper's baseline."""
    centers, retailers = instance.shape
    best, least = instance.lanes.argmax(axis=0), np.inf
    costs = []
    for center in range(centers):
        if time.monotonic() > deadline:
            return Assignment(best, timed_out=True)
        costs.append(_subset_costs(instance, center))
    # All assignments of the first retailers make one array, and those of the rest are looped over.
    inner = max(count for count in range(retailers + 1) if centers**count <= 20_000)
    heads = np.arange(centers**inner)[:, None] // centers ** np.arange(inner) % centers
    masks = [(heads == center) @ (1 << np.arange(inner)) for center in range(centers)]
    for tail in itertools.product(range(centers), repeat=retailers - inner):
        offsets = [0] * centers
        for retailer, center in enumerate(tail, inner):
            offsets[center] += 1 << retailer
        total = np.zeros(len(heads))
        for cost, offset, mask in zip(costs, offsets, masks, strict=True):
            total += cost[offset:].take(mask)
        if total.min() < least:
            best, least = np.array([*heads[total.argmin()], *tail]), total.min()
        if time.monotonic() > deadline:
            return Assignment(best, timed_out=True)
    return Assignment(best, float(least))

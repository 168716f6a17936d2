"""What a center costs, and its best (S, Q) policy: the reorder level and the order size.

A center's retailers matter only through two sums: the *load*, their demand, and the *haul*, the
cost of transporting all of it.
"""

from typing import NamedTuple

import numpy as np

from alphacut.models.arrays import Floats, Ints
from alphacut.models.planning.location_inventory.instance import LocationInstance
from alphacut.models.planning.location_inventory.markov_chain import service, stockout_chance

_BLOCK = 16  # reorder levels tried at once
_CHUNK = 1024  # centers taken at once, so that a block stays in the cache


class ReorderPolicy(NamedTuple):
    """The best reorder level S and order size Q of each center, and its cost with them."""

    cost: Floats
    level: Floats
    size: Floats


def cost_with(
    instance: LocationInstance,
    center: Ints,
    load: Floats,
    haul: Floats,
    level: Floats,
    size: Floats,
) -> Floats:
    """The cost of open centers that follow the given policies. The arguments broadcast."""
    failure, repair = instance.failure[center], instance.repair[center]
    fill, orders, stock = service(load, instance.delivery, failure, repair, level, size)
    return (
        instance.opening[center]
        + instance.penalty * np.maximum(level + size - instance.penalty_free[center], 0)
        + fill * haul
        + instance.holding[center] * stock
        + instance.shortage[center] * load * (1 - fill)
        + (instance.order[center] + instance.purchase[center] * size) * orders
    )


def best_policy(
    instance: LocationInstance, center: Ints, load: Floats, haul: Floats
) -> ReorderPolicy:
    """Find the cheapest policy. The arguments broadcast; a center with no load is closed."""
    center, load, haul = np.broadcast_arrays(center, load, haul)
    shape = load.shape
    center, load, haul = center.ravel(), load.ravel(), haul.ravel()
    best = np.zeros((3, len(load)))
    # Taking a center's last retailer from its sum can leave rounding behind.
    used = np.flatnonzero(load > instance.demand.min() / 2)
    for start in range(0, len(used), _CHUNK):
        chunk = used[start : start + _CHUNK]
        best[:, chunk] = _over_levels(instance, center[chunk], load[chunk], haul[chunk])
    return ReorderPolicy(*best.reshape(3, *shape))


def total_cost(instance: LocationInstance, assigned: Ints) -> float:
    """Return the cost of an assignment when every center follows its best policy."""
    if not instance.is_open(assigned).all():
        return np.inf
    centers = np.arange(instance.shape[0])
    return float(best_policy(instance, centers, *instance.totals(assigned)).cost.sum())


def _over_levels(instance: LocationInstance, center: Ints, load: Floats, haul: Floats) -> Floats:
    """Return rows of cost, level and size. Levels rise in blocks until no higher one can win."""
    best = np.full((3, len(load)), np.inf)
    highest = (instance.room[center] - 1) // 2
    todo, first = np.arange(len(load)), 0
    while len(todo):
        last = min(first + _BLOCK, int(highest[todo].max()) + 1)
        level = np.minimum(np.arange(first, last)[:, None], highest[todo])
        cost, size = _best_size(instance, center[todo], load[todo], haul[todo], level)
        pick = cost.argmin(axis=0), np.arange(len(todo))
        better = cost[pick] < best[0, todo]
        best[:, todo[better]] = np.array([cost[pick], level[pick], size[pick]])[:, better]
        first = last
        todo = todo[highest[todo] >= first]
        if len(todo):
            bound = _lower_bound(instance, center[todo], load[todo], haul[todo], first)
            todo = todo[bound < best[0, todo] * (1 - 1e-14)]
    return best


def _best_size(
    instance: LocationInstance, center: Ints, load: Floats, haul: Floats, level: Floats
) -> tuple[Floats, Floats]:
    """The least cost at each reorder level, and the order size Q that has it.

    With u = Q + shift, the cost is base + holding·u/2 + fixed/u + the penalty. That is convex in
    Q if fixed > 0 and rising if not, so the best whole Q is next to the best real one.
    """
    failure, repair = instance.failure[center], instance.repair[center]
    holding, delivery, up = instance.holding[center], instance.delivery, repair / (failure + repair)
    shift = up * load / delivery * stockout_chance(load, delivery, failure, repair, level)
    margin = instance.shortage[center] - instance.purchase[center] + holding / delivery
    net = up * (haul - margin * load) + holding * (level + 0.5)
    fixed = up * instance.order[center] * load - shift * (net + holding * shift / 2)
    base = instance.opening[center] + instance.shortage[center] * load + net

    def stationary(slope: Floats) -> Floats:
        return np.sqrt(np.maximum(fixed, 0) / np.maximum(slope, 1e-100)) - shift

    def cost(size: Floats) -> Floats:
        exposed = instance.penalty * np.maximum(size - free_size, 0)
        return base + holding / 2 * (size + shift) + fixed / (size + shift) + exposed

    free_size, max_size = instance.penalty_free[center] - level, instance.room[center] - level
    penalised = np.maximum(free_size, stationary(holding / 2 + instance.penalty))
    real = np.minimum(penalised, stationary(holding / 2))
    below = np.minimum(np.maximum(np.floor(real), level + 1), max_size)
    above = np.minimum(below + 1, max_size)
    low, high = cost(below), cost(above)
    return np.minimum(low, high), np.where(high < low, above, below)


def _lower_bound(
    instance: LocationInstance, center: Ints, load: Floats, haul: Floats, level: int
) -> Floats:
    """No policy with a reorder level of `level` or more costs less than this."""
    failure, repair = instance.failure[center], instance.repair[center]
    up = repair / (failure + repair)
    least_fill = service(load, instance.delivery, failure, repair, level, level + 1).fill
    least_stock = least_fill * np.maximum((1.5 * level + 1) / up - load / instance.delivery, 0)
    serving = haul + (instance.purchase[center] - instance.shortage[center]) * load
    bound: Floats = (
        instance.opening[center]
        + instance.shortage[center] * load
        + np.minimum(serving * up, serving * least_fill)
        + instance.holding[center] * least_stock
        + instance.order[center] * load * least_fill / (instance.room[center] - level)
    )
    return bound

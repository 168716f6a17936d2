"""What a center costs, and its best reorder level and order size.

A center's retailers matter only through two sums: their demand (the load) and their haul.
"""

from typing import NamedTuple

import numpy as np

from alphacut.models.arrays import Floats, Ints
from alphacut.models.planning.location_inventory.chain import run_out, service
from alphacut.models.planning.location_inventory.instance import Instance

_BLOCK = 16  # reorder levels tried at once
_CHUNK = 1024  # centers taken at once, so that a block stays in the cache


class Policy(NamedTuple):
    cost: Floats
    level: Floats
    size: Floats


def cost_with(
    of: Instance, center: Ints, load: Floats, haul: Floats, level: Floats, size: Floats
) -> Floats:
    """The cost of open centers that follow the given policies. The arguments broadcast."""
    fill, orders, stock = service(
        load, of.delivery, of.failure[center], of.repair[center], level, size
    )
    return (
        of.opening[center]
        + of.penalty * np.maximum(level + size - of.free[center], 0)
        + fill * haul
        + of.holding[center] * stock
        + of.shortage[center] * load * (1 - fill)
        + (of.order[center] + of.purchase[center] * size) * orders
    )


def best_policy(of: Instance, center: Ints, load: Floats, haul: Floats) -> Policy:
    """The cheapest of all policies. The arguments broadcast; a center with no load is closed."""
    center, load, haul = np.broadcast_arrays(center, load, haul)
    shape = load.shape
    center, load, haul = center.ravel(), load.ravel(), haul.ravel()
    best = np.zeros((3, len(load)))
    # Taking a center's last retailer from its sum can leave rounding behind.
    used = np.flatnonzero(load > of.demand.min() / 2)
    for start in range(0, len(used), _CHUNK):
        at = used[start : start + _CHUNK]
        best[:, at] = _over_levels(of, center[at], load[at], haul[at])
    return Policy(*best.reshape(3, *shape))


def total_cost(of: Instance, assigned: Ints) -> float:
    return float(best_policy(of, np.arange(of.shape[0]), *of.totals(assigned)).cost.sum())


def _over_levels(of: Instance, center: Ints, load: Floats, haul: Floats) -> Floats:
    """Rows of cost, level and size. Levels go up in blocks until no higher one can be better."""
    best = np.full((3, len(load)), np.inf)
    highest = (of.room[center] - 1) // 2
    at, first = np.arange(len(load)), 0
    while len(at):
        last = min(first + _BLOCK, int(highest[at].max()) + 1)
        level = np.minimum(np.arange(first, last)[:, None], highest[at])
        cost, size = _best_size(of, center[at], load[at], haul[at], level)
        pick = cost.argmin(axis=0), np.arange(len(at))
        better = cost[pick] < best[0, at]
        best[:, at[better]] = np.array([cost[pick], level[pick], size[pick]])[:, better]
        first = last
        at = at[highest[at] >= first]
        if len(at):
            floor = _floor_from(of, center[at], load[at], haul[at], first)
            at = at[floor < best[0, at] * (1 - 1e-14)]
    return best


def _best_size(
    of: Instance, center: Ints, load: Floats, haul: Floats, level: Floats
) -> tuple[Floats, Floats]:
    """The least cost at each reorder level, and the order size Q that has it.

    With u = Q + shift, the cost is base + holding·u/2 + pull/u + the penalty. That is convex in Q
    if pull > 0 and rising if not, so the best whole Q is next to the best real one.
    """
    failure, repair, holding = of.failure[center], of.repair[center], of.holding[center]
    up = repair / (failure + repair)
    shift = up * load / of.delivery * run_out(load, of.delivery, failure, repair, level)
    margin = of.shortage[center] - of.purchase[center] + holding / of.delivery
    net = up * (haul - margin * load) + holding * (level + 0.5)
    pull = up * of.order[center] * load - shift * (net + holding * shift / 2)
    base = of.opening[center] + of.shortage[center] * load + net

    def turning(slope: Floats) -> Floats:
        return np.sqrt(np.maximum(pull, 0) / np.maximum(slope, 1e-100)) - shift

    def cost(size: Floats) -> Floats:
        exposed = of.penalty * np.maximum(size - spare, 0)
        return base + holding / 2 * (size + shift) + pull / (size + shift) + exposed

    spare, most = of.free[center] - level, of.room[center] - level
    real = np.minimum(np.maximum(spare, turning(holding / 2 + of.penalty)), turning(holding / 2))
    below = np.minimum(np.maximum(np.floor(real), level + 1), most)
    above = np.minimum(below + 1, most)
    low, high = cost(below), cost(above)
    return np.minimum(low, high), np.where(high < low, above, below)


def _floor_from(of: Instance, center: Ints, load: Floats, haul: Floats, level: int) -> Floats:
    """No policy with a reorder level of `level` or more costs less than this."""
    failure, repair = of.failure[center], of.repair[center]
    up = repair / (failure + repair)
    least_fill = service(load, of.delivery, failure, repair, level, level + 1).fill
    least_stock = least_fill * np.maximum((1.5 * level + 1) / up - load / of.delivery, 0)
    serving = haul + (of.purchase[center] - of.shortage[center]) * load
    floor: Floats = (
        of.opening[center]
        + of.shortage[center] * load
        + np.minimum(serving * up, serving * least_fill)
        + of.holding[center] * least_stock
        + of.order[center] * load * least_fill / (of.room[center] - level)
    )
    return floor

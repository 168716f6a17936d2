"""Tabu search over the assignment of a fixed network, at the true cost."""

import time
from collections.abc import Iterator

import numpy as np
from numpy.random import Generator

from alphacut.models.arrays import Flags, Floats, Ints
from alphacut.models.planning.network_redesign.design import (
    SUM_TOLERANCE,
    NetworkDesign,
    cheapest_design,
    highest_level,
)

# At most this many orders look for a swap in one step, which bounds its time and memory.
_MOVERS = 128
_MAX_STALL = 150


def improved_designs(
    design: NetworkDesign, room: Floats, random: Generator, deadline: float
) -> Iterator[NetworkDesign]:
    """Yield designs near this one, whose assignment is a start and may overload its sites.

    The search works within `room`, and the network is then cut to fit what it finds.
    """
    instance, site = design.instance, design.site.copy()
    for period in range(site.shape[1]):
        assigned = _TabuSearch(design, room, period).search(random, deadline)
        site[:, period] = assigned.reshape(len(site), -1)
    for level in dict.fromkeys((design.level, highest_level(instance, site, room), 1.0)):
        if cheapest := cheapest_design(instance, site, level):
            yield cheapest


class _TabuSearch:
    """Searches one period's orders. Once the network is fixed, periods do not affect each other."""

    def __init__(self, design: NetworkDesign, room: Floats, period: int) -> None:
        instance = design.instance
        self.sites, self.products, _, self.customers = instance.transport.shape
        self.site = design.site[:, period].flatten()
        self.product = np.repeat(np.arange(self.products), self.customers)
        self.load = instance.loads.at(design.level)[:, period].ravel()
        self.room = room[:, period] * SUM_TOLERANCE
        self.transport = instance.transport[:, :, period].reshape(self.sites, -1)
        may_serve = instance.may_serve[:, :, period].reshape(self.sites, -1)
        self.barred = (self.room == 0)[:, None] | ~may_serve
        self.pools = [
            (pool.weight, pool.amounts[:, period].ravel(), pool.stock[:, :, period])
            for pool in instance.pools
        ]

    def search(self, random: Generator, deadline: float) -> Ints:
        """Take the best shift or swap that is not tabu. Overload has an adaptive penalty."""
        orders = np.arange(len(self.site))
        best, best_value = self.site.copy(), (np.inf, np.inf)
        tabu_until = np.where(self.barred, np.inf, 0.0)
        price, step, stalled = 0.0, 0, 0
        while stalled < min(2 * len(orders), _MAX_STALL) and time.monotonic() < deadline:
            step, stalled = step + 1, stalled + 1
            cost, join, leave, trade = self._changes()
            slack = self.room - np.bincount(self.site, self.load, self.sites)
            over = np.maximum(-slack, 0)
            if (over.sum(), cost + 1e-9 * abs(cost)) < best_value:
                best, best_value, stalled = self.site.copy(), (over.sum(), cost), 0
            scale = (abs(cost) + 1e-9) / (self.load.sum() + 1e-9)
            price = np.clip(price * (1.3 if over.any() else 0.85), 0.02 * scale, 1e4 * scale)

            tabu: Flags = tabu_until > step
            tabu[self.site, orders] = True
            freed = slack[self.site] + self.load
            shift = join + leave + price * (
                np.maximum(self.load - slack[:, None], 0) - over[:, None]
                + np.maximum(-freed, 0) - over[self.site]
            )  # fmt: skip
            shift[tabu] = np.inf

            # swap[i, j]: the i-th of the movers and order j trade sites.
            movers = orders if len(orders) <= _MOVERS else random.choice(orders, _MOVERS, False)
            here = self.site[movers]
            relieved = leave - price * over[self.site]
            join = np.where(tabu, np.inf, join)
            swap = join[here] + join[:, movers].T[:, self.site] + relieved[movers, None] + relieved
            same_product = self.product[movers, None] * self.customers + np.arange(self.customers)
            swap[np.arange(len(movers))[:, None], same_product] += (
                trade[movers] + trade[same_product, movers[:, None] % self.customers]
            )
            swap += price * np.maximum(self.load - freed[movers, None], 0)
            swap += price * np.maximum(self.load[movers, None] - freed, 0)

            if min(shift.min(), swap.min()) == np.inf:
                break
            if shift.min() <= swap.min():
                target, order = divmod(int(shift.argmin()), len(orders))
                moves = [(order, target)]
            else:
                mover, order = divmod(int(swap.argmin()), len(orders))
                moves = [(movers[mover], self.site[order]), (order, here[mover])]
            for order, target in moves:
                if not self.barred[self.site[order], order]:
                    tabu_until[self.site[order], order] = step + random.integers(3, 12)
                self.site[order] = target
        return best

    def _changes(self) -> tuple[float, Floats, Floats, Floats]:
        """The cost, and what it would gain by each small change.

        join[site, order] and leave[order] are for an order alone. When an order gives its place
        to another customer's for the same product, trade[order, customer] comes on top of them.
        """
        current = self.transport[self.site, np.arange(len(self.site))]
        cost, join, leave = current.sum(), self.transport.copy(), -current
        trade = np.zeros((len(current), self.customers))
        cell = (self.site, self.product)
        for weight, amounts, stock in self.pools:
            flat = self.site * self.products + self.product
            total = np.bincount(flat, amounts, self.sites * self.products).astype(float)
            total = total.reshape(self.sites, -1)
            now, others = stock.cost(total), amounts.reshape(self.products, -1)
            more = stock[..., None].cost(total[..., None] + others)
            rest = np.maximum(total[cell] - amounts, 0)
            site_stock = stock[cell]
            less = site_stock.cost(rest) - now[cell]
            traded = site_stock[:, None].cost(rest[:, None] + others[self.product])
            cost += weight * now.sum()
            join += weight * (more - now[..., None]).reshape(self.sites, -1)
            leave += weight * less
            trade += weight * (traded - more[cell] - less[:, None])
        return float(cost), join, leave, trade

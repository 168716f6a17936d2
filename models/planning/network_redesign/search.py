"""Tabu search over the assignment of a fixed network, at the true cost."""

import time
from collections.abc import Iterator

import numpy as np

from alphacut.models.arrays import Flags, Floats, Ints
from alphacut.models.planning.network_redesign.design import (
    SNUG,
    Design,
    cheapest_design,
    highest_level,
)

# At most this many orders look for a swap in one step, which bounds its time and memory.
_SWAPPERS = 128
_LONGEST_STALL = 150


def improved(
    design: Design, room: Floats, random: np.random.Generator, deadline: float
) -> Iterator[Design]:
    """Designs near this one, whose assignment is a start and may overload its sites.

    The search works within `room`, and the network is then cut to fit what it finds.
    """
    of, site = design.instance, design.site.copy()
    for period in range(site.shape[1]):
        found = _Period(design, room, period).search(random, deadline)
        site[:, period] = found.reshape(len(site), -1)
    for level in dict.fromkeys((design.level, highest_level(of, site, room), 1.0)):
        if cheapest := cheapest_design(of, site, level):
            yield cheapest


class _Period:
    """One period's orders in a row. Once the network is fixed, periods do not affect each other."""

    def __init__(self, design: Design, room: Floats, period: int) -> None:
        of = design.instance
        self.sites, self.products, _, self.customers = of.transport.shape
        self.site = design.site[:, period].flatten()
        self.product = np.repeat(np.arange(self.products), self.customers)
        self.load = of.loads.at(design.level)[:, period].ravel()
        self.room = room[:, period] * SNUG
        self.shut = self.room == 0
        self.transport = of.transport[:, :, period].reshape(self.sites, -1)
        self.pools = [
            (pool.weight, pool.amounts[:, period].ravel(), pool.stock[:, :, period])
            for pool in of.pools
        ]

    def search(self, random: np.random.Generator, deadline: float) -> Ints:
        """Take the best shift or swap, uphill too. Overload has a price that follows its use."""
        orders = np.arange(len(self.site))
        best, least = self.site.copy(), (np.inf, np.inf)
        barred_until = np.where(self.shut[:, None], np.inf, np.zeros(self.transport.shape))
        price, step, stalled = 0.0, 0, 0
        while stalled < min(2 * len(orders), _LONGEST_STALL) and time.monotonic() < deadline:
            step, stalled = step + 1, stalled + 1
            cost, join, leave, trade = self._changes()
            spare = self.room - np.bincount(self.site, self.load, self.sites)
            over = np.maximum(-spare, 0)
            if (over.sum(), cost + 1e-9 * abs(cost)) < least:
                best, least, stalled = self.site.copy(), (over.sum(), cost), 0
            usual = (abs(cost) + 1e-9) / (self.load.sum() + 1e-9)
            price = np.clip(price * (1.3 if over.any() else 0.85), 0.02 * usual, 1e4 * usual)

            barred: Flags = barred_until > step
            barred[self.site, orders] = True
            freed = spare[self.site] + self.load
            shift = join + leave + price * (
                np.maximum(self.load - spare[:, None], 0) - over[:, None]
                + np.maximum(-freed, 0) - over[self.site]
            )  # fmt: skip
            shift[barred] = np.inf

            # swap[i, j]: the i-th of the movers and order j trade sites.
            movers = orders if len(orders) <= _SWAPPERS else random.choice(orders, _SWAPPERS, False)
            here = self.site[movers]
            relieved = leave - price * over[self.site]
            join = np.where(barred, np.inf, join)
            swap = join[here] + join[:, movers].T[:, self.site] + relieved[movers, None] + relieved
            alike = self.product[movers, None] * self.customers + np.arange(self.customers)
            swap[np.arange(len(movers))[:, None], alike] += (
                trade[movers] + trade[alike, movers[:, None] % self.customers]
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
                if not self.shut[self.site[order]]:
                    barred_until[self.site[order], order] = step + random.integers(3, 12)
                self.site[order] = target
        return best

    def _changes(self) -> tuple[float, Floats, Floats, Floats]:
        """The cost, and what it would gain by each small change.

        join[site, order] and leave[order] are for an order alone. When an order gives its place
        to another customer's for the same product, trade[order, customer] comes on top of them.
        """
        own = self.transport[self.site, np.arange(len(self.site))]
        cost, join, leave = own.sum(), self.transport.copy(), -own
        trade = np.zeros((len(own), self.customers))
        cell = (self.site, self.product)
        for weight, amounts, stock in self.pools:
            flat = self.site * self.products + self.product
            total = np.bincount(flat, amounts, self.sites * self.products).astype(float)
            total = total.reshape(self.sites, -1)
            now, others = stock.cost(total), amounts.reshape(self.products, -1)
            more = stock[..., None].cost(total[..., None] + others)
            rest = np.maximum(total[cell] - amounts, 0)
            at_home = stock[cell]
            less = at_home.cost(rest) - now[cell]
            traded = at_home[:, None].cost(rest[:, None] + others[self.product])
            cost += weight * now.sum()
            join += weight * (more - now[..., None]).reshape(self.sites, -1)
            leave += weight * less
            trade += weight * (traded - more[cell] - less[:, None])
        return float(cost), join, leave, trade

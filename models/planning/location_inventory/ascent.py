"""The Lagrangian bound of one branch, raised by the volume algorithm of Barahona and Anbil.

A price on each retailer replaces the rule that it has exactly one center. Any prices give a bound.
"""

import time
from dataclasses import dataclass

import numpy as np

from alphacut.models.arrays import Flags, Floats
from alphacut.models.planning.location_inventory.cells import Cells
from alphacut.models.planning.location_inventory.pricing import Pricing, choose, cost_of_change


@dataclass(frozen=True, eq=False)
class Branch:
    """The plans that use only these cells, open all `forced` centers, and open so many in all."""

    cells: Cells
    forced: Flags
    fewest: int
    most: int
    prices: Floats
    bound: float
    effort: int = 1  # a factor on the work of finishing it

    @property
    def is_empty(self) -> bool:
        usable = np.zeros_like(self.forced)
        usable[self.cells.center] = True
        crossed = max(self.fewest, self.forced.sum()) > min(self.most, usable.sum())
        return bool(crossed or (self.forced & ~usable).any())


@dataclass(frozen=True, eq=False)
class Ascent:
    """The best prices found, what they prove, and the average of the relaxed plans on the way."""

    prices: Floats
    bound: float
    floors: Floats  # by cell: on a center's cost less its prices
    with_cell: Floats  # by cell: the bound on plans that use it
    if_closed: Floats  # by center: the bound on plans that leave it closed
    opened: Floats  # by center
    shares: Floats  # (center, retailer)


def ascend(
    branch: Branch,
    demand: Floats,
    excess: Floats,
    aim: float,
    enough: float,
    steps: int,
    deadline: float,
) -> Ascent:
    """Step towards the value `aim`, and stop early at `enough`."""
    pricing = Pricing(branch.cells, demand, excess)
    rule = branch.forced[pricing.centers], branch.fewest, branch.most

    def relaxed(prices: Floats) -> tuple[float, Floats, Floats]:
        priced = pricing.at(prices)
        opened = np.zeros(len(priced.centers))
        opened[choose(priced.centers, *rule)] = 1
        return prices.sum() + opened @ priced.centers, opened, opened[:, None] * priced.shares

    prices = branch.prices
    bound, opened, shares = relaxed(prices)
    stride, failures = 0.1, 0
    for step in range(steps):
        if bound >= enough or time.monotonic() > deadline:
            break
        unserved = 1 - shares.sum(axis=0)
        direction = demand * unserved
        length = max(direction @ unserved, 1e-6 * demand.mean())
        trial = prices + stride * (aim - bound) / length * direction
        value, now_opened, now_shares = relaxed(trial)
        now_unserved = 1 - now_shares.sum(axis=0)
        # The weight that makes the average serve everyone most nearly, within limits.
        change = now_unserved - unserved
        wanted = -(direction @ change) / max((demand * change) @ change, 1e-100)
        heaviest = max(0.1, 1 / (step + 2))
        weight = min(max(wanted, heaviest / 10), heaviest)
        opened += weight * (now_opened - opened)
        shares += weight * (now_shares - shares)
        if value > bound:
            prices, bound, failures = trial, value, 0
            if direction @ now_unserved >= 0:
                stride = min(stride * 1.3, 2)
        elif (failures := failures + 1) % 8 == 0:
            stride *= 0.6

    priced = pricing.at(prices)
    chosen = np.isin(np.arange(len(opened)), choose(priced.centers, *rule))
    changed = bound + cost_of_change(priced.centers, *rule)
    if_open = np.where(chosen, bound, changed)
    with_cell = priced.cells + (if_open - priced.centers)[pricing.owner]

    def by_center(values: Floats, absent: float) -> Floats:
        every = np.full((len(excess), *values.shape[1:]), absent)
        every[pricing.centers] = values
        return every

    if_closed = by_center(np.where(chosen, changed, bound), bound)
    averages = by_center(opened, 0.0), by_center(shares, 0.0)
    return Ascent(prices, float(bound), priced.cells, with_cell, if_closed, *averages)

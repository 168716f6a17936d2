"""The Lagrangian bound of one branch, raised by the volume algorithm of Barahona and Anbil.

A price (a Lagrange multiplier) on each retailer replaces the rule that it has exactly one center.
Any prices give a lower bound.
"""

import time
from dataclasses import dataclass

import numpy as np

from alphacut.models.arrays import Flags, Floats
from alphacut.models.planning.location_inventory.cells import Cells
from alphacut.models.planning.location_inventory.instance import LocationInstance
from alphacut.models.planning.location_inventory.pricing import Pricing, choose, cost_of_change


@dataclass(frozen=True, eq=False)
class Branch:
    """A node of the search: the plans within these cells that open all `forced` centers."""

    cells: Cells
    forced: Flags
    fewest: int  # open centers, in all
    most: int
    prices: Floats
    bound: float
    effort: int = 1  # a factor on the work allowed for solving it as a leaf

    @property
    def is_empty(self) -> bool:
        usable = np.zeros_like(self.forced)
        usable[self.cells.center] = True
        crossed = max(self.fewest, self.forced.sum()) > min(self.most, usable.sum())
        return bool(crossed or (self.forced & ~usable).any())


@dataclass(frozen=True, eq=False)
class DualBound:
    """The best prices found, what they prove, and the average of the relaxed plans on the way."""

    prices: Floats
    bound: float
    cell_bounds: Floats  # by cell: the lower bound on a center's cost less its prices
    with_cell: Floats  # by cell: the bound on plans that use it
    if_closed: Floats  # by center: the bound on plans that leave it closed
    opened: Floats  # by center
    shares: Floats  # (center, retailer)


def dual_bound(
    branch: Branch,
    instance: LocationInstance,
    excess: Floats,
    target: float,
    cutoff: float,
    steps: int,
    deadline: float,
) -> DualBound:
    """Raise the bound by steps sized for the value `target`, and stop early at `cutoff`."""
    demand = instance.demand
    pricing = Pricing(branch.cells, demand, excess, instance.lanes)
    restrictions = branch.forced[pricing.centers], branch.fewest, branch.most

    def relaxed(prices: Floats) -> tuple[float, Floats, Floats]:
        priced = pricing.solve(prices)
        opened = np.zeros(len(priced.centers))
        opened[choose(priced.centers, *restrictions)] = 1
        return prices.sum() + opened @ priced.centers, opened, opened[:, None] * priced.shares

    prices = branch.prices
    bound, opened, shares = relaxed(prices)
    step_size, failures = 0.1, 0
    for step in range(steps):
        if bound >= cutoff or time.monotonic() > deadline:
            break
        unserved = 1 - shares.sum(axis=0)
        direction = demand * unserved
        length = max(direction @ unserved, 1e-6 * demand.mean())
        trial = prices + step_size * (target - bound) / length * direction
        value, now_opened, now_shares = relaxed(trial)
        now_unserved = 1 - now_shares.sum(axis=0)
        # The weight that makes the average serve everyone most nearly, within limits.
        change = now_unserved - unserved
        wanted = -(direction @ change) / max((demand * change) @ change, 1e-100)
        max_weight = max(0.1, 1 / (step + 2))
        weight = min(max(wanted, max_weight / 10), max_weight)
        opened += weight * (now_opened - opened)
        shares += weight * (now_shares - shares)
        if value > bound:
            prices, bound, failures = trial, value, 0
            if direction @ now_unserved >= 0:
                step_size = min(step_size * 1.3, 2)
        elif (failures := failures + 1) % 8 == 0:
            step_size *= 0.6

    priced = pricing.solve(prices)
    chosen = np.isin(np.arange(len(opened)), choose(priced.centers, *restrictions))
    changed = bound + cost_of_change(priced.centers, *restrictions)
    if_open = np.where(chosen, bound, changed)
    with_cell = priced.cells + (if_open - priced.centers)[pricing.owner]

    def by_center(values: Floats, absent: float) -> Floats:
        every = np.full((len(excess), *values.shape[1:]), absent)
        every[pricing.centers] = values
        return every

    if_closed = by_center(np.where(chosen, changed, bound), bound)
    averages = by_center(opened, 0.0), by_center(shares, 0.0)
    return DualBound(prices, float(bound), priced.cells, with_cell, if_closed, *averages)

"""The pricing problem: a lower bound on each center's cost less the prices of its retailers.

In a cell this is a knapsack, relaxed so that a retailer may be split. Its value is concave in the
cell's `fill`, so it is solved at a few fills for each center and interpolated, from below. It is
convex in the load, so its tangent at the cell's middle is below it across the cell.
"""

from typing import NamedTuple

import numpy as np

from alphacut.models.arrays import Flags, Floats, Ints
from alphacut.models.planning.location_inventory.cells import Cells

_FILLS = 4  # fills at which each center's knapsack is solved


class PricingResult(NamedTuple):
    """The solution of the pricing problem at one set of prices."""

    cells: Floats  # the lower bound in each cell
    centers: Floats  # the least of each center's cells
    shares: Floats  # (center, retailer): how much of each retailer it takes there


class Pricing:
    """Solves the pricing problem of all centers that have cells, which `centers` lists."""

    def __init__(self, cells: Cells, demand: Floats, excess: Floats, lanes: Flags) -> None:
        self.cells, self.demand = cells, demand
        self.centers, self._starts, self.owner = np.unique(
            cells.center, return_index=True, return_inverse=True
        )
        low = np.minimum.reduceat(cells.fill, self._starts)
        span = np.maximum.reduceat(cells.fill, self._starts) - low + 1e-12
        fills = low[:, None] + span[:, None] * np.linspace(0, 1, _FILLS)
        rates = excess[self.centers] / demand
        self._rates = (fills[..., None] * rates[:, None]).reshape(-1, len(demand))
        # A retailer behind a closed lane stays in the knapsack, with nothing to put in it.
        self._lanes = lanes[self.centers]
        self._amounts = np.repeat(self._lanes * demand, _FILLS, axis=0)
        position = (cells.fill - low[self.owner]) / span[self.owner] * (_FILLS - 1)
        below = np.minimum(position.astype(np.int64), _FILLS - 2)
        self._rows = self.owner * _FILLS + below + np.arange(2)[:, None]
        self._weights = np.array([1 - (position - below), position - below])
        # The knapsacks lie end to end on one axis of load, so that one search serves them all.
        self._offsets = 2 * demand.sum() * np.arange(len(self._rates))[:, None]
        self._sought = cells.middle + self._offsets[self._rows, 0]

    def solve(self, prices: Floats) -> PricingResult:
        cells = self.cells
        rates = self._rates - prices / self.demand
        order = rates.argsort(axis=1)
        rates, amounts = (np.take_along_axis(part, order, 1) for part in (rates, self._amounts))
        taken = amounts.cumsum(axis=1)
        intercepts = (rates * amounts).cumsum(axis=1) - rates * taken
        starts = (taken - amounts + self._offsets).ravel()
        split = np.searchsorted(starts, self._sought, "right") - 1
        rate = (self._weights * rates.take(split)).sum(axis=0)
        value = (self._weights * intercepts.take(split)).sum(axis=0) + rate * cells.middle
        slope = cells.slope + rate
        bounds = cells.height + value - np.abs(slope) * cells.half_width
        least = np.minimum.reduceat(bounds, self._starts)

        ties = np.flatnonzero(bounds == least[self.owner])
        best = ties[np.searchsorted(ties, self._starts)]
        load = cells.middle[best] - np.sign(slope[best]) * cells.half_width[best]
        rows = self._rows[:, best]
        ranked = np.clip((load[:, None] - taken[rows]) / self.demand[order[rows]] + 1, 0, 1)
        shares = np.empty_like(ranked)
        np.put_along_axis(shares, order[rows], ranked, axis=-1)
        shares = (self._weights[:, best, None] * shares).sum(axis=0)
        return PricingResult(bounds, least, shares * self._lanes)


def choose(values: Floats, forced: Flags, fewest: int, most: int) -> Ints:
    """Open the centers of least total value: all that are forced, and `fewest` to `most` in all."""
    keys = np.where(forced, -np.inf, values)
    return keys.argsort()[: min(max(np.count_nonzero(keys < 0), fewest), most)]


def cost_of_change(values: Floats, forced: Flags, fewest: int, most: int) -> Floats:
    """How much the total of `choose` rises if a center is left out, or one left out is taken."""
    chosen = np.zeros(len(values), dtype=bool)
    chosen[choose(values, forced, fewest, most)] = True
    dropped = values[chosen & ~forced].max(initial=0 if chosen.sum() < most else -np.inf)
    added = values[~chosen].min(initial=0 if chosen.sum() > fewest else np.inf)
    return np.where(forced, np.inf, np.where(chosen, added - values, values - dropped))

"""The cost of keeping one product at one site, under the best order size and backorder level.

With orders of Q units, b of which are owed when they arrive, a demand D costs

    K·D/Q + H·(Q − b)²/2Q + ξ0·D·b/Q + ξ·b²/2Q

a period. That is a straight line in D for each (Q, b), so its minimum over them is concave.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from alphacut.models.arrays import Flags, Floats


def _ratio(top: Floats, bottom: Floats, at_zero: float) -> Floats:
    return np.where(bottom > 0, top / np.where(bottom > 0, bottom, 1.0), at_zero)


@dataclass(frozen=True, eq=False)
class OrderPolicy:
    """The best way to meet a demand. Its three costs add up to the working cost."""

    order_size: Floats  # infinite where a larger order is always cheaper
    shortage_share: Floats  # b/Q
    ordering: Floats
    holding: Floats
    shortage: Floats


@dataclass(frozen=True, eq=False)
class WorkingStock:
    """The cost of ordering, holding and running short: the EOQ model with backorders."""

    order: Floats  # K
    holding: Floats  # H
    shortage: Floats  # ξ0
    waiting: Floats  # ξ

    def __getitem__(self, key: Any) -> Self:
        return type(self)(self.order[key], self.holding[key], self.shortage[key], self.waiting[key])

    def cost(self, demand: Floats) -> Floats:
        return self._cost(demand)[0]

    def _cost(self, demand: Floats) -> tuple[Floats, Flags]:
        """The cost, and whether running short pays."""
        square, all_short = 2 * self.order * self.holding * demand, self.shortage * demand
        eoq_cost = np.sqrt(square)
        runs_short = all_short < eoq_cost
        if not runs_short.any():
            return eoq_cost, runs_short
        held = _ratio(self.holding, self.holding + self.waiting, 0.0)
        root = np.sqrt(np.maximum((1 - held) * (square - held * all_short**2), 0.0))
        return np.where(runs_short, root + held * all_short, eoq_cost), runs_short

    def policy(self, demand: Floats) -> OrderPolicy:
        # At the optimum the cost is H·(Q − b), and ξ·b is what it exceeds ξ0·D by.
        cost, runs_short = self._cost(demand)
        owed = np.where(runs_short, _ratio(cost - self.shortage * demand, self.waiting, np.inf), 0)
        owed = np.maximum(owed, 0.0)
        size = np.where(demand > 0, _ratio(cost, self.holding, np.inf) + owed, 0.0)
        endless = np.isinf(owed)
        share = np.where(endless, 1.0, _ratio(np.where(endless, 0.0, owed), size, 0.0))
        ordering = _ratio(self.order * demand, size, 0.0)
        holding = cost * (1 - share) / 2
        shortage = np.where(runs_short, cost - ordering - holding, 0.0)
        return OrderPolicy(size, share, ordering, holding, shortage)

    def slope(self, demand: Floats) -> Floats:
        """The cost's derivative at a positive demand."""
        best = self.policy(demand)
        return _ratio(best.ordering, demand, 0.0) + self.shortage * best.shortage_share


@dataclass(frozen=True, eq=False)
class SafetyStock:
    """The stock that covers the variance of demand over a lead time, and its cost."""

    cover: Floats  # z·√lead_time
    holding: Floats  # H

    def __getitem__(self, key: Any) -> Self:
        return type(self)(self.cover[key], self.holding[key])

    def units(self, variance: Floats) -> Floats:
        return self.cover * np.sqrt(variance)

    def cost(self, variance: Floats) -> Floats:
        return self.holding * self.units(variance)

"""The steady state of one center's Markov chain, in closed form.

As many units cross from stock j + 1 down to j as deliveries carry up past it. That makes the mass
at or below j geometric up to S, with ratio p, and fixes every other state from those. The sums
over states then collapse, so a policy costs the same to judge whatever its size.
"""

from typing import NamedTuple

import numpy as np

from alphacut.models.arrays import Floats

Values = Floats | float


class SteadyState(NamedTuple):
    """The long-run averages of one center under one policy."""

    fill: Floats  # the share of demand that is served
    orders: Floats  # per unit of time
    stock: Floats  # the mean level


def stockout_chance(
    load: Values, delivery: Values, failure: Values, repair: Values, level: Values
) -> Floats:
    """Return p^S, the chance that an order placed at `level` arrives after the stock is gone."""
    pace = delivery * (1 + failure / (repair + delivery))
    return np.asarray((load / (load + pace)) ** level)


def service(
    load: Values, delivery: Values, failure: Values, repair: Values, level: Values, size: Values
) -> SteadyState:
    """Solve for demand rate λ = `load`, μ = `delivery`, reorder level S and order size Q > S."""
    empty = stockout_chance(load, delivery, failure, repair, level)
    stretch = 1 + failure / repair  # time that passes for each unit of working time
    fill = delivery * size / (load * empty + stretch * delivery * size)
    stock = fill * (stretch * (level + (size + 1) / 2) - load / delivery * (1 - empty))
    return SteadyState(fill, load * fill / size, stock)

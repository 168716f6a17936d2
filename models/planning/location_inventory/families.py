"""Seeded instances, drawn from the ranges in the paper."""

from collections.abc import Mapping

import numpy as np

from alphacut.models.arrays import Floats
from alphacut.models.data import Data
from alphacut.models.planning.labels import numbered
from alphacut.models.planning.location_inventory.parameters import PARAMETERS
from alphacut.models.uncertainty.fuzzy import times

SIZE = {"centers": 5, "retailers": 10}
_SPREAD = (0.33, 0.5, 1, 1.33)
_FUZZY = {
    "opening_cost": (5000, 6500),
    "holding_cost": (25, 35),
    "shortage_cost": (70, 80),
    "order_cost": (5, 10),
    "purchase_cost": (5, 10),
    "capacity": (15, 20),
}


def uniform(size: Mapping[str, int], random: np.random.Generator) -> Data:
    """The paper's ranges."""
    return _draw(size, random, _FUZZY)


def cheap_sites(size: Mapping[str, int], random: np.random.Generator) -> Data:
    """Opening costs a tenth as much, so many centers open and each serves a few retailers."""
    return _draw(size, random, _FUZZY | {"opening_cost": (500, 650)})


def roomy(size: Mapping[str, int], random: np.random.Generator) -> Data:
    """Capacities in the hundreds, so a few large centers open."""
    return _draw(size, random, _FUZZY | {"capacity": (300, 600)})


FAMILIES = {"uniform": uniform, "cheap_sites": cheap_sites, "roomy": roomy}


def _draw(
    size: Mapping[str, int], random: np.random.Generator, ranges: Mapping[str, tuple[int, int]]
) -> Data:
    centers, retailers = size["centers"], size["retailers"]

    def each(low: float, high: float, *shape: int) -> Floats:
        return np.round(random.uniform(low, high, shape), 2)

    drawn = {name: each(low, high, centers) for name, (low, high) in ranges.items()}
    drawn["transport_cost"] = each(4, 10, centers, retailers)
    return Data.from_arrays(
        PARAMETERS,
        {"center": numbered("dc", centers), "retailer": numbered("r", retailers)},
        {
            "failure_rate": each(2, 3, centers),
            "repair_rate": each(4, 5, centers),
            "demand_rate": each(75, 110, retailers),
            "delivery_rate": each(150, 350),
        },
        {name: times(values, _SPREAD) for name, values in drawn.items()},
    )

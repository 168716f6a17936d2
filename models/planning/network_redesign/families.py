"""Seeded instances, drawn from the ranges in the paper."""

import math
from collections.abc import Mapping

import numpy as np
from numpy.random import Generator

from alphacut.models.arrays import Floats
from alphacut.models.data import Data
from alphacut.models.planning.labels import numbered
from alphacut.models.planning.network_redesign.parameters import PARAMETERS
from alphacut.models.uncertainty.fuzzy import times

SIZE = {"sites": 4, "customers": 4, "products": 2, "periods": 4}
_SPREAD = (0.8, 1, 1.3)


def uniform(size: Mapping[str, int], random: Generator) -> Data:
    """The paper's ranges, with no delivery cost: customers differ only in what they want."""
    return _draw(size, random, delivery=0.0)


def regional(size: Mapping[str, int], random: Generator) -> Data:
    """Sites and customers on a unit square, with delivery at 10 a unit of distance."""
    sites, customers = (random.random((size[key], 2)) for key in ("sites", "customers"))
    distance = np.linalg.norm(sites[:, None] - customers, axis=-1)
    return _draw(size, random, delivery=np.round(10 * distance, 2)[..., None])


def tight(size: Mapping[str, int], random: Generator) -> Data:
    """As `uniform`, with levels so small that the highest demand needs the candidates too."""
    return _draw(size, random, delivery=0.0, needs_all=True)


def _draw(
    size: Mapping[str, int], random: Generator, delivery: Floats | float, needs_all: bool = False
) -> Data:
    """Half the sites exist, and every other period is strategic.

    The paper gives no level sizes. Here the large level lets the existing sites, or all sites if
    `needs_all`, just carry the highest demand between them. So every instance has a plan.
    """
    sites, customers, products, periods = (size[key] for key in SIZE)
    old = math.ceil(sites / 2)

    def each(low: float, high: float, *shape: int) -> Floats:
        return np.round(random.uniform(low, high, shape), 2)

    def only(existing: bool, values: Floats) -> Floats:
        values[(np.arange(sites) < old) != existing] = np.nan
        return values

    cells, orders = (sites, products, periods), (customers, products, periods)
    highest = 130 * _SPREAD[-1]
    large = max(math.ceil(customers * products / old) * highest - 200, 200)
    if needs_all:
        places = math.ceil((customers * products - old) / sites)  # an existing site has one already
        large = max(places, 1) * highest
    return Data.from_arrays(
        PARAMETERS,
        {
            "site": numbered("old", old) + numbered("new", sites - old),
            "strength": ["basic", "reinforced"],
            "level": ["small", "large"],
            "customer": numbered("c", customers),
            "product": numbered("p", products),
            "period": range(1, periods + 1),
        },
        {
            "initial_capacity": only(True, each(200, 300, sites)),
            "level_capacity": np.ceil(each(1, 1.1, sites, 2) * (large / 2, large)),
            "shipment_cost": each(8, 12, *cells),
            "order_cost": each(5, 8, *cells),
            "holding_cost": each(6, 9, *cells),
            "inbound_cost": each(10, 15, *cells),
            "lead_time": each(5, 12, *cells),
            "delivery_cost": delivery,
            "demand_variance": each(10, 30, *orders),
            "waiting_cost": each(0.2, 0.5, products, periods),
            "strategic": np.arange(periods) % 2 == 0,
            "inventory_weight": 0.15,
            "transport_weight": 0.15,
            "shortage_cost": 0.45,
            "service_level": 0.95,
        },
        {
            "opening_cost": times(
                only(False, np.sort(each(100, 120, sites, 2, periods), 1)), _SPREAD
            ),
            "closing_cost": times(only(True, each(90, 100, sites, periods)), _SPREAD),
            "closing_saving": times(only(True, each(10, 15, sites, periods)), _SPREAD),
            "operating_cost": times(each(10, 15, sites, periods), _SPREAD),
            "expansion_cost": times(np.sort(each(20, 30, sites, 2, periods), 1), _SPREAD),
            "demand": times(each(120, 130, *orders), _SPREAD),
        },
    )

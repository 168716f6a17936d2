"""The crisp problem that a method makes of the data."""

from dataclasses import dataclass

import numpy as np

from alphacut.models.arrays import Floats, Ints
from alphacut.models.data import Data
from alphacut.models.methods.base import Method
from alphacut.models.outcome import ROUNDING
from alphacut.models.planning.location_inventory.parameters import LocationOptions
from alphacut.models.uncertainty.fuzzy import mirrored

CAPACITY = "capacity"


@dataclass(frozen=True, eq=False)
class Instance:
    """Only centers with room for a unit, and retailers with demand. Costs include their weights.

    An open center also pays `penalty` for each unit by which S + Q exceeds `free`.
    """

    centers: Ints  # their places in the data
    retailers: Ints
    demand: Floats
    haul: Floats  # (center, retailer): the cost of delivering all of a retailer's demand
    opening: Floats
    holding: Floats
    shortage: Floats
    order: Floats
    purchase: Floats
    failure: Floats
    repair: Floats
    delivery: float
    room: Floats  # the largest S + Q, a whole number
    free: Floats
    penalty: float

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.centers), len(self.retailers)

    def totals(self, assigned: Ints) -> tuple[Floats, Floats]:
        """Each center's load and haul, given the center of each retailer."""
        centers, retailers = self.shape
        hauls = self.haul[assigned, np.arange(retailers)]
        load, haul = (np.bincount(assigned, of, centers) for of in (self.demand, hauls))
        return np.asarray(load, dtype=float), np.asarray(haul, dtype=float)


@dataclass(frozen=True, eq=False)
class Found:
    """What a solver returns: the center of each retailer, and a lower bound if it proved one."""

    assigned: Ints
    bound: float | None = None
    timed_out: bool = False


@dataclass(frozen=True, eq=False)
class Capacity:
    """A method's reading of `capacity`, for every center of the data."""

    limit: Floats
    free: Floats  # the capacity at the highest confidence level that may be chosen
    worst: Floats
    penalty: float

    def exposure(self, held: Floats) -> Floats:
        """At the highest level that admits `held` units."""
        return np.maximum(held, self.free) - self.worst


def capacity_under(method: Method, data: Data) -> Capacity:
    numbers = data.numbers("capacity")
    limit = mirrored(lambda of: method.high(of, CAPACITY), numbers)
    if (ease := method.ease(CAPACITY)) is not None:
        limit = limit + ease
    free, penalty = limit, 0.0
    if exposure := method.exposure(CAPACITY):
        penalty = exposure.price
        if exposure.highest > exposure.lowest:
            free = mirrored(exposure.at_highest, numbers)
    return Capacity(limit, free, numbers[:, 0], penalty)


def order_factor(data: Data, options: LocationOptions) -> Floats:
    """Orders as counted, over orders placed. The paper's count adds P(down, S + 1)."""
    down = data.values("failure_rate") / data.values("repair_rate")
    return 1 + options.orders_as_published * down


def settle(data: Data, options: LocationOptions, method: Method) -> Instance:
    capacity = capacity_under(method, data)
    room = np.floor(capacity.limit + ROUNDING)
    demand = data.values("demand_rate")
    centers, retailers = np.flatnonzero(room >= 1), np.flatnonzero(demand > 0)

    def cost(name: str, factor: Floats | float) -> Floats:
        return np.asarray(factor * method.cost(data.numbers(name)))[centers]

    inventory = data.values("inventory_weight")
    ordering = inventory * order_factor(data, options)
    always_exposed = (capacity.free - capacity.worst)[centers]
    return Instance(
        centers=centers,
        retailers=retailers,
        demand=demand[retailers],
        haul=cost("transport_cost", data.values("transport_weight") * demand)[:, retailers],
        opening=cost("opening_cost", 1.0) + capacity.penalty * always_exposed,
        holding=cost("holding_cost", inventory),
        shortage=cost("shortage_cost", inventory),
        order=cost("order_cost", ordering),
        purchase=cost("purchase_cost", ordering),
        failure=data.values("failure_rate")[centers],
        repair=data.values("repair_rate")[centers],
        delivery=float(data.values("delivery_rate")),
        room=room[centers],
        free=capacity.free[centers],
        penalty=capacity.penalty,
    )

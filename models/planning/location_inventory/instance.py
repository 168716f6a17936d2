"""The crisp problem that a method makes of the data."""

from dataclasses import dataclass

import numpy as np

from alphacut.models.arrays import Flags, Floats, Ints
from alphacut.models.data import Data
from alphacut.models.methods.base import Method
from alphacut.models.outcome import ROUNDING
from alphacut.models.planning.location_inventory.parameters import CAPACITY, LocationOptions
from alphacut.models.uncertainty.fuzzy import mirrored


class LocationInstance:
    """The numbers that the solvers work on. Costs include their weights.

    Only retailers with demand are kept, and centers with room for a unit and a lane to one of them.
    An open center also pays `penalty` for each unit by which S + Q exceeds `penalty_free`.
    """

    def __init__(self, data: Data, options: LocationOptions, method: Method) -> None:
        capacity, demand = capacity_under(method, data), data.values("demand_rate")
        room = np.floor(capacity.limit + ROUNDING)
        self.retailers = retailers = np.flatnonzero(demand > 0)  # their positions in the data
        lanes = data.present("transport_cost")[:, retailers]
        self.centers = centers = np.flatnonzero((room >= 1) & lanes.any(axis=1))
        # (center, retailer): whether the lane is open. The haul of a closed one means nothing.
        self.lanes: Flags = lanes[centers]

        def cost(name: str, factor: Floats | float) -> Floats:
            return np.asarray(factor * method.cost(np.nan_to_num(data.numbers(name))))[centers]

        inventory = data.values("inventory_weight")
        ordering = inventory * order_factor(data, options)
        always_exposed = (capacity.penalty_free - capacity.worst)[centers]
        self.demand = demand[retailers]
        # (center, retailer): the cost of delivering all of a retailer's demand
        self.haul = cost("transport_cost", data.values("transport_weight") * demand)[:, retailers]
        self.opening = cost("opening_cost", 1.0) + capacity.penalty * always_exposed
        self.holding = cost("holding_cost", inventory)
        self.shortage = cost("shortage_cost", inventory)
        self.order, self.purchase = cost("order_cost", ordering), cost("purchase_cost", ordering)
        self.failure = data.values("failure_rate")[centers]
        self.repair = data.values("repair_rate")[centers]
        self.delivery = float(data.values("delivery_rate"))
        self.room: Floats = room[centers]  # the largest S + Q, a whole number
        self.penalty_free, self.penalty = capacity.penalty_free[centers], capacity.penalty

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.centers), len(self.retailers)

    def is_open(self, assigned: Ints) -> Flags:
        """Whether each retailer's lane is open, in one assignment or in rows of them."""
        return self.lanes[assigned, np.arange(self.shape[1])]

    def rerouted(self, assigned: Ints) -> Ints:
        """Move each retailer off a closed lane to its cheapest, at a center in use if it can."""
        kept = self.is_open(assigned)
        if kept.all():
            return assigned
        in_use = self.lanes & np.isin(np.arange(self.shape[0]), assigned[kept])[:, None]
        choices = np.where(in_use.any(axis=0), in_use, self.lanes)
        return np.where(kept, assigned, np.where(choices, self.haul, np.inf).argmin(axis=0))

    def totals(self, assigned: Ints) -> tuple[Floats, Floats]:
        """Return each center's load and haul, the sums of its retailers' demand and transport."""
        centers, retailers = self.shape
        hauls = self.haul[assigned, np.arange(retailers)]
        load, haul = (np.bincount(assigned, terms, centers) for terms in (self.demand, hauls))
        return np.asarray(load, dtype=float), np.asarray(haul, dtype=float)


@dataclass(frozen=True, eq=False)
class Assignment:
    """What a solver returns: the center of each retailer, and a lower bound if it proved one."""

    assigned: Ints
    bound: float | None = None
    timed_out: bool = False


@dataclass(frozen=True, eq=False)
class CrispCapacity:
    """The limit on S + Q that a method makes of `capacity`, for every center of the data."""

    limit: Floats
    penalty_free: Floats  # the capacity at the highest confidence level that may be chosen
    worst: Floats
    penalty: float

    def exposure(self, held: Floats) -> Floats:
        """Return the units at risk, at the highest confidence level that admits `held` units."""
        return np.maximum(held, self.penalty_free) - self.worst


def capacity_under(method: Method, data: Data) -> CrispCapacity:
    """Apply a method to the fuzzy capacities."""
    numbers = data.numbers("capacity")
    limit = mirrored(lambda points: method.high(points, CAPACITY), numbers)
    if (ease := method.ease(CAPACITY)) is not None:
        limit = limit + ease
    penalty_free, penalty = limit, 0.0
    if exposure := method.exposure(CAPACITY):
        penalty = exposure.price
        if exposure.highest > exposure.lowest:
            penalty_free = mirrored(exposure.at_highest, numbers)
    return CrispCapacity(limit, penalty_free, numbers[:, 0], penalty)


def order_factor(data: Data, options: LocationOptions) -> Floats:
    """Return the orders counted for each one placed. The paper's count adds P(down, S + 1)."""
    down = data.values("failure_rate") / data.values("repair_rate")
    return 1 + options.orders_as_published * down

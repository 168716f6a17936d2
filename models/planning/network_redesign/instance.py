"""The crisp problem that a method makes of the data.

An *order* is one customer's demand for one product in one period, and a *cell* is one product at
one site in one period. Arrays over orders have the axes (product, period, customer), and arrays
over cells (site, product, period).
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from alphacut.models.arrays import Flags, Floats
from alphacut.models.data import Data
from alphacut.models.errors import InputError
from alphacut.models.methods.base import Method
from alphacut.models.planning.network_redesign.inventory import SafetyStock, WorkingStock
from alphacut.models.planning.network_redesign.parameters import (
    RedesignOptions,
    is_wanted,
    listed,
    open_routes,
    range_faults,
)
from alphacut.models.uncertainty.fuzzy import is_fuzzy, mirrored

CAPACITY = "capacity"


@dataclass(frozen=True, eq=False)
class PooledCost:
    """A term of the objective: in each cell, weight × stock.cost(the amounts that it serves)."""

    weight: float
    amounts: Floats  # by order
    stock: WorkingStock | SafetyStock  # by cell


@dataclass(frozen=True, eq=False)
class Loads:
    """The room that each order takes: `least` + level × `extra`, with one level in [0, 1].

    Only a robust method has a level to choose, or exposure to pay for. Each order is served
    exactly once, so the exposure depends on the level alone.
    """

    least: Floats
    extra: Floats
    exposure: float = 0.0  # its cost at level 0
    relief: float = 0.0  # what level 1 takes off that
    confidence: tuple[float, float] | None = None  # what levels 0 and 1 stand for

    def at(self, level: float) -> Floats:
        return self.least + level * self.extra


class RedesignInstance:
    """The numbers that the solver works on. Raises InputError if they allow no proof."""

    def __init__(self, data: Data, options: RedesignOptions, method: Method) -> None:
        if faults := list(range_faults(data)):
            raise InputError(*faults)
        method.check_constraints([CAPACITY])

        def cost(name: str) -> Floats:
            return method.cost(np.nan_to_num(data.numbers(name)))

        self.existing = existing = listed(data, "initial_capacity")  # (site,)
        self.initial: Floats = np.nan_to_num(data.values("initial_capacity"))
        self.level_capacity = data.values("level_capacity")  # (site, level)
        self.ease = float(method.ease(CAPACITY) or 0.0)  # room added to each active site
        self.strategic: Flags = data.values("strategic") == 1  # (period,)
        self.opening = cost("opening_cost")  # (site, strength, period)
        self.expansion = cost("expansion_cost")  # (site, level, period)

        # These are by site and period. To switch is to close, or to open at the cheapest strength.
        self.closing, self.operating = cost("closing_cost"), cost("operating_cost")
        self.saving = mirrored(method.cost, np.nan_to_num(data.numbers("closing_saving")))
        self.may_switch = np.tile(self.strategic & (not options.keep_network), (len(existing), 1))
        closing = self.closing - self.saving
        self.switching = np.where(existing[:, None], closing, self.opening.min(axis=1))
        reachable = existing[:, None] | (self.may_switch.cumsum(axis=1) > 0)
        added = self.level_capacity.max(axis=1)[:, None] * self.strategic.cumsum()
        self.max_room: Floats = reachable * (self.initial[:, None] + added + self.ease)

        # The rest are by order, and the costs of serving a whole order by site too.
        demand = np.moveaxis(data.numbers("demand"), 0, 2)
        self.inbound, self.delivery = (unit * method.cost(demand) for unit in unit_transport(data))
        self.transport = self.inbound + self.delivery
        # Which sites may serve each order. An empty one carries nothing, so it needs no lane.
        self.may_serve: Flags = np.moveaxis(open_routes(data) | ~is_wanted(data), 1, -1)
        # Under a square root, a blend of costs is not the cost of the blended demand.
        self.demand, scenarios = method.cost_scenarios(demand)
        self.variance = by_order(data.values("demand_variance"))
        self.loads = _loads(demand, method)
        self.working, self.safety = stocks(data)
        self.pools = [PooledCost(w, amounts, self.working) for w, amounts in scenarios if w]
        self.pools.append(PooledCost(method.cost_weight(), self.variance, self.safety))


def by_order(array: Floats) -> Floats:
    """Move the tables' axes (…, customer, product, period) to (…, product, period, customer)."""
    return np.moveaxis(array, -3, -1)


def stocks(data: Data) -> tuple[WorkingStock, SafetyStock]:
    """Return the cost functions of working stock and of safety stock, by cell."""
    value = data.values
    beta, theta = value("inventory_weight"), value("transport_weight")
    holding, kept = beta * value("holding_cost"), value("backordered_share")

    def blended(backordered: str, lost: str) -> Floats:
        return np.broadcast_to(kept * value(backordered) + (1 - kept) * value(lost), holding.shape)

    working = WorkingStock(
        theta * np.nan_to_num(value("shipment_cost")) + beta * value("order_cost"),
        holding,
        blended("shortage_cost", "lost_sale_cost"),
        blended("waiting_cost", "lost_waiting_cost"),
    )
    cover = ndtri(value("service_level")) * np.sqrt(value("lead_time"))
    return working, SafetyStock(cover, holding)


def unit_transport(data: Data) -> tuple[Floats, Floats]:
    """The weighted inbound and delivery costs of a unit. Both broadcast to sites by orders."""
    theta = data.values("transport_weight")
    inbound, delivery = (
        np.nan_to_num(data.values(f"{leg}_cost")) for leg in ("inbound", "delivery")
    )
    return theta * inbound[..., None], theta * by_order(delivery[..., None])


def _loads(demand: Floats, method: Method) -> Loads:
    none = np.zeros(demand.shape[:-1])
    if not is_fuzzy(demand).any():
        return Loads(demand[..., 0], none)
    least = method.high(demand, CAPACITY)
    if (least < 0).any():
        raise InputError(
            f"{method.name}: these settings make a demand negative in '{CAPACITY}'. "
            "Keep relative_tolerance × (1 − alpha) at or below 1."
        )
    if not (exposure := method.exposure(CAPACITY)):
        return Loads(least, none)
    extra, price = exposure.at_highest(demand) - least, exposure.price
    exposed, levels = float((demand[..., 3] - least).sum()), (exposure.lowest, exposure.highest)
    return Loads(least, extra, price * exposed, price * float(extra.sum()), levels)


def refusal(data: Data, options: RedesignOptions, method: Method) -> str | None:
    """Say why this data and method cannot be solved together, if they cannot."""
    try:
        RedesignInstance(data, options, method)
    except InputError as error:
        return " ".join(error.faults)
    return None

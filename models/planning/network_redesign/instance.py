"""The model with every number settled by a method.

An *order* is one customer's demand for one product in one period, and a *cell* is one product at
one site in one period. Arrays over orders have the axes (product, period, customer), and arrays
over cells (site, product, period).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from alphacut.models.arrays import Flags, Floats
from alphacut.models.data import Data
from alphacut.models.errors import InputError
from alphacut.models.methods.base import Method
from alphacut.models.planning.network_redesign.inventory import SafetyStock, WorkingStock
from alphacut.models.planning.network_redesign.parameters import (
    RedesignOptions,
    listed,
    range_faults,
)
from alphacut.models.uncertainty.fuzzy import is_fuzzy, mirrored

CAPACITY = "capacity"


@dataclass(frozen=True, eq=False)
class Pool:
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


@dataclass(frozen=True, eq=False)
class Instance:
    existing: Flags  # (site,)
    initial: Floats  # (site,)
    level_capacity: Floats  # (site, level)
    ease: float  # room that the method adds to each active site
    strategic: Flags  # (period,)
    may_switch: Flags  # (site, period): whether the site may open or close then
    opening: Floats  # (site, strength, period)
    closing: Floats  # (site, period)
    saving: Floats  # (site, period)
    operating: Floats  # (site, period)
    expansion: Floats  # (site, level, period)
    inbound: Floats  # (site, product, period, customer): the cost of serving the whole order
    delivery: Floats  # likewise
    demand: Floats  # by order: what the reported order sizes are planned for
    variance: Floats  # by order
    working: WorkingStock
    safety: SafetyStock
    pools: tuple[Pool, ...]
    loads: Loads

    @cached_property
    def transport(self) -> Floats:
        return self.inbound + self.delivery

    @cached_property
    def switching(self) -> Floats:
        """(site, period): the cost of closing, or of opening at the cheapest strength."""
        closing = self.closing - self.saving
        return np.where(self.existing[:, None], closing, self.opening.min(axis=1))

    @cached_property
    def most_room(self) -> Floats:
        """(site, period): the capacity of a site that takes its largest level at every chance."""
        reachable = self.existing[:, None] | (self.may_switch.cumsum(axis=1) > 0)
        added = self.level_capacity.max(axis=1)[:, None] * self.strategic.cumsum()
        room: Floats = reachable * (self.initial[:, None] + added + self.ease)
        return room


def by_order(array: Floats) -> Floats:
    """From the tables' (…, customer, product, period) to (…, product, period, customer)."""
    return np.moveaxis(array, -3, -1)


def stocks(data: Data) -> tuple[WorkingStock, SafetyStock]:
    value = data.values
    beta, theta = value("inventory_weight"), value("transport_weight")
    holding, kept = beta * value("holding_cost"), value("backordered_share")

    def blended(backordered: str, lost: str) -> Floats:
        return np.broadcast_to(kept * value(backordered) + (1 - kept) * value(lost), holding.shape)

    working = WorkingStock(
        theta * value("shipment_cost") + beta * value("order_cost"),
        holding,
        blended("shortage_cost", "lost_sale_cost"),
        blended("waiting_cost", "lost_waiting_cost"),
    )
    cover = ndtri(value("service_level")) * np.sqrt(value("lead_time"))
    return working, SafetyStock(cover, holding)


def unit_transport(data: Data) -> tuple[Floats, Floats]:
    """The weighted inbound and delivery costs of a unit. Both broadcast to sites by orders."""
    theta = data.values("transport_weight")
    inbound, delivery = data.values("inbound_cost"), data.values("delivery_cost")
    return theta * inbound[..., None], theta * by_order(delivery[..., None])


def settle(data: Data, options: RedesignOptions, method: Method) -> Instance:
    """Raises InputError if the data and the method make no model that can be solved with proof."""
    if faults := list(range_faults(data)):
        raise InputError(*faults)
    method.check_constraints([CAPACITY])

    def cost(name: str) -> Floats:
        return method.cost(np.nan_to_num(data.numbers(name)))

    demand = np.moveaxis(data.numbers("demand"), 0, 2)
    variance = by_order(data.values("demand_variance"))
    strategic, existing = data.values("strategic") == 1, listed(data, "initial_capacity")
    working, safety = stocks(data)
    inbound, delivery = (unit * method.cost(demand) for unit in unit_transport(data))
    # Under a square root, a blend of costs is not the cost of the blended demand.
    planned, outlooks = method.cost_scenarios(demand)
    pools = [Pool(weight, amounts, working) for weight, amounts in outlooks if weight]
    return Instance(
        existing=existing,
        initial=np.nan_to_num(data.values("initial_capacity")),
        level_capacity=data.values("level_capacity"),
        ease=float(method.ease(CAPACITY) or 0.0),
        strategic=strategic,
        may_switch=np.tile(strategic & (not options.keep_network), (len(existing), 1)),
        opening=cost("opening_cost"),
        closing=cost("closing_cost"),
        saving=mirrored(method.cost, np.nan_to_num(data.numbers("closing_saving"))),
        operating=cost("operating_cost"),
        expansion=cost("expansion_cost"),
        inbound=inbound,
        delivery=delivery,
        demand=planned,
        variance=variance,
        working=working,
        safety=safety,
        pools=(*pools, Pool(method.cost_weight(), variance, safety)),
        loads=_loads(demand, method),
    )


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
    try:
        settle(data, options, method)
    except InputError as error:
        return " ".join(error.faults)
    return None

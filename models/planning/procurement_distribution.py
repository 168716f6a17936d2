"""Procurement, production and distribution: from suppliers through plants and centers to zones."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pyomo.environ as pyo

from alphacut.models.arrays import Floats
from alphacut.models.data import Data, Label, Parameter
from alphacut.models.planning.base import LinearModel, Options
from alphacut.models.planning.declare import constraint, model_with, open_lanes
from alphacut.models.planning.labels import numbered
from alphacut.models.uncertainty.fuzzy import times, trapezoid

OFFER = ("material", "supplier", "period")
INBOUND = ("material", "supplier", "plant", "period")
STORE = ("material", "plant", "period")
PLANT = ("product", "plant", "period")
TRANSFER = ("product", "plant", "center", "period")
CENTER = ("product", "center", "period")
DELIVERY = ("product", "center", "zone", "period")
_lane = partial(Parameter, lane=True)
PARAMETERS = (
    # Structural, because `most_shipped` reads it.
    Parameter("demand", ("product", "zone", "period"), "Units wanted", structural=True),
    Parameter("purchase_cost", OFFER, "Price of a unit of material"),
    Parameter("supply_limit", OFFER, "Most units that a supplier sells"),
    _lane("inbound_cost", INBOUND, "Cost of carrying a unit of material to a plant"),
    Parameter("material_holding_cost", STORE, "Cost of a unit of material left at a period's end"),
    Parameter("usage", ("material", "product"), "Units of material in a unit of product"),
    Parameter("production_cost", PLANT, "Cost of making a unit"),
    Parameter("setup_cost", PLANT, "Cost of setting a plant up for a product"),
    Parameter("plant_holding_cost", PLANT, "Cost of a unit left at a plant at a period's end"),
    Parameter("plant_capacity", PLANT, "Most units that a plant makes"),
    _lane("transfer_cost", TRANSFER, "Cost of carrying a unit from a plant to a center"),
    Parameter("center_holding_cost", CENTER, "Cost of a unit left at a center at a period's end"),
    Parameter("center_capacity", CENTER, "Most units that a center receives"),
    _lane("delivery_cost", DELIVERY, "Cost of carrying a unit from a center to a zone"),
)
SIZE = {"materials": 2, "suppliers": 3, "plants": 2, "products": 2}
SIZE |= {"centers": 2, "zones": 5, "periods": 4}


def most_shipped(data: Data) -> dict[tuple[Label, Label], float]:
    """By product and period, the most that is worth shipping: the highest demand still to come.

    Capacities would often give less, but a tolerance can stretch a capacity by any amount, while
    no method takes demand above its highest point.
    """
    highest = data.numbers("demand")[..., 3].sum(axis=1)
    to_come = np.cumsum(highest[:, ::-1], axis=1)[:, ::-1]
    return {
        (product, period): float(to_come[row, column])
        for row, product in enumerate(data.sets["product"])
        for column, period in enumerate(data.sets["period"])
    }


def build(data: Data, options: Options) -> pyo.ConcreteModel:
    """Write the model in Pyomo: a mixed-integer program with the one objective `cost`."""
    m = model_with(data)
    given, big_m = m.given, most_shipped(data)

    def amounts(index: tuple[str, ...]) -> pyo.Var:
        return pyo.Var(*map(m.component, index), within=pyo.NonNegativeReals)

    def opening(stock: pyo.Var, what: Label, where: Label, t: Label) -> Any:
        return 0 if t == m.period.first() else stock[what, where, m.period.prev(t)]

    m.buy = amounts(OFFER)
    m.inbound = amounts(INBOUND)
    m.material_stock = amounts(STORE)
    m.make = amounts(PLANT)
    m.plant_stock = amounts(PLANT)
    m.transfer = amounts(TRANSFER)
    m.center_stock = amounts(CENTER)
    m.deliver = amounts(DELIVERY)
    m.setup = pyo.Var(m.product, m.plant, m.period, within=pyo.Binary)

    @constraint(m, m.material, m.supplier, m.period)
    def supply(r: Label, s: Label, t: Label) -> Any:
        return m.buy[r, s, t] <= given.supply_limit[r, s, t]

    @constraint(m, m.material, m.supplier, m.period)
    def bought(r: Label, s: Label, t: Label) -> Any:
        return sum(m.inbound[r, s, p, t] for p in m.plant) <= m.buy[r, s, t]

    @constraint(m, m.material, m.plant, m.period)
    def material_balance(r: Label, p: Label, t: Label) -> Any:
        received = sum(m.inbound[r, s, p, t] for s in m.supplier)
        used = sum(given.usage[r, g] * m.make[g, p, t] for g in m.product)
        return m.material_stock[r, p, t] == opening(m.material_stock, r, p, t) + received - used

    @constraint(m, m.product, m.plant, m.period)
    def plant_balance(g: Label, p: Label, t: Label) -> Any:
        sent = sum(m.transfer[g, p, c, t] for c in m.center)
        return m.plant_stock[g, p, t] == opening(m.plant_stock, g, p, t) + m.make[g, p, t] - sent

    @constraint(m, m.product, m.center, m.period)
    def center_balance(g: Label, c: Label, t: Label) -> Any:
        received = sum(m.transfer[g, p, c, t] for p in m.plant)
        sent = sum(m.deliver[g, c, z, t] for z in m.zone)
        return m.center_stock[g, c, t] == opening(m.center_stock, g, c, t) + received - sent

    @constraint(m, m.product, m.zone, m.period)
    def demand(g: Label, z: Label, t: Label) -> Any:
        return sum(m.deliver[g, c, z, t] for c in m.center) >= given.demand[g, z, t]

    @constraint(m, m.product, m.plant, m.period)
    def plant_capacity(g: Label, p: Label, t: Label) -> Any:
        return m.make[g, p, t] <= given.plant_capacity[g, p, t] * m.setup[g, p, t]

    @constraint(m, m.product, m.center, m.period)
    def center_capacity(g: Label, c: Label, t: Label) -> Any:
        return sum(m.transfer[g, p, c, t] for p in m.plant) <= given.center_capacity[g, c, t]

    @constraint(m, m.product, m.plant, m.period)
    def ships_when_set_up(g: Label, p: Label, t: Label) -> Any:
        return sum(m.transfer[g, p, c, t] for c in m.center) <= big_m[g, t] * m.setup[g, p, t]

    priced = (
        (given.purchase_cost, m.buy),
        (given.inbound_cost, m.inbound),
        (given.material_holding_cost, m.material_stock),
        (given.production_cost, m.make),
        (given.setup_cost, m.setup),
        (given.plant_holding_cost, m.plant_stock),
        (given.transfer_cost, m.transfer),
        (given.center_holding_cost, m.center_stock),
        (given.delivery_cost, m.deliver),
    )
    m.cost = pyo.Objective(
        expr=sum(
            cost[key] * x[key]
            for cost, x in priced
            for key in open_lanes(x, set(cost.sparse_keys()).__contains__)
        )
    )
    return m


def paper(size: Mapping[str, int], random: np.random.Generator) -> Data:
    """The paper's demand and limits, the limits scaled so that even the worst case is feasible."""
    prefixes = {"material": "m", "supplier": "s", "plant": "p"}
    prefixes |= {"product": "g", "center": "c", "zone": "z"}
    sets = {name: numbered(prefix, size[f"{name}s"]) for name, prefix in prefixes.items()}
    sets["period"] = list(range(1, size["periods"] + 1))

    def each(index: tuple[str, ...], low: float, high: float) -> Floats:
        return random.uniform(low, high, [len(sets[name]) for name in index]).round(2)

    # The limits are the paper's at 5 zones, 2 plants, 2 centers, 2 products and 3 suppliers.
    load, costs = size["zones"] / 5, (0.85, 0.95, 1.05, 1.25)
    return Data.from_arrays(
        PARAMETERS,
        sets,
        {
            "supply_limit": 670 * load * (size["products"] / 2) * (3 / size["suppliers"]),
            "inbound_cost": each(INBOUND, 1, 3),
            "material_holding_cost": each(STORE, 0.2, 0.6),
            "usage": each(("material", "product"), 0.5, 1.5),
            "setup_cost": each(PLANT, 800, 2000),
            "plant_holding_cost": each(PLANT, 0.5, 1.5),
            "transfer_cost": each(TRANSFER, 1, 4),
            "center_holding_cost": each(CENTER, 0.5, 1.5),
            "delivery_cost": each(DELIVERY, 1, 5),
        },
        {
            "demand": trapezoid((60, 80, 100, 120)),
            "purchase_cost": times(each(OFFER, 4, 9), costs),
            "production_cost": times(each(PLANT, 10, 20), costs),
            "plant_capacity": times(load * 2 / size["plants"], (340, 360, 400, 420)),
            "center_capacity": times(load * 2 / size["centers"], (390, 400, 490, 520)),
        },
    )


MODEL = LinearModel(
    name="procurement_distribution",
    version=1,
    summary="What to buy, where to make it, and how to send it through centers to customers",
    parameters=PARAMETERS,
    families={"paper": paper},
    size=SIZE,
    build=build,
    worst={"usage": "high"},
    recourse=("deliver", "center_stock", "plant_stock", "material_stock"),
    demand="demand",
    excess="refused",
)

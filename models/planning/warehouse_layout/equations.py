"""The warehouse model's parameters, and its equations in Pyomo."""

from functools import partial
from typing import Any

import pyomo.environ as pyo
from pyomo.common.gc_manager import PauseGC

from alphacut.models.data import Data, Label, Parameter
from alphacut.models.planning.base import Options
from alphacut.models.planning.declare import constraint, model_with, open_lanes

LOT = ("item", "shift", "period")
CREW = ("skill", "shift", "period")
SHIFT = ("shift", "period")
STOCK = ("item", "warehouse", "period")
SLOT = ("warehouse", "slot")
UNIT = ("item", "warehouse", "slot", "period")
ROUTE = ("item", "warehouse", "area", "period")
MARKET = ("item", "area", "period")
_count = partial(Parameter, whole=True, crisp=True)
_switch = partial(_count, maximum=1, structural=True)
_lane = partial(Parameter, lane=True)
PARAMETERS = (
    Parameter("demand", MARKET, "Units wanted"),
    Parameter("production_cost", LOT, "Cost of making a unit"),
    Parameter("setup_cost", LOT, "Cost of setting a shift up for an item"),
    Parameter("production_limit", LOT, "Most units made in a shift"),
    Parameter("salary", CREW, "Pay of a worker"),
    Parameter("hire_cost", CREW, "Cost of hiring a worker"),
    Parameter("fire_cost", CREW, "Cost of letting a worker go"),
    _count("initial_workforce", ("skill", "shift"), "Workers at the start", default=0),
    Parameter("process_time", ("item", "skill", "period"), "Time of a skill that a unit takes"),
    _switch("skill_needed", ("item", "skill"), "1 if the item needs the skill, else 0", default=1),
    Parameter("line_time", SHIFT, "Time that the line has in a shift"),
    Parameter("worker_time", SHIFT, "Time that one worker has in a shift"),
    Parameter("holding_cost", STOCK, "Cost of a unit in stock at a period's end"),
    Parameter("stock_limit", STOCK, "Most units in stock at a period's end"),
    Parameter("shortage_cost", ("item", "period"), "Cost of a unit owed at a period's end"),
    Parameter("putaway_distance", SLOT, "Distance from the entrance to a slot"),
    Parameter("pick_distance", SLOT, "Distance from a slot to the exit"),
    Parameter("putaway_cost", UNIT, "Cost of putting a unit away, for each unit of distance"),
    Parameter("pick_cost", UNIT, "Cost of picking a unit, for each unit of distance"),
    _lane("delivery_distance", ("warehouse", "area", "period"), "Distance to an area"),
    _lane("delivery_cost", ROUTE, "Cost of delivering a unit, for each unit of distance"),
    Parameter("rent", ("warehouse", "period"), "Cost of using a warehouse"),
)


def build(data: Data, options: Options) -> pyo.ConcreteModel:
    """Write the model in Pyomo, with the objectives `cost` and `workforce_change`."""
    with PauseGC():  # millions of objects and no garbage: collecting would nearly double the time
        return _model(data)


def _model(data: Data) -> pyo.ConcreteModel:
    m = model_with(data)
    given, periods = m.given, list(m.period)
    before = dict(zip(periods[1:], periods, strict=False))

    def variable(index: tuple[str, ...], domain: Any) -> pyo.Var:
        return pyo.Var(*map(m.component, index), within=domain)

    m.make = variable(LOT, pyo.NonNegativeIntegers)
    m.setup = variable(LOT, pyo.Binary)
    m.staff = variable(CREW, pyo.NonNegativeIntegers)
    m.hire = variable(CREW, pyo.NonNegativeIntegers)
    m.fire = variable(CREW, pyo.NonNegativeIntegers)
    m.rented = variable(("warehouse", "period"), pyo.Binary)
    m.put = variable(UNIT, pyo.Binary)
    m.take = variable(UNIT, pyo.Binary)
    m.keep = variable(UNIT, pyo.Binary)
    m.ship = variable(ROUTE, pyo.NonNegativeReals)
    m.late = variable(MARKET, pyo.NonNegativeReals)

    def kept(i: Label, w: Label, j: Label, t: Label) -> Any:
        return m.keep[i, w, j, before[t]] if t in before else 0

    def work(k: Label, s: Label, t: Label) -> Any:
        items = [i for i in m.item if pyo.value(given.skill_needed[i, k])]
        return sum(given.process_time[i, k, t] * m.make[i, s, t] for i in items)

    @constraint(m, m.warehouse, m.slot, m.period)
    def slot_use(w: Label, j: Label, t: Label) -> Any:
        return sum(m.put[i, w, j, t] + kept(i, w, j, t) for i in m.item) <= m.rented[w, t]

    @constraint(m, m.item, m.warehouse, m.slot, m.period)
    def slot_flow(i: Label, w: Label, j: Label, t: Label) -> Any:
        return m.keep[i, w, j, t] + m.take[i, w, j, t] == kept(i, w, j, t) + m.put[i, w, j, t]

    @constraint(m, m.item, m.period)
    def put_away(i: Label, t: Label) -> Any:
        put = sum(m.put[i, w, j, t] for w in m.warehouse for j in m.slot)
        return put == sum(m.make[i, s, t] for s in m.shift)

    @constraint(m, m.item, m.warehouse, m.period)
    def picked(i: Label, w: Label, t: Label) -> Any:
        return sum(m.take[i, w, j, t] for j in m.slot) == sum(m.ship[i, w, a, t] for a in m.area)

    @constraint(m, m.item, m.area, m.period)
    def demand(i: Label, a: Label, t: Label) -> Any:
        owed = m.late[i, a, before[t]] if t in before else 0
        shipped = sum(m.ship[i, w, a, t] for w in m.warehouse)
        return shipped + m.late[i, a, t] - owed >= given.demand[i, a, t]

    @constraint(m, m.item, m.warehouse, m.period)
    def stock_limit(i: Label, w: Label, t: Label) -> Any:
        stock = sum(m.keep[i, w, j, t] for j in m.slot)
        return stock <= given.stock_limit[i, w, t] * m.rented[w, t]

    @constraint(m, m.item, m.shift, m.period)
    def production_limit(i: Label, s: Label, t: Label) -> Any:
        return m.make[i, s, t] <= given.production_limit[i, s, t] * m.setup[i, s, t]

    @constraint(m, m.shift, m.period)
    def line_time(s: Label, t: Label) -> Any:
        return sum(work(k, s, t) for k in m.skill) <= given.line_time[s, t]

    @constraint(m, m.skill, m.shift, m.period)
    def worker_time(k: Label, s: Label, t: Label) -> Any:
        return work(k, s, t) <= given.worker_time[s, t] * m.staff[k, s, t]

    @constraint(m, m.skill, m.shift, m.period)
    def workforce(k: Label, s: Label, t: Label) -> Any:
        opening = m.staff[k, s, before[t]] if t in before else given.initial_workforce[k, s]
        return m.staff[k, s, t] == opening + m.hire[k, s, t] - m.fire[k, s, t]

    priced = (
        (given.production_cost, m.make),
        (given.setup_cost, m.setup),
        (given.salary, m.staff),
        (given.hire_cost, m.hire),
        (given.fire_cost, m.fire),
        (given.rent, m.rented),
    )
    running = sum(cost[key] * x[key] for cost, x in priced for key in x)
    handling = sum(
        distance[w, j] * sum(cost[i, w, j, t] * x[i, w, j, t] for i in m.item for t in periods)
        for distance, cost, x in (
            (given.putaway_distance, given.putaway_cost, m.put),
            (given.pick_distance, given.pick_cost, m.take),
        )
        for w, j in distance
    )
    holding = sum(
        given.holding_cost[i, w, t] * sum(m.keep[i, w, j, t] for j in m.slot)
        for i, w, t in given.holding_cost
    )
    costed, measured = (set(data.tables[f"delivery_{kind}"].keys) for kind in ("cost", "distance"))
    delivery = sum(
        given.delivery_distance[w, a, t] * given.delivery_cost[i, w, a, t] * m.ship[i, w, a, t]
        for i, w, a, t in open_lanes(m.ship, lambda key: key in costed and key[1:] in measured)
    )
    shortage = sum(given.shortage_cost[i, t] * m.late[i, a, t] for i, a, t in m.late)

    m.cost = pyo.Objective(expr=running + handling + holding + delivery + shortage)
    m.workforce_change = pyo.Objective(expr=sum(m.hire[key] + m.fire[key] for key in m.hire))
    return m

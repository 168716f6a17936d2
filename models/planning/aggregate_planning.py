"""Aggregate production planning: what to make, buy in, stock and backorder, and how to staff it."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pydantic import Field

from alphacut.models.arrays import Floats
from alphacut.models.data import Data, Label, Parameter
from alphacut.models.planning.base import LinearModel, Options
from alphacut.models.planning.declare import constraint, model_with
from alphacut.models.planning.labels import numbered
from alphacut.models.uncertainty.fuzzy import times

BOTH, PRODUCT, PERIOD = ("product", "period"), ("product",), ("period",)
PARAMETERS = (
    Parameter("demand", BOTH, "Units wanted"),
    Parameter("regular_cost", BOTH, "Cost of a unit made in regular time"),
    Parameter("overtime_cost", BOTH, "Cost of a unit made in overtime"),
    Parameter("subcontract_cost", BOTH, "Cost of a unit bought in"),
    Parameter("holding_cost", BOTH, "Cost of a unit in stock at a period's end"),
    Parameter("backorder_cost", BOTH, "Cost of a unit owed at a period's end"),
    Parameter("machine_hours", BOTH, "Machine time for a unit"),
    Parameter("labor_hours", BOTH, "Labor for a unit"),
    Parameter("space", BOTH, "Room that a unit takes in stock"),
    Parameter("subcontract_limit", BOTH, "Most units bought in"),
    Parameter("backorder_limit", BOTH, "Most units owed"),
    Parameter("hire_cost", PERIOD, "Cost of adding an hour of labor"),
    Parameter("fire_cost", PERIOD, "Cost of shedding an hour of labor"),
    Parameter("labor_limit", PERIOD, "Labor available"),
    Parameter("machine_limit", PERIOD, "Machine time available"),
    Parameter("space_limit", PERIOD, "Room for stock"),
    Parameter("initial_stock", PRODUCT, "Units in stock at the start"),
    Parameter("final_stock", PRODUCT, "Units in stock at the end"),
    Parameter("initial_labor", (), "Labor in use at the start"),
    Parameter("budget", (), "Most that the plan may be expected to cost"),
)


class AggregateOptions(Options):
    integer: bool = Field(False, description="Whether every decision is a whole number.")


def build(data: Data, options: AggregateOptions) -> pyo.ConcreteModel:
    """Write the model in Pyomo, with objectives for cost, workforce change and stock."""
    m = model_with(data)
    given, cells = m.given, list(m.product * m.period)
    first, last, before = m.period.first(), m.period.last(), m.period.prev
    amounts = pyo.NonNegativeIntegers if options.integer else pyo.NonNegativeReals

    m.regular = pyo.Var(m.product, m.period, within=amounts)
    m.overtime = pyo.Var(m.product, m.period, within=amounts)
    m.subcontract = pyo.Var(m.product, m.period, within=amounts)
    m.stock = pyo.Var(m.product, m.period, within=amounts)
    m.backorder = pyo.Var(m.product, m.period, within=amounts)
    m.hire = pyo.Var(m.period, within=amounts)
    m.fire = pyo.Var(m.period, within=amounts)
    for p, t in cells:
        m.subcontract[p, t].setub(given.subcontract_limit[p, t])
        m.backorder[p, t].setub(0 if t == last else given.backorder_limit[p, t])

    made = {(p, t): m.regular[p, t] + m.overtime[p, t] for p, t in cells}
    net_stock = {(p, t): m.stock[p, t] - m.backorder[p, t] for p, t in cells}
    labor = {t: sum(given.labor_hours[p, t] * made[p, t] for p in m.product) for t in m.period}
    cost = sum(
        given.regular_cost[p, t] * m.regular[p, t]
        + given.overtime_cost[p, t] * m.overtime[p, t]
        + given.subcontract_cost[p, t] * m.subcontract[p, t]
        + given.holding_cost[p, t] * m.stock[p, t]
        + given.backorder_cost[p, t] * m.backorder[p, t]
        for p, t in cells
    ) + sum(given.hire_cost[t] * m.hire[t] + given.fire_cost[t] * m.fire[t] for t in m.period)

    @constraint(m, m.product, m.period)
    def demand(p: Label, t: Label) -> Any:
        opening = given.initial_stock[p] if t == first else net_stock[p, before(t)]
        return opening + made[p, t] + m.subcontract[p, t] - net_stock[p, t] == given.demand[p, t]

    @constraint(m, m.period)
    def workforce(t: Label) -> Any:
        opening = given.initial_labor if t == first else labor[before(t)]
        return labor[t] == opening + m.hire[t] - m.fire[t]

    m.labor = pyo.Constraint(m.period, rule=lambda _, t: labor[t] <= given.labor_limit[t])

    @constraint(m, m.period)
    def machine(t: Label) -> Any:
        hours = sum(given.machine_hours[p, t] * made[p, t] for p in m.product)
        return hours <= given.machine_limit[t]

    @constraint(m, m.period)
    def space(t: Label) -> Any:
        return sum(given.space[p, t] * m.stock[p, t] for p in m.product) <= given.space_limit[t]

    @constraint(m, m.product)
    def final_stock(p: Label) -> Any:
        return m.stock[p, last] == given.final_stock[p]

    m.budget = pyo.Constraint(expr=cost <= given.budget)

    m.cost = pyo.Objective(expr=cost)
    m.workforce_change = pyo.Objective(expr=sum(m.hire[t] + m.fire[t] for t in m.period))
    m.stock_and_backorders = pyo.Objective(expr=sum(m.stock[pt] + m.backorder[pt] for pt in cells))
    return m


def seasonal(size: Mapping[str, int], random: np.random.Generator) -> Data:
    """Plants like the ball-screw case, whose machines cannot meet the peak season without stock."""
    products, periods = size["products"], size["periods"]

    def each(low: float, high: float) -> Floats:
        return random.uniform(low, high, (products, 1))

    season = 1 - 0.5 * np.cos(2 * np.pi * np.arange(periods) / min(periods, 12))
    demand = np.round(each(1500, 3000) * season * random.uniform(0.9, 1.1, (products, periods)))
    regular, machine_hours, labor_hours = each(10, 20), each(0.08, 0.1), each(0.05, 0.07)
    stock = np.round(0.15 * demand.mean(axis=1))

    def capacity(hours: Floats) -> float:
        """The least steady rate that keeps up with demand from the first period on."""
        return float((np.cumsum((hours * demand).sum(axis=0)) / np.arange(1, periods + 1)).max())

    costs = (0.85, 1, 1.1)
    return Data.from_arrays(
        PARAMETERS,
        {"product": numbered("p", products), "period": range(1, periods + 1)},
        {
            "labor_hours": labor_hours,
            "space": each(2, 3),
            "subcontract_limit": np.round(0.2 * demand.mean(axis=1, keepdims=True)),
            "backorder_limit": np.round(0.2 * demand.mean(axis=1, keepdims=True)),
            "space_limit": 3 * demand.mean(axis=1).sum() * min(periods, 12) / 3,
            "initial_stock": stock,
            "final_stock": stock,
            "initial_labor": capacity(labor_hours),
            "budget": 2 * (regular * demand).sum(),
        },
        {
            "demand": times(demand, (0.92, 1, 1.07)),
            "regular_cost": times(regular, costs),
            "overtime_cost": times(1.5 * regular, costs),
            "subcontract_cost": times(regular * each(1.2, 1.3), costs),
            "holding_cost": times(0.015 * regular, costs),
            "backorder_cost": times(2 * regular, costs),
            "machine_hours": times(machine_hours, (0.9, 1, 1.1)),
            "hire_cost": times(10, (0.8, 1, 1.1)),
            "fire_cost": times(2.5, (0.8, 1, 1.28)),
            "labor_limit": times(1.25 * capacity(labor_hours), (0.8, 1, 1.07)),
            "machine_limit": times(1.1 * capacity(machine_hours), (0.9, 1, 1.08)),
        },
    )


MODEL = LinearModel(
    name="aggregate_planning",
    version=1,
    summary="What to make, buy in, stock and backorder in each period, and how to staff for it",
    parameters=PARAMETERS,
    families={"seasonal": seasonal},
    size={"products": 2, "periods": 4},
    options=AggregateOptions,
    build=build,
    worst={"demand": "high"},
    pin={"budget": "expected"},
    recourse=("stock", "backorder"),
    demand="demand",
    late=("backorder",),
    closing=("final_stock",),
)

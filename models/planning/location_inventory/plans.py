"""A plan by its labels, and what it costs. Costs come from the data, not from a solver's arrays."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from alphacut.models.arrays import Floats, Ints
from alphacut.models.data import Data
from alphacut.models.methods.base import Method
from alphacut.models.outcome import ROUNDING
from alphacut.models.planning.base import Plan
from alphacut.models.planning.location_inventory.chain import service
from alphacut.models.planning.location_inventory.instance import (
    CAPACITY,
    Instance,
    capacity_under,
    order_factor,
)
from alphacut.models.planning.location_inventory.parameters import LocationOptions
from alphacut.models.planning.location_inventory.policy import best_policy

VARIABLES = {
    "open": ("center",),
    "assign": ("center", "retailer"),
    "reorder_level": ("center",),
    "order_size": ("center",),
}
_KINDS = ("opening", "transport", "holding", "shortage", "order", "purchase")
COSTS = tuple(f"cost_{kind}" for kind in (*_KINDS, "exposure"))
METRICS = ("open_centers", "fill_rate", *COSTS)


def plan_of(data: Data, of: Instance, assigned: Ints) -> Plan:
    centers = [data.sets["center"][at] for at in of.centers]
    policy = best_policy(of, np.arange(len(centers)), *of.totals(assigned))
    # A retailer with no demand costs nothing at any open center.
    everyone = np.full(len(data.sets["retailer"]), assigned.min())
    everyone[of.retailers] = assigned
    plan: Plan = {
        name: {(centers[at],): float(values[at]) for at in np.flatnonzero(values)}
        for name, values in (
            ("open", policy.size > 0),
            ("reorder_level", policy.level),
            ("order_size", policy.size),
        )
    }
    served = zip(everyone, data.sets["retailer"], strict=True)
    plan["assign"] = {(centers[at], retailer): 1.0 for at, retailer in served}
    return {name: plan[name] for name in VARIABLES if plan[name]}


@dataclass(frozen=True, eq=False)
class _Operation:
    """A plan at work: what each center holds, and how much of each cost parameter it incurs."""

    opened: Floats
    held: Floats  # S + Q
    fill_rate: float
    amounts: dict[str, Floats]

    @classmethod
    def of(cls, data: Data, options: LocationOptions, plan: Plan) -> Self:
        opened, assign, level, size = (_dense(data, plan, name) for name in VARIABLES)
        used = opened > 0
        if (assign.sum(axis=0) != 1).any() or assign[~used].any():
            raise ValueError("the plan does not give each retailer one open center")
        if (level < 0).any() or (size <= level)[used].any():
            raise ValueError("the plan has a center without 0 ≤ reorder_level < order_size")
        demand = data.values("demand_rate")
        load = assign @ demand
        rates = (data.values(f"{name}_rate") for name in ("delivery", "failure", "repair"))
        delivery, failure, repair = rates
        fill, orders, stock = service(load, delivery, failure, repair, level, np.maximum(size, 1))
        weight = opened * data.values("inventory_weight")
        orders = weight * orders * order_factor(data, options)
        amounts = {
            "opening": opened,
            "transport": data.values("transport_weight") * fill[:, None] * assign * demand,
            "holding": weight * stock,
            "shortage": weight * load * (1 - fill),
            "order": orders,
            "purchase": orders * size,
        }
        return cls(opened, level + size, float(fill @ load / load.sum()), amounts)


def _dense(data: Data, plan: Plan, name: str) -> Floats:
    sets = [{label: at for at, label in enumerate(data.sets[of])} for of in VARIABLES[name]]
    values = np.zeros([len(labels) for labels in sets])
    for key, value in plan.get(name, {}).items():
        values[tuple(places[label] for places, label in zip(sets, key, strict=True))] = value
    return values


def audit(data: Data, options: LocationOptions, method: Method, plan: Plan) -> dict[str, float]:
    """The metrics of a plan, whose `COSTS` add up to its objective. Raises if it is infeasible."""
    operation, capacity = _Operation.of(data, options, plan), capacity_under(method, data)
    if (operation.held > capacity.limit + ROUNDING)[operation.opened > 0].any():
        raise ValueError("the plan holds more than a center's capacity")
    metrics = {"open_centers": float(operation.opened.sum()), "fill_rate": operation.fill_rate}
    for kind, amount in operation.amounts.items():
        metrics[f"cost_{kind}"] = float((method.cost(data.numbers(f"{kind}_cost")) * amount).sum())
    exposure = float(operation.opened @ capacity.exposure(operation.held))
    return metrics | {"cost_exposure": capacity.penalty * exposure + 0.0}


def evaluate(
    data: Data, options: LocationOptions, plan: Plan, draws: Mapping[str, Floats]
) -> tuple[Floats, dict[str, Floats]]:
    """The plan stays as it is. A violation is the units of S + Q that the drawn capacity lacks."""
    operation = _Operation.of(data, options, plan)
    cost = np.zeros(len(draws[CAPACITY]))
    for kind, amount in operation.amounts.items():
        incurred = amount != 0
        cost += draws[f"{kind}_cost"][:, incurred] @ amount[incurred]
    over = (operation.held - draws[CAPACITY])[:, operation.opened > 0]
    return cost, {CAPACITY: np.where(over > ROUNDING, over, 0.0).sum(axis=1)}

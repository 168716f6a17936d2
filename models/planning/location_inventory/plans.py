"""A plan by its labels, and what it costs. Costs come from the data, not from a solver's arrays."""

from collections.abc import Mapping

import numpy as np

from alphacut.models.arrays import Floats, Ints
from alphacut.models.data import Data
from alphacut.models.methods.base import Method
from alphacut.models.outcome import ROUNDING
from alphacut.models.planning.base import Plan
from alphacut.models.planning.labels import variable_array
from alphacut.models.planning.location_inventory.instance import (
    LocationInstance,
    capacity_under,
    order_factor,
)
from alphacut.models.planning.location_inventory.markov_chain import service
from alphacut.models.planning.location_inventory.parameters import CAPACITY, LocationOptions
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


def labelled_plan(data: Data, instance: LocationInstance, assigned: Ints) -> Plan:
    """Label an assignment, and give each open center its best policy."""
    centers = [data.sets["center"][i] for i in instance.centers.tolist()]
    policy = best_policy(instance, np.arange(len(centers)), *instance.totals(assigned))
    # A retailer with no demand costs nothing at any open center, and needs no lane.
    everyone = np.full(len(data.sets["retailer"]), assigned.min())
    everyone[instance.retailers] = assigned
    decisions = {"open": policy.size > 0, "reorder_level": policy.level, "order_size": policy.size}
    plan: Plan = {
        name: {(centers[i],): float(values[i]) for i in np.flatnonzero(values)}
        for name, values in decisions.items()
    }
    lanes = data.present("transport_cost")[instance.centers]
    plan["assign"] = {
        (centers[i], data.sets["retailer"][j]): 1.0 for j, i in enumerate(everyone) if lanes[i, j]
    }
    return {name: plan[name] for name in VARIABLES if plan[name]}


class SteadyPlan:
    """A plan in its steady state: what it holds, and how much of each cost parameter it incurs."""

    def __init__(self, data: Data, options: LocationOptions, plan: Plan) -> None:
        opened, assign, level, size = (variable_array(data, plan, *v) for v in VARIABLES.items())
        used, demand, sources = opened > 0, data.values("demand_rate"), assign.sum(axis=0)
        if ((sources != 1) & ((sources != 0) | (demand > 0))).any() or assign[~used].any():
            raise ValueError("the plan does not give each retailer one open center")
        if assign[~data.present("transport_cost")].any():
            raise ValueError("the plan uses a closed lane")
        if (level < 0).any() or (size <= level)[used].any():
            raise ValueError("the plan has a center without 0 ≤ reorder_level < order_size")
        load = assign @ demand
        rates = (data.values(f"{name}_rate") for name in ("delivery", "failure", "repair"))
        delivery, failure, repair = rates
        fill, orders, stock = service(load, delivery, failure, repair, level, np.maximum(size, 1))
        weight = opened * data.values("inventory_weight")
        orders = weight * orders * order_factor(data, options)
        self.opened, self.held = opened, level + size
        self.load, self.level, self.size = load, level, size
        self.fill_rate = float(fill @ load / load.sum())
        self.amounts: dict[str, Floats] = {
            "opening": opened,
            "transport": data.values("transport_weight") * fill[:, None] * assign * demand,
            "holding": weight * stock,
            "shortage": weight * load * (1 - fill),
            "order": orders,
            "purchase": orders * size,
        }

    def overfill(self, capacity: Floats) -> Floats:
        """The units of S + Q that each open center has no room for."""
        over = self.opened * (self.held - capacity)
        return np.where(over > ROUNDING, over, 0.0)


def audit(data: Data, options: LocationOptions, method: Method, plan: Plan) -> dict[str, float]:
    """Return a plan's metrics, whose `COSTS` add up to its objective. Raise if it is infeasible."""
    operation, capacity = SteadyPlan(data, options, plan), capacity_under(method, data)
    if (operation.held > capacity.limit + ROUNDING)[operation.opened > 0].any():
        raise ValueError("the plan holds more than a center's capacity")
    metrics = {"open_centers": float(operation.opened.sum()), "fill_rate": operation.fill_rate}
    for kind, amount in operation.amounts.items():
        price = method.cost(np.nan_to_num(data.numbers(f"{kind}_cost")))
        metrics[f"cost_{kind}"] = float((price * amount).sum())
    exposure = float(operation.opened @ capacity.exposure(operation.held))
    return metrics | {"cost_exposure": capacity.penalty * exposure + 0.0}


def evaluate(
    data: Data, options: LocationOptions, plan: Plan, draws: Mapping[str, Floats]
) -> tuple[Floats, dict[str, Floats]]:
    """Cost a fixed plan in each draw, with the units of S + Q that the drawn capacity lacks."""
    operation = SteadyPlan(data, options, plan)
    cost = np.zeros(len(draws[CAPACITY]))
    for kind, amount in operation.amounts.items():
        incurred = amount != 0
        cost += draws[f"{kind}_cost"][:, incurred] @ amount[incurred]
    over = operation.overfill(draws[CAPACITY])[:, operation.opened > 0]
    return cost, {CAPACITY: over.sum(axis=1)}

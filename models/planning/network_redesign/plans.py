"""A design as a plan and its metrics, and a plan's cost when the fuzzy numbers are drawn."""

from collections.abc import Mapping

import numpy as np
from scipy import sparse

from alphacut.models.arrays import Flags, Floats, Ints
from alphacut.models.data import Data
from alphacut.models.planning.base import Plan
from alphacut.models.planning.labels import variable_array
from alphacut.models.planning.network_redesign.design import KINDS, NetworkDesign
from alphacut.models.planning.network_redesign.instance import (
    CAPACITY,
    by_order,
    stocks,
    unit_transport,
)
from alphacut.models.planning.network_redesign.parameters import RedesignOptions, open_routes

_CELL = ("site", "product", "period")
VARIABLES = {
    "open": ("site", "strength", "period"),
    "close": ("site", "period"),
    "expand": ("site", "level", "period"),
    "active": ("site", "period"),
    "capacity": ("site", "period"),
    "assign": ("site", "customer", "product", "period"),
    "order_size": _CELL,
    "reorder_point": _CELL,
    "safety_stock": _CELL,
    "shortage_share": _CELL,
}
_FIGURES = ("shortage_share", "sites_opened", "sites_closed", "capacity_confidence")
METRICS = (*(f"cost_{kind}" for kind in KINDS), *_FIGURES)


def labelled_plan(data: Data, design: NetworkDesign) -> Plan:
    """Label a design's decisions, and the inventory policies that follow from them."""
    instance = design.instance
    demand = design.pooled(instance.demand)
    policy = instance.working.policy(demand)
    safety = instance.safety.units(design.pooled(instance.variance))
    # Where holding or waiting is free, no order size is the best, and none is reported.
    finite = np.isfinite(policy.order_size)
    size = np.where(finite, policy.order_size, 0.0)
    reorder = data.values("lead_time") * demand + safety - policy.shortage_share * size
    cheapest = instance.opening.argmin(axis=1, keepdims=True)
    strength = np.arange(instance.opening.shape[1])[:, None] == cheapest
    values: dict[str, Floats | Flags] = {
        "open": strength & (design.switch & ~instance.existing[:, None])[:, None],
        "close": design.switch & instance.existing[:, None],
        "expand": design.expand,
        "active": design.active,
        "capacity": design.capacity,
        "assign": np.moveaxis(design.serves, -1, 1) & open_routes(data),
        "order_size": size,
        "reorder_point": finite * reorder,
        "safety_stock": safety,
        "shortage_share": policy.shortage_share,
    }
    plan: Plan = {}
    for name, index in VARIABLES.items():
        sets = [data.sets[set_name] for set_name in index]
        for position in np.argwhere(values[name]).tolist():
            key = tuple(labels[i] for labels, i in zip(sets, position, strict=True))
            plan.setdefault(name, {})[key] = float(values[name][tuple(position)])
    return plan


def design_metrics(design: NetworkDesign) -> dict[str, float]:
    """Return the `METRICS` of a design."""
    instance = design.instance
    demand = design.pooled(instance.demand)
    short = (instance.working.policy(demand).shortage_share * demand).sum()
    metrics = {f"cost_{kind}": cost for kind, cost in design.costs.items()} | {
        "shortage_share": float(short / demand.sum()) if demand.any() else 0.0,
        "sites_opened": float(design.switch[~instance.existing].sum()),
        "sites_closed": float(design.switch[instance.existing].sum()),
    }
    if instance.loads.confidence:
        lowest, highest = instance.loads.confidence
        metrics["capacity_confidence"] = lowest + design.level * (highest - lowest)
    return metrics


def evaluate(
    data: Data, options: RedesignOptions, plan: Plan, draws: Mapping[str, Floats]
) -> tuple[Floats, dict[str, Floats]]:
    """Cost a plan in each draw, with its load above capacity. Only order sizes follow the draw."""
    opened, closed, expand, active, assign = (
        variable_array(data, plan, name, VARIABLES[name]) != 0
        for name in ("open", "close", "expand", "active", "assign")
    )
    cost = -draws["closing_saving"][:, closed & data.present("closing_saving")].sum(1)
    incurred = {"opening": opened, "closing": closed, "expansion": expand, "operating": active}
    for kind, paid in incurred.items():
        cost += draws[f"{kind}_cost"][:, paid].sum(axis=1)

    if (assign & ~open_routes(data)).any():
        raise ValueError("the plan uses a closed lane")
    site, customer, product, period = np.nonzero(assign)
    demand = draws["demand"][:, customer, product, period]
    unit = np.broadcast_to(np.add(*unit_transport(data)), np.moveaxis(assign, 1, -1).shape)
    cost += demand @ unit[site, product, period, customer]

    def pooled(amounts: Floats, *by: Ints) -> tuple[tuple[Ints, ...], Floats]:
        """The groups of orders that occur, and each one's sum in each draw."""
        groups, group = np.unique(np.stack(by), axis=1, return_inverse=True)
        members = sparse.csr_array((np.ones(len(site)), (np.arange(len(site)), group.ravel())))
        return tuple(groups), np.asarray(amounts @ members)

    working, safety = stocks(data)
    cells, totals = pooled(demand, site, product, period)
    cost += working[cells].cost(totals).sum(axis=1)
    variance = np.moveaxis(assign, 1, -1) * by_order(data.values("demand_variance"))
    cost += safety.cost(variance.sum(axis=-1)).sum()

    site_periods, loads = pooled(demand, site, period)
    return cost, {CAPACITY: overload(loads, capacity_of(data, plan)[site_periods]).sum(axis=1)}


def capacity_of(data: Data, plan: Plan) -> Floats:
    """The room that a plan has, by site and period."""
    expand, active = (variable_array(data, plan, v, VARIABLES[v]) for v in ("expand", "active"))
    added = (expand * data.values("level_capacity")[..., None]).sum(axis=1).cumsum(axis=1)
    return np.asarray(active * (np.nan_to_num(data.values("initial_capacity"))[:, None] + added))


def overload(loads: Floats, capacity: Floats) -> Floats:
    """The load above capacity. A site that is exactly full is not over by a sum's rounding."""
    over = loads - capacity
    return np.where(over > 1e-9 * loads, over, 0.0)

"""The demand that each site turns away, backorders and loses in a draw."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from scipy import sparse
from scipy.special import ndtr

from alphacut.models.arrays import Floats
from alphacut.models.data import Data, Label
from alphacut.models.planning.base import DEMAND, Plan, ServiceDeclaration, Shortfalls
from alphacut.models.planning.labels import variable_array
from alphacut.models.planning.network_redesign.instance import CAPACITY, stocks
from alphacut.models.planning.network_redesign.inventory import OrderPolicy
from alphacut.models.planning.network_redesign.parameters import RedesignOptions, open_routes
from alphacut.models.planning.network_redesign.plans import VARIABLES, capacity_of, overload

# Where lanes are closed, a plan may give an empty order no site, and a draw may then fill it.
NO_SITE = "(no site)"
SMALL_ORDER = 1e-6  # in standard deviations; below it, the loss function's slope is more exact


def labels(data: Data) -> dict[str, list[Sequence[Label]]]:
    sites, products, periods = (data.sets[name] for name in ("site", "product", "period"))
    sources = sites if open_routes(data).all() else [*sites, NO_SITE]
    return {DEMAND: [sources, products, periods], CAPACITY: [sites, periods]}


def measure(
    data: Data, options: RedesignOptions, plan: Plan, draws: Mapping[str, Floats]
) -> dict[str, Shortfalls]:
    """A full site turns away the same share of each product. The rest meets its order policy."""
    assign = variable_array(data, plan, "assign", VARIABLES["assign"])
    source = np.where(assign.any(axis=0), assign.argmax(axis=0), len(assign))
    shape = tuple(map(len, labels(data)[DEMAND]))
    cell = np.ravel_multi_index((source, *np.indices(source.shape)[1:]), shape).ravel()
    members = np.ones(len(cell)), (np.arange(len(cell)), cell)
    pooling = sparse.csr_array(members, shape=(len(cell), math.prod(shape)))
    asked = np.asarray(draws["demand"].reshape(-1, len(cell)) @ pooling).reshape(-1, *shape)

    demand = asked[:, : len(assign)]
    loads = demand.sum(axis=2)
    over = overload(loads, capacity_of(data, plan))
    refused = demand * (over / np.where(over > 0, loads, 1.0))[:, :, None]

    working, safety = stocks(data)
    variance = (assign * data.values("demand_variance")).sum(axis=1)
    spread = np.sqrt(data.values("lead_time") * variance)
    share = stockout_share(working.policy(demand), safety.units(variance), spread)
    no_stock, lost_share = (demand - refused) * share, 1 - data.values("backordered_share")
    short, late = asked.copy(), asked.copy()
    short[:, : len(assign)] = refused + lost_share * no_stock
    late[:, : len(assign)] = refused + no_stock
    return {
        DEMAND: Shortfalls(asked, short, late, averaged=bool(lost_share.any())),
        CAPACITY: Shortfalls(loads, over),
    }


def stockout_share(policy: OrderPolicy, safety: Floats, spread: Floats) -> Floats:
    """The share of demand that finds no stock, when a lead time's demand is normal.

    Net of that demand's mean, the stock on hand and on order is spread evenly over Q units, from
    safety − b upward. The share is the mean chance that the demand exceeds it. With no `spread`,
    that is b/Q.
    """
    varies = (spread > 0) & np.isfinite(policy.order_size)
    scale = np.where(varies, spread, 1.0)
    width = np.where(varies, policy.order_size, 0.0) / scale
    lowest = safety / scale - policy.shortage_share * width
    mean = (_normal_loss(lowest) - _normal_loss(lowest + width)) / np.maximum(width, SMALL_ORDER)
    share = np.where(width < SMALL_ORDER, ndtr(-lowest), mean)
    return np.where(varies, share.clip(0, 1), policy.shortage_share)


def _normal_loss(level: Floats) -> Floats:
    """The mean amount by which a standard normal number exceeds a level."""
    return np.asarray(np.exp(-(level**2) / 2) / math.sqrt(2 * math.pi) - level * ndtr(-level))


SERVICE = ServiceDeclaration(labels=labels, measure=measure, time="period")

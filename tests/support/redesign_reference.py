"""Tiny redesign instances, and their optima by trying every network and every assignment."""

import itertools
from statistics import NormalDist

import numpy as np

from alphacut.models.data import Data
from alphacut.models.methods import METHODS
from alphacut.models.outcome import Limits
from alphacut.models.planning.network_redesign import MODEL


def method(name="nominal", **settings):
    return METHODS[name].model_validate(settings)


def solve(data, how=None, keep_network=False, **limits):
    options = MODEL.options(keep_network=keep_network)
    limits = Limits(**{"gap": 0} | limits)
    return MODEL.solve(data, options, how or method(), limits, np.random.default_rng(0))


def generated(family="uniform", seed=0, **size):
    return MODEL.families[family]({**MODEL.size, **size}, np.random.default_rng(seed))


def changed(data, **values):
    """The data with every entry of some tables set to one number, crisp or of four points."""
    shapes = {name: data.tables[name].numbers.shape for name in values}
    return data.with_numbers(
        {name: np.full(shapes[name], value, float) for name, value in values.items()}
    )


def rough(seed):
    """Three sites and periods, with numbers so uneven that every kind of decision matters."""
    random = np.random.default_rng(seed)
    customers, products = ((2, 2), (4, 1))[seed % 2]
    old = np.arange(3) < 1 + seed % 3
    sets = {
        "site": ["a", "b", "c"],
        "strength": ["basic", "reinforced"],
        "level": ["small", "large"],
        "customer": list(range(customers)),
        "product": list(range(products)),
        "period": [1, 2, 3],
    }
    highest = {
        "initial_capacity": 150,
        "opening_cost": 60,
        "closing_cost": 40,
        "closing_saving": 40,
        "operating_cost": 25,
        "expansion_cost": 40,
        "level_capacity": 200,
        "shipment_cost": 20,
        "order_cost": 10,
        "holding_cost": 9,
        "inbound_cost": 3,
        "lead_time": 5,
        "delivery_cost": 2,
        "demand": 130,
        "demand_variance": 60,
        "waiting_cost": 1,
        "shortage_cost": 0.4,
        "backordered_share": 1,
        "lost_sale_cost": 0.5,
        "lost_waiting_cost": 1,
        "inventory_weight": 0.5,
        "transport_weight": 0.3,
    }
    values = {"strategic": [seed % 4 > 0, seed % 4 == 0, 1], "service_level": 0.9}
    fuzzy = {}
    for parameter in MODEL.parameters:
        if parameter.name not in highest:
            continue
        shape = [len(sets[index]) for index in parameter.index]
        drawn = random.uniform(0.1, 1, shape) * highest[parameter.name]
        if parameter.name in ("demand", "demand_variance"):
            drawn *= random.random(shape) > 0.1
        if parameter.partial:
            drawn[old == (parameter.name == "opening_cost")] = np.nan
        values[parameter.name] = drawn
        if not parameter.crisp:
            fuzzy[parameter.name] = drawn[..., None] * np.sort(
                random.uniform(0.6, 1.5, (*shape, 4))
            )
    return Data.from_arrays(MODEL.parameters, sets, values, fuzzy)


def working(demand, order, holding, shortage, waiting):
    plain = (2 * order * demand * holding) ** 0.5
    if shortage * demand >= plain:
        return plain
    both = holding + waiting
    root = (plain**2 - holding * (shortage * demand) ** 2 / both) ** 0.5
    return (waiting / both) ** 0.5 * root + holding * shortage * demand / both


def period_cost(data, period, sites, demand):
    """What one period costs when sites[customer, product] serve `demand` of that shape."""
    value, total = data.values, 0.0
    beta, theta = value("inventory_weight"), value("transport_weight")
    z = NormalDist().inv_cdf(value("service_level"))
    for product in range(sites.shape[1]):
        kept = value("backordered_share")[product, period]
        shortage = kept * value("shortage_cost") + (1 - kept) * value("lost_sale_cost")
        waiting = np.dot(
            (kept, 1 - kept),
            [value(name)[product, period] for name in ("waiting_cost", "lost_waiting_cost")],
        )
        for site in set(sites[:, product]):
            cell, served = (site, product, period), sites[:, product] == site
            order = theta * value("shipment_cost")[cell] + beta * value("order_cost")[cell]
            holding = beta * value("holding_cost")[cell]
            variances = value("demand_variance")[served, product, period]
            unit = value("inbound_cost")[cell] + value("delivery_cost")[site, served, product]
            carried = (demand[served, product] > 0) | (variances > 0)
            if np.isnan(unit + order)[carried].any():  # over a closed lane
                return np.inf
            order, unit = np.nan_to_num(order), np.nan_to_num(unit)
            total += working(demand[served, product].sum(), order, holding, shortage, waiting)
            total += theta * unit @ demand[served, product]
            total += holding * z * (value("lead_time")[cell] * variances.sum()) ** 0.5
    return total


def _schedules(data, site, price, keep_network):
    """Each way to run one site: its cost, and its capacity by period, NaN while it is shut."""
    periods, initial = len(data.sets["period"]), data.values("initial_capacity")[site]
    strategic = np.flatnonzero(data.values("strategic"))
    exists = not np.isnan(initial)
    for when in [None, *([] if keep_network else strategic)]:
        switched = np.arange(periods) >= (periods if when is None else when)
        active = switched != exists
        fixed = price["operating_cost"][site, active].sum()
        if when is not None and exists:
            fixed += price["closing_cost"][site, when] - price["closing_saving"][site, when]
        elif when is not None:
            fixed += price["opening_cost"][site, :, when].min()
        chances = [period for period in strategic if active[period]]
        levels = [None, *range(len(data.sets["level"]))]
        for taken in itertools.product(levels, repeat=len(chances)):
            if not exists and chances and taken[0] is None:
                continue
            cost, capacity = fixed, np.full(periods, np.nan_to_num(initial))
            for period, level in zip(chances, taken, strict=True):
                if level is not None:
                    cost += price["expansion_cost"][site, level, period]
                    capacity[period:] += data.values("level_capacity")[site, level]
            yield cost, np.where(active, capacity, np.nan)


def optimum(data, scenarios, low, high=None, penalty=0.0, ease=0.0, keep_network=False):
    """The least cost, or inf.

    `scenarios` are (weight, corners): the objective is the weighted sum of the costs with each
    fuzzy number at those weights on its corners, and a saving at their mirror image. In a
    capacity row a demand stands at one point, common to all, between the corners `low` and `high`.
    """
    demand, sites = data.numbers("demand"), len(data.sets["site"])
    blend = sum(weight * np.array(corners) for weight, corners in scenarios)
    price = {
        parameter.name: data.numbers(parameter.name) @ blend
        for parameter in MODEL.parameters
        if not parameter.crisp
    }
    price["closing_saving"] = data.numbers("closing_saving") @ blend[::-1]
    low, high = demand @ low, demand @ (low if high is None else high)

    schedules = [list(_schedules(data, site, price, keep_network)) for site in range(sites)]
    networks = list(itertools.product(*schedules))
    fixed = np.array([sum(cost for cost, _ in network) for network in networks])
    room = np.array([[capacity + ease for _, capacity in network] for network in networks])
    shape = demand.shape[:2]
    choices = np.array(list(itertools.product(range(sites), repeat=np.prod(shape))))
    serves = choices[:, None] == np.arange(sites)[:, None]

    costs, reaches = [], []  # by period: each choice's cost, and the highest point at which it fits
    for period in range(demand.shape[2]):
        here = demand[:, :, period]
        costs.append(
            sum(
                weight
                * np.array(
                    [
                        period_cost(data, period, choice.reshape(shape), here @ corners)
                        for choice in choices
                    ]
                )
                for weight, corners in scenarios
            )
        )
        least, most = (serves @ load[:, :, period].ravel() for load in (low, high))
        slack = room[:, None, :, period] - least
        reach = np.where(slack >= 0, np.minimum(slack / np.maximum(most - least, 1e-100), 1), -1)
        reaches.append(np.where(serves.any(axis=2), reach, 1).min(axis=2))

    best = np.inf
    for point in np.unique(np.maximum(reaches, 0)) if penalty else [0]:
        served = sum(
            np.where(reach >= point, cost, np.inf).min(axis=1)
            for cost, reach in zip(costs, reaches, strict=True)
        )
        exposure = (demand[..., 3] - low - point * (high - low)).sum()
        best = min(best, (fixed + served).min() + penalty * exposure)
    return best


def one_site(**values):
    """One site that serves 100 units, with K = 2 and H = 1."""
    indexes = {index for parameter in MODEL.parameters for index in parameter.index}
    given = {parameter.name: 1 for parameter in MODEL.parameters if parameter.default is None} | {
        "opening_cost": np.nan,
        "initial_capacity": 100,
        "demand": 100,
        "demand_variance": 9,
        "lead_time": 4,
        "service_level": 0.8413447460685429,  # z = 1
    }
    return Data.from_arrays(MODEL.parameters, dict.fromkeys(indexes, ("x",)), given | values, {})

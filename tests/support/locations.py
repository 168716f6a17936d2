"""Instances of the location model, and its chain solved the slow way."""

import numpy as np

from alphacut.models.methods.chance import Chance
from alphacut.models.methods.robust import Robust
from alphacut.models.outcome import Limits
from alphacut.models.planning.location_inventory import MODEL
from alphacut.models.planning.location_inventory.instance import LocationInstance

CHANCE = Chance(measure="necessity", alpha=0.7)
ROBUST = Robust(variant="I", measure="necessity", gamma=2, penalty=100)


def drawn(centers, retailers, family="uniform", seed=1):
    size = {"centers": centers, "retailers": retailers}
    return MODEL.families[family](size, np.random.default_rng(seed))


def changed(data, **factors):
    """With each named table multiplied by a number, or by one for each of its keys."""
    return data.with_numbers(
        {name: data.tables[name].numbers * np.reshape(by, (-1, 1)) for name, by in factors.items()}
    )


def wild(seed):
    options = MODEL.options(orders_as_published=seed % 7 == 0)
    return LocationInstance(wild_data(seed), options, (CHANCE, ROBUST)[seed % 2])


def wild_data(seed):
    """A small instance far from the paper's ranges, with free costs and prohibitive ones."""
    random = np.random.default_rng(seed)
    family = list(MODEL.families)[seed % 3]
    data = drawn(random.integers(1, 7), random.integers(1, 12), family, seed)
    factors = {}
    for name, table in data.tables.items():
        factor = np.exp(random.normal() + random.normal(0, 0.6, len(table.keys)))
        if name.endswith("cost") or name == "failure_rate":
            factor *= random.random() > 0.1
        if name == "transport_cost" and seed % 5 == 0:
            factor[random.random(len(factor)) < 0.3] *= 1e5
        factors[name] = np.maximum(factor, 0.3) if name == "capacity" else factor
    return changed(data, **factors)


def solved(data, method=CHANCE, gap=0.0, time_limit=None, seed=0, **options):
    limits = Limits(gap=gap, time_limit=time_limit)
    return MODEL.solve(data, MODEL.options(**options), method, limits, np.random.default_rng(seed))


def steady_state(load, delivery, failure, repair, level, size):
    """P(up, j) and P(down, j) for each stock j, from the generator matrix."""
    count = level + size + 1
    rates = np.zeros((2, count, 2, count))
    for stock in range(count):
        rates[1, stock, 0, stock] = repair
        if stock:
            rates[0, stock, 0, stock - 1] = load
            rates[0, stock, 1, stock] = failure
        if stock <= level:
            rates[0, stock, 0, stock + size] = rates[1, stock, 1, stock + size] = delivery
    rates = rates.reshape(2 * count, -1)
    balance = (rates - np.diag(rates.sum(axis=1))).T
    balance[0] = 1
    return np.linalg.solve(balance, np.eye(2 * count)[0]).reshape(2, count)


def plan_for(data, level, size):
    return {
        "open": {("dc1",): 1.0},
        "assign": {("dc1", retailer): 1.0 for retailer in data.sets["retailer"]},
        "reorder_level": {("dc1",): level},
        "order_size": {("dc1",): size},
    }

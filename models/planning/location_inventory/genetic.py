"""The paper's genetic algorithm, with the usual operators since it names none.

Parents win tournaments of two, crossover is uniform, a mutation is one of annealing's moves, and
the best plan always survives.
"""

import time

import numpy as np
from numpy.random import Generator

from alphacut.models.arrays import Floats, Ints
from alphacut.models.planning.location_inventory.annealing import draw_assignments, draw_moves
from alphacut.models.planning.location_inventory.instance import Assignment, LocationInstance
from alphacut.models.planning.location_inventory.parameters import LocationOptions
from alphacut.models.planning.location_inventory.policy import best_policy


def _costs(instance: LocationInstance, plans: Ints) -> Floats:
    load, haul = np.array([instance.totals(plan) for plan in plans]).swapaxes(0, 1)
    costs: Floats = best_policy(instance, np.arange(instance.shape[0]), load, haul).cost.sum(axis=1)
    return costs


def evolve(
    instance: LocationInstance, options: LocationOptions, deadline: float, random: Generator
) -> Assignment:
    """Evolve random assignments until the best one stops improving. This proves no bound."""
    count = options.population
    plans = draw_assignments(instance, count, random)
    costs, idle = _costs(instance, plans), 0
    while idle <= options.outer_patience:
        if time.monotonic() > deadline:
            return Assignment(plans[costs.argmin()], timed_out=True)
        one, other = random.integers(count, size=(2, 2, count))
        first, second = plans[np.where(costs[one] <= costs[other], one, other)]
        crossed = random.random((count, 1)) < options.crossover
        children = np.where(crossed & (random.random(plans.shape) < 0.5), second, first)

        rows = np.flatnonzero(random.random(count) < options.mutation)
        retailer, target, partner = draw_moves(children[rows], instance.lanes, random)
        swap = partner >= 0
        children[rows[swap], partner[swap]] = children[rows[swap], retailer[swap]]
        children[rows, retailer] = target

        children[0], least = plans[costs.argmin()], costs.min()
        plans, costs = children, _costs(instance, children)
        idle = 0 if costs.min() < least * (1 - 1e-12) else idle + 1
    return Assignment(plans[costs.argmin()])

"""The simulated annealing of Dehghani, Pishvaee and Jabalameli, and its two moves."""

import time

import numpy as np
from numpy.random import Generator

from alphacut.models.arrays import Flags, Ints
from alphacut.models.planning.location_inventory.instance import Assignment, LocationInstance
from alphacut.models.planning.location_inventory.parameters import LocationOptions
from alphacut.models.planning.location_inventory.policy import best_policy

# Moves are costed in batches. Those after the first one accepted are dropped unseen, so the walk
# is the same as if each were drawn in its turn.
_BATCH = 32


def _draw_among(choices: Flags, random: Generator) -> Ints:
    """For each row, one of the columns that it marks, all with equal odds."""
    drawn: Ints = np.where(choices, random.random(choices.shape), -1).argmax(axis=1)
    return drawn


def draw_assignments(instance: LocationInstance, count: int, random: Generator) -> Ints:
    """Draw rows of assignments, which give each retailer one of its open lanes."""
    centers, retailers = instance.shape
    plans = random.integers(centers, size=(count, retailers))
    row, retailer = np.nonzero(~instance.is_open(plans))
    plans[row, retailer] = _draw_among(instance.lanes.T[retailer], random)
    return plans


def draw_moves(assigned: Ints, lanes: Flags, random: Generator) -> tuple[Ints, Ints, Ints]:
    """Draw a move for each row of assignments: a retailer, its new center, and a partner or −1.

    With equal odds it swaps with a retailer of another center, or goes alone to another center.
    Where that needs a closed lane it goes alone along an open one, or stays if it has no other.
    """
    rows, centers = np.arange(len(assigned)), len(lanes)
    retailer = random.integers(assigned.shape[1], size=len(rows))
    source = assigned[rows, retailer]
    others = (assigned != source[:, None]).cumsum(axis=1)
    swap = (random.random(len(rows)) < 0.5) & (others[:, -1] > 0)
    partner = (others > (random.random(len(rows)) * others[:, -1])[:, None]).argmax(axis=1)
    elsewhere = (source + random.integers(1, max(centers, 2), size=len(rows))) % centers
    target = np.where(swap, assigned[rows, partner], elsewhere)
    barred = ~lanes[target, retailer] | (swap & ~lanes[source, partner])
    choices = lanes.T[retailer[barred]] & (np.arange(centers) != source[barred, None])
    target[barred] = np.where(choices.any(axis=1), _draw_among(choices, random), source[barred])
    return retailer, target, np.where(swap & ~barred, partner, -1)


def anneal(
    instance: LocationInstance, options: LocationOptions, deadline: float, random: Generator
) -> Assignment:
    """Anneal from a random assignment with geometric cooling. This proves no bound."""
    centers, retailers = instance.shape
    (assigned,) = draw_assignments(instance, 1, random)
    if centers == 1:
        return Assignment(assigned)
    load, haul = instance.totals(assigned)
    cost = best_policy(instance, np.arange(centers), load, haul).cost
    best, best_cost = assigned.copy(), cost.sum()
    temperature, idle_temperatures = options.initial_temperature, 0
    sign = np.array([[-1.0], [1.0]])
    while temperature >= options.final_temperature and idle_temperatures <= options.outer_patience:
        idle_temperatures += 1
        idle = 0
        while idle <= options.inner_patience:
            if time.monotonic() > deadline:
                return Assignment(best, timed_out=True)
            count = min(_BATCH, options.inner_patience + 1 - idle)
            copies = np.broadcast_to(assigned, (count, retailers))
            retailer, target, partner = draw_moves(copies, instance.lanes, random)
            pair, swap = np.array([assigned[retailer], target]), partner >= 0
            demand = instance.demand[retailer] - swap * instance.demand[partner]
            hauls = instance.haul[pair, retailer] - swap * instance.haul[pair, partner]
            new_load, new_haul = load[pair] + sign * demand, haul[pair] + sign * hauls
            costs = best_policy(instance, pair, new_load, new_haul).cost
            rise = (costs - cost[pair]).sum(axis=0)
            accepted = (rise <= temperature * random.exponential(size=count)) & (pair[0] != target)
            if not accepted.any():
                idle += count
                continue
            move = int(accepted.argmax())
            idle += move + 1
            assigned[retailer[move]] = target[move]
            if swap[move]:
                assigned[partner[move]] = pair[0, move]
            cost[pair[:, move]] = costs[:, move]
            load, haul = instance.totals(assigned)
            if cost.sum() < best_cost * (1 - 1e-12):
                best, best_cost, idle, idle_temperatures = assigned.copy(), cost.sum(), 0, 0
        temperature *= options.cooling
    return Assignment(best)

"""The simulated annealing of Dehghani, Pishvaee and Jabalameli, and its two moves."""

import time

import numpy as np
from numpy.random import Generator

from alphacut.models.arrays import Ints
from alphacut.models.planning.location_inventory.instance import Assignment, LocationInstance
from alphacut.models.planning.location_inventory.parameters import LocationOptions
from alphacut.models.planning.location_inventory.policy import best_policy

# Moves are costed in batches. Those after the first one accepted are dropped unseen, so the walk
# is the same as if each were drawn in its turn.
_BATCH = 32


def draw_moves(assigned: Ints, centers: int, random: Generator) -> tuple[Ints, Ints, Ints]:
    """Draw a move for each row of assignments: a retailer, its new center, and a partner or −1.

    With equal odds it swaps with a retailer of another center, or goes alone to another center.
    """
    rows = np.arange(len(assigned))
    retailer = random.integers(assigned.shape[1], size=len(rows))
    source = assigned[rows, retailer]
    others = (assigned != source[:, None]).cumsum(axis=1)
    swap = (random.random(len(rows)) < 0.5) & (others[:, -1] > 0)
    partner = (others > (random.random(len(rows)) * others[:, -1])[:, None]).argmax(axis=1)
    elsewhere = (source + random.integers(1, max(centers, 2), size=len(rows))) % centers
    return retailer, np.where(swap, assigned[rows, partner], elsewhere), np.where(swap, partner, -1)


def anneal(
    instance: LocationInstance, options: LocationOptions, deadline: float, random: Generator
) -> Assignment:
    """Anneal from a random assignment with geometric cooling. This proves no bound."""
    centers, retailers = instance.shape
    assigned = random.integers(centers, size=retailers)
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
            retailer, target, partner = draw_moves(copies, centers, random)
            pair, swap = np.array([assigned[retailer], target]), partner >= 0
            demand = instance.demand[retailer] - swap * instance.demand[partner]
            hauls = instance.haul[pair, retailer] - swap * instance.haul[pair, partner]
            new_load, new_haul = load[pair] + sign * demand, haul[pair] + sign * hauls
            costs = best_policy(instance, pair, new_load, new_haul).cost
            rise = (costs - cost[pair]).sum(axis=0)
            accepted = rise <= temperature * random.exponential(size=count)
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

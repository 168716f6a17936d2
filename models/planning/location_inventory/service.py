"""The demand that each center loses in a draw, in the long run of its Markov chain."""

from collections.abc import Mapping, Sequence

import numpy as np

from alphacut.models.arrays import Floats
from alphacut.models.data import Data, Label
from alphacut.models.outcome import ROUNDING
from alphacut.models.planning.base import DEMAND, Plan, ServiceDeclaration, Shortfalls
from alphacut.models.planning.location_inventory.markov_chain import service
from alphacut.models.planning.location_inventory.parameters import CAPACITY, LocationOptions
from alphacut.models.planning.location_inventory.plans import SteadyPlan


def labels(data: Data) -> dict[str, list[Sequence[Label]]]:
    return {name: [data.sets["center"]] for name in (DEMAND, CAPACITY)}


def measure(
    data: Data, options: LocationOptions, plan: Plan, draws: Mapping[str, Floats]
) -> dict[str, Shortfalls]:
    """A center with no room for S + Q orders less, and lowers S only to keep it below Q."""
    steady, capacity = SteadyPlan(data, options, plan), draws[CAPACITY]
    room = np.floor(np.minimum(capacity + ROUNDING, steady.held))
    level = np.minimum(steady.level, (room - 1) // 2).clip(0)
    size = np.minimum(steady.size, room - level).clip(1)
    delivery, failure, repair = (
        data.values(f"{name}_rate") for name in ("delivery", "failure", "repair")
    )
    fill = service(steady.load, delivery, failure, repair, level, size).fill * (room >= 1)
    load, held = (np.broadcast_to(amounts, room.shape) for amounts in (steady.load, steady.held))
    return {
        DEMAND: Shortfalls(load, load * (1 - fill).clip(0), averaged=True),
        CAPACITY: Shortfalls(held, steady.overfill(capacity)),
    }


SERVICE = ServiceDeclaration(labels=labels, measure=measure)

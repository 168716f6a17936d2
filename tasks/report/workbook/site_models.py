"""The supply and the use of capacity in the two nonlinear models, which have no rows to read."""

import itertools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from alphacut.models.arrays import Floats
from alphacut.models.data import Data, Key
from alphacut.models.planning.location_inventory.instance import capacity_under
from alphacut.models.planning.location_inventory.markov_chain import service
from alphacut.models.planning.network_redesign.instance import RedesignInstance
from alphacut.models.planning.network_redesign.parameters import RedesignOptions
from alphacut.models.program.form import index_text
from alphacut.tasks.analysis.rebuilding import RebuiltSolve
from alphacut.tasks.analysis.supply import Supply
from alphacut.tasks.problems.nonlinear import NonlinearProblem
from alphacut.tasks.report.workbook.random_numbers import random_tables


@dataclass(frozen=True, eq=False)
class CapacityUse:
    """How much of each limit of one constraint the plan takes."""

    name: str
    keys: Sequence[Key]
    used: Floats
    available: Floats
    worth: Floats | None = None  # of one more unit


@dataclass(frozen=True, eq=False)
class Operations:
    """What a plan supplies and what it uses."""

    supplies: Sequence[Supply]
    capacities: Sequence[CapacityUse]
    obstacle: str = ""  # why no capacity has the worth of one more unit


_NONLINEAR = (
    "the plan opens whole sites at a cost that is not linear, so a unit has no steady price"
)


def keys_over(data: Data, index: Sequence[str]) -> list[Key]:
    return list(itertools.product(*(data.sets[name] for name in index)))


def _array(solve: RebuiltSolve, plan: pl.DataFrame, name: str) -> Floats:
    index, data = solve.problem.variables[name], solve.data
    stored = dict(plan.filter(variable=name).select("index", "value").iter_rows())
    values = [stored.get(index_text(key), 0.0) for key in keys_over(data, index)]
    return np.reshape(values, [len(data.sets[axis]) for axis in index])


def _location(solve: RebuiltSolve, plan: pl.DataFrame, row: Mapping[str, Any]) -> Operations:
    data, names = solve.data, ("open", "assign", "reorder_level", "order_size")
    opened, assign, level, size = (_array(solve, plan, name) for name in names)
    demand = data.values("demand_rate")
    delivery, failure, repair = (
        data.values(f"{n}_rate") for n in ("delivery", "failure", "repair")
    )
    fill, _, _ = service(assign @ demand, delivery, failure, repair, level, np.maximum(size, 1))
    retailers, centers = keys_over(data, ["retailer"]), keys_over(data, ["center"])
    served = {"assign": fill @ assign * demand}
    supply = Supply("demand", retailers, None, demand, served, np.zeros(len(demand)))
    room = opened * capacity_under(solve.method, data).limit
    use = CapacityUse("capacity", centers, level + size, room)
    return Operations([supply], [use], _NONLINEAR)


def _redesign(solve: RebuiltSolve, plan: pl.DataFrame, row: Mapping[str, Any]) -> Operations:
    data, problem = solve.data, solve.problem
    assert isinstance(problem, NonlinearProblem)
    assert isinstance(problem.options, RedesignOptions)
    instance = RedesignInstance(data, problem.options, solve.method)
    lowest, highest = instance.loads.confidence or (0.0, 0.0)
    level = (row["capacity_confidence"] - lowest) / (highest - lowest) if highest > lowest else 0.0
    planned = np.moveaxis(instance.loads.at(level), -1, 0)  # by customer, product and period
    served = _array(solve, plan, "assign") * planned
    orders, sites = data.tables["demand"].keys, keys_over(data, ["site", "period"])
    described = data.with_numbers({name: own.points for name, own in random_tables(solve).items()})
    given = described.numbers("demand").reshape(-1, 4)
    sources = {"assign": served.sum(axis=0).ravel()}
    supply = Supply("demand", orders, given, planned.ravel(), sources, np.zeros(len(orders)))
    room = _array(solve, plan, "capacity") + instance.ease * _array(solve, plan, "active")
    use = CapacityUse("capacity", sites, served.sum(axis=(1, 2)).ravel(), room.ravel())
    return Operations([supply], [use], _NONLINEAR)


OPERATIONS: dict[str, Callable[[RebuiltSolve, pl.DataFrame, Mapping[str, Any]], Operations]] = {
    "location_inventory": _location,
    "network_redesign": _redesign,
}

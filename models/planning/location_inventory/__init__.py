"""Location and inventory: which centers to open, whom each serves, and how each one reorders."""

import math
import time
from dataclasses import replace

import numpy as np

from alphacut.models.data import Data
from alphacut.models.methods.base import Method
from alphacut.models.outcome import ROUNDING, Limits, relative_gap
from alphacut.models.planning.base import NonlinearModel, NonlinearResult
from alphacut.models.planning.location_inventory import families, plans, subsets
from alphacut.models.planning.location_inventory.annealing import anneal
from alphacut.models.planning.location_inventory.genetic import evolve
from alphacut.models.planning.location_inventory.instance import CAPACITY, Found, Instance, settle
from alphacut.models.planning.location_inventory.parameters import (
    PARAMETERS,
    LocationOptions,
    check_data,
)
from alphacut.models.planning.location_inventory.policy import total_cost
from alphacut.models.planning.location_inventory.search import Search


def refusal(data: Data, options: LocationOptions, method: Method) -> str | None:
    if faults := check_data(data):  # `vary` can make faults that the tables did not have
        return " ".join(faults)
    if method.settings().get("penalty_on") not in (None, ("cost",)):
        return "location_inventory has the one objective `cost`; remove `penalty_on`."
    centers, retailers = len(data.sets["center"]), len(data.sets["retailer"])
    if options.solver == "enumeration" and not subsets.can_enumerate(centers, retailers):
        return (
            f"`solver: enumeration` would try {centers}^{retailers} assignments; it takes up to "
            "10^10, and 20 retailers. Use `solver: bounded`, which proves its result too."
        )
    return None


def _find(
    of: Instance, options: LocationOptions, limits: Limits, random: np.random.Generator
) -> Found:
    deadline = time.monotonic() + limits.seconds
    match options.solver:
        case "annealing":
            return anneal(of, options, deadline, random)
        case "genetic":
            return evolve(of, options, deadline, random)
        case "enumeration":
            return subsets.enumerate_all(of, deadline)
    # Dynamic programming has no plan until it ends, so it leaves some time for the search.
    small = subsets.is_small(of)
    if small and (exact := subsets.partition(of, time.monotonic() + 0.7 * limits.seconds)):
        return exact
    found = Search(of, limits, deadline, random).run()
    # With more time a small instance would have been solved exactly, however the search ended.
    return replace(found, timed_out=True) if small else found


def solve(
    data: Data,
    options: LocationOptions,
    method: Method,
    limits: Limits,
    random: np.random.Generator,
) -> NonlinearResult:
    of = settle(data, options, method)
    if not len(of.centers):
        return NonlinearResult("infeasible")
    found = _find(of, options, limits, random)
    plan = plans.plan_of(data, of, found.assigned)
    metrics = plans.audit(data, options, method, plan)
    cost, claimed = sum(metrics[part] for part in plans.COSTS), total_cost(of, found.assigned)
    if not math.isclose(cost, claimed, rel_tol=1e-7, abs_tol=1e-7):
        raise ValueError(f"the solver's plan costs {cost}, not {claimed}; rescale the data")
    bound = None if found.bound is None else min(found.bound, cost)
    if bound is not None and relative_gap(cost, bound) <= limits.gap + ROUNDING:
        return NonlinearResult("optimal", cost, bound, plan, metrics)
    return NonlinearResult("feasible", cost, bound, plan, metrics, found.timed_out)


MODEL = NonlinearModel(
    name="location_inventory",
    version=1,
    summary="Which centers to open, whom each serves and how it reorders, when centers can fail",
    parameters=PARAMETERS,
    families={
        "uniform": families.uniform,
        "cheap_sites": families.cheap_sites,
        "roomy": families.roomy,
    },
    size=families.SIZE,
    options=LocationOptions,
    check_data=check_data,
    works_harder_with_time_limit=lambda options: options.solver == "bounded",
    variables=plans.VARIABLES,
    constraints=(CAPACITY,),
    metrics=plans.METRICS,
    solve=solve,
    evaluate=plans.evaluate,
    refusal=refusal,
)

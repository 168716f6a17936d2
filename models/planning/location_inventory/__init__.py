"""Location and inventory: which centers to open, whom each serves, and how each one reorders."""

import math
import time
from dataclasses import replace

from numpy.random import Generator

from alphacut.models.data import Data
from alphacut.models.methods.base import Method
from alphacut.models.outcome import ROUNDING, Limits, relative_gap
from alphacut.models.planning.base import NonlinearModel, NonlinearResult
from alphacut.models.planning.location_inventory import (
    families,
    parameters,
    plans,
    service,
    subsets,
)
from alphacut.models.planning.location_inventory.annealing import anneal
from alphacut.models.planning.location_inventory.branch_and_bound import LagrangianSearch
from alphacut.models.planning.location_inventory.genetic import evolve
from alphacut.models.planning.location_inventory.instance import Assignment, LocationInstance
from alphacut.models.planning.location_inventory.parameters import LocationOptions, check_data
from alphacut.models.planning.location_inventory.policy import total_cost


def refusal(data: Data, options: LocationOptions, method: Method) -> str | None:
    """Say why this data, solver and method cannot be solved together, if they cannot."""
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


def _assign(
    instance: LocationInstance, options: LocationOptions, limits: Limits, random: Generator
) -> Assignment:
    deadline = time.monotonic() + limits.seconds
    match options.solver:
        case "annealing":
            return anneal(instance, options, deadline, random)
        case "genetic":
            return evolve(instance, options, deadline, random)
        case "enumeration":
            return subsets.enumerate_all(instance, deadline)
    # Dynamic programming has no plan until it ends, so it leaves some time for the search.
    small = subsets.is_small(instance)
    exact_deadline = time.monotonic() + 0.7 * limits.seconds
    if small and (exact := subsets.dynamic_program(instance, exact_deadline)):
        return exact
    best = LagrangianSearch(instance, limits, deadline, random).run()
    # With more time a small instance would have been solved exactly, however the search ended.
    return replace(best, timed_out=True) if small else best


def solve(
    data: Data, options: LocationOptions, method: Method, limits: Limits, random: Generator
) -> NonlinearResult:
    """Find an assignment with the chosen solver, and check its cost apart from that solver."""
    instance = LocationInstance(data, options, method)
    if not len(instance.centers) or not instance.lanes.any(axis=0).all():
        return NonlinearResult("infeasible")
    best = _assign(instance, options, limits, random)
    plan = plans.labelled_plan(data, instance, best.assigned)
    metrics = plans.audit(data, options, method, plan)
    cost, claimed = sum(metrics[part] for part in plans.COSTS), total_cost(instance, best.assigned)
    if not math.isclose(cost, claimed, rel_tol=1e-7, abs_tol=1e-7):
        raise ValueError(f"the solver's plan costs {cost}, not {claimed}; rescale the data")
    bound = None if best.bound is None else min(best.bound, cost)
    if bound is not None and relative_gap(cost, bound) <= limits.gap + ROUNDING:
        return NonlinearResult("optimal", cost, bound, plan, metrics)
    return NonlinearResult("feasible", cost, bound, plan, metrics, best.timed_out)


MODEL = NonlinearModel(
    name="location_inventory",
    version=1,
    summary="Which centers to open, whom each serves and how it reorders, when centers can fail",
    parameters=parameters.PARAMETERS,
    families=families.FAMILIES,
    size=families.SIZE,
    options=LocationOptions,
    check_data=check_data,
    works_harder_with_time_limit=lambda options: options.solver == "bounded",
    variables=plans.VARIABLES,
    constraints=(parameters.CAPACITY,),
    metrics=plans.METRICS,
    solve=solve,
    evaluate=plans.evaluate,
    refusal=refusal,
    service=service.SERVICE,
)

"""Network redesign: which warehouses to close, open and enlarge, and whom each one serves."""

import numpy as np
from numpy.random import Generator

from alphacut.models.data import Data
from alphacut.models.methods.base import Method
from alphacut.models.outcome import Limits
from alphacut.models.planning.base import NonlinearModel, NonlinearResult
from alphacut.models.planning.network_redesign import families, parameters, plans, service
from alphacut.models.planning.network_redesign.instance import CAPACITY, RedesignInstance, refusal
from alphacut.models.planning.network_redesign.parameters import RedesignOptions, check_data
from alphacut.models.planning.network_redesign.solver import ChordRefinement


def solve(
    data: Data, options: RedesignOptions, method: Method, limits: Limits, random: Generator
) -> NonlinearResult:
    """Solve by chord refinement, and report the incumbent at its true cost."""
    refinement = ChordRefinement(RedesignInstance(data, options, method), limits, random)
    refinement.run()
    best, status = refinement.incumbent, refinement.status
    bound = refinement.bound if np.isfinite(refinement.bound) else None
    timed_out = status in ("feasible", "no_solution") and refinement.hit_time_limit
    if best is None:
        return NonlinearResult(status, bound=bound, timed_out=timed_out)
    if bound is not None:
        bound = min(bound, best.cost)
    plan, metrics = plans.labelled_plan(data, best), plans.design_metrics(best)
    return NonlinearResult(status, best.cost, bound, plan, metrics, timed_out)


MODEL = NonlinearModel(
    name="network_redesign",
    version=1,
    summary="Which warehouses to close, open and enlarge over time, and whom each one serves",
    parameters=parameters.PARAMETERS,
    families={"uniform": families.uniform, "regional": families.regional, "tight": families.tight},
    size=families.SIZE,
    options=RedesignOptions,
    check_data=check_data,
    variables=plans.VARIABLES,
    constraints=(CAPACITY,),
    metrics=plans.METRICS,
    solve=solve,
    evaluate=plans.evaluate,
    refusal=refusal,
    service=service.SERVICE,
)

"""Network redesign: which warehouses to close, open and enlarge, and whom each one serves."""

import numpy as np

from alphacut.models.data import Data
from alphacut.models.methods.base import Method
from alphacut.models.outcome import Limits
from alphacut.models.planning.base import NonlinearModel, NonlinearResult
from alphacut.models.planning.network_redesign import families, plans
from alphacut.models.planning.network_redesign.instance import CAPACITY, refusal, settle
from alphacut.models.planning.network_redesign.parameters import (
    PARAMETERS,
    RedesignOptions,
    check_data,
)
from alphacut.models.planning.network_redesign.solver import Refinement


def solve(
    data: Data,
    options: RedesignOptions,
    method: Method,
    limits: Limits,
    random: np.random.Generator,
) -> NonlinearResult:
    refinement = Refinement(settle(data, options, method), limits, random)
    refinement.run()
    best, status = refinement.best, refinement.status
    bound = refinement.bound if np.isfinite(refinement.bound) else None
    timed_out = status in ("feasible", "no_solution") and (
        refinement.timed_out or refinement.cut_short
    )
    if best is None:
        return NonlinearResult(status, bound=bound, timed_out=timed_out)
    if bound is not None:
        bound = min(bound, best.cost)
    plan, metrics = plans.plan_of(data, best), plans.metrics_of(best)
    return NonlinearResult(status, best.cost, bound, plan, metrics, timed_out)


MODEL = NonlinearModel(
    name="network_redesign",
    version=1,
    summary="Which warehouses to close, open and enlarge over time, and whom each one serves",
    parameters=PARAMETERS,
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
)

"""Why a solve is infeasible, and how much confidence the data can bear."""

import time
from collections.abc import Mapping
from typing import Any

import numpy as np
import polars as pl

from alphacut.models.methods.base import Method
from alphacut.models.solvers import watchdog
from alphacut.models.solvers.choice import open_solver
from alphacut.models.solvers.conflict import find_conflict
from alphacut.tasks.problems.linear import LinearProblem
from alphacut.tasks.study.context import WorkerContext

PRECISION = 4  # decimals of the highest level
CONFLICTS = pl.Schema(
    {
        "solve_id": pl.String(),
        "constraints": pl.List(pl.String),
        "irreducible": pl.Boolean(),
        "highest_alpha": pl.Float64(),
    }
)


def explain(context: WorkerContext, unit: pl.DataFrame, seconds: float) -> dict[str, Any]:
    """Why a unit is infeasible, as a row of `conflicts`. What was not proved in time is null."""
    row = unit.row(0, named=True)
    problem, method = context.problem(row), context.method(row)
    result: dict[str, Any] = dict.fromkeys(CONFLICTS) | {"solve_id": row["solve_id"]}
    if isinstance(problem, LinearProblem):
        program = problem.model.program
        counterpart = problem.counterpart(method, context.objective)
        own_rows = counterpart.own_rows
        crisp = counterpart.crisp(method, problem.numbers(unit)[0])
        rows = np.array(list(own_rows), dtype=int)
        conflict = find_conflict(crisp, rows, context.limits, seconds / 2)
        if conflict is not None:
            names = dict.fromkeys(program.row_name(own_rows[i]) for i in conflict.rows.tolist())
            result |= {"constraints": list(names), "irreducible": conflict.irreducible}
    if "alpha" in type(method).model_fields:
        deadline = time.monotonic() + seconds / 2
        result["highest_alpha"] = _highest_level(context, unit, method, deadline)
    watchdog.stop()  # this is the driver, which solves nothing else
    return result


def _highest_level(
    context: WorkerContext, unit: pl.DataFrame, method: Method, deadline: float
) -> float | None:
    """The highest α, the same for all constraints, at which a plan was found.

    With equalities, feasibility need not fall steadily with α, so a scan precedes the bisection.
    """
    row: Mapping[str, Any] = unit.row(0, named=True)
    problem = context.problem(row)

    def feasible(level: float) -> bool:
        limits = context.limits.until(deadline, gap=1.0)
        trial = method.with_settings({"alpha": level})
        if isinstance(problem, LinearProblem):
            counterpart = problem.counterpart(trial, context.objective)
            crisp = counterpart.crisp(trial, problem.numbers(unit)[0])
            status: str = open_solver(crisp).solve(limits).status
        else:
            point = unit.drop("alpha", strict=False)
            status = problem.solve(trial, point, context.objective, limits).outcomes["status"][0]
        if status not in ("optimal", "feasible", "infeasible"):
            raise TimeoutError
        return status != "infeasible"

    steps: int = 10**PRECISION
    try:
        scan = (step for step in range(steps, -1, -steps // 20) if feasible(step / steps))
        low = next(scan, None)
        if low is None:
            return None
        high = min(low + steps // 20, steps + 1)
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if feasible(middle / steps) else (low, middle)
    except TimeoutError:
        return None
    return low / steps

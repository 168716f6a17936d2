"""Other ways to solve the ball-screw plant at many points. Each returns the optimal costs.

A point is three factors: on demand, on machine hours, and on the regular cost. So right-hand
sides, matrix entries and costs all change from one solve to the next.
"""

import logging
import time
import warnings
from typing import Any

import numpy as np
import polars as pl
import pyomo.environ as pyo

from alphacut.flows import services
from alphacut.models.arrays import Floats
from alphacut.models.data import Data
from alphacut.models.planning.aggregate_planning import AggregateOptions, build
from alphacut.models.solvers.highs import load
from alphacut.tasks.problems.linear import LinearProblem
from alphacut.tasks.study.expansion import ExpandedStudy

VARIED = ("demand", "machine_hours", "regular_cost")
Costs = tuple[Floats, float]  # and the seconds that they took


def bare_loop(expanded: ExpandedStudy, points: pl.DataFrame) -> Costs:
    """Only what changes is set, from numbers that were worked out before the clock started."""
    problem, method = expanded.problem, expanded.context.methods[0]
    assert isinstance(problem, LinearProblem)
    _, series = next(problem.counterpart(method, "cost").series(method, problem.numbers(points)))
    matrix, highs = series.pattern.matrix.tocoo(), load(series[0])
    rows, entries = (
        np.flatnonzero((values != values[0]).any(axis=0)).astype(np.int32)
        for values in (series.row_upper, series.entries)
    )
    cells = [(int(matrix.row[i]), int(matrix.col[i])) for i in series.moving[entries]]
    columns = np.arange(matrix.shape[1], dtype=np.int32)
    numbers = zip(
        np.ascontiguousarray(series.row_lower[:, rows]),
        np.ascontiguousarray(series.row_upper[:, rows]),
        np.ascontiguousarray(series.costs[:, 0]),
        series.entries[:, entries].tolist(),
        strict=True,
    )
    highs.setOptionValue("threads", 1)
    costs, started = [], time.perf_counter()
    for lower, upper, cost, values in numbers:
        highs.changeRowsBounds(len(rows), rows, lower, upper)
        highs.changeColsCost(len(columns), columns, cost)
        for (row, column), value in zip(cells, values, strict=True):
            highs.changeCoeff(row, column, value)
        highs.run()
        costs.append((highs.getObjectiveValue(), highs.getSolution().col_value)[0])
    return np.array(costs), time.perf_counter() - started


def _pyomo_model(data: Data) -> Any:
    model = build(data, AggregateOptions())
    for constraint in model.component_objects(pyo.Constraint):
        constraint._rule = None  # parameter-sweep pickles the model, and rules are closures
    model.workforce_change.deactivate()
    model.stock_and_backorders.deactivate()
    model.factor = pyo.Var(VARIED, initialize=1.0)  # in no row: it only carries the point
    model.factor.fix()
    model.likely = {name: model.given.component(name).extract_values() for name in VARIED}
    return model


def _solve(model: Any) -> Any:
    for name in VARIED:
        factor = model.factor[name].value
        for key, entry in model.given.component(name).items():
            entry.value = factor * model.likely[name][key]
    if not hasattr(model, "solver"):
        model.solver = [pyo.SolverFactory("appsi_highs")]
    return model.solver[0].solve(model, options={"threads": 1})


def parameter_sweep(data: Data, factors: Floats, cores: int) -> Costs:
    """The `parameter-sweep` package, with one persistent HiGHS in each of its processes."""
    from parameter_sweep import ParameterSweep, PredeterminedRandomSample

    logging.disable(logging.WARNING)
    warnings.filterwarnings("ignore", "No results will be")
    sweep = ParameterSweep(
        optimize_function=_solve,
        number_of_subprocesses=cores,
        parallel_back_end="ConcurrentFutures",
    )
    started = time.perf_counter()
    _, results = sweep.parameter_sweep(
        _pyomo_model,
        _samples,
        _outputs,
        num_samples=len(factors),
        build_model_kwargs={"data": data},
        build_sweep_params_kwargs={"factors": factors, "kind": PredeterminedRandomSample},
    )
    return np.array(results["outputs"]["cost"]["value"]), time.perf_counter() - started


def _samples(model: Any, factors: Floats, kind: Any) -> dict[str, Any]:
    return {name: kind(model.factor[name], factors[:, i]) for i, name in enumerate(VARIED)}


def _outputs(model: Any) -> dict[str, Any]:
    return {"cost": model.cost}


def rebuilt_on_ray(data: Data, factors: Floats, cores: int) -> Costs:
    """Pyomo builds the model for each point, in Ray tasks of 25 points on workers that are warm."""
    import ray.cloudpickle

    from benchmarks import sweep_rivals

    ray.cloudpickle.register_pickle_by_value(sweep_rivals)
    with services.start(cores) as started_services:
        pool = started_services.pool()
        for chosen in (factors[: 50 * cores], factors):
            started = time.perf_counter()
            for start in range(0, len(chosen), 25):
                pool.submit(start, _rebuild_each, data, chosen[start : start + 25])
            done = sorted((pool.take() for _ in range(pool.pending())), key=lambda call: call.tag)
            seconds = time.perf_counter() - started
    return np.concatenate([call.value for call in done]), seconds


def _rebuild_each(data: Data, factors: Floats) -> list[float]:
    costs = []
    for point in factors:
        model = _pyomo_model(data)
        model.factor.set_values(dict(zip(VARIED, point.tolist(), strict=True)))
        _solve(model)
        costs.append(pyo.value(model.cost))
    return costs

"""Realize a batch of stored plans. This runs on a worker."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import polars as pl

from alphacut.models.errors import cause_of
from alphacut.models.evaluation.statistics import FIGURES, Realized, RealizeSettings
from alphacut.tasks.store.parts import Part
from alphacut.tasks.study.context import WorkerContext

MAX_DRAWS = 4_000_000  # held at once, over all plans
ROBUSTNESS = {"solve_id": str, "penalty": float, "samples": int, **dict.fromkeys(FIGURES, float)}
ROBUSTNESS |= {"cause": str, "realization_id": str}
VIOLATIONS = {"solve_id": str, "penalty": float, "constraint": str}
VIOLATIONS |= {"violation_rate": float, "mean_violation": float}
PlanResults = list[Realized | str]  # one for all penalties, or one for each; text is a failure


def realized(
    context: WorkerContext, units: pl.DataFrame, plans: pl.DataFrame
) -> Iterator[tuple[dict[str, Any], int, PlanResults]]:
    """Judge each unit's plan. Gives the unit, the sense of its objective and its results."""
    assert context.realize is not None
    at_once = max(1, MAX_DRAWS // context.realize.samples)
    for first, group in context.groups(units):
        for chunk in group.iter_slices(at_once):
            results: list[PlanResults]
            try:
                problem = context.problem(first)
                sense, draws = problem.senses[context.objective], context.draws(first)
                results = problem.realize(
                    plans, chunk, context.objective, draws, context.realize, context.limits
                )
            except Exception as fault:
                sense, results = 1, [[cause_of(fault)]] * len(chunk)
            for unit, result in zip(chunk.iter_rows(named=True), results, strict=True):
                yield unit, sense, result


def realize_batch(context: WorkerContext, units: pl.DataFrame, plans: pl.DataFrame) -> Part:
    """Judge the plans. `units` has the further columns `realization_id` and `_store_draws`."""
    assert context.realize is not None
    return Part.of(tabulated(context.realize, realized(context, units, plans)))


def failed_realizations(context: WorkerContext, units: pl.DataFrame, cause: str) -> Part:
    """The error rows of plans that keep crashing their worker."""
    assert context.realize is not None
    results: PlanResults = [cause]
    failed = ((unit, 1, results) for unit in units.iter_rows(named=True))
    return Part.of(tabulated(context.realize, failed))


def tabulated(
    settings: RealizeSettings, results: Iterator[tuple[Mapping[str, Any], int, PlanResults]]
) -> dict[str, pl.DataFrame]:
    """The rows of `robustness`, `violations` and, if any draws are kept, `realizations`."""
    summaries, violations, draws = [], [], []
    for unit, sense, unit_results in results:
        ids = {name: unit[name] for name in ("solve_id", "realization_id")}
        by_penalty = (
            unit_results * len(settings.penalty) if len(unit_results) == 1 else unit_results
        )
        for penalty, result in zip(settings.penalty, by_penalty, strict=True):
            row = {**ids, "samples": settings.samples, "penalty": penalty}
            if isinstance(result, str):
                summaries.append(row | {"cause": result})
                continue
            summaries.append(row | result.figures(penalty, sense, settings.cvar_level))
            for name, figures in result.by_constraint.items():
                violations.append((unit["solve_id"], penalty, name, *figures))
        if unit["_store_draws"]:
            judged = (result for result in unit_results if isinstance(result, Realized))
            draws += [_draws(unit["solve_id"], result) for result in judged]
    frames = {
        "robustness": pl.DataFrame(summaries, ROBUSTNESS),
        "violations": pl.DataFrame(violations, VIOLATIONS, orient="row"),
    }
    return frames | ({"realizations": pl.concat(draws)} if draws else {})


def _draws(solve_id: str, result: Realized) -> pl.DataFrame:
    columns = {"cost": result.cost, "violation": result.violation}
    return pl.DataFrame({"draw": np.arange(len(result.cost)), **columns}).select(
        pl.lit(solve_id).alias("solve_id"),
        pl.all(),
        penalty=pl.lit(result.penalty, pl.Float64),
        regret=pl.lit(result.regret, pl.Float64),
    )

"""Realize a batch of stored plans. This runs on a worker."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import polars as pl

from alphacut.models.evaluation.statistics import FIGURES, Realized, RealizeSettings
from alphacut.tasks.solve.batch import cause_of
from alphacut.tasks.store.parts import Part
from alphacut.tasks.study.context import WorkerContext

MAX_DRAWS = 4_000_000  # held at once, over all plans
_ID: dict[str, Any] = {"solve_id": pl.String, "penalty": pl.Float64}
ROBUSTNESS = pl.Schema(
    {
        **_ID,
        "samples": pl.Int64,
        **dict.fromkeys(FIGURES, pl.Float64),
        "cause": pl.String,
        "realization_id": pl.String,
    }
)
VIOLATIONS = pl.Schema(
    {**_ID, "constraint": pl.String, "violation_rate": pl.Float64, "mean_violation": pl.Float64}
)
REALIZATIONS = pl.Schema(
    {
        "solve_id": pl.String,
        "draw": pl.Int64,
        "cost": pl.Float64,
        "violation": pl.Float64,
        "penalty": pl.Float64,
        "regret": pl.Float64,
    }
)
Results = list[Realized | str]  # one for all penalties, or one for each; text is a failure


def realized(
    context: WorkerContext, units: pl.DataFrame, plans: pl.DataFrame
) -> Iterator[tuple[dict[str, Any], int, Results]]:
    """Each unit, with the sense of its objective and its results."""
    assert context.realize is not None
    at_once = max(1, MAX_DRAWS // context.realize.samples)
    for first, group in context.groups(units):
        for some in group.iter_slices(at_once):
            results: list[Results]
            try:
                problem = context.problem(first)
                sense = problem.senses[context.objective]
                results = problem.realize(
                    plans,
                    some,
                    context.objective,
                    context.draws(first),
                    context.realize,
                    context.limits,
                )
            except Exception as fault:
                sense, results = 1, [[cause_of(fault)]] * len(some)
            for unit, result in zip(some.iter_rows(named=True), results, strict=True):
                yield unit, sense, result


def realize_batch(context: WorkerContext, units: pl.DataFrame, plans: pl.DataFrame) -> Part:
    """`units` has the further columns `realization_id` and `_store_draws`."""
    assert context.realize is not None
    return Part.of(tabulated(context.realize, realized(context, units, plans)))


def failed_realizations(context: WorkerContext, units: pl.DataFrame, cause: str) -> Part:
    assert context.realize is not None
    results: Results = [cause]
    return Part.of(
        tabulated(context.realize, ((unit, 1, results) for unit in units.iter_rows(named=True)))
    )


def tabulated(
    settings: RealizeSettings, results: Iterator[tuple[Mapping[str, Any], int, Results]]
) -> dict[str, pl.DataFrame]:
    summaries, violations, draws = [], [], []
    for unit, sense, of_unit in results:
        ids = {
            "solve_id": unit["solve_id"],
            "realization_id": unit["realization_id"],
            "samples": settings.samples,
        }
        by_penalty = of_unit * len(settings.penalty) if len(of_unit) == 1 else of_unit
        for penalty, result in zip(settings.penalty, by_penalty, strict=True):
            if isinstance(result, str):
                summaries.append({**ids, "penalty": penalty, "cause": result})
                continue
            summaries.append(
                {**ids, "penalty": penalty, **result.figures(penalty, sense, settings.cvar_level)}
            )
            violations += [
                (unit["solve_id"], penalty, name, *of) for name, of in result.by_constraint.items()
            ]
        if unit["_store_draws"]:
            draws += [_draws(unit["solve_id"], of) for of in of_unit if isinstance(of, Realized)]
    frames = {
        "robustness": pl.DataFrame(summaries, ROBUSTNESS),
        "violations": pl.DataFrame(violations, VIOLATIONS, orient="row"),
    }
    return frames | ({"realizations": pl.concat(draws)} if draws else {})


def _draws(solve_id: str, result: Realized) -> pl.DataFrame:
    columns = {
        "draw": np.arange(len(result.cost)),
        "cost": result.cost,
        "violation": result.violation,
    }
    return pl.DataFrame(columns).select(
        pl.lit(solve_id).alias("solve_id"),
        pl.all(),
        penalty=pl.lit(result.penalty, pl.Float64),
        regret=pl.lit(result.regret, pl.Float64),
    )

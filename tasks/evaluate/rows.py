"""The datasets in which judged plans are stored."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import polars as pl

from alphacut.models.evaluation.replan.replanner import ELASTIC_RATE
from alphacut.models.evaluation.service import (
    RATES,
    SERVICE_FIGURES,
    STOCK_QUANTILES,
    service_of,
    stock_of,
)
from alphacut.models.evaluation.statistics import FIGURES, Realized
from alphacut.tasks.study.context import WorkerContext

_KEYS = {"solve_id": str, "penalty": float}
ROBUSTNESS = {**_KEYS, "samples": int, **dict.fromkeys(FIGURES, float)}
ROBUSTNESS |= {"cause": str, "realization_id": str}
VIOLATIONS = {**_KEYS, "constraint": str, "violation_rate": float, "mean_violation": float}
SERVICE = {**_KEYS, "constraint": str, "index": str, **dict.fromkeys(SERVICE_FIGURES, float)}
SERVICE |= {"kind": str, "period": str, "price": float}
STOCK = {**_KEYS, "variable": str, "index": str, "period": str}
STOCK |= dict.fromkeys(["mean", *STOCK_QUANTILES], float)
PlanResults = list[Realized | str]  # one for all penalties, or one for each; text is a failure


def tabulated(
    context: WorkerContext, results: Iterable[tuple[Mapping[str, Any], PlanResults]]
) -> dict[str, pl.DataFrame]:
    """The rows of `robustness` and `violations`, and of the datasets that follow them if any."""
    settings = context.realize
    assert settings is not None
    summaries, violations = [], []
    more: dict[str, list[pl.DataFrame]] = {"realizations": [], "service": [], "stock": []}
    for unit, unit_results in results:
        ids = {name: unit[name] for name in ("solve_id", "realization_id")}
        for place, penalty in enumerate(settings.penalty):
            row = {**ids, "samples": settings.samples, "penalty": penalty}
            if isinstance(result := unit_results[place % len(unit_results)], str):
                summaries.append(row | {"cause": result})
                continue
            row |= {"samples": result.samples, **result.figures(penalty)}
            for name, figures in result.by_constraint().items():
                violations.append((unit["solve_id"], penalty, name, *figures))
            keys = {"solve_id": unit["solve_id"], "penalty": penalty}
            if result.first.rows.service:
                columns, rates = service_of(result)
                row |= rates
                more["service"].append(_frame(keys, columns, SERVICE))
            if result.first.stock:
                more["stock"].append(_frame(keys, stock_of(result), STOCK))
            if result.draws and place < len(unit_results):
                chosen_under = penalty if context.chooses else None
                more["realizations"].append(_draws(unit["solve_id"], chosen_under, result))
            summaries.append(row)
    schema = ROBUSTNESS | dict.fromkeys(RATES if context.reports_service else (), float)
    schema |= {ELASTIC_RATE: float} if settings.replan else {}
    frames = {
        "robustness": pl.DataFrame(summaries, schema).fill_nan(None),
        "violations": pl.DataFrame(violations, VIOLATIONS, orient="row"),
    }
    return frames | {name: pl.concat(parts) for name, parts in more.items() if parts}


def _frame(keys: Mapping[str, Any], columns: Mapping[str, Any], schema: Any) -> pl.DataFrame:
    count = len(next(iter(columns.values())))
    repeated = {name: [value] * count for name, value in keys.items()}
    return pl.DataFrame({**repeated, **columns}, schema, nan_to_null=True)


def _draws(solve_id: str, penalty: float | None, result: Realized) -> pl.DataFrame:
    cost, violation, regrets = zip(*result.draws, strict=True)
    regret = None if any(part is None for part in regrets) else np.concatenate(regrets)
    columns = {"cost": np.concatenate(cost), "violation": np.concatenate(violation)}
    rows = pl.DataFrame({"draw": np.arange(result.samples), **columns}).select(
        pl.lit(solve_id).alias("solve_id"),
        pl.all(),
        penalty=pl.lit(penalty, pl.Float64),
        regret=pl.lit(regret, pl.Float64),
    )
    if not result.exact:
        return rows
    return rows.with_columns(
        scenario=pl.Series(result.first.labels), probability=result.first.weights
    )

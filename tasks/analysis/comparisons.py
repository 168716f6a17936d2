"""Compare plans that met the same draws: by how much one beats another, and at which penalties."""

import math
from collections.abc import Mapping

import numpy as np
import polars as pl

from alphacut.models.arrays import Floats
from alphacut.models.evaluation.statistics import half_width

MAX_RIVALS = 4  # runners-up, besides the best of every method
COMPARISONS = pl.Schema(
    {
        "penalty": pl.Float64,
        "solve_id": pl.String,
        "other_id": pl.String,
        **dict.fromkeys(("advantage", "advantage_low", "advantage_high", "win_rate"), pl.Float64),
    }
)
BREAK_EVEN = pl.Schema(
    {"solve_id": pl.String, "penalty_from": pl.Float64, "penalty_to": pl.Float64}
)


def contenders(judged: pl.DataFrame, sense: int) -> dict[float, list[str]]:
    """For each penalty: the best plan, then the runners-up and the best of each other method.

    `judged` has `robustness` rows with their `method` and `plan_digest`, in the study's order.
    """
    chosen = {}
    for (penalty,), rows in judged.partition_by("penalty", as_dict=True).items():
        ranked = rows.sort((pl.col("mean") * sense).round_sig_figs(10), maintain_order=True)
        distinct = pl.col("plan_digest").is_first_distinct()
        leading = distinct & (distinct.cum_sum() <= 1 + MAX_RIVALS)
        wanted = leading | pl.col("method").is_first_distinct()
        chosen[penalty] = ranked.filter(wanted)["solve_id"].to_list()
    return chosen


def mean_interval(values: Floats) -> tuple[float, float, float]:
    """A sample's mean, and the two ends of its confidence interval."""
    mean, margin = float(values.mean()), half_width(float(values.std(ddof=1)), len(values))
    return mean, mean - margin, mean + margin


def paired(penalty: float, totals: Mapping[str, Floats], sense: int) -> pl.DataFrame:
    """The first plan against each other, draw by draw. A positive advantage is the first's."""
    (best, ours), *others = totals.items()
    rows = []
    for other, theirs in others:
        gain = sense * (theirs - ours)
        gain[np.abs(gain) <= 1e-9 * np.abs(ours)] = 0.0
        rows.append((penalty, best, other, *mean_interval(gain), float((gain > 0).mean())))
    return pl.DataFrame(rows, COMPARISONS, orient="row")


def break_even(judged: pl.DataFrame, sense: int) -> pl.DataFrame:
    """The best fixed plan at every penalty: the lower envelope of cost + penalty × violation."""
    plans = judged.unique("solve_id", maintain_order=True)
    cost = plans.select((pl.col("mean_cost") * sense).round_sig_figs(10)).to_series().to_numpy()
    violation = plans["mean_violation"].round_sig_figs(8).to_numpy()
    rows, start, best = [], 0.0, int(np.lexsort((violation, cost))[0])
    while len(safer := np.flatnonzero(violation < violation[best])):
        crossing = (cost[safer] - cost[best]) / (violation[best] - violation[safer])
        first = int(np.lexsort((violation[safer], crossing))[0])
        rows.append((plans["solve_id"][best], start, float(crossing[first])))
        start, best = float(crossing[first]), int(safer[first])
    rows.append((plans["solve_id"][best], start, math.inf))
    return pl.DataFrame(rows, BREAK_EVEN, orient="row")


def best_at_each(chosen: Mapping[float, list[str]]) -> pl.DataFrame:
    """The best plan with recourse, whose mean is known only at the penalties that were tried."""
    rows = [(ids[0], penalty, penalty) for penalty, ids in sorted(chosen.items())]
    best = pl.DataFrame(rows, BREAK_EVEN, orient="row")
    runs = best.group_by(pl.col("solve_id").rle_id().alias("run"), maintain_order=True)
    return runs.agg(pl.first("solve_id", "penalty_from"), pl.last("penalty_to")).drop("run")

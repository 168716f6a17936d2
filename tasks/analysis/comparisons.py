"""Compare plans that met the same draws: by how much one beats another, and at which penalties."""

import math
from collections.abc import Callable, Iterable, Mapping

import numpy as np
import polars as pl

from alphacut.models.arrays import Floats
from alphacut.models.evaluation.statistics import Moments

MAX_RIVALS = 4  # runners-up, besides the best of every method
# Some draws: what gives a plan's totals in them at a penalty, and their weights if they have any.
Totals = tuple[Callable[[str, float], Floats], Floats | None]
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
    moments = Moments()
    moments.add(values)
    return moments.interval()


def paired(chosen: Mapping[float, list[str]], spans: Iterable[Totals], sense: int) -> pl.DataFrame:
    """At each penalty the first plan against each other, draw by draw. Its gain is positive."""
    pairs = [(penalty, ids[0], other) for penalty, ids in chosen.items() for other in ids[1:]]
    gains, wins = {pair: Moments() for pair in pairs}, {pair: Moments() for pair in pairs}
    for totals, weights in spans:
        for pair in pairs:
            ours, theirs = (totals(solve_id, pair[0]) for solve_id in pair[1:])
            gain = sense * (theirs - ours)
            gain[np.abs(gain) <= 1e-9 * np.abs(ours)] = 0.0
            gains[pair].add(gain, weights)
            wins[pair].add((gain > 0).astype(float), weights)
    rows = [(*pair, *gains[pair].interval(), wins[pair].mean) for pair in pairs]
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

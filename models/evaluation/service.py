"""Fill rates, shortfalls and stock, with their intervals."""

from typing import Any

import numpy as np
from scipy.special import ndtri

from alphacut.models.arrays import Floats
from alphacut.models.evaluation.statistics import CONFIDENCE, Realized, half_width
from alphacut.models.evaluation.tally import (
    ANY,
    ASKED,
    ASKED_SQUARED,
    PRODUCT,
    SHORT,
    SHORT_SQUARED,
)

ENDS = ("", "_low", "_high")
RATES = tuple(f"{name}_rate{end}" for name in ("fill", "shortfall", "on_time") for end in ENDS)
SERVICE_FIGURES = (*RATES[:6], *(f"mean_shortfall{end}" for end in ENDS), *RATES[6:], "mean_asked")
STOCK_QUANTILES = {f"q{n:02}": n / 100 for n in (5, 25, 50, 75, 95)}


def service_of(result: Realized) -> tuple[dict[str, Any], dict[str, float]]:
    """The columns of a plan's rows in `service`, and its RATES over all demand. NaN is null."""
    rows, labels = result.first.rows, result.first.rows.service
    assert labels is not None
    count, figures = len(rows.constraints), _figures(result)
    is_demand = rows.kinds == "demand"
    missed = figures["shortfall_rate"] > 0
    listed = rows.listed | is_demand
    is_shown = listed | missed[:count]
    if result.first.averaged:
        of_demand = np.concatenate([is_demand, [True] * 3, is_demand[rows.constraint]])
        figures |= {name: np.where(of_demand, np.nan, figures[name]) for name in RATES[3:6]}
    # A constraint that is one row, with no index, is not listed twice.
    indexed = np.array([bool(index) for index in labels.index], dtype=bool)
    own = np.flatnonzero((listed[rows.constraint] | missed[count + 3 :]) & indexed)
    constraint = np.append(np.flatnonzero(is_shown), rows.constraint[own])
    order = np.argsort(constraint, kind="stable")
    row, constraint = np.append(np.full(is_shown.sum(), -1), own)[order], constraint[order]
    place = np.where(row < 0, constraint, count + 3 + row)

    highest = np.full(count, np.nan)
    np.fmax.at(highest, rows.constraint, rows.price)
    single = {c: i for i, c in enumerate(rows.constraint.tolist()) if not indexed[i]}
    dated = [single.get(c, -1) if r < 0 else r for c, r in zip(constraint, row, strict=True)]
    columns = {
        "constraint": [rows.constraints[i] for i in constraint.tolist()],
        "index": [labels.index[i] if i >= 0 else None for i in row],
        **{name: figures[name][place] for name in SERVICE_FIGURES},
        "kind": rows.kinds[constraint].tolist(),
        "period": [labels.period[i] if i >= 0 else None for i in dated],
        "price": np.where(row < 0, highest[constraint], rows.price[row]),
    }
    for name in RATES[6:]:
        columns[name] = np.where(is_demand[constraint], columns[name], np.nan)
    if labels.lost:
        late, draws = np.asarray(result.late) / result.weight, 0 if result.exact else result.samples
        unserved = *_share_served(late, draws), *_chance(late[ANY], draws)
        figures |= dict(zip(RATES, unserved, strict=False))
    return columns, {
        name: float(figures[name][count]) if is_demand.any() else np.nan for name in RATES
    }


def _figures(result: Realized) -> dict[str, Floats]:
    sums = result.short if isinstance(result.short, np.ndarray) else result.sums
    means, draws = np.asarray(sums) / result.weight, 0 if result.exact else result.samples
    chance, short = _chance(means[ANY], draws), means[SHORT]
    margin = _margin(means[SHORT_SQUARED] - short**2, draws)
    # With no miss in any draw, one may still come, and it is at most all that is asked for.
    most = np.where(short > 0, short + margin, chance[2] * means[ASKED])
    on_time = np.full((3, len(short)), np.nan)
    if isinstance(result.late, np.ndarray):
        on_time = _share_served(result.late / result.weight, draws)
    values = *_share_served(means, draws), *chance, short, (short - margin).clip(0), most, *on_time
    asked = np.where(means[ASKED] > 0, means[ASKED], np.nan)
    return dict(zip(SERVICE_FIGURES, (*values, asked), strict=True))


def _margin(variance: Floats, draws: int) -> Floats:
    if not draws:
        return np.zeros(len(variance))
    return np.asarray(np.sqrt(variance.clip(0) * draws / (draws - 1)) * half_width(1.0, draws))


def _chance(share: Floats, draws: int) -> Floats:
    """A share of the draws with Wilson's interval, which stays true near 0 and 1."""
    if not draws:
        return np.array([share.clip(0, 1)] * 3)
    spread = ndtri((1 + CONFIDENCE) / 2) ** 2 / draws
    middle, margin = share + spread / 2, np.sqrt(spread * share * (1 - share) + spread**2 / 4)
    low, high = (middle - margin) / (1 + spread), (middle + margin) / (1 + spread)
    return np.array([share, np.where(share > 0, low, 0.0), np.where(share < 1, high, 1.0)])


def _share_served(means: Floats, draws: int) -> Floats:
    """1 − E[short] / E[asked], with the delta method's interval for a ratio."""
    asked = np.where(means[ASKED] > 0, means[ASKED], np.nan)
    ratio = means[SHORT] / asked
    variance = means[SHORT_SQUARED] - 2 * ratio * means[PRODUCT] + ratio**2 * means[ASKED_SQUARED]
    margin = _margin(variance, draws) / asked
    most = np.where(ratio == 0, _chance(means[ANY], draws)[2], ratio + margin)
    return np.asarray(1 - np.array([ratio, most, ratio - margin]).clip(0, 1))


def stock_of(result: Realized) -> dict[str, Any]:
    """The columns of a plan's rows in `stock`: what is carried out of each period."""
    tally, labels = result.first, result.first.rows.service
    assert labels is not None
    draws, shares = np.hstack(tally.stock), list(STOCK_QUANTILES.values())
    if tally.weights is None:
        quantiles = np.quantile(draws, shares, axis=1)
    else:
        quantiles = np.quantile(draws, shares, axis=1, weights=tally.weights, method="inverted_cdf")
    return {
        **dict(zip(("variable", "index", "period"), zip(*labels.stock, strict=True), strict=True)),
        "mean": np.average(draws, axis=1, weights=tally.weights),
        **dict(zip(STOCK_QUANTILES, quantiles, strict=True)),
    }

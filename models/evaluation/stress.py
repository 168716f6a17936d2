"""Run a plan once, at the likely values, and say what it costs and what it misses."""

import math
from dataclasses import dataclass

import numpy as np

from alphacut.models.arrays import Floats
from alphacut.models.errors import InputError
from alphacut.models.evaluation.evaluator import Evaluator
from alphacut.models.evaluation.played import JudgedRows, Subject
from alphacut.models.evaluation.player import SharedBlock

MAX_NAMED = 10  # missed constraints


@dataclass(frozen=True)
class LikelyRun:
    """A plan in one draw. `cost` is the objective with the priced misses, in its own sense."""

    cost: float
    fill_rate: float | None
    missed: str | None  # the constraints other than demand


def run_once(evaluator: Evaluator, subject: Subject, penalty: float, sense: int) -> LikelyRun:
    """Raises InputError where no figure can be had."""
    played, rows = evaluator.player(subject, penalty)(SharedBlock(None)), evaluator.rows
    misses, kinds = played.misses[:, 0], rows.kinds[rows.constraint]
    cost = float(played.cost[0] + sense * penalty * (np.nan_to_num(rows.price) @ misses))
    if not (math.isfinite(cost) and np.isfinite(misses).all()):
        raise InputError("the model has no finite cost at these values. Make a smaller change.")
    fill_rate = None
    if rows.service and played.asked is not None:
        demand, short = kinds[rows.service.measured] == "demand", misses[kinds == "demand"].sum()
        short += 0.0 if played.unserved is None else played.unserved[demand].sum()
        if rows.service.lost and played.late is not None:
            short = played.late[demand].sum()
        if (asked := played.asked[demand].sum()) > 0:
            fill_rate = float(1 - short / asked)
    others = np.where(np.isin(kinds, ("demand", "surplus")), 0.0, misses)
    return LikelyRun(cost, fill_rate, _missed_text(rows, others))


def _missed_text(rows: JudgedRows, misses: Floats) -> str | None:
    """Such as `capacity[north] by 40; machine by 1,200 over 3 entries`."""
    texts = []
    for constraint in np.unique(rows.constraint[misses > 0]).tolist():
        own = np.flatnonzero((rows.constraint == constraint) & (misses > 0))
        index = rows.service.index[own[0]] if rows.service and len(own) == 1 else ""
        name, total = rows.constraints[constraint] + f"[{index}]" * bool(index), misses[own].sum()
        amount = f"{total:,.0f}" if total >= 1000 else f"{total:.4g}"
        texts.append(f"{name} by {amount}" + f" over {len(own):,} entries" * (len(own) > 1))
    if len(texts) > MAX_NAMED:
        texts[MAX_NAMED:] = [f"and {len(texts) - MAX_NAMED:,} more"]
    return "; ".join(texts) or None

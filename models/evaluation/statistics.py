"""What is kept of a plan's realizations, and the figures that sum them up."""

import math
from dataclasses import dataclass, field
from typing import Annotated, Literal

import numpy as np
from pydantic import BeforeValidator, Field
from scipy.special import stdtrit

from alphacut.models.arrays import Floats
from alphacut.models.settings import Settings, as_list
from alphacut.models.uncertainty.sampling import Distribution

CONFIDENCE = 0.95  # of every interval
QUANTILES = {"min": 0.0, **{f"q{n:02}": n / 100 for n in (5, 25, 50, 75, 95, 99)}, "max": 1.0}
FIGURES = (
    *("mean", "mean_low", "mean_high", "std", *QUANTILES, "cvar", "violation_rate"),
    *("mean_cost", "mean_violation", "mean_regret", "max_regret"),
)

Penalty = Annotated[float, Field(ge=0)]


class RealizeSettings(Settings):
    """The `realize` key of a study."""

    samples: int = Field(1000, ge=2, le=20_000_000, description="Draws that each plan meets.")
    penalty: Annotated[
        tuple[Penalty, ...],
        BeforeValidator(as_list, json_schema_input_type=Penalty | list[Penalty]),
    ] = Field((0.0,), min_length=1, max_length=1000, description="Prices of a unit of violation.")
    distribution: Distribution = "uniform"
    recourse: Annotated[
        tuple[str, ...], BeforeValidator(as_list, json_schema_input_type=str | list[str])
    ] = Field((), description="The variables that are chosen again for each draw.")
    cvar_level: float = Field(0.95, ge=0, lt=1, description="CVaR averages the draws beyond this.")
    store_draws: bool | Literal["auto"] = Field(
        "auto", description="Whether each draw is written to `realizations`."
    )


@dataclass(frozen=True, eq=False)
class Realized:
    """One plan over all the draws. `cost` is the objective, in its own sense, with no penalty."""

    cost: Floats
    violation: Floats
    # By constraint: the share of draws that break it, and its mean violation.
    by_constraint: dict[str, tuple[float, float]] = field(default_factory=dict)
    penalty: float | None = None  # with recourse, the one that it was chosen under
    regret: Floats | None = None

    def total(self, penalty: float, sense: int) -> Floats:
        """Each draw's objective with its violation charged at `penalty`."""
        return self.cost + sense * penalty * self.violation

    def figures(self, penalty: float, sense: int, cvar_level: float) -> dict[str, float | None]:
        """The FIGURES of the totals, for one row of `robustness`."""
        ordered = np.sort(self.total(penalty, sense))
        count = len(ordered)
        mean, std = float(ordered.mean()), float(ordered.std(ddof=1))
        margin = half_width(std, count)
        figures: dict[str, float | None] = {"mean": mean}
        figures |= {"mean_low": mean - margin, "mean_high": mean + margin, "std": std}
        for name, share in QUANTILES.items():
            below, part = divmod(share * (count - 1), 1)
            low, high = ordered[int(below)], ordered[min(int(below) + 1, count - 1)]
            figures[name] = float(low + part * (high - low))
        return figures | {
            "cvar": _tail_mean(ordered[::-sense], (1 - cvar_level) * count),
            "violation_rate": np.count_nonzero(self.violation) / count,
            "mean_cost": float(self.cost.mean()),
            "mean_violation": float(self.violation.mean()),
            "mean_regret": None if self.regret is None else float(self.regret.mean()),
            "max_regret": None if self.regret is None else float(self.regret.max()),
        }


def half_width(std: float, count: int) -> float:
    """The half-width of Student's interval for a mean."""
    return float(stdtrit(count - 1, (1 + CONFIDENCE) / 2)) * std / math.sqrt(count)


def _tail_mean(worst_first: Floats, size: float) -> float:
    """The mean of the first `size` values, the last of which may count in part."""
    whole = min(int(size), len(worst_first) - 1)
    return float(worst_first[:whole].sum() + (size - whole) * worst_first[whole]) / size

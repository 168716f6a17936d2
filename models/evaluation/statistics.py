"""The figures that sum up a plan's draws, worked out from its tallies one span at a time."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from alphacut.models.arrays import Floats
from alphacut.models.evaluation.order_statistics import OrderStatistics
from alphacut.models.evaluation.tally import Tally

MAX_SORTED = 2**17  # values that a plan keeps apart, over all its penalties
CONFIDENCE = 0.95  # of every interval
QUANTILES = {"min": 0.0, **{f"q{n:02}": n / 100 for n in (5, 25, 50, 75, 95, 99)}, "max": 1.0}
FIGURES = (
    *("mean", "mean_low", "mean_high", "std", *QUANTILES, "cvar", "violation_rate"),
    *("mean_cost", "mean_violation", "mean_regret", "max_regret"),
)


def half_width(std: float, count: int) -> float:
    """The half-width of Student's interval for a mean."""
    return float(stdtrit(count - 1, (1 + CONFIDENCE) / 2)) * std / math.sqrt(count)


@dataclass
class Moments:
    """The mean and the spread of draws that come in parts, or of a whole weighted list."""

    count: int = 0
    mean: float = 0.0
    squares: float = 0.0  # of the distances from the mean
    exact: bool = False

    def add(self, values: Floats, weights: Floats | None = None) -> None:
        if weights is not None:
            self.count, self.mean, self.exact = len(values), float(values @ weights), True
            self.squares = float((values - self.mean) ** 2 @ weights)
            return
        mean, share = float(values.mean()), len(values) / (self.count + len(values))
        self.squares += float(np.square(values - mean).sum())
        self.squares += (mean - self.mean) ** 2 * self.count * share
        self.mean += (mean - self.mean) * share
        self.count += len(values)

    @property
    def std(self) -> float:
        return math.sqrt(self.squares / (1 if self.exact else self.count - 1))

    def interval(self) -> tuple[float, float, float]:
        """The mean, and the two ends of its confidence interval."""
        margin = 0.0 if self.exact else half_width(self.std, self.count)
        return self.mean, self.mean - margin, self.mean + margin


class Realized:
    """One plan over all the draws, at some penalties. Its tallies must come in their order.

    Attributes:
        first: The first tally, which has the rows' labels and the draws of stock.
        draws: With `keep`, each span's cost, violation and regret.
    """

    def __init__(
        self, penalties: Sequence[float], sense: int, cvar_level: float, keep: bool = False
    ) -> None:
        self.penalties, self._sense, self._level, self._keep = penalties, sense, cvar_level, keep
        self.samples = 0
        self.sums: Floats | float = 0.0
        self.late: Floats | float = 0.0
        self.short: Floats | float = 0.0
        self.first: Tally
        self.draws: list[tuple[Floats, Floats, Floats | None]] = []
        self._totals = [Moments() for _ in penalties]
        self._ordered: list[OrderStatistics] = []
        self._means: dict[str, float] = {}  # as sums
        self._regret: tuple[float, float] | None = (0.0, 0.0)  # its sum, and the greatest

    def add(self, tally: Tally) -> None:
        cost, violation = np.concatenate(tally.cost), np.concatenate(tally.violation)
        regrets = [part for part in tally.regret if part is not None]
        regret = np.concatenate(regrets) if len(regrets) == len(tally.regret) else None
        weights, tail = tally.weights, self._level if self._sense > 0 else 1 - self._level

        def added(values: Floats) -> float:
            return float(values.sum() if weights is None else values @ weights)

        for i, penalty in enumerate(self.penalties):
            total = cost + self._sense * penalty * violation
            self._totals[i].add(total, weights)
            if self.samples:
                self._ordered[i].add(total)
            else:
                self._ordered.append(OrderStatistics([*QUANTILES.values(), tail], total, weights))
            if weights is None and len(total) * len(self.penalties) > MAX_SORTED:
                self._ordered[i].narrow()
        more = {"mean_cost": added(cost), "mean_violation": added(violation), **tally.figures}
        self._means = {name: self._means.get(name, 0.0) + value for name, value in more.items()}
        if regret is None or self._regret is None:
            self._regret = None
        else:
            self._regret = (
                self._regret[0] + added(regret),
                max(self._regret[1], float(regret.max())),
            )
        self.sums, self.late = self.sums + tally.sums, self.late + tally.late
        self.short = self.short + tally.short
        self.first = self.first if self.samples else tally
        self.samples += len(cost)
        self.draws += [(cost, violation, regret)] if self._keep else []

    @property
    def exact(self) -> bool:
        """Whether the draws are a whole list of scenarios, so that no figure is an estimate."""
        return self.first.weights is not None

    @property
    def weight(self) -> int:
        """What a sum over the draws is divided by."""
        return 1 if self.exact else self.samples

    def figures(self, penalty: float) -> dict[str, float | None]:
        """The FIGURES at one of its penalties, for a row of `robustness`."""
        place = list(self.penalties).index(penalty)
        totals, ordered, weight = self._totals[place], self._ordered[place], self.weight
        shares = np.array(list(QUANTILES.values()))
        if self.exact:
            quantiles = ordered.reaching(np.maximum(shares, 1e-300))
        else:
            below, part = np.divmod(shares * (self.samples - 1), 1)
            low, high = np.split(ordered.reaching(np.append(below + 1, below + 2)), 2)
            quantiles = low + part * (high - low)
        any_miss = np.asarray(self.sums)[0, len(self.first.rows.constraints) + 1]
        return {
            **dict(zip(("mean", "mean_low", "mean_high"), totals.interval(), strict=True)),
            "std": totals.std,
            **dict(zip(QUANTILES, quantiles.tolist(), strict=True)),
            "cvar": ordered.tail_mean((1 - self._level) * weight, highest=self._sense > 0),
            "violation_rate": float(any_miss) / weight,
            **{name: total / weight for name, total in self._means.items()},
            "mean_regret": self._regret and self._regret[0] / weight,
            "max_regret": self._regret and self._regret[1],
        }

    def by_constraint(self) -> dict[str, tuple[float, float]]:
        """For each reported constraint: the share of draws that miss it, and its mean miss."""
        rows, means = self.first.rows, (np.asarray(self.sums)[:2] / self.weight).T.tolist()
        return {
            name: (rate, amount)
            for name, listed, (rate, amount) in zip(
                rows.constraints, rows.listed, means, strict=False
            )
            if listed or rate
        }

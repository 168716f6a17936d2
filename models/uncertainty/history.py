"""Draws that replay the past: the likely value times the ratio of actual to forecast at a date."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from alphacut.models.arrays import Flags, Floats, Ints
from alphacut.models.uncertainty.distributions import Chances, Marginal, chance_below
from alphacut.models.uncertainty.fuzzy import most_likely


@dataclass(frozen=True, eq=False, kw_only=True)
class PastRatios(Marginal):
    """Every past date is as likely as any other, in every period.

    The horizon is cut into blocks. Each starts at any date and runs on from there. Where the dates
    end or have a gap, it goes back to the first of that stretch, so that no date is favoured.
    """

    dates: tuple[str, ...]  # histories with the same dates take the same ones
    follows: Flags  # by date: whether it comes straight after the one before
    ratios: Floats  # (columns, dates)
    column: Ints  # by entry
    period: Ints  # by entry
    block: int

    def drawn_ratios(self, chances: Chances) -> Floats:
        """The ratio of each entry in each draw."""
        count = len(self.dates)
        opens = ~self.follows | (np.arange(count) == 0)
        stretch = np.cumsum(opens) - 1
        first, length = np.flatnonzero(opens)[stretch], np.bincount(stretch)[stretch]
        periods, of_entry = np.unique(self.period, return_inverse=True)
        starts, of_period = np.unique(periods - periods % self.block, return_inverse=True)
        names = (("history", self.dates, start) for start in starts.tolist())
        start = (np.vstack([chances(name, 1) for name in names]) * count).astype(int)[of_period]
        onward = start - first[start] + (periods % self.block)[:, None]
        date = first[start] + onward % length[start]
        return np.asarray(self.ratios[self.column[:, None], date[of_entry]])

    def mean(self, points: Floats) -> Floats:
        likely = most_likely(points)
        if np.isinf([self.low, self.high]).all():
            return np.asarray(likely * self.ratios.mean(axis=1)[self.column, None])
        values = (self.clipped(likely * ratios[self.column, None]) for ratios in self.ratios.T)
        return np.asarray(sum(values) / len(self.dates))

    @cached_property
    def _sorted(self) -> Floats:
        return np.sort(self.ratios, axis=1)

    def _quantile(self, points: Floats, scores: Floats) -> Floats:
        likely, count = most_likely(points), len(self.dates)
        rank = np.maximum(np.ceil(chance_below(scores) * count - 1e-9).astype(int) - 1, 0)
        rank = np.where(likely < 0, count - 1 - rank, rank)
        return np.asarray(likely * self._sorted[self.column[:, None], rank])

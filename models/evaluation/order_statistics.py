"""Exact quantiles and tail means of independent draws, without keeping them all.

After n draws, the value that will end up at the share q lies within a few √(nq(1−q)) places of
there. So only the values near each wanted share are kept apart, and those between are added up.
"""

from collections.abc import Sequence

import numpy as np

from alphacut.models.arrays import Floats

DEVIATIONS, MIN_MARGIN = 10, 100  # the chance of a quantile's leaving the margin is below 1e-20


class OrderStatistics:
    """Sorted bins, each with its least and greatest value, its count and its sum."""

    def __init__(self, shares: Sequence[float], values: Floats, weights: Floats | None) -> None:
        self._shares = np.array(shares)
        if weights is None:
            ordered, counts = np.sort(values), np.ones(len(values))
        else:
            order = np.argsort(values, kind="stable")
            ordered, counts = values[order], weights[order]
        self._low = self._high = ordered
        self._count, self._sum = counts, ordered * counts

    def add(self, values: Floats) -> None:
        """Take in more draws of equal weight."""
        self.narrow()
        ordered = np.sort(values)
        place = np.searchsorted(self._low, ordered, side="right") - 1
        inside = (place >= 0) & (ordered <= self._high[place])
        bins = len(self._low)
        count = self._count + np.bincount(place[inside], minlength=bins)
        total = self._sum + np.bincount(place[inside], ordered[inside], bins)
        new = ordered[~inside]
        order = np.argsort(np.append(self._low, new), kind="stable")
        old = (self._low, new), (self._high, new), (count, np.ones(len(new))), (total, new)
        self._low, self._high, self._count, self._sum = (np.append(*pair)[order] for pair in old)

    def narrow(self) -> None:
        """Add up the values that are far from every wanted share."""
        ends, shares = np.cumsum(self._count), self._shares
        margin = DEVIATIONS * np.sqrt(ends[-1] * shares * (1 - shares)) + MIN_MARGIN
        kept = np.zeros(len(ends), dtype=bool)
        for middle, reach in zip(shares * ends[-1], margin, strict=True):
            first, last = np.searchsorted(ends, [middle - reach, middle + reach])
            # Equal values stay together, or their bin would merge into a neighbour's.
            low, high = self._low[first], self._high[min(last, len(ends) - 1)]
            kept[self._high.searchsorted(low) : self._low.searchsorted(high, side="right")] = True
        opens = (kept[1:] | kept[:-1]) & (self._low[1:] > self._high[:-1])
        starts = np.flatnonzero(np.append(True, opens))
        self._low, self._high = self._low[starts], np.maximum.reduceat(self._high, starts)
        self._count, self._sum = (np.add.reduceat(a, starts) for a in (self._count, self._sum))

    def reaching(self, counts: Floats) -> Floats:
        """For each count, the least value with so many draws, or that weight, at or below it."""
        ends = np.cumsum(self._count)
        return self._low.take(np.searchsorted(ends, counts * (1 - 1e-12)), mode="clip")

    def tail_mean(self, size: float, highest: bool) -> float:
        """The mean of the `size` highest or lowest values, the last of which may count in part."""
        step = -1 if highest else 1
        count, total = self._count[::step], self._sum[::step]
        whole = min(int(np.searchsorted(np.cumsum(count), size, side="right")), len(count) - 1)
        part = (size - count[:whole].sum()) * self._low[::step][whole]
        return float(total[:whole].sum() + part) / size

"""Whether numbers add up, and how likely it is that they do so by chance."""

import math
from collections.abc import Sequence

import numpy as np

from alphacut.models.arrays import Flags, Floats
from alphacut.tasks.tables.column import Codes

MAX_DECIMALS = 9
MAX_GROUP = 2000  # rows under one subtotal that has no name
MAX_LEVELS = 24  # subtotals that one total may span, unless it spans them all


def last_digit(values: Floats) -> float:
    """The place to which the numbers are shown, and so may have been rounded: 1, 0.1, ..."""
    sample = np.abs(values.ravel()[:: max(values.size // 2000, 1)])
    for decimals in range(MAX_DECIMALS):
        if np.allclose(np.round(sample, decimals), sample, rtol=1e-12, atol=0):
            return 10.0**-decimals
    return 10.0**-MAX_DECIMALS


def chance(total: Floats, parts: Floats, mean: bool = False) -> float | None:
    """Roughly how often unrelated numbers would add up as these do. None if these do not.

    `total` has a number for each column of `parts`. Round numbers add up easily, as 10, 20 and 30
    do; zeros and repeated columns prove nothing; and each further part makes a match less likely.
    """
    step = last_digit(np.append(parts, total))
    expected = parts.mean(axis=0) if mean else parts.sum(axis=0)
    error = np.abs(total - expected)
    exact = error <= 1e-9 * np.abs(parts).sum(axis=0)
    allowed = step if mean else step * math.floor(math.sqrt(len(parts)))
    if not (exact | (error <= np.minimum(allowed * 1.001, 0.02 * np.abs(total)))).all():
        return None
    odds = {}
    for column, figure, is_exact in zip(parts.T, total.tolist(), exact.tolist(), strict=True):
        count = np.count_nonzero(column)
        whole = np.round(np.append(column, figure) / step)
        if count > 1 and np.abs(whole).max() < 2**62:
            whole = whole.astype(np.int64) // max(np.gcd.reduce(whole.astype(np.int64)), 1)
            ways = np.ptp(whole) / 20 if mean else abs(whole[-1]) * (count - 1) ** 2
            odds[whole.tobytes()] = min((1 if is_exact else 10) / max(ways, 1), 1.0)
    return math.prod(odds.values())


def subtotals(rows: Floats) -> tuple[list[int], float]:
    """The rows that each add up the group before them, and the chance of that.

    There are none unless every row is in a group, and two groups have more than one row.
    """
    line = rows.sum(axis=1)
    step = last_digit(line)
    found, odds, start = [], [], 0
    while start < len(rows):
        block = line[start : start + MAX_GROUP]
        near = np.abs(np.cumsum(block)[:-1] - block[1:]) <= 2 * step * rows.shape[1]
        # A group of one row comes last: equal neighbours are common.
        sizes = sorted((np.flatnonzero(near & (block[1:] != 0)) + 1).tolist(), key=lambda n: n == 1)
        for size in sizes[:5]:
            if (odd := chance(rows[start + size], rows[start : start + size])) is not None:
                break
        else:
            return [], 1.0
        found.append(start + size)
        odds += [odd] * (size > 1)
        start += size + 1
        if len(found) == 20 and len(odds) < 2:  # no need to go through a table of equal numbers
            break
    return (found, math.prod(odds)) if len(odds) > 1 else ([], 1.0)


def match_runs(
    values: Floats, groups: Codes, plain: Flags, marked: Codes, means: Flags
) -> tuple[Flags, Flags]:
    """Which marked entries add up plain ones of their group, and which do so beyond doubt.

    An entry may stand for its whole group, or for the run between it and another marked entry.
    `means` says for each marked entry whether it is an average, which only follows its run.
    """
    count, step = len(values), last_digit(values)
    places = groups * count + np.arange(count)
    members = np.sort(places[plain])
    addends = values[members % count]
    sums, nonzero = (np.append(0, np.cumsum(terms)) for terms in (addends, addends != 0))
    order = np.argsort(places[marked])
    own, value, means = places[marked][order], values[marked][order], means[order]
    here = np.searchsorted(members, own)
    first, last = (np.searchsorted(members, (own // count + n) * count) for n in (0, 1))
    spans: list[Sequence[Codes]] = [(first, last), (first, here), (here, last)]
    for n in range(1, min(MAX_LEVELS + 1, len(own))):
        spans.append((np.maximum(np.pad(here, (n, 0))[:-n], first), here))
        spans.append((here, np.minimum(np.append(here[n:], [len(members)] * n), last)))
    matches, certain = np.zeros((2, len(own)), bool)
    for start, end in spans:
        size = end - start
        error = np.abs(value - (sums[end] - sums[start]) / np.where(means, np.maximum(size, 1), 1))
        allowed = np.maximum(step * np.where(means, 1, (size + 1) / 2), 1e-3 * np.abs(value))
        match = (size > 0) & (error <= allowed * 1.001) & (~means | ((end == here) & (size > 1)))
        matches[order] |= match
        several = nonzero[end] - nonzero[start] > 1
        certain[order] |= match & several & (error <= 0.02 * np.abs(value))
    return matches, certain

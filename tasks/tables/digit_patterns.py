"""Many cells read at once. Cells that differ only in their digits are spelt the same way.

`$1,234.50` has the pattern `$1,111.11`. A large table has few patterns, so each is interpreted
once, and the digits of its cells are then taken as arrays.
"""

import math
import re
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from alphacut.models.arrays import Floats
from alphacut.models.uncertainty.fuzzy import trapezoid
from alphacut.tasks.tables.number_format import read_point, split_points

_ONES = bytes.maketrans(b"23456789", b"11111111")
MAX_EXACT_DIGITS = 15  # up to this many, digits / 10**n is the float nearest to the decimal


def digit_patterns(texts: Sequence[str]) -> list[str]:
    """Every digit becomes 1, except a zero that starts a run: 0.125 has no thousands."""
    joined = "\n".join(texts)
    if joined.count("\n") != len(texts) - 1:
        joined = "\n".join(text.replace("\n", " ") for text in texts)
    marked = joined.encode().translate(_ONES).replace(b"00", b"01")
    while b"10" in marked:
        marked = marked.replace(b"10", b"11")
    return marked.decode().split("\n") if texts else []


def read_by_pattern(texts: Sequence[str], mark: str | None) -> Floats:
    """The four corners of each cell. NaN for a cell that must be read by itself."""
    groups: dict[str, list[int]] = {}
    for i, pattern in enumerate(digit_patterns(texts)):
        groups.setdefault(pattern, []).append(i)
    numbers = np.full((len(texts), 4), np.nan)
    for pattern, places in groups.items():
        with suppress(ValueError):
            numbers[places] = _read_alike(pattern, [texts[i] for i in places], mark)
    return numbers


def _read_alike(pattern: str, texts: list[str], mark: str | None) -> Floats:
    points = split_points(pattern)
    runs = [re.sub("[^01]", "", point) for point in points]
    columns = [i for i, sign in enumerate(pattern) if sign in "01"]
    if (
        re.search(r"[^\D01]|[\d.,][eE]", pattern + "".join(points))
        or len("".join(runs)) != len(columns)
        or max(map(len, runs)) > MAX_EXACT_DIGITS
    ):
        raise ValueError("the digits alone do not give the number")
    digits = np.array(texts).view(np.uint32).reshape(len(texts), -1)[:, columns] - ord("0")
    values = []
    for point, run in zip(points, runs, strict=True):
        sample = read_point(point, mark)
        scale = 1.0
        if sample:
            scale = math.copysign(10 ** round(math.log10(int(run) / abs(sample))), sample)
        values.append(digits[:, : len(run)] @ 10 ** np.arange(len(run))[::-1] / scale)
        digits = digits[:, len(run) :]
    corners = trapezoid(range(len(values))).astype(int)  # which point stands at each corner
    return np.column_stack(values)[:, corners]

"""Many cells read at once. Cells that differ only in their digits are spelt the same way.

`$1,234.50` has the shape `$1,111.11`. A large table has few shapes, so each is interpreted once,
and the digits of its cells are then taken as arrays.
"""

import math
import re
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from alphacut.models.arrays import Floats
from alphacut.models.uncertainty.fuzzy import trapezoid
from alphacut.tasks.tables.spelling import read_point, split_points

_ONES = bytes.maketrans(b"23456789", b"11111111")
_EXACT_DIGITS = 15  # up to this many, digits / 10**n is the float nearest to the decimal


def shapes_of(texts: Sequence[str]) -> list[str]:
    """Every digit becomes 1, except a zero that starts a run: 0.125 has no thousands."""
    joined = "\n".join(texts)
    if joined.count("\n") != len(texts) - 1:
        joined = "\n".join(text.replace("\n", " ") for text in texts)
    marked = joined.encode().translate(_ONES).replace(b"00", b"01")
    while b"10" in marked:
        marked = marked.replace(b"10", b"11")
    return marked.decode().split("\n") if texts else []


def read_by_shape(texts: Sequence[str], mark: str | None) -> Floats:
    """The four corners of each cell. NaN for a cell that must be read by itself."""
    groups: dict[str, list[int]] = {}
    for at, shape in enumerate(shapes_of(texts)):
        groups.setdefault(shape, []).append(at)
    numbers = np.full((len(texts), 4), np.nan)
    for shape, places in groups.items():
        with suppress(ValueError):
            numbers[places] = _read_alike(shape, [texts[at] for at in places], mark)
    return numbers


def _read_alike(shape: str, texts: list[str], mark: str | None) -> Floats:
    points = split_points(shape)
    runs = [re.sub("[^01]", "", point) for point in points]
    columns = [at for at, sign in enumerate(shape) if sign in "01"]
    if (
        re.search(r"[^\D01]|[\d.,][eE]", shape + "".join(points))
        or len("".join(runs)) != len(columns)
        or max(map(len, runs)) > _EXACT_DIGITS
    ):
        raise ValueError("the digits alone do not give the number")
    digits = np.array(texts).view(np.uint32).reshape(len(texts), -1)[:, columns] - ord("0")
    found = []
    for point, run in zip(points, runs, strict=True):
        sample = read_point(point, mark)
        scale = (
            math.copysign(10 ** round(math.log10(int(run) / abs(sample))), sample) if sample else 1
        )
        found.append(digits[:, : len(run)] @ 10 ** np.arange(len(run))[::-1] / scale)
        digits = digits[:, len(run) :]
    corners = trapezoid(range(len(found))).astype(int)  # which point stands at each corner
    return np.column_stack(found)[:, corners]

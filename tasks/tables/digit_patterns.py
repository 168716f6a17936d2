"""Many cells read at once. Cells that differ only in their digits are spelt the same way.

`$1,234.50` has the pattern `$1,111.11`. A large table has few patterns, so each is interpreted
once, and the digits of its cells are then taken as arrays.
"""

import math
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from alphacut.models.arrays import Floats
from alphacut.models.uncertainty.fuzzy import trapezoid
from alphacut.tasks.tables.column import BLOCK, TEXT, Codes, Texts
from alphacut.tasks.tables.number_format import read_point, split_points

MAX_EXACT_DIGITS = 15  # up to this many, digits / 10**n is the float nearest to the decimal
MAX_LENGTH = 120  # a longer cell is read by itself
_WEIGHTS = np.random.default_rng(0).integers(2**63, size=MAX_LENGTH, dtype=np.uint64)
_BARE = re.compile(r"[-+]?[01]+([.,][01]+)?([eE][-+]?[01]+)?")


@dataclass(frozen=True, eq=False)
class Alike:
    """Texts of one pattern: each digit is 1, but a zero that starts a run, as in 0.125."""

    pattern: str
    places: Codes
    signs: NDArray[Any]  # a row of character codes for each text


def group_by_pattern(texts: Texts, places: Codes) -> Iterator[Alike]:
    """Sort some of the texts by their patterns. One pattern may come in several groups."""
    for start in range(0, len(places), BLOCK):
        block = places[start : start + BLOCK]
        # A slice is far cheaper than picking the texts one by one.
        whole = block[-1] - block[0] == len(block) - 1
        chosen = texts[block[0] : block[-1] + 1] if whole else texts[block]
        lengths = np.strings.str_len(chosen)
        width = int(np.clip(lengths.max(), 1, MAX_LENGTH))
        try:
            signs = chosen.astype(f"S{width}").view(np.uint8)
        except UnicodeEncodeError:
            signs = chosen.astype(f"U{width}").view(np.uint32)
        signs = signs.reshape(-1, width)
        digit = signs - ord("0") < 10
        one = digit & (signs != ord("0"))
        one[:, 1:] |= digit[:, 1:] & digit[:, :-1]
        patterns = signs + one * (ord("1") - signs)
        hashes = patterns @ _WEIGHTS[:width]
        order = np.argsort((hashes >> 48).astype(np.uint16), kind="stable")  # by radix, so quickly
        order = order[lengths[order] <= width]
        hashes = hashes[order]
        for group in np.split(order, np.flatnonzero(hashes[1:] != hashes[:-1]) + 1):
            if len(group) and (patterns.take(group, 0) == patterns[group[0]]).all():
                length = lengths[group[0]]
                pattern = "".join(map(chr, patterns[group[0], :length]))
                yield Alike(pattern, block[group], signs.take(group, 0)[:, :length])


def read_by_pattern(texts: Sequence[str], mark: str | None) -> Floats:
    """The four corners of each text. NaN for one that must be read by itself."""
    groups = list(group_by_pattern(np.array(texts, TEXT), np.arange(len(texts))))
    return np.broadcast_to(read_groups(groups, len(texts), mark), (len(texts), 4))


def read_groups(groups: Sequence[Alike], count: int, mark: str | None) -> Floats:
    """A row for each of `count` texts, with four corners, or with one if no text is fuzzy."""
    numbers = np.full((count, 1), np.nan)
    for group in groups:
        with suppress(ValueError):
            points = _read_alike(group, mark)
            if points.shape[1] > numbers.shape[1]:
                numbers = np.repeat(numbers, 4, axis=1)
            numbers[group.places] = points
    return numbers


def _read_alike(group: Alike, mark: str | None) -> Floats:
    pattern = group.pattern
    points = split_points(pattern)
    runs = [re.sub("[^01]", "", point) for point in points]
    columns = [i for i, sign in enumerate(pattern) if sign in "01"]
    if (
        re.search(r"[^\D01]|[\d.,][eE]", pattern + "".join(points))
        or len("".join(runs)) != len(columns)
        or max(map(len, runs)) > MAX_EXACT_DIGITS
    ):
        if not _BARE.fullmatch(pattern):
            raise ValueError("the digits alone do not give the number")
        signs = np.where(group.signs == ord(","), ord("."), group.signs).astype(np.uint8)
        texts = signs.view(f"S{len(pattern)}").ravel().tolist()
        return np.fromiter(map(float, texts), float, len(texts))[:, None]
    digits = group.signs[:, columns] - ord("0")
    values = []
    for point, run in zip(points, runs, strict=True):
        sample = read_point(point, mark)
        scale = 1.0
        if sample:
            scale = math.copysign(10 ** round(math.log10(int(run) / abs(sample))), sample)
        values.append(digits[:, : len(run)] @ 10 ** np.arange(len(run))[::-1] / scale)
        digits = digits[:, len(run) :]
    if len(values) == 1:
        return np.column_stack(values)
    corners = trapezoid(range(len(values))).astype(int)  # which point stands at each corner
    return np.column_stack(values)[:, corners]

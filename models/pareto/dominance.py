"""Pareto dominance and the hypervolume indicator. Lower is better throughout."""

import itertools
from collections.abc import Iterator

import numpy as np

from alphacut.models.arrays import Floats, Ints

MAX_SLICES = 200_000  # the work allowed for a hypervolume, which is exponential in the objectives


def nondominated(points: Floats, resolution: Floats) -> Ints:
    """Return the nondominated points' indices, sorted by point. Of equal points the first stays."""
    kept = np.empty(len(points), dtype=np.int64)
    columns, count = np.empty(points.T.shape), 0
    for index, point in enumerate(points):
        ahead = columns[:, :count] - point[:, None]
        if (ahead <= resolution[:, None]).all(axis=0).any():
            continue
        if (dominated := (ahead >= -resolution[:, None]).all(axis=0)).any():
            staying = np.flatnonzero(~dominated)
            count = len(staying)
            kept[:count], columns[:, :count] = kept[staying], columns[:, staying]
        kept[count], columns[:, count] = index, point
        count += 1
    return kept[:count][np.lexsort(columns[::-1, :count])]


def hypervolume(points: Floats, reference: Floats) -> float | None:
    """The volume between the points and `reference`, or None if it is too much work."""
    gains = reference - points
    try:
        return _union_volume(gains[(gains > 0).all(axis=1)], itertools.count(1))
    except OverflowError:
        return None


def _union_volume(corners: Floats, slices: Iterator[int]) -> float:
    """The union of the boxes from the origin to each corner, after While, Bradstreet and Barone.

    Going down the last axis, each box adds its own base less the part of it already covered.
    """
    corners = corners[np.argsort(-corners[:, -1], kind="stable")]
    if corners.shape[1] == 2:
        widths = np.diff(np.maximum.accumulate(corners[:, 0]), prepend=0.0)
        return float(widths @ corners[:, 1])
    volume, bases = 0.0, corners[:0, :-1]
    for base, height in zip(corners[:, :-1], corners[:, -1], strict=True):
        if (bases >= base).all(axis=1).any():
            continue
        if next(slices) > MAX_SLICES:
            raise OverflowError
        covered = _union_volume(np.minimum(bases, base), slices) if len(bases) else 0.0
        volume += height * (base.prod() - covered)
        bases = np.concatenate([bases[(bases > base).any(axis=1)], base[None]])
    return float(volume)

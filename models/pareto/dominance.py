"""Which points no other beats, and how much they dominate. Lower is better throughout."""

import numpy as np

from alphacut.models.arrays import Floats, Ints

MAX_SLICES = 200_000  # the work allowed for a hypervolume, which is exponential in the objectives


def nondominated(points: Floats, resolution: Floats) -> Ints:
    """Their places, in lexicographic order. Of points that agree to `resolution`, the first."""
    kept = np.empty(len(points), dtype=np.int64)
    columns, count = np.empty(points.T.shape), 0
    for at, point in enumerate(points):
        ahead = columns[:, :count] - point[:, None]
        if (ahead <= resolution[:, None]).all(axis=0).any():
            continue
        if (beaten := (ahead >= -resolution[:, None]).all(axis=0)).any():
            staying = np.flatnonzero(~beaten)
            count = len(staying)
            kept[:count], columns[:, :count] = kept[staying], columns[:, staying]
        kept[count], columns[:, count] = at, point
        count += 1
    return kept[:count][np.lexsort(columns[::-1, :count])]


def hypervolume(points: Floats, reference: Floats) -> float | None:
    """The volume between the points and `reference`, or None if it is too much work."""
    gains = reference - points
    try:
        return _Volume().of(gains[(gains > 0).all(axis=1)])
    except OverflowError:
        return None


class _Volume:
    """The union of the boxes from the origin to each point, after While, Bradstreet and Barone.

    Going down the last axis, each box adds its own base less the part of it already covered.
    """

    def __init__(self) -> None:
        self.slices = 0

    def of(self, corners: Floats) -> float:
        corners = corners[np.argsort(-corners[:, -1], kind="stable")]
        if corners.shape[1] == 2:
            widths = np.diff(np.maximum.accumulate(corners[:, 0]), prepend=0.0)
            return float(widths @ corners[:, 1])
        volume, bases = 0.0, corners[:0, :-1]
        for base, height in zip(corners[:, :-1], corners[:, -1], strict=True):
            if (bases >= base).all(axis=1).any():
                continue
            self.slices += 1
            if self.slices > MAX_SLICES:
                raise OverflowError
            covered = self.of(np.minimum(bases, base)) if len(bases) else 0.0
            volume += height * (base.prod() - covered)
            bases = np.concatenate([bases[(bases > base).any(axis=1)], base[None]])
        return float(volume)

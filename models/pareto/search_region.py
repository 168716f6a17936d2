"""The search region of the ε-constraint method: the cells not yet answered, as disjoint boxes."""

import numpy as np

from alphacut.models.arrays import Ints


class SearchRegion:
    """At first, every cell from the origin to `top`. A box is its `low` and its `high` corner."""

    def __init__(self, top: Ints) -> None:
        self.low: Ints = np.zeros((1, len(top)), dtype=np.int64)
        self.high: Ints = np.array([top], dtype=np.int64)

    def cover(self, low: Ints, high: Ints) -> None:
        """Take every cell from `low` to `high` out of the region."""
        met = ((self.low <= high) & (self.high >= low)).all(axis=1)
        lows, highs = self.low[~met], self.high[~met]
        pieces = []
        for start, end in zip(self.low[met].tolist(), self.high[met].tolist(), strict=True):
            # Peel off what sticks out, axis by axis. What is left then is covered.
            for axis, (least, most) in enumerate(zip(low.tolist(), high.tolist(), strict=True)):
                if end[axis] > most:
                    pieces.append((_with(start, axis, most + 1), end))
                    end = _with(end, axis, most)
                if start[axis] < least:
                    pieces.append((start, _with(end, axis, least - 1)))
                    start = _with(start, axis, least)
        added = np.array(pieces, dtype=np.int64).reshape(-1, 2, len(low))
        self.low = np.concatenate([lows, added[:, 0]])
        self.high = np.concatenate([highs, added[:, 1]])

    def loosest(self, within: Ints) -> list[Ints]:
        """The uncovered cells up to `within` that have no other uncovered cell above them."""
        corners = self.high[(self.high <= within).all(axis=1)]
        corners = corners[np.lexsort(corners.T)]
        maximal = []
        while len(corners):
            corner = corners[-1]
            if (self.high >= corner).all(axis=1).sum() == 1:
                maximal.append(corner)
            corners = corners[(corners > corner).any(axis=1)]
        return maximal

    def box_below(self, cell: Ints) -> Ints:
        """The low corner of the box whose high corner is `cell`; else the cell itself."""
        return next(iter(self.low[(self.high == cell).all(axis=1)]), cell)

    def halve_longest(self, longer_than: float) -> bool:
        """With one axis: cut the longest box in two, if it is long enough."""
        lengths = (self.high - self.low + 1)[:, 0]
        if lengths.max(initial=0) <= longer_than:
            return False
        longest = lengths.argmax()
        middle = self.low[longest] + lengths[longest] // 2
        self.low = np.concatenate([self.low, self.low[[longest]]])
        self.high = np.concatenate([self.high, [middle - 1]])
        self.low[longest] = middle
        return True


def _with(corner: list[int], axis: int, value: int) -> list[int]:
    return [*corner[:axis], value, *corner[axis + 1 :]]

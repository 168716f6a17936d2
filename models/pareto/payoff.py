"""The lexicographic payoff table, and the satisfactions that it defines."""

import math
from collections.abc import Sequence

import numpy as np

from alphacut.models.arrays import Floats
from alphacut.models.pareto.subproblem import Subproblem, SubproblemResult, Vector, vector

# Two values of a continuous objective are one if they agree to this share: the first when its
# optimum was proved outright, and up to the second when a gap was left.
MIN_RESOLUTION, MAX_RESOLUTION = 1e-8, 1e-6


def payoff_rows(objectives: int) -> list[Subproblem]:
    """Return the table's subproblems: each objective first, and then the others in their order."""
    alone = list(map(vector, np.eye(objectives)))
    return [
        Subproblem("payoff", (first, *alone[:i], *alone[i + 1 :]), (math.inf,) * objectives)
        for i, first in enumerate(alone)
    ]


class PayoffTable:
    """Each objective's ideal and anti-ideal, and the `resolution` within which values are equal."""

    def __init__(self, rows: Sequence[SubproblemResult]) -> None:
        assert rows[0].shape is not None
        self.shape = rows[0].shape
        self.whole = np.array(self.shape.whole)
        self.table: Floats = np.array([row.z for row in rows])
        self.ideal: Floats = self.table.min(axis=0)
        size = np.maximum(np.abs(self.table).max(axis=0), 1.0)
        gap = np.clip([row.gap for row in rows], MIN_RESOLUTION * size, MAX_RESOLUTION * size)
        self.resolution: Floats = np.where(self.whole, 0.5, gap)
        span = np.ptp(self.table, axis=0)
        self.span: Floats = np.where(span > self.resolution, span, 0.0)
        self.anti_ideal: Floats = self.table.max(axis=0)

    def satisfactions(self, points: Floats) -> Floats:
        """Scale each objective from 1 at its ideal to 0 at its anti-ideal or beyond."""
        shares = (self.anti_ideal - points) / np.where(self.span > 0, self.span, 1.0)
        return np.where(self.span > 0, np.clip(shares, 0.0, 1.0), 1.0)

    def range_weights(self, without: int | None = None) -> Vector:
        """Weights of 1/range, scaled so that the least is 1."""
        weights = 1 / np.where(self.span > 0, self.span, self.span.max() or 1.0)
        if without is not None:
            weights[without] = 0.0
        return vector(weights / weights[weights > 0].min())

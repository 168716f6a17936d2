"""A Gaussian copula whose correlation is a product over the indices, with no matrix of all entries.

Along time, scores follow z' = ρᵏ·z + √(1 − ρ²ᵏ)·e over a step of k periods. Along another index
with ρ > 0, they are √ρ times a part that all labels share, plus √(1 − ρ) times their own. Over
several such indices that multiplies out into one factor for each choice of shared or own. That
suits a sparse table. In a full one, and wherever ρ < 0, a multiple of the labels' sum is added to
each score instead, which takes fewer random numbers.
"""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import reduce

import numpy as np
from scipy import special

from alphacut.models.arrays import Floats, Ints
from alphacut.models.errors import InputError
from alphacut.models.uncertainty.indices import Grid


@dataclass(frozen=True, eq=False)
class _Factor:
    """Normal scores of the shape (periods, *labels of each summed index, groups)."""

    weight: float
    shape: tuple[int, ...]
    cells: Ints  # the one that each entry takes


class Copula:
    """Turns independent uniform numbers into correlated scores, one for each entry of a grid.

    Raises:
        InputError: An index is unknown, or no matrix can have the correlation.
    """

    def __init__(self, grid: Grid, correlation: Mapping[str, float]) -> None:
        by_axis = _checked(grid, correlation)
        along_time = by_axis.pop(grid.time, 0.0) if grid.time is not None else 0.0
        periods, step = np.unique(grid.period * bool(along_time), return_inverse=True)
        self._carried = [along_time ** int(gap) for gap in np.diff(periods)]
        apart = [axis for axis in grid.others if axis not in by_axis]
        apart += [] if along_time or grid.time is None else [grid.time]
        counts = (grid.groups(axes)[1] for axes in (apart, *([axis] for axis in by_axis)))
        is_full = len(periods) * math.prod(counts) == len(grid.labels)
        summed = [axis for axis, value in by_axis.items() if is_full or value < 0]
        shared = [axis for axis in by_axis if axis not in summed]
        self._summed = [by_axis[axis] for axis in summed]
        dense = [(step, len(periods)), *(grid.groups([axis]) for axis in summed)]

        self._factors = []
        for own in itertools.product((True, False), repeat=len(shared)):
            pairs = zip(shared, own, strict=True)
            if share := math.prod(1 - by_axis[axis] if it else by_axis[axis] for axis, it in pairs):
                groups = grid.groups([*apart, *itertools.compress(shared, own)])
                places, shape = zip(*dense, groups, strict=True)
                cells = np.asarray(np.ravel_multi_index(places, shape))
                self._factors.append(_Factor(math.sqrt(share), shape, cells))
        self.uniforms = sum(math.prod(factor.shape) for factor in self._factors)  # for each draw

    def scores(self, chances: Floats) -> Floats:
        """From (uniforms, draws) to (entries, draws)."""
        normal = special.ndtri(np.maximum(chances, 2.0**-54, order="C"))
        parts, start = [], 0
        for factor in self._factors:
            cells = normal[start : (start := start + math.prod(factor.shape))]
            self._correlate(cells.reshape(*factor.shape, chances.shape[1]))
            parts.append(factor.weight * cells[factor.cells])
        return np.asarray(sum(parts[1:], parts[0]))

    def _correlate(self, scores: Floats) -> None:
        for period, carried in enumerate(self._carried, 1):
            scores[period] *= math.sqrt(1 - carried * carried)
            scores[period] += carried * scores[period - 1]
        for axis, value in enumerate(self._summed, 1):
            count, own = scores.shape[axis], math.sqrt(1 - value)
            # Added up in order, since `sum` would round in a way that depends on the block.
            total = np.expand_dims(reduce(np.add, np.moveaxis(scores, axis, 0), 0.0), axis)
            scores *= own
            scores += (math.sqrt(max(1 + (count - 1) * value, 0)) - own) / count * total


def _checked(grid: Grid, correlation: Mapping[str, float]) -> dict[int, float]:
    """The correlations that are not zero, by their place in the index."""
    by_axis: dict[int, float] = {}
    for name, value in correlation.items():
        axis = grid.axis(name, "correlation")
        if axis in by_axis:
            raise InputError(f"`correlation` names the index '{name}' twice. Remove one.")
        count = grid.groups([axis])[1]
        least = -1 / (count - 1) if axis != grid.time and count > 2 else -1.0
        if not least - 1e-12 <= value <= 1:
            between = f"between any two of {count} labels " if least > -1 else ""
            raise InputError(
                f"a `correlation` of {value:g} {between}along '{name}' is not possible. Give one "
                f"from {math.ceil(least * 1e4) / 1e4:g} to 1."
            )
        by_axis[axis] = value
    return {axis: by_axis[axis] for axis in sorted(by_axis) if by_axis[axis]}

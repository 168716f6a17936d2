"""Trapezoidal fuzzy numbers, held as arrays whose last axis is (a1, a2, a3, a4).

A triangle has a2 = a3 and a crisp number has all four equal.
"""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from alphacut.models.arrays import Flags, Floats

_CORNERS = {1: [0, 0, 0, 0], 3: [0, 1, 1, 2], 4: [0, 1, 2, 3]}


def trapezoid(points: float | Sequence[float]) -> Floats:
    """One number from 1, 3 or 4 points. Raises ValueError with the reason if they make none."""
    given = np.atleast_1d(np.asarray(points, dtype=float))
    if given.ndim != 1 or len(given) not in _CORNERS:
        raise ValueError(
            "a fuzzy number is [low, mode, high] or [low, mode_low, mode_high, high], "
            f"not {given.size} numbers"
        )
    if not np.isfinite(given).all():
        raise ValueError("a fuzzy number needs finite points")
    if (np.diff(given) < 0).any():
        shown = ", ".join(f"{point:g}" for point in given)
        raise ValueError(f"({shown}) is out of order; write its points from low to high")
    return given[_CORNERS[len(given)]]


def crisp(values: ArrayLike) -> Floats:
    """Plain values as fuzzy numbers of no width."""
    return np.repeat(np.asarray(values, dtype=float)[..., None], 4, axis=-1)


def times(values: ArrayLike, shape: Sequence[float]) -> Floats:
    """Crisp values made fuzzy by factors such as (0.9, 1, 1.1). Negative values stay in order."""
    return np.sort(np.asarray(values, dtype=float)[..., None] * trapezoid(shape), axis=-1)


def is_fuzzy(numbers: Floats) -> Flags:
    return numbers[..., 0] < numbers[..., 3]


def between(start: Floats, end: Floats, share: float | Floats) -> Floats:
    """The point `share` of the way along. Written so that crisp numbers come back to the bit."""
    return start + share * (end - start)


def most_likely(numbers: Floats) -> Floats:
    """The middle of the core, (a2 + a3) / 2."""
    return (numbers[..., 1] + numbers[..., 2]) / 2


def expected_interval(numbers: Floats) -> tuple[Floats, Floats]:
    """The means (E1, E2) of the lower and the upper ends of the α-cuts."""
    return (numbers[..., 0] + numbers[..., 1]) / 2, (numbers[..., 2] + numbers[..., 3]) / 2


def expected_value(numbers: Floats) -> Floats:
    """The middle of the expected interval, (a1 + a2 + a3 + a4) / 4."""
    lower, upper = expected_interval(numbers)
    return (lower + upper) / 2


def centroid(numbers: Floats) -> Floats:
    """The centre of the area under the membership function."""
    # Measured from a1, so that a narrow number far from zero loses no digits.
    start = numbers[..., 0]
    b, c, d = (numbers[..., corner] - start for corner in (1, 2, 3))
    width = d + c - b
    offset: Floats = (d * d + c * c + c * d - b * b) / (3 * np.where(width > 0, width, 1.0))
    return start + offset


def mirrored(pick: Callable[[Floats], Floats], numbers: Floats) -> Floats:
    """The crisp values that `pick` gives when smaller values are the worse: a1↔a4 and a2↔a3."""
    return -pick(-numbers[..., ::-1])

"""Points of the box at which a model must be built, to see whether it stays the same."""

from collections.abc import Iterable, Iterator

import numpy as np

from alphacut.models.arrays import Floats
from alphacut.models.program.formulation import Box
from alphacut.models.program.tracing import Condition

PAST = 1e-4  # how far beyond its threshold a condition is tried, as a share of the way that is left
Move = dict[int, float]  # new values of some parameters


def inner_point(box: Box, random: np.random.Generator) -> Floats:
    return box.low + (box.high - box.low) * random.uniform(0.05, 0.95, len(box.low))


def spread_points(box: Box, random: np.random.Generator) -> list[Floats]:
    """Corners and inner points, for the uses of a parameter that tracing cannot see into."""
    mixed = random.permutation(len(box.low)) % 2 == 0
    corners = [np.where(high, box.high, box.low) for high in (False, True, mixed, ~mixed)]
    return [*corners, inner_point(box, random), inner_point(box, random)]


def witnesses(conditions: Iterable[Condition], point: Floats, box: Box) -> list[Floats]:
    """Points at which each condition comes out the other way than it does at `point`.

    Conditions on different parameters share a point, so a test in a loop costs no more than one.
    """
    merged: list[Move] = []
    for move in (move for condition in conditions for move in _moves(condition, point, box)):
        fits = (other for other in merged if all(other.get(i, move[i]) == move[i] for i in move))
        if (other := next(fits, None)) is None:
            merged.append(move)
        else:
            other |= move
    points = [point.copy() for _ in merged]
    for moved, move in zip(points, merged, strict=True):
        moved[list(move)] = list(move.values())
    return points


def _moves(condition: Condition, point: Floats, box: Box) -> Iterator[Move]:
    """On the way to each extreme of the condition: its threshold, just past it, and the end."""
    parameters = [parameter for parameter, _ in condition.weights]
    weights, start = np.array([weight for _, weight in condition.weights]), point[parameters]
    now = condition.constant + weights @ start
    for rising in (weights > 0, weights < 0):
        end = np.where(rising, box.high[parameters], box.low[parameters])
        last = condition.constant + weights @ end
        if now * last > 0 or now == last:
            continue
        threshold = start + (end - start) * now / (now - last)
        if len(weights) == 1:
            threshold = -condition.constant / weights + 0.0
        stops = (threshold, 0.0), (threshold + PAST * (end - threshold), last), (end, last)
        for values, reached in stops:
            if condition.compare(reached, 0.0) != condition.compare(now, 0.0):
                yield dict(zip(parameters, values.tolist(), strict=True))

"""Linear floors under each center's cost, which hold between the points where it is computed.

Let g(λ, τ) be a center's least cost at load λ and mean transport cost τ. Each policy's cost is
linear in τ, so g is concave in τ and lies above its chords. In λ, no policy's second derivative
exceeds `curvature`/λ (docs/models/location_inventory.md derives it), so g lies above its chord
less curvature/λ × width²/8.
"""

import math
import time
from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from alphacut.models.arrays import Flags, Floats, Ints
from alphacut.models.planning.location_inventory.instance import Instance
from alphacut.models.planning.location_inventory.policy import best_policy

_STEP = 0.01  # a cell's width over its load
_MAX_STEPS = 1200
_SHARES = np.array([0, 1 / 16, 1 / 4, 1])  # of a center's range of τ, where its chords meet


@dataclass(frozen=True, eq=False)
class Cells:
    """In order of center. For any set of retailers at a center, some cell holds its load λ and has

    cost ≥ height + slope·(λ − middle) + fill·Σ excess.
    """

    center: Ints
    middle: Floats
    reach: Floats  # half the width
    height: Floats
    slope: Floats
    fill: Floats

    def only(self, kept: Flags) -> Self:
        return type(self)(*(getattr(self, field.name)[kept] for field in fields(self)))


def curvature(of: Instance, center: int, rate: Floats) -> Floats:
    """A limit on λ·|∂²cost/∂λ²| for every policy and load, at mean transport cost `rate`."""
    up = of.repair[center] / (of.failure[center] + of.repair[center])
    keeping = of.holding[center] / of.delivery
    margin = of.shortage[center] + keeping - of.purchase[center] - rate
    widest = np.maximum(np.abs(margin), np.abs(margin - of.order[center]))
    limit: Floats = up * (1.7 * widest + 0.75 * keeping)
    return limit


def excess_haul(of: Instance) -> Floats:
    """Each haul above that at the center's lowest rate.

    A prohibitive rate would loosen the floors, so it is cut down. Cost rises with haul, so a floor
    for the lower rate is a floor for the true one.
    """
    rates = of.haul / of.demand
    most = 4 * max(of.shortage.max(), rates.min(axis=0).max())
    excess: Floats = np.minimum(rates - rates.min(axis=1, keepdims=True), most) * of.demand
    return excess


def build_cells(of: Instance, excess: Floats, deadline: float) -> Cells | None:
    """None if the time runs out."""
    least, total = of.demand.min(), of.demand.sum()
    steps = min(math.ceil(math.log(total / least) / _STEP), _MAX_STEPS)
    loads = np.geomspace(least, total, max(steps, 1) + 1)
    middle, reach = (loads[1:] + loads[:-1]) / 2, np.diff(loads) / 2
    parts = []
    for center in range(of.shape[0]):
        if time.monotonic() > deadline:
            return None
        lowest = (of.haul[center] / of.demand).min()
        # At least a small range, so that the chords' slopes are not lost in rounding.
        span = max((excess[center] / of.demand).max(), 1e-3 * (of.shortage[center] + lowest), 1e-3)
        above = span * _SHARES[:, None]
        cost = best_policy(of, np.array(center), loads, (lowest + above) * loads).cost
        sag = curvature(of, center, lowest + above).max() * reach**2 / (2 * loads[:-1])
        fills = np.diff(cost, axis=0) / (np.diff(above, axis=0) * loads)
        # Inside a cell, a chord's slope lies between its slopes at the two ends.
        fill = np.minimum(fills[:, 1:], fills[:, :-1])
        left = cost[:-1, :-1] - fill * above[:-1] * loads[:-1]
        right = cost[:-1, 1:] - fill * above[:-1] * loads[1:]
        slope = (right - left) / np.maximum(2 * reach, 1e-100)
        # Where one policy is best throughout, the chords are one line.
        new = np.ones(fill.shape, dtype=bool)
        bends = np.abs(np.diff(fills, axis=0)) > 1e-10
        new[1:] = bends[:, 1:] | bends[:, :-1]
        columns = np.broadcast_arrays(center, middle, reach, (left + right) / 2 - sag, slope, fill)
        parts.append([column[new] for column in columns])
    return Cells(*(np.concatenate(column) for column in zip(*parts, strict=True)))

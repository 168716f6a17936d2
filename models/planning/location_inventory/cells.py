"""Linear underestimators of each center's cost, one for each cell, or short interval, of its load.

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
from alphacut.models.planning.location_inventory.instance import LocationInstance
from alphacut.models.planning.location_inventory.policy import best_policy

_STEP = 0.01  # a cell's width over its load
_MAX_STEPS = 1200
_SHARES = np.array([0, 1 / 16, 1 / 4, 1])  # of a center's range of τ, where its chords meet


@dataclass(frozen=True, eq=False)
class Cells:
    """Cells in order of center. Any set of retailers at a center has its load λ in one with

    cost ≥ height + slope·(λ − middle) + fill·Σ excess.
    """

    center: Ints
    middle: Floats
    half_width: Floats
    height: Floats
    slope: Floats
    fill: Floats

    def only(self, kept: Flags) -> Self:
        return type(self)(*(getattr(self, field.name)[kept] for field in fields(self)))


def curvature(instance: LocationInstance, center: int, rate: Floats) -> Floats:
    """Bound λ·|∂²cost/∂λ²| over every policy and load, at mean transport cost `rate`."""
    up = instance.repair[center] / (instance.failure[center] + instance.repair[center])
    holding = instance.holding[center] / instance.delivery
    margin = instance.shortage[center] + holding - instance.purchase[center] - rate
    widest = np.maximum(np.abs(margin), np.abs(margin - instance.order[center]))
    limit: Floats = up * (1.7 * widest + 0.75 * holding)
    return limit


def excess_haul(instance: LocationInstance) -> Floats:
    """Return the part of each haul that is above the center's lowest rate for a unit.

    A prohibitive rate would weaken the bounds, so it is capped. Cost rises with haul, so a lower
    bound at the capped rate holds for the true one. A closed lane has none.
    """
    rates = np.where(instance.lanes, instance.haul / instance.demand, np.inf)
    most = 4 * max(instance.shortage.max(), rates.min(axis=0).max())
    excess: Floats = np.minimum(rates - rates.min(axis=1, keepdims=True), most) * instance.demand
    return excess * instance.lanes


def build_cells(instance: LocationInstance, excess: Floats, deadline: float) -> Cells | None:
    """Compute the cells of every center, or return None if the time runs out."""
    parts = []
    for center, reached in enumerate(instance.lanes):
        if time.monotonic() > deadline:
            return None
        least, total = instance.demand[reached].min(), instance.demand[reached].sum()
        steps = min(math.ceil(math.log(total / least) / _STEP), _MAX_STEPS)
        loads = np.geomspace(least, total, max(steps, 1) + 1)
        middle, half_width = (loads[1:] + loads[:-1]) / 2, np.diff(loads) / 2
        lowest = (instance.haul[center] / instance.demand)[reached].min()
        # At least a small range, so that the chords' slopes are not lost in rounding.
        min_span = max(1e-3 * (instance.shortage[center] + lowest), 1e-3)
        span = max((excess[center] / instance.demand).max(), min_span)
        above = span * _SHARES[:, None]
        cost = best_policy(instance, np.array(center), loads, (lowest + above) * loads).cost
        bend = curvature(instance, center, lowest + above).max()
        chord_error = bend * half_width**2 / (2 * loads[:-1])
        fills = np.diff(cost, axis=0) / (np.diff(above, axis=0) * loads)
        # Inside a cell, a chord's slope lies between its slopes at the two ends.
        fill = np.minimum(fills[:, 1:], fills[:, :-1])
        left = cost[:-1, :-1] - fill * above[:-1] * loads[:-1]
        right = cost[:-1, 1:] - fill * above[:-1] * loads[1:]
        slope = (right - left) / np.maximum(2 * half_width, 1e-100)
        # Where one policy is best throughout, the chords are one line.
        new = np.ones(fill.shape, dtype=bool)
        bends = np.abs(np.diff(fills, axis=0)) > 1e-10
        new[1:] = bends[:, 1:] | bends[:, :-1]
        height = (left + right) / 2 - chord_error
        columns = np.broadcast_arrays(center, middle, half_width, height, slope, fill)
        parts.append([column[new] for column in columns])
    return Cells(*(np.concatenate(column) for column in zip(*parts, strict=True)))

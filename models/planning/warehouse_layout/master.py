"""The master problem: the core with a lower bound on each warehouse's handling cost.

Give each slot and period any price p. Since each is either in one stay or idle,

    handling = Σ over stays (cost + p of the time in the slot) + Σ over idle slots p − Σ p.

Now let different kinds of stay share a slot. Then n stays of one kind cost no less than the n
cheapest slots for that kind, and n idle slots no less than the n lowest prices. Each is a convex
curve in n, and a few of its tangents stand in for it, as columns that fill up in order.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from alphacut.models.arrays import Floats, Ints
from alphacut.models.planning.warehouse_layout.decomposition import KEEP, PUT, TAKE, Decomposition
from alphacut.models.planning.warehouse_layout.slots import Slots
from alphacut.models.program.crisp import Crisp

# Where the tangents touch, as shares of a warehouse's slots on either side of the expected count.
NEAR_STAYS = (0.01, 0.04, 0.12)
NEAR_IDLE = (0.01, 0.03, 0.06, 0.1, 0.15, 0.22, 0.3, 0.4, 0.55, 0.75)


class MasterProblem:
    """Relaxes the whole model at the present prices. The core's columns and rows come first."""

    def __init__(self, parts: Decomposition, warehouses: Sequence[Slots]) -> None:
        self.crisp = parts.core
        self.bound_rows: list[int] = []  # by warehouse: curves − handling ≤ Σ p
        self._counts = []
        for w, slots in enumerate(warehouses):
            totals, handling = parts.totals[:, :, w], int(parts.handling[w])
            self.crisp, counts = _with_curves(self.crisp, totals, handling, slots)
            self.bound_rows.append(len(self.crisp.row_lower) - 1)
            self._counts.append(counts)
        self._items = parts.totals.shape[1]

    def counts(self, x: Floats) -> list[Floats]:
        """For each warehouse, the number of stays by item and kind."""
        return [(sums @ x[: sums.shape[1]]).reshape(self._items, -1) for sums in self._counts]


def _with_curves(
    crisp: Crisp, totals: Ints, handling: int, slots: Slots
) -> tuple[Crisp, sparse.csr_array]:
    prices, stays = slots.prices, slots.stays
    items, kinds, count = slots.costs.shape
    periods = totals.shape[2]
    priced = slots.priced(prices).reshape(items * kinds, count)
    stay, stay_slopes, stay_lengths = _pieces(priced, slots.counts.ravel(), NEAR_STAYS)
    expected_idle = count - slots.counts.sum(axis=0) @ stays.covers
    period, idle_slopes, idle_lengths = _pieces(prices.T, expected_idle, NEAR_IDLE)

    lengths = np.append(stay_lengths, idle_lengths)
    first, width = len(crisp.lower), len(crisp.lower) + len(lengths)
    stay_columns, idle_columns = np.split(np.arange(first, width), [len(stay)])

    def adding(row: Ints, columns: Ints, height: int) -> sparse.csr_array:
        return sparse.csr_array((np.ones(len(row)), (row, columns)), shape=(height, width))

    def each(columns: Ints) -> sparse.csr_array:
        return adding(np.arange(columns.size), columns.ravel(), columns.size)

    counts = adding(stay, stay_columns, items * kinds)
    linked = [
        sparse.kron(sparse.eye_array(items), stays.moves[move].T, "csr") @ counts
        - each(totals[move])
        for move in (PUT, TAKE)
    ]
    # What is taken or kept in a period has filled a slot in it.
    filled = np.tile(np.arange(periods), 2 * items), totals[[TAKE, KEEP]].ravel()
    full = adding(*filled, periods) + adding(period, idle_columns, periods)
    bound = np.zeros((1, width))
    bound[0, handling], bound[0, first:] = -1.0, np.append(stay_slopes, idle_slopes)
    rows = sparse.csr_array(sparse.vstack([*linked, full, sparse.csr_array(bound)]))
    rows.eliminate_zeros()
    sides = np.append(np.zeros(2 * items * periods), np.full(periods, count))
    crisp = crisp.with_columns(np.zeros(len(lengths)), lengths)
    return crisp.with_rows(rows, np.append(sides, -np.inf), np.append(sides, prices.sum())), counts


def _pieces(costs: Floats, expected: Floats, near: Sequence[float]) -> tuple[Ints, Floats, Floats]:
    """Linear pieces beneath "the sum of the n least" of each row: their row, slope and length."""
    count = costs.shape[1]
    steps = np.ceil(count * np.array(near))
    around = np.concatenate([[-count], -1 - steps[::-1], [-1, 0], steps])
    touch = np.clip(np.round(expected)[:, None] + around, 0, count - 1).astype(int)
    ordered = np.sort(costs, axis=1)
    slopes = np.take_along_axis(ordered, touch, axis=1)
    intercepts = np.take_along_axis(ordered.cumsum(axis=1), touch, axis=1) - (touch + 1) * slopes
    rise = np.diff(slopes)
    crossings = (-np.diff(intercepts) / np.where(rise > 0, rise, 1)).clip(
        touch[:, :-1], touch[:, 1:]
    )
    # Tangents of one slope are one line, which the later of them can stand for.
    crossings = np.maximum.accumulate(np.where(rise > 0, crossings, 0), axis=1)
    lengths = np.diff(crossings, prepend=0, append=count)
    curve, piece = np.nonzero(lengths)
    return curve, slopes[curve, piece], lengths[curve, piece]

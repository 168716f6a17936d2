"""Decompose a counterpart of the warehouse model into a small core and the slots.

The core sees the slots only through *totals* (units put, taken and kept, by item, warehouse and
period) and each warehouse's *handling* cost. Whole totals that the core admits can always be given
slots: units stay for intervals of time, so it is enough that no period holds more than there are.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from alphacut.models.arrays import Floats, Ints
from alphacut.models.program.crisp import Crisp

MOVES = ("put", "take", "keep")
PUT, TAKE, KEEP = range(3)
SLOT_ROWS = ("slot_use", "slot_flow")
NOISE = 1e-11  # of a row's largest number: what is left of rounding when one row copies another


@dataclass(frozen=True, eq=False)
class Decomposition:
    """A program's `core`, with one objective and free `handling` columns, and the way back."""

    core: Crisp
    retained: Ints  # the program's columns that the core keeps, as its first
    moves: Ints  # the program's other columns: (move, item, warehouse, slot, period)
    costs: Floats  # the handling cost of each of `moves`
    totals: Ints  # the core's columns: (move, item, warehouse, period)
    handling: Ints  # the core's columns: (warehouse,)

    def to_core(self, plan: Floats) -> Floats:
        """Return a plan's values in the core, up to the handling columns: cuts add others."""
        moved = plan[self.moves]
        handling = (self.costs * moved).sum(axis=(0, 1, 3, 4))
        return np.concatenate([plan[self.retained], moved.sum(axis=3).ravel(), handling])

    def to_plan(self, core: Floats, moved: Floats) -> Floats:
        plan = np.empty(len(self.retained) + self.moves.size)
        plan[self.retained], plan[self.moves] = core[: len(self.retained)], moved
        return plan

    def rejoined(self) -> Crisp:
        """The whole program again: the core's columns and rows, and then the slots'."""
        core, size = self.core, self.moves.size
        moves = len(core.lower) + np.arange(size).reshape(self.moves.shape)
        joined = core.with_columns(np.zeros(size), np.ones(size), integer=True)
        width, columns = len(joined.lower), np.arange(len(core.lower))
        rented = columns[core.variables["rented"]].reshape(self.totals.shape[2:])
        sums = np.append(self.totals, self.handling)
        terms = _matrix(
            (width, width),
            (self.totals[:, :, :, None], moves, 1.0),
            (self.handling[:, None, None], moves, self.costs),
            (sums, sums, -1.0),
        )
        joined = joined.with_rows(terms[sums], np.zeros(len(sums)), np.zeros(len(sums)))
        return joined.with_rows(*_slot_rows(moves, rented, 1, width))


def shape_of(crisp: Crisp) -> tuple[int, int, int, int]:
    """The numbers of items, warehouses, slots in each, and periods."""
    put, rented = (crisp.variables[name] for name in ("put", "rented"))
    cells, rentals = len(crisp.constraints["slot_use"]), rented.stop - rented.start
    items = (put.stop - put.start) // cells
    periods = len(crisp.constraints["put_away"]) // items
    return items, rentals // periods, cells // rentals, periods


def decompose(crisp: Crisp, cost: Floats, offset: float) -> Decomposition | None:
    """Take the slots out; None if anything but the model's own cost tells them apart."""
    shape = items, warehouses, slots, periods = shape_of(crisp)
    columns = np.arange(len(cost))
    moves = np.stack([columns[crisp.variables[name]].reshape(shape) for name in MOVES])
    rented = columns[crisp.variables["rented"]].reshape(warehouses, periods)
    slot_rows = np.concatenate([crisp.constraints[name] for name in SLOT_ROWS])
    if not _slots_are_plain(crisp, slot_rows, moves, rented):
        return None

    retained = np.delete(columns, moves.ravel())
    kept = np.delete(np.arange(len(crisp.row_lower)), slot_rows)
    rows = sparse.csr_array(sparse.vstack([crisp.matrix[kept], sparse.csr_array(cost[None])]))
    costs = max(crisp.costs[:, moves], key=lambda row: float(np.ptp(row, axis=3).sum()))
    by_totals = _by_totals(rows[:, moves.ravel()], costs)
    if by_totals is None:
        return None

    rows = sparse.csr_array(sparse.hstack([rows[:, retained], by_totals]))
    count = 3 * items * warehouses * periods
    totals = len(retained) + np.arange(count).reshape(3, items, warehouses, periods)
    free = np.full(warehouses, np.inf)
    core = Crisp(
        matrix=rows[:-1],
        row_lower=crisp.row_lower[kept],
        row_upper=crisp.row_upper[kept],
        lower=np.concatenate([crisp.lower[retained], np.zeros(count), -free]),
        upper=np.concatenate([crisp.upper[retained], np.full(count, slots), free]),
        integer=np.concatenate([crisp.integer[retained], np.ones(count, bool), free == 0]),
        costs=rows[-1:].toarray(),
        offsets=np.array([offset]),
        variables={
            name: slice(*np.searchsorted(retained, [span.start, span.stop]).tolist())
            for name, span in crisp.variables.items()
            if name not in MOVES
        },
        constraints={
            name: np.searchsorted(kept, indices)
            for name, indices in crisp.constraints.items()
            if name not in SLOT_ROWS
        },
    )
    # Summed over a warehouse, the slots' rows are those of one slot that holds `slots` units.
    summed = _slot_rows(
        totals[:, :, :, None], np.searchsorted(retained, rented), slots, rows.shape[1]
    )
    handling = len(retained) + count + np.arange(warehouses)
    return Decomposition(core.with_rows(*summed), retained, moves, costs, totals, handling)


def _slot_rows(
    moves: Ints, rented: Ints, room: int, width: int
) -> tuple[sparse.csr_array, Floats, Floats]:
    """The rows `slot_use` and `slot_flow` as the model writes them, with their bounds."""
    put, take, keep = moves
    use = np.arange(put[0].size).reshape(put[0].shape)
    flow = use.size + np.arange(put.size).reshape(put.shape)
    height = use.size + flow.size
    matrix = _matrix(
        (height, width),
        (use, put, 1.0),
        (use[..., 1:], keep[..., :-1], 1.0),
        (use, rented[:, None], -float(room)),
        (flow, keep, 1.0),
        (flow, take, 1.0),
        (flow, put, -1.0),
        (flow[..., 1:], keep[..., :-1], -1.0),
    )
    return matrix, np.where(np.arange(height) < use.size, -np.inf, 0.0), np.zeros(height)


def _matrix(shape: tuple[int, int], *blocks: tuple[Ints, Ints, Floats | float]) -> sparse.csr_array:
    """From rows, columns and values, which broadcast together within each block."""
    spread = zip(*(np.broadcast_arrays(*block) for block in blocks), strict=True)
    row, column, value = (np.concatenate([part.ravel() for part in parts]) for parts in spread)
    matrix = sparse.csr_array((value, (row, column)), shape=shape)
    matrix.eliminate_zeros()
    return matrix


def _slots_are_plain(crisp: Crisp, rows: Ints, moves: Ints, rented: Ints) -> bool:
    """Whether no slot has been fixed, and no slot's row eased."""
    matrix, lower, upper = _slot_rows(moves, rented, 1, len(crisp.lower))
    return bool(
        (crisp.lower[moves] == 0).all()
        and (crisp.upper[moves] == 1).all()
        and crisp.integer[moves].all()
        and crisp.integer[rented].all()
        and (crisp.upper[rented] <= 1).all()
        and np.array_equal(crisp.row_lower[rows], lower)
        and np.array_equal(crisp.row_upper[rows], upper)
        and (crisp.matrix[rows] - matrix).count_nonzero() == 0
    )


def _by_totals(rows: sparse.csr_array, costs: Floats) -> sparse.csr_array | None:
    """Rows over the moves, rewritten over the totals and the handling costs, if they can be."""
    slots, warehouses = costs.shape[3], costs.shape[2]
    groups = np.arange(costs.size // slots).reshape(costs[:, :, :, :1].shape)
    group = np.broadcast_to(groups, costs.shape).ravel()
    spread = sparse.csr_array((np.ones(costs.size), (group, np.arange(costs.size))))
    first = np.arange(costs.size).reshape(costs.shape)[:, :, :, 0].ravel()

    # What differs from slot to slot must be a share of the handling cost.
    uneven = (costs - costs[:, :, :, :1]).ravel()
    differing = rows - rows[:, first] @ spread
    shares = sparse.csr_array((differing @ uneven / (uneven @ uneven or 1.0))[:, None])
    noise = NOISE * abs(rows).max(axis=1).toarray()
    unexplained = differing - shares @ sparse.csr_array(uneven[None])
    if (abs(unexplained).max(axis=1).toarray() > noise).any():
        return None
    even = (rows[:, first] - shares @ sparse.csr_array(costs.ravel()[first][None])).tocoo()
    even.data[np.abs(even.data) <= noise[even.row]] = 0.0
    even.eliminate_zeros()
    return sparse.csr_array(sparse.hstack([even, *[shares] * warehouses]))

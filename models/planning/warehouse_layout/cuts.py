"""Valid inequalities: rows that every whole-number plan meets and the relaxation does not.

For one item, let L[t] be all that is late, and D[s..e] the demand of the periods s to e.

    rounding     L[e] ≥ f·(⌈D[s..e]⌉ − taken in s..e),  f the fraction of D[s..e]
    lot sizing   stock[s−1] + Σ L[t] + Σ min(make[t], D[t..e]·setup[t]) ≥ D[s..e],  t in s..e

The second holds since, from the first period that has a setup, D[t..e] covers the rest. Demand is
read from the program's own rows, so the cuts follow whatever a method has done to them.
"""

from dataclasses import replace
from functools import reduce
from operator import add

import numpy as np
from scipy import sparse

from alphacut.models.arrays import Floats, Ints
from alphacut.models.planning.warehouse_layout.decomposition import KEEP, PUT, TAKE, Decomposition
from alphacut.models.program.crisp import Crisp

MAX_WINDOW = 3  # periods; longer windows add rows and seldom any bound
MIN_FRACTION = 1e-3  # a smaller fraction of a unit may be rounding


def with_cuts(parts: Decomposition) -> Decomposition:
    """Add to the core each family of cuts that its rows show to be valid."""
    core = parts.core
    items, periods = parts.totals.shape[1], parts.totals.shape[3]
    columns = np.arange(len(core.lower))

    def by_item(entries: Ints) -> Ints:
        return entries.reshape(items, -1, periods)

    late, make, setup = (by_item(columns[core.variables[v]]) for v in ("late", "make", "setup"))
    rows = {name: by_item(core.constraints[name]) for name in ("demand", "picked", "put_away")}
    if (core.lower[late] < 0).any() or (core.lower[make] < 0).any():
        return parts

    width = len(columns)
    before = sparse.kron(sparse.eye_array(items), sparse.eye_array(periods, k=-1), "csr")
    served = _sums(parts.totals[TAKE], width) + _sums(late, width) - before @ _sums(late, width)
    sources = np.concatenate([rows["demand"], rows["picked"]], axis=1)
    demand = _least(core, served, _sums(sources, len(core.row_lower))).reshape(items, periods)
    if not np.isfinite(demand).all():
        return parts

    unstored = _sums(make, width) - _sums(parts.totals[PUT], width)
    stored_was_made = _least(core, unstored, -_sums(rows["put_away"], len(core.row_lower))) >= 0
    closed = replace(core, upper=np.where(np.isin(columns, setup), 0.0, core.upper))
    limits = _sums(core.constraints["production_limit"][:, None, None], len(core.row_lower))
    made_was_set_up = _least(closed, -_sums(make.reshape(-1, 1, 1), width), -limits) >= 0

    core = _rounding_cuts(core, demand, parts.totals[TAKE], late)
    if stored_was_made.all() and made_was_set_up.all() and core.integer[setup].all():
        core = _lot_cuts(core, demand, parts.totals[KEEP], late, make, setup)
    return replace(parts, core=core)


def _sums(entries: Ints, width: int) -> sparse.csr_array:
    """A row for each place on the first and last axes, which adds up the entries on the middle."""
    first, _, last = entries.shape
    row = np.broadcast_to(np.arange(first * last).reshape(first, 1, last), entries.shape)
    cells = (row.ravel(), entries.ravel())
    return sparse.csr_array((np.ones(entries.size), cells), shape=(first * last, width))


def _least(crisp: Crisp, sums: sparse.csr_array, weights: sparse.csr_array) -> Floats:
    """Lower bounds on sums·x, from weighted rows that equal it but for some bounded terms."""

    def lowest(matrix: sparse.csr_array, lower: Floats, upper: Floats) -> Floats:
        matrix.eliminate_zeros()
        cells = matrix.tocoo()
        ends = np.where(cells.data > 0, lower[cells.col], upper[cells.col])
        return np.bincount(cells.row, cells.data * ends, matrix.shape[0]).astype(float)

    rest = sparse.csr_array(sums - weights @ crisp.matrix)
    from_rows = lowest(weights, crisp.row_lower, crisp.row_upper)
    return from_rows + lowest(rest, crisp.lower, crisp.upper)


def _terms(columns: Ints, width: int, weight: Floats | None = None) -> sparse.csr_array:
    """A row for each item, the first axis: all its columns, times the item's weight."""
    sums = _sums(columns.reshape(len(columns), -1, 1), width)
    return sums if weight is None else sparse.csr_array(sums * weight[:, None])


def _rounding_cuts(core: Crisp, demand: Floats, taken: Ints, late: Ints) -> Crisp:
    width = len(core.lower)
    for first, last in zip(*np.triu_indices(demand.shape[1]), strict=True):
        window = slice(first, last + 1)
        wanted = demand[:, window].sum(axis=1)
        fraction = wanted % 1
        rows = _terms(late[..., last], width) + _terms(taken[..., window], width, fraction)
        useful = np.flatnonzero(fraction > MIN_FRACTION)
        least = (fraction * np.ceil(wanted))[useful]
        core = core.with_rows(rows[useful], least, np.full(len(useful), np.inf))
    return core


def _lot_cuts(
    core: Crisp, demand: Floats, kept: Ints, late: Ints, make: Ints, setup: Ints
) -> Crisp:
    items, shifts, periods = make.shape
    for last in range(periods):
        window = np.arange(max(last + 1 - MAX_WINDOW, 0), last + 1)
        wanted = demand[:, window[::-1]].cumsum(axis=1)[:, ::-1]
        # A column for each min(make, D·setup).
        count = items * shifts * len(window)
        useful = len(core.lower) + np.arange(count).reshape(items, shifts, -1)
        core = core.with_columns(np.zeros(count), np.full(count, np.inf))
        width, each = len(core.lower), (count, 1)
        most = np.broadcast_to(np.maximum(wanted, 0)[:, None], useful.shape).ravel()
        for limit in (
            _terms(make[..., window].reshape(each), width),
            _terms(setup[..., window].reshape(each), width, most),
        ):
            rows = limit - _terms(useful.reshape(each), width)
            core = core.with_rows(rows, np.zeros(count), np.full(count, np.inf))
        for i, first in enumerate(window):
            cover = [useful[..., i:], late[..., window[i:]], kept[..., max(first - 1, 0) : first]]
            rows = reduce(add, (_terms(columns, width) for columns in cover))
            core = core.with_rows(rows, wanted[:, i], np.full(items, np.inf))
    return core

"""Lagrangian decomposition of a relaxation by period: programs whose optima add up to a bound.

Only the network ties the periods together. Each gets a copy of it and a share of its cost. The
shares add up to the whole, so the bound holds however they are chosen; choosing them from the
linear relaxation's duals makes it at least as high as that relaxation's.
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from alphacut.models.arrays import Flags, Floats
from alphacut.models.planning.network_redesign.relaxation import Relaxation
from alphacut.models.program.crisp import Crisp

_SHARED = -1


def by_period(relaxation: Relaxation, duals: Floats) -> Iterator[tuple[Flags, Crisp]]:
    """Each period's columns of the relaxation, and its program, in which orders may be split."""
    crisp, periods = relaxation.with_split_orders(), relaxation.active.shape[1]
    shared = np.zeros(len(crisp.lower), dtype=bool)
    for network in (relaxation.switch, relaxation.expand, relaxation.active, relaxation.level):
        shared[network] = True

    # Without the network, a row or column belongs to the period whose orders it is linked to.
    local = sparse.csr_array(crisp.matrix.multiply(~shared))
    local.eliminate_zeros()
    row, column = local.nonzero()
    nodes = sum(local.shape)  # the columns, then the rows
    links = sparse.csr_array((np.ones(len(row)), (len(shared) + row, column)), (nodes, nodes))
    parts, part = connected_components(links, directed=False)
    part_period = np.zeros(parts, dtype=np.int64)
    part_period[part[relaxation.assign]] = np.arange(periods)[:, None]
    column_period = np.where(shared, _SHARED, part_period[part[: len(shared)]])
    row_period = np.where(np.diff(local.indptr) == 0, _SHARED, part_period[part[len(shared) :]])

    shares = np.array([(duals * (row_period == t)) @ crisp.matrix for t in range(periods)])
    shares += (crisp.costs - shares.sum(axis=0)) / periods
    for period, share in enumerate(shares):
        rows = np.isin(row_period, (period, _SHARED))
        kept = np.isin(column_period, (period, _SHARED))
        matrix, costs = crisp.matrix[rows][:, kept], np.where(shared, share, crisp.costs)[:, kept]
        bounds = crisp.row_lower[rows], crisp.row_upper[rows], crisp.lower[kept], crisp.upper[kept]
        yield kept, Crisp(matrix, *bounds, crisp.integer[kept], costs, crisp.offsets / periods)

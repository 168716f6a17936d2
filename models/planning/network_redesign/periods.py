"""Split a relaxation into one program for each period, whose optima add up to a bound.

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
    for columns in (relaxation.switch, relaxation.expand, relaxation.active, relaxation.level):
        shared[columns] = True

    # Without the network, a row or column belongs to the period whose orders it is linked to.
    own = sparse.csr_array(crisp.matrix.multiply(~shared))
    own.eliminate_zeros()
    row, column = own.nonzero()
    nodes = sum(own.shape)  # the columns, then the rows
    links = sparse.csr_array((np.ones(len(row)), (len(shared) + row, column)), (nodes, nodes))
    parts, part = connected_components(links, directed=False)
    period_of = np.zeros(parts, dtype=np.int64)
    period_of[part[relaxation.assign]] = np.arange(periods)[:, None]
    of_column = np.where(shared, _SHARED, period_of[part[: len(shared)]])
    of_row = np.where(np.diff(own.indptr) == 0, _SHARED, period_of[part[len(shared) :]])

    shares = np.array([(duals * (of_row == at)) @ crisp.matrix for at in range(periods)])
    shares += (crisp.costs - shares.sum(axis=0)) / periods
    for period, share in enumerate(shares):
        rows, kept = np.isin(of_row, (period, _SHARED)), np.isin(of_column, (period, _SHARED))
        yield (
            kept,
            Crisp(
                crisp.matrix[rows][:, kept],
                crisp.row_lower[rows],
                crisp.row_upper[rows],
                crisp.lower[kept],
                crisp.upper[kept],
                crisp.integer[kept],
                np.where(shared, share, crisp.costs)[:, kept],
                crisp.offsets / periods,
            ),
        )

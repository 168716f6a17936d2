"""Which columns each row of a program holds, and which periods of each series of them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from alphacut.models.arrays import Flags, Ints
from alphacut.models.program.form import CONSTANT, Program


def signs_of(program: Program) -> sparse.csr_array:
    """The sign of each column in each row. A parameter is taken to be positive."""
    terms, matrix = program.terms, program.crisp.matrix
    terms = terms.only((terms.row < program.rows) & (terms.column != CONSTANT))
    cells = np.where(terms.weight > 0, 1.0, -1.000001), (terms.row, terms.column)
    signs = sparse.csr_array(2 * matrix.sign() + sparse.csr_array(cells, matrix.shape).sign())
    signs.eliminate_zeros()
    return sparse.csr_array(signs.sign())


def greatest(groups: ArrayLike, values: ArrayLike, count: int, otherwise: int) -> Ints:
    """The greatest of the values in each of `count` groups, and at least `otherwise`."""
    result = np.full(count, otherwise)
    np.maximum.at(result, np.asarray(groups), values)
    return result


@dataclass(frozen=True, eq=False)
class Runs:
    """What one row holds of one series: entries of a variable that differ only in their period.

    Attributes:
        column: The latest of them.
        mixed: Whether their signs differ.
        of_entry: For each entry that was given, its run.
    """

    row: Ints
    column: Ints
    count: Ints
    first: Ints
    last: Ints
    mixed: Flags
    of_entry: Ints

    @property
    def carries(self) -> Flags:
        """Whether the row takes one period's amount from another's, as a balance does its stock."""
        return np.asarray((self.count == 2) & self.mixed)


def runs_in(entries: sparse.coo_array, series: Ints, positions: Ints) -> Runs:
    """The runs among some entries of `signs_of`, given each column's series and period."""
    row, column = entries.row.astype(np.int64), entries.col.astype(np.int64)
    order = np.lexsort((positions[column], series[column], row))
    opens = np.diff(np.stack([row, series[column]])[:, order], prepend=-2).any(axis=0)
    of_entry = np.empty(len(order), dtype=np.int64)
    of_entry[order] = np.cumsum(opens) - 1
    starts, count = np.flatnonzero(opens), np.bincount(of_entry)
    first, last = order[starts], order[starts + count - 1]
    mixed = np.abs(np.bincount(of_entry, entries.data)) < count
    ends = positions[column[first]], positions[column[last]]
    return Runs(row[last], column[last], count, *ends, mixed, of_entry)


def entries_of(signs: sparse.csr_array, chosen: Flags) -> sparse.coo_array:
    """The entries in the chosen columns."""
    every = signs.tocoo()
    kept = chosen[every.col]
    return sparse.coo_array((every.data[kept], (every.row[kept], every.col[kept])), signs.shape)

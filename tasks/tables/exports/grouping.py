"""One entry from all the rows that have the same labels."""

from dataclasses import replace

import numpy as np

from alphacut.models.arrays import Floats
from alphacut.tasks.tables.column import Codes
from alphacut.tasks.tables.exports.settings import Combine
from alphacut.tasks.tables.parsed import ParsedTable

_DIGITS = 14  # of a sum that are kept; a float has about one more


def combined(table: ParsedTable, how: Combine) -> ParsedTable:
    """Combine the rows of each entry, point by point. The entry stands at the first of them."""
    keys, gaps = table.keys(table.columns), table.is_gap
    # A row without a number counts only if its entry has no other.
    order = np.lexsort((gaps, keys)) if gaps.any() else np.argsort(keys, kind="stable")
    opens = np.diff(keys[order], prepend=-1) != 0
    counted = opens | ~gaps[order]
    order, starts = order[counted], np.flatnonzero(opens[counted])
    firsts = order[starts]
    crisp = (table.numbers[:, 0] == table.numbers[:, 3]).all()
    numbers = _reduced(table.numbers[order, : 1 if crisp else 4], starts, how)
    in_turn = np.argsort(firsts)
    numbers = np.broadcast_to(numbers, (len(starts), 4))[in_turn]
    return replace(table.only(firsts[in_turn]), numbers=numbers)


def _reduced(numbers: Floats, starts: Codes, how: Combine) -> Floats:
    if how in ("min", "max"):
        return (np.minimum if how == "min" else np.maximum).reduceat(numbers, starts)
    counts = np.diff(starts, append=len(numbers))[:, None]
    sums = np.add.reduceat(numbers, starts, dtype=np.longdouble).astype(float)
    # Rounded, so that 0.1 + 0.2 is the 0.3 that a person would type, whatever the order of the
    # rows, and an order that was returned in full leaves exactly 0.
    size = np.add.reduceat(np.abs(numbers).max(axis=1, keepdims=True), starts)
    scale = 10 ** np.clip(_DIGITS - np.ceil(np.log10(size + 1e-300)), 0, 22)
    sums = np.where(counts > 1, np.round(sums * scale) / scale + 0.0, sums)
    return sums / counts if how == "mean" else sums

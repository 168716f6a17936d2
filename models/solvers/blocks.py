"""Solve one program for many draws: split it into blocks, bunch the small ones, solve the rest.

Blocks with the same matrix, such as one for each product, form a family and share their bases.
Every choice here goes by counts and never by time, so the plans depend on the draws alone.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from alphacut.models.arrays import Flags, Floats, Ints
from alphacut.models.outcome import Limits
from alphacut.models.solvers.bunching import Bunching, SmallLps
from alphacut.models.solvers.lexicographic import GoalData, Goals, solve_in_turn
from alphacut.models.uncertainty.sampling import stream

MAX_ROWS, MAX_COLUMNS = 48, 256  # of a block that is bunched
MAX_ENTRY = 1e5  # a matrix with an entry this far from 1 needs the solver's scaling
MIN_LPS = 64  # in a family, for each so many families, before bases are worth finding
FAMILIES = 8
WHOLE = 1e-9  # a value this near to a whole number is one
MISS_WEIGHT = 100.0  # in a tie, a miss is the last choice

Bunchings = dict[bytes, Bunching]  # the bases found so far, by the signature of a family


@dataclass(frozen=True, eq=False)
class _Family:
    signature: bytes
    matrix: Floats
    blocks: Ints
    rows: Ints  # (rows of a block, blocks)
    columns: Ints


def blocks_of(matrix: sparse.csr_array) -> tuple[int, Ints, Ints]:
    """The number of parts that share no entry, and the part of each row and of each column."""
    height, width = matrix.shape
    row = np.repeat(np.arange(height), np.diff(matrix.indptr))
    links = np.ones(matrix.nnz), (row, height + matrix.indices)
    graph = sparse.coo_array(links, shape=(height + width, height + width))
    count, block = connected_components(graph, directed=False)
    return count, block[:height].astype(np.int64), block[height:].astype(np.int64)


def tie_weights(blocks: Ints, lower: Floats, upper: Floats, is_miss: Flags) -> Floats:
    """Weights with no pattern, by a column's place in its block. They pull it toward a bound."""
    order = np.argsort(blocks, kind="stable")
    place = np.empty(len(blocks), dtype=int)
    place[order] = np.arange(len(blocks)) - np.searchsorted(blocks[order], blocks[order])
    weights = stream("ties").uniform(1, 2, place.max(initial=0) + 1)[place]
    toward = np.where(np.isfinite(lower), 1.0, np.where(np.isfinite(upper), -1.0, 0.0))
    return np.asarray(weights * toward * np.where(is_miss, MISS_WEIGHT, 1.0))


class BlockSolver:
    """One program's blocks. The last `misses` columns stand for what its rows are missed by."""

    def __init__(self, goals: Goals, upper: Floats, misses: int) -> None:
        matrix = goals.matrix
        height, width = matrix.shape
        row = np.repeat(np.arange(height), np.diff(matrix.indptr))
        self._count, self._row_block, self._column_block = blocks_of(matrix)
        is_miss = np.arange(width) >= width - misses
        ties = tie_weights(self._column_block, goals.lower, upper, is_miss)
        self.goals = replace(goals, ties=ties)
        self._integer = np.bincount(self._column_block, goals.integer, self._count) > 0
        sizes = np.abs(matrix.data)
        unfit = (sizes > MAX_ENTRY) | ((sizes < 1 / MAX_ENTRY) & (sizes > 0))
        unfit[goals.moving] = True
        self._families = self._find_families(row, np.unique(self._row_block[row[unfit]]))

    def _find_families(self, row: Ints, unfit: Ints) -> list[_Family]:
        goals, entries = self.goals, self.goals.matrix
        rows, columns, places = (
            _members(blocks, self._count)
            for blocks in (self._row_block, self._column_block, self._row_block[row])
        )
        found: dict[bytes, tuple[Floats, list[int]]] = {}
        for block in np.setdiff1d(np.arange(self._count), unfit).tolist():
            own_rows, own, inside = rows[block], columns[block], places[block]
            if len(own_rows) > MAX_ROWS or len(own) > MAX_COLUMNS:
                continue
            matrix = np.zeros((len(own_rows), len(own)))
            cells = own_rows.searchsorted(row[inside]), own.searchsorted(entries.indices[inside])
            matrix[cells] = entries.data[inside]
            parts = (np.array(matrix.shape), matrix, goals.priority[own], goals.ties[own])
            signature = b"".join(part.tobytes() for part in parts)
            found.setdefault(signature, (matrix, []))[1].append(block)
        return [
            _Family(
                signature,
                matrix,
                np.array(blocks),
                *(np.array([members[block] for block in blocks]).T for members in (rows, columns)),
            )
            for signature, (matrix, blocks) in found.items()
        ]

    def solve(
        self, data: GoalData, bunchings: Bunchings, limits: Limits, relaxed: Flags | None = None
    ) -> Floats:
        """The plans, as (columns, draws). `relaxed` says which need not be whole, in that shape.

        Raises:
            UnsolvedError: A draw has no proven optimum.
        """
        count = len(data)
        plans = np.zeros((len(self.goals.lower), count))
        unsolved = np.ones((self._count, count), dtype=bool)
        enough = MIN_LPS * (1 + len(self._families) // FAMILIES)
        for family in self._families:
            if len(family.blocks) * count >= enough:
                self._bunch(family, data, bunchings, limits, plans, unsolved)

        # The relaxation of a block is tried first, since its optimum is often whole anyway.
        self._in_place(self.goals, data, unsolved & ~self._integer[:, None], limits, plans)
        if self._integer.any():
            whole = np.broadcast_to(self.goals.integer[:, None], plans.shape)
            whole = whole if relaxed is None else whole & ~relaxed
            columns, draws = np.nonzero(whole & (np.abs(plans - plans.round()) > WHOLE))
            unsolved[self._column_block[columns], draws] = True
            plans[whole] = plans[whole].round()
            for block in np.flatnonzero(self._integer & unsolved.any(axis=1)).tolist():
                self._branch(block, whole, data, unsolved[block], limits, plans)
        return plans

    def _bunch(
        self,
        family: _Family,
        data: GoalData,
        bunchings: Bunchings,
        limits: Limits,
        plans: Floats,
        unsolved: Flags,
    ) -> None:
        if family.signature not in bunchings:
            own = family.columns[:, 0]
            settings = self.goals.priority[own], self.goals.ties[own], limits.threads
            bunchings[family.signature] = Bunching(family.matrix, *settings)
        if not (bunching := bunchings[family.signature]).useful:
            return
        for part in self._alike(family, data):
            found, solved = bunching.solve(self._small_lps(part, data))
            shape = len(part.blocks), len(data)
            plans[part.columns] = found.reshape(-1, *shape)
            unsolved[part.blocks] = ~solved.reshape(shape)

    def _numbers(self, family: _Family, data: GoalData) -> list[Floats]:
        """In the order of `SmallLps`, each as (numbers, blocks, draws or 1)."""
        rows, columns = family.rows, family.columns
        lower = self.goals.lower[columns, None], data.row_lower[rows]
        return [*lower, data.upper[columns], data.row_upper[rows], data.costs[columns]]

    def _alike(self, family: _Family, data: GoalData) -> list[_Family]:
        """The family's blocks, grouped by which of their bounds are infinite."""
        if len(family.blocks) == 1:
            return [family]
        infinite = np.isinf(np.vstack(self._numbers(family, data.only(np.zeros(1, int)))))[..., 0]
        if (infinite == infinite[:, :1]).all():
            return [family]
        kind = np.unique(infinite, axis=1, return_inverse=True)[1].ravel()
        groups = (kind == number for number in range(kind.max() + 1))
        return [
            replace(
                family,
                blocks=family.blocks[own],
                rows=family.rows[:, own],
                columns=family.columns[:, own],
            )
            for own in groups
        ]

    def _small_lps(self, family: _Family, data: GoalData) -> SmallLps:
        parts, shape = self._numbers(family, data), (len(family.blocks), len(data))
        varying = [np.asarray((part != part[:, :1, :1]).any(axis=(1, 2))) for part in parts]
        pairs = zip(parts, varying, strict=True)
        values = [np.broadcast_to(part[own], (own.sum(), *shape)) for part, own in pairs]
        fixed = [(parts[low] == parts[low + 2]).all(axis=(1, 2)) for low in (0, 1)]
        return SmallLps(
            np.concatenate([part[:, 0, 0] for part in parts]),
            np.concatenate(varying),
            np.concatenate(values).reshape(-1, shape[0] * shape[1]),
            np.concatenate(fixed),
        )

    def _in_place(
        self, goals: Goals, data: GoalData, unsolved: Flags, limits: Limits, plans: Floats
    ) -> None:
        """Solve the blocks that are still open as one program, in the draws where any is."""
        blocks, draws = np.asarray(unsolved.any(axis=1)), np.flatnonzero(unsolved.any(axis=0))
        if not len(draws):
            return
        rows = np.flatnonzero(blocks[self._row_block])
        columns = np.flatnonzero(blocks[self._column_block])
        part, entries = goals.part(rows, columns)
        numbers = data.part(rows, columns, entries)
        numbers = numbers if len(draws) == len(data) else numbers.only(draws)
        plans[columns if len(draws) == len(data) else np.ix_(columns, draws)] = solve_in_turn(
            part, numbers, limits
        )

    def _branch(
        self, block: int, whole: Flags, data: GoalData, draws: Flags, limits: Limits, plans: Floats
    ) -> None:
        """Solve one mixed-integer block, with the draws grouped by which columns must be whole."""
        inside = self._column_block == block
        kinds, kind = np.unique(whole[inside], axis=1, return_inverse=True)
        for number in np.unique(kind.ravel()[draws]):
            integer = np.zeros(len(inside), dtype=bool)
            integer[inside] = kinds[:, number]
            unsolved = np.zeros((self._count, len(draws)), dtype=bool)
            unsolved[block] = draws & (kind.ravel() == number)
            self._in_place(replace(self.goals, integer=integer), data, unsolved, limits, plans)


def _members(blocks: Ints, count: int) -> list[Ints]:
    """For each block, the places that belong to it, in order."""
    order = np.argsort(blocks, kind="stable")
    return np.split(order, np.cumsum(np.bincount(blocks, minlength=count))[:-1])

"""One period's recourse: the program that decides it, and what it then adds to the measures."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from alphacut.models.arrays import Flags, Floats, Ints
from alphacut.models.evaluation.measures import Measures
from alphacut.models.evaluation.misses import REQUIREMENT
from alphacut.models.evaluation.played import Matrix, matrix_of
from alphacut.models.evaluation.timing import Timing
from alphacut.models.outcome import Limits
from alphacut.models.program.crisp import TOLERANCE, unlimited
from alphacut.models.program.form import Terms
from alphacut.models.solvers.blocks import BlockSolver, Bunchings
from alphacut.models.solvers.lexicographic import GoalData, Goals


def _adding(terms: Terms, rows: Ints, height: int) -> Matrix:
    """Multiplies a value for each term by its weight, and adds it to its place in `rows`."""
    return matrix_of(terms.weight, rows, np.arange(len(rows)), (height, len(rows)))


class Effect:
    """What some columns add to the measures, once their values are known.

    `fixed` and `drawn` are their terms without and with a drawn number, by place in `columns`.
    """

    def __init__(self, measures: Measures, coefficients: Floats, columns: Ints) -> None:
        place = np.full(measures.model.program.columns + 1, -1)
        place[columns] = np.arange(len(columns))
        terms = replace(measures.terms, column=place[measures.terms.column], weight=coefficients)
        self.columns, own = columns, terms.column >= 0
        self.fixed = terms.only(own & ~measures.is_drawn)
        self.drawn = terms.only(own & measures.is_drawn)
        self._rows = np.unique(terms.row[own])
        fixed, drawn = (np.searchsorted(self._rows, part.row) for part in (self.fixed, self.drawn))
        shape = len(self._rows), len(columns)
        self._matrix = matrix_of(self.fixed.weight, fixed, self.fixed.column, shape)
        self._adding = _adding(self.drawn, drawn, len(self._rows))

    def add(self, totals: Floats, decided: Floats, values: Floats) -> None:
        """Add to the measures `totals`, given the columns' and the parameters' values."""
        added = self._matrix @ decided
        if len(self.drawn.row):
            added += self._adding @ (values[self.drawn.parameter] * decided[self.drawn.column])
        totals[self._rows] += added


class Stage:
    """Minimises a period's cost plus its priced misses, with all that came before it fixed.

    Args:
        measures: What is measured.
        timing: When each row, column and number falls.
        number: The period, or `timing.end`.
        effect: That of the period's recourse.
        prices: By side of `measures`, what the penalty is multiplied by, or NaN.
        keeps_unpriced: Whether a side with no price is kept as far as can be. If not, it must hold.
        exact_demand: Whether no more than the demand may be delivered.
    """

    def __init__(
        self,
        measures: Measures,
        timing: Timing,
        number: int,
        effect: Effect,
        prices: Floats,
        keeps_unpriced: bool,
        exact_demand: bool = False,
    ) -> None:
        crisp, columns, self.effect = measures.model.program.crisp, effect.columns, effect
        steers = np.zeros(measures.count, dtype=bool)
        steers[effect.fixed.row] = steers[effect.drawn.row] = True
        steers[measures.objective :] = False
        steers[: measures.objective] &= timing.rows[measures.rows] == number
        self._rows, row_of = np.flatnonzero(steers), np.cumsum(steers) - 1
        chosen = np.flatnonzero(steers[measures.place] & (keeps_unpriced | ~np.isnan(prices)))
        sides, width = measures.sides.only(chosen), len(columns)
        self._prices, self._sign = np.nan_to_num(prices[chosen]), sides.sign
        self._missed = row_of[measures.place[chosen]]
        self._exact = self._missed[sides.demand & exact_demand]

        fixed, self._entries = (t.only(steers[t.row]) for t in (effect.fixed, effect.drawn))
        rows = np.concatenate([row_of[self._entries.row], row_of[fixed.row], self._missed])
        places = np.concatenate(
            [self._entries.column, fixed.column, width + np.arange(len(chosen))]
        )
        weights = np.concatenate([0 * self._entries.weight, fixed.weight, -sides.sign])
        shape = len(self._rows), width + len(chosen)
        cells, cell = np.unique(rows * shape[1] + places, return_inverse=True)
        starts = np.searchsorted(cells, np.arange(shape[0] + 1) * shape[1])
        data = np.bincount(cell, weights, len(cells)).astype(float)
        matrix = sparse.csr_array((data, cells % shape[1], starts), shape=shape)
        moving, moved = np.unique(cell[: len(self._entries.row)], return_inverse=True)
        self._fixed_entries = data[moving, None]
        self._adding_entries = _adding(self._entries, moved, len(moving))

        lower = np.append(unlimited(crisp.lower[columns]), np.zeros(len(chosen)))
        self._upper = np.append(unlimited(crisp.upper[columns]), np.full(len(chosen), np.inf))
        integer = np.append(crisp.integer[columns], np.zeros(len(chosen), dtype=bool))
        priority = np.append(np.zeros(width, int), sides.rank * np.isnan(prices[chosen]))
        goals = Goals(matrix, lower, integer, priority, np.zeros(0), moving)
        self._solver = BlockSolver(goals, self._upper, len(chosen))
        self._set_costs(measures, timing, number)

        is_equality = (crisp.row_lower == crisp.row_upper)[measures.rows[self._rows]]
        is_equality[row_of[self._entries.row]] = False
        is_equality &= keeps_unpriced
        self._set_caps(
            measures, chosen, is_equality[self._missed] & (sides.priority == REQUIREMENT)
        )
        self._set_relaxing(is_equality)

    def _set_costs(self, measures: Measures, timing: Timing, number: int) -> None:
        fixed, drawn = (
            t.only(t.row == measures.objective) for t in (self.effect.fixed, self.effect.drawn)
        )
        self._costs = np.bincount(fixed.column, fixed.weight, len(self.effect.columns)).astype(
            float
        )
        unseen = timing.parameters[drawn.parameter] > number
        self._seen, self._unseen = drawn.only(~unseen), drawn.only(unseen)
        self._adding_costs = _adding(self._seen, self._seen.column, len(self._upper))

    def _set_caps(self, measures: Measures, sides: Ints, capped: Flags) -> None:
        """No more demand can be lost than is asked for or owed, or losing it would make stock."""
        goals = self._solver.goals
        self._capped = np.flatnonzero(capped)
        self._idle = (goals.matrix @ np.clip(0.0, goals.lower, self._upper))[:, None]
        asked = np.full(len(measures.judged) + 1, -1)
        asked[measures.measured] = np.arange(measures.asked.start, measures.asked.stop)
        self._asked = asked[measures.judged_of[sides[capped]]]

    def _set_relaxing(self, is_equality: Flags) -> None:
        """A count, such as stock, cannot be whole if its balance holds a draw that is not."""
        goals, width = self._solver.goals, len(self.effect.columns)
        entries = goals.matrix[:, :width].tocoo()
        fractional = ~goals.integer[entries.col] | (entries.data % 1 != 0)
        is_whole = is_equality & (np.bincount(entries.row, fractional, len(is_equality)) == 0)
        counts = (self._upper - goals.lower > 1)[entries.col] & (np.abs(entries.data) == 1)
        chosen = is_whole[entries.row] & counts
        cells = np.ones(chosen.sum()), entries.col[chosen], entries.row[chosen]
        self._relaxing = matrix_of(*cells, goals.matrix.shape[::-1]) if chosen.any() else None

    def decide(
        self,
        totals: Floats,
        values: Floats,
        means: Floats,
        bounds: Floats,
        noise: Floats,
        penalty: float,
        bunchings: Bunchings,
        limits: Limits,
    ) -> Floats:
        """The recourse in each draw, given the measures so far and their rows' two `bounds`.

        A cost that a later period draws counts at its mean, since nothing sees the future. A side
        that is within its row's `noise` of zero is what rounding left, and is taken as zero.
        """
        so_far, width = totals[self._rows], len(self.effect.columns)
        lower, upper = (side[self._rows, None] - so_far for side in bounds)
        for side in (lower, upper):
            np.putmask(side, np.abs(side) <= noise[self._rows, None], 0.0)
        if len(exact := self._exact):
            # Both sides become the one that there is, unless a negative draw asks for less than 0.
            least, most, idle = lower[exact], upper[exact], self._idle[exact]
            lower[exact] = np.where(np.isinf(least), np.minimum(most, idle), least)
            upper[exact] = np.where(np.isinf(most), np.maximum(least, idle), most)
        unseen = self._unseen.weight * means[self._unseen.parameter]
        costs = self._costs + np.bincount(self._unseen.column, unseen, width)
        costs = np.append(costs, penalty * self._prices)[:, None]
        if len(self._seen.row):
            costs = costs + self._adding_costs @ values[self._seen.parameter]
        entries = self._fixed_entries
        if len(entries):
            entries = entries + self._adding_entries @ values[self._entries.parameter]
        most = self._upper[:, None]
        if len(self._capped):
            rows, most = self._missed[self._capped], np.repeat(most, totals.shape[1], axis=1)
            owed = self._sign[self._capped, None] * (self._idle[rows] - lower[rows])
            asked = totals[self._asked] * (self._asked >= 0)[:, None]
            most[width + self._capped] = np.maximum(owed, asked).clip(0)
        relaxed = None
        if self._relaxing is not None:
            sides = np.nan_to_num(lower, neginf=0.0)
            relaxed = self._relaxing @ (np.abs(sides - sides.round()) > TOLERANCE) > 0
        data = GoalData(lower, upper, most, costs, entries)
        plans = self._solver.solve(data, bunchings, limits, relaxed)[:width]
        return np.broadcast_to(plans, (width, totals.shape[1]))

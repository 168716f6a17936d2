"""What remains of a counterpart once some of its columns are held, solved for many states.

The held columns move to the right-hand sides, and a row with no other column is dropped. The method
has by then written its program for the whole model, so no method needs to know of this.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from alphacut.models.arrays import Flags, Floats, Ints
from alphacut.models.outcome import Limits
from alphacut.models.program.crisp import TOLERANCE, Crisp, unlimited
from alphacut.models.program.series import Series
from alphacut.models.solvers.blocks import BlockSolver, Bunchings
from alphacut.models.solvers.lexicographic import (
    GoalData,
    Goals,
    UnsolvedError,
    distinct,
    solve_in_turn,
)
from alphacut.models.solvers.sweep import solve_series

ROUNDING = 1e-3 * TOLERANCE  # the share of its side by which a row that holds may seem missed


@dataclass(frozen=True, eq=False)
class Elasticity:
    """The ways in which a counterpart's rows may give way. `sign` is 1 for an upper side.

    Attributes:
        price: Of a unit missed, or NaN if the side is kept as far as can be, by its `priority`.
        capped: It can be missed by no more than it asks for, or lost demand would make stock.
    """

    row: Ints
    sign: Ints
    price: Floats
    priority: Ints
    capped: Flags

    def only(self, chosen: Flags) -> "Elasticity":
        return Elasticity(*(array[chosen] for array in vars(self).values()))


class Remainder:
    """The programs of a series in their `free` columns, given each one's `state` of the others.

    Attributes:
        columns: The free columns of the series.
    """

    def __init__(
        self, series: Series, objective: int, free: Flags, state: Floats, elasticity: Elasticity
    ) -> None:
        pattern, width = series.pattern, len(free)
        free = np.append(free, np.ones(len(pattern.lower) - width, dtype=bool))
        row, column = pattern.entry_rows, pattern.matrix.indices
        self.columns, self._rows = np.flatnonzero(free), np.unique(row[free[column]])
        self._pattern, self._kept = pattern, np.flatnonzero(free[column])
        entries = np.repeat(pattern.matrix.data[:, None], len(series), axis=1)
        entries[series.moving] = series.entries.T
        self._entries = entries[self._kept]

        held = np.flatnonzero(~free[column] & np.isin(row, self._rows))
        cells = np.ones(len(held)), (self._rows.searchsorted(row[held]), np.arange(len(held)))
        adding = sparse.csr_array(cells, shape=(len(self._rows), len(held)))
        carried = adding @ (entries[held] * state[column[held]])
        lower, upper = (unlimited(a.T[self._rows]) for a in (series.row_lower, series.row_upper))
        self._lower, self._upper = lower - carried, upper - carried
        self._costs = series.costs[:, objective, self.columns].T

        sides = elasticity.only(np.isin(elasticity.row, self._rows))
        self._sides = sides = replace(sides, row=self._rows.searchsorted(sides.row))
        asked = np.where(sides.sign[:, None] > 0, upper[sides.row], lower[sides.row])
        owed = asked - carried[sides.row]
        self._room = ROUNDING * np.maximum(np.abs(asked), np.abs(owed)).clip(1e-3, 1e3)
        most = np.maximum(-sides.sign[:, None] * asked, -sides.sign[:, None] * owed).clip(0)
        self._most = np.where(sides.capped[:, None], most, np.inf)

    def solve(self, bunchings: Bunchings, limits: Limits) -> tuple[Floats, Flags]:
        """The free columns in each state, and which states had to be made elastic.

        Raises:
            UnsolvedError: A state has no proven optimum.
        """
        numbers = self._lower, self._upper, self._most, self._costs, self._entries
        states, copy_of = distinct(GoalData(*numbers))
        solve = self._solve_lps if self._is_lp else self._solve_each
        plans, elastic = solve(states, bunchings, limits)
        if elastic.any():
            sides = self._sides
            priority = sides.priority * np.isnan(sides.price)
            program = self._program(states[elastic], priority, np.nan_to_num(sides.price))
            plans[:, elastic] = self._minimise(*program, bunchings, limits)[: len(plans)]
        return plans[:, copy_of], elastic[copy_of]

    @property
    def _is_lp(self) -> bool:
        return self._pattern.products is None and not self._pattern.integer[self.columns].any()

    def _solve_lps(
        self, states: Ints, bunchings: Bunchings, limits: Limits
    ) -> tuple[Floats, Flags]:
        """Shared bases prove no infeasibility, so that is shown by a least miss above zero."""
        count = len(self._sides.row)
        program = self._program(states, np.ones(count, dtype=int), np.zeros(count))
        plans, misses = np.split(self._minimise(*program, bunchings, limits), [len(self.columns)])
        return plans, np.asarray((misses > self._room[:, states]).any(axis=0))

    def _solve_each(
        self, states: Ints, bunchings: Bunchings, limits: Limits
    ) -> tuple[Floats, Flags]:
        goals, data = self._program(states, np.zeros(0, dtype=int), np.zeros(0))
        sides, costs = (data.row_lower.T, data.row_upper.T), data.costs.T[:, None]
        bounds = goals.lower, data.upper[:, 0], goals.integer
        first, offsets = (sides[0][0], sides[1][0], *bounds), np.zeros((len(states), 1))
        pattern = Crisp(goals.matrix, *first, costs[0], offsets[0], goals.products)
        series = Series(pattern, goals.moving, data.entries.T, *sides, costs, offsets)
        outcomes = solve_series(series, 0, limits)
        for status, cause in zip(outcomes.status, outcomes.causes, strict=True):
            if status not in ("optimal", "infeasible"):
                raise UnsolvedError(status, cause)
        return outcomes.plans.T, np.array(outcomes.status) == "infeasible"

    def _minimise(
        self, goals: Goals, data: GoalData, bunchings: Bunchings, limits: Limits
    ) -> Floats:
        if not self._is_lp:
            return solve_in_turn(goals, data, limits)
        if (data.costs == data.costs[:, :1]).all():
            data = replace(data, costs=data.costs[:, :1])
        solver = BlockSolver(goals, data.upper[:, 0], len(self._sides.row))
        return solver.solve(data, bunchings, limits)

    def _program(self, states: Ints, priority: Ints, prices: Floats) -> tuple[Goals, GoalData]:
        """Some states' programs, with a column for each side's miss if it is given a `priority`."""
        pattern, width, count = self._pattern, len(self.columns), len(priority)
        sides, place = self._sides, self.columns.searchsorted
        row = np.append(self._rows.searchsorted(pattern.entry_rows[self._kept]), sides.row[:count])
        column = np.append(place(pattern.matrix.indices[self._kept]), width + np.arange(count))
        order, own = np.lexsort((column, row)), self._entries[:, states]
        # Only an entry that differs between the states keeps them from sharing their bases.
        moving = np.flatnonzero(np.pad((own != own[:, :1]).any(axis=1), (0, count))[order])
        weights = np.append(own[:, 0], -sides.sign[:count])[order]
        starts = row[order].searchsorted(np.arange(len(self._rows) + 1))
        shape = len(self._rows), width + count
        products = pattern.products and pattern.products.among(self.columns)
        goals = Goals(
            sparse.csr_array((weights, column[order], starts), shape=shape),
            np.pad(unlimited(pattern.lower[self.columns]), (0, count)),
            np.pad(pattern.integer[self.columns], (0, count)),
            np.pad(priority, (width, 0)),
            np.zeros(width + count),
            moving,
            products,
        )

        def by_state(shared: Floats) -> Floats:
            return np.broadcast_to(shared[:, None], (len(shared), len(states)))

        most = by_state(unlimited(pattern.upper[self.columns])), self._most[:count, states]
        costs = self._costs[:, states], by_state(prices)
        bounds = self._lower[:, states], self._upper[:, states], np.vstack(most)
        return goals, GoalData(*bounds, np.vstack(costs), own[order[moving]])

"""The warehouse model's strategy: the Solver that methods and fronts see."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from alphacut.models.arrays import Floats
from alphacut.models.outcome import Limits, Outcome
from alphacut.models.planning.warehouse_layout.cuts import with_cuts
from alphacut.models.planning.warehouse_layout.decomposition import decompose, shape_of
from alphacut.models.planning.warehouse_layout.price_and_branch import PriceAndBranch
from alphacut.models.planning.warehouse_layout.state import SearchState, bounded
from alphacut.models.program.crisp import Crisp, Solver
from alphacut.models.solvers.session import Session

MIN_PLACES = 40  # items × slots × periods, over all warehouses: HiGHS needs no help with so few
MAX_STAYS = 30_000_000  # items × slots × kinds of stay, of which a few arrays are held


def solver_for(crisp: Crisp) -> Solver:
    """Choose price and branch, unless the program is too small to gain or too large to fit."""
    items, warehouses, slots, periods = shape_of(crisp)
    places = items * warehouses * slots * periods
    suits = places > MIN_PLACES and places * (periods + 3) // 2 <= MAX_STAYS
    return SlotSolver(crisp) if suits else Session(crisp)


class SlotSolver:
    """A Solver for any counterpart. What price and branch cannot finish goes to HiGHS whole."""

    def __init__(self, crisp: Crisp) -> None:
        self.crisp = replace(crisp, products=None)
        self.cost, self.offset = np.zeros(len(crisp.lower)), 0.0

    def set_cost(self, cost: Floats, offset: float = 0.0) -> None:
        self.cost, self.offset = np.array(cost, dtype=float), float(offset)

    def set_bounds(self, columns: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> None:
        self.crisp = bounded(self.crisp, np.asarray(columns, dtype=int), lower, upper)

    def set_row_bounds(self, rows: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> None:
        indices = np.asarray(rows, dtype=int)
        row_lower, row_upper = self.crisp.row_lower.copy(), self.crisp.row_upper.copy()
        row_lower[indices], row_upper[indices] = lower, upper
        self.crisp = replace(self.crisp, row_lower=row_lower, row_upper=row_upper)

    def solve(self, limits: Limits, start: Floats | None = None) -> Outcome:
        program = replace(self.crisp, costs=self.cost[None], offsets=np.array([self.offset]))
        state = SearchState(program, limits)
        if start is not None:
            state.offer(start)
        if parts := decompose(self.crisp, self.cost, self.offset):
            PriceAndBranch(with_cuts(parts), state).run()
        if not state.finished:
            last = state.solve(program, limits.gap, start=state.plan)
            if last.x is None and state.plan is None and last.status != "no_solution":
                return last
            state.raise_bound(last.bound)
            if last.x is not None:
                state.offer(last.x)
        return state.outcome()

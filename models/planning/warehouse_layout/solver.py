"""The warehouse model's strategy: the Solver that methods and fronts see."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from alphacut.models.arrays import Floats
from alphacut.models.outcome import Limits, Outcome
from alphacut.models.planning.warehouse_layout.cuts import with_cuts
from alphacut.models.planning.warehouse_layout.record import Record, bounded
from alphacut.models.planning.warehouse_layout.search import Search
from alphacut.models.planning.warehouse_layout.split import shape_of, split
from alphacut.models.program.crisp import Crisp, Solver
from alphacut.models.solvers.session import Session

SMALL = 40  # items × slots × periods, over all warehouses: HiGHS needs no help with so few
MAX_STAYS = 30_000_000  # items × slots × kinds of stay, of which a few arrays are held


def solver_for(crisp: Crisp) -> Solver:
    items, warehouses, slots, periods = shape_of(crisp)
    places = items * warehouses * slots * periods
    suits = places > SMALL and places * (periods + 3) // 2 <= MAX_STAYS
    return SlotSolver(crisp) if suits else Session(crisp)


class SlotSolver:
    """Takes any counterpart. What `Search` cannot split or cannot settle goes to HiGHS whole."""

    def __init__(self, crisp: Crisp) -> None:
        self.crisp = replace(crisp, products=None)
        self.cost, self.offset = np.zeros(len(crisp.lower)), 0.0

    def set_cost(self, cost: Floats, offset: float = 0.0) -> None:
        self.cost, self.offset = np.array(cost, dtype=float), float(offset)

    def set_bounds(self, columns: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> None:
        self.crisp = bounded(self.crisp, np.asarray(columns, dtype=int), lower, upper)

    def set_row_bounds(self, rows: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> None:
        at = np.asarray(rows, dtype=int)
        row_lower, row_upper = self.crisp.row_lower.copy(), self.crisp.row_upper.copy()
        row_lower[at], row_upper[at] = lower, upper
        self.crisp = replace(self.crisp, row_lower=row_lower, row_upper=row_upper)

    def solve(self, limits: Limits, start: Floats | None = None) -> Outcome:
        whole = replace(self.crisp, costs=self.cost[None], offsets=np.array([self.offset]))
        record = Record(whole, limits)
        if start is not None:
            record.offer(start)
        if parts := split(self.crisp, self.cost, self.offset):
            Search(with_cuts(parts), record).run()
        if not record.over:
            last = record.solve(whole, limits.gap, start=record.plan)
            if last.x is None and record.plan is None and last.status != "no_solution":
                return last
            record.prove(last.bound)
            if last.x is not None:
                record.offer(last.x)
        return record.outcome()

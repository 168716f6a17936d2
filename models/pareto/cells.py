"""AUGMECON's grid and the exact front: one search over the bounds on all objectives but one.

A cell is a vector of bounds ε. If its optimum is y, then y is the optimum of every cell from y up
to ε (the bypass of Mavrotas and Florios's AUGMECON2, in all axes as in AUGMECON-R). If it is
infeasible, so is every tighter cell (the early exit). A cell is asked for only once all looser
ones are settled, so the cells in flight cannot settle each other.

With a cell for every whole step, and no upper end, this is the search over boxes of Kirlik and
Sayın. It needs no nadir, and takes about one solve a point with two objectives and two with three.
"""

import numpy as np

from alphacut.models.arrays import Floats, Ints
from alphacut.models.pareto.payoff import Payoff
from alphacut.models.pareto.subproblem import Kind, Subproblem, SubproblemResult, vector
from alphacut.models.pareto.uncovered import Uncovered

UNBOUNDED = 2**62  # the place of "no bound" on an axis of whole steps

# With two objectives each cell waits for the one before, so the axis is cut into lanes that run
# side by side. A lane wastes at most one solve, and is opened only if it seems to hold several.
FIRST_LANES, FEWEST_LANES, MAX_LANES = 8, 4, 256
SOLVES_A_LANE = 8


class CellSearch:
    """Without `grid` the search is exact, and all objectives but one must move in whole steps."""

    def __init__(self, payoff: Payoff, grid: int | None) -> None:
        self.payoff, self.grid = payoff, grid
        count = len(payoff.ideal)
        self.first = 0 if grid else int(payoff.whole.argmin())
        self.bounded = np.delete(np.arange(count), self.first)
        others = payoff.by_range(self.first) if grid else vector(1 - np.eye(count)[self.first])
        self.stages = (vector(np.eye(count)[self.first]), others)

        self.top, self.step = np.full(count - 1, UNBOUNDED), np.ones(count - 1)
        if grid:
            # A grid that is finer than an objective's whole steps would only repeat its bounds.
            steps = np.where(payoff.whole, np.minimum(np.round(payoff.span), grid), grid)
            self.top = np.where(payoff.span > 0, steps, 0).astype(np.int64)[self.bounded]
            np.divide(payoff.span[self.bounded], self.top, out=self.step, where=self.top > 0)
        self.uncovered = Uncovered(self.top)
        self._cover_from_payoff()
        self._asked: dict[Subproblem, Ints] = {}
        self._solved = 0
        self._length = self._cells_left()

    def opening(self) -> list[Subproblem]:
        return self._next(self.top)

    def after(self, subproblem: Subproblem, answer: SubproblemResult) -> list[Subproblem]:
        cell = self._asked.pop(subproblem)
        if answer.z is not None:
            low = np.minimum(self._tightest(answer.point), cell)
        elif answer.status == "infeasible":
            low = np.zeros_like(cell)
        else:
            # Nothing was learnt. Whole steps are too many to go on to the very next one.
            low = cell if self.grid else self.uncovered.box_below(cell)
        self.uncovered.cover(low, cell)
        self._solved += 1
        return self._next(cell)

    def _cover_from_payoff(self) -> None:
        """A row has solved the cell that bounds only its own objective, at the ideal."""
        for at, point in enumerate(self.payoff.table):
            if at == self.first or self.first == 0 or len(self.bounded) == 1:
                high = np.where(self.bounded == at, 0, self.top)
                self.uncovered.cover(np.minimum(self._tightest(point), high), high)

    def _tightest(self, point: Floats) -> Ints:
        """The tightest cell that holds a point."""
        payoff = self.payoff
        above = point - payoff.ideal
        above = np.where(payoff.whole, np.round(above) - 1e-6, above - payoff.resolution)
        return np.maximum(np.ceil(above[self.bounded] / self.step), 0).astype(np.int64)

    def _next(self, within: Ints) -> list[Subproblem]:
        if len(self.bounded) > 1:
            cells = self.uncovered.loosest(within)
        else:
            self._open_lanes()
            cells = list(self.uncovered.high)
        waiting = {cell.tobytes() for cell in self._asked.values()}
        asked = {self._subproblem(cell): cell for cell in cells if cell.tobytes() not in waiting}
        self._asked |= asked
        return list(asked)

    def _open_lanes(self) -> None:
        lanes, stride = FIRST_LANES, self._length / (FIRST_LANES * SOLVES_A_LANE)
        if self._solved:
            lanes = min(max(FEWEST_LANES, self._solved // (2 * SOLVES_A_LANE)), MAX_LANES)
            stride = (self._length - self._cells_left()) / self._solved
        while len(self.uncovered.high) < lanes:
            if not self.uncovered.halve_longest(SOLVES_A_LANE * max(stride, 1.0)):
                break

    def _cells_left(self) -> int:
        """Along the first axis; of use only when there is no other."""
        return int((self.uncovered.high - self.uncovered.low + 1)[:, 0].sum())

    def _subproblem(self, cell: Ints) -> Subproblem:
        payoff = self.payoff
        above = np.full(len(payoff.ideal), np.inf)
        above[self.bounded] = np.where(cell == UNBOUNDED, np.inf, cell * self.step)
        # Half a step of room keeps a whole value clear of the solver's tolerance on both sides.
        upper = payoff.ideal + np.where(payoff.whole, np.floor(above + 1e-6) + 0.5, above)
        room = np.where(payoff.whole, 0.0, payoff.resolution)
        inhabited = bool((payoff.table <= upper + room).all(axis=1).any())
        kind: Kind = "cell" if self.grid else "box"
        return Subproblem(kind, self.stages, vector(upper), vector(payoff.ideal), inhabited)

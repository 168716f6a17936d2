"""The ε-constraint method, for AUGMECON's grid and for the exact front of an integer program.

It minimises one objective under bounds on the others, and a *cell* is a vector ε of such bounds.
If a cell's optimum is y, then y is the optimum of every cell from y up to ε (the bypass of Mavrotas
and Florios's AUGMECON2, in all axes as in AUGMECON-R). If it is infeasible, so is every tighter
cell. A cell is asked for only once all looser ones are answered, so none is solved in vain.

With a cell for every whole step, and no upper end, this is the search over boxes of Kirlik and
Sayın. It needs no nadir, and takes about one solve a point with two objectives and two with three.
"""

import numpy as np

from alphacut.models.arrays import Floats, Ints
from alphacut.models.pareto.payoff import PayoffTable
from alphacut.models.pareto.search_region import SearchRegion
from alphacut.models.pareto.subproblem import Kind, Subproblem, SubproblemResult, vector

UNBOUNDED = 2**62  # the index of "no bound" on an axis of whole steps

# With two objectives each cell waits for the one before, so the axis is cut into segments that run
# in parallel. A segment wastes at most one solve, and is opened only if it seems to hold several.
FIRST_SEGMENTS, MIN_SEGMENTS, MAX_SEGMENTS = 8, 4, 256
SEGMENT_SOLVES = 8


class EpsilonConstraintSearch:
    """Searches a `grid`; without one it is exact, and all objectives but one need whole steps."""

    def __init__(self, payoff: PayoffTable, grid: int | None) -> None:
        self.payoff, self.grid = payoff, grid
        count = len(payoff.ideal)
        self.first = 0 if grid else int(payoff.whole.argmin())
        self.bounded = np.delete(np.arange(count), self.first)
        others = payoff.range_weights(self.first) if grid else vector(1 - np.eye(count)[self.first])
        self.stages = (vector(np.eye(count)[self.first]), others)

        self.top, self.step = np.full(count - 1, UNBOUNDED), np.ones(count - 1)
        if grid:
            # A grid that is finer than an objective's whole steps would only repeat its bounds.
            steps = np.where(payoff.whole, np.minimum(np.round(payoff.span), grid), grid)
            self.top = np.where(payoff.span > 0, steps, 0).astype(np.int64)[self.bounded]
            np.divide(payoff.span[self.bounded], self.top, out=self.step, where=self.top > 0)
        self.region = SearchRegion(self.top)
        self._cover_from_payoff()
        self._asked: dict[Subproblem, Ints] = {}
        self._solved = 0
        self._length = self._cells_left()

    def initial(self) -> list[Subproblem]:
        return self._next(self.top)

    def after(self, subproblem: Subproblem, answer: SubproblemResult) -> list[Subproblem]:
        cell = self._asked.pop(subproblem)
        if answer.z is not None:
            low = np.minimum(self._tightest(answer.point), cell)
        elif answer.status == "infeasible":
            low = np.zeros_like(cell)
        else:
            # Nothing was learnt. Whole steps are too many to go on to the very next one.
            low = cell if self.grid else self.region.box_below(cell)
        self.region.cover(low, cell)
        self._solved += 1
        return self._next(cell)

    def _cover_from_payoff(self) -> None:
        """Each payoff row has solved the cell that bounds only its objective, at the ideal."""
        for row, point in enumerate(self.payoff.table):
            if row == self.first or self.first == 0 or len(self.bounded) == 1:
                high = np.where(self.bounded == row, 0, self.top)
                self.region.cover(np.minimum(self._tightest(point), high), high)

    def _tightest(self, point: Floats) -> Ints:
        """The tightest cell that holds a point."""
        payoff = self.payoff
        above = point - payoff.ideal
        above = np.where(payoff.whole, np.round(above) - 1e-6, above - payoff.resolution)
        return np.maximum(np.ceil(above[self.bounded] / self.step), 0).astype(np.int64)

    def _next(self, within: Ints) -> list[Subproblem]:
        if len(self.bounded) > 1:
            cells = self.region.loosest(within)
        else:
            self._open_segments()
            cells = list(self.region.high)
        waiting = {cell.tobytes() for cell in self._asked.values()}
        asked = {self._subproblem(cell): cell for cell in cells if cell.tobytes() not in waiting}
        self._asked |= asked
        return list(asked)

    def _open_segments(self) -> None:
        wanted, stride = FIRST_SEGMENTS, self._length / (FIRST_SEGMENTS * SEGMENT_SOLVES)
        if self._solved:
            wanted = min(max(MIN_SEGMENTS, self._solved // (2 * SEGMENT_SOLVES)), MAX_SEGMENTS)
            stride = (self._length - self._cells_left()) / self._solved
        while len(self.region.high) < wanted:
            if not self.region.halve_longest(SEGMENT_SOLVES * max(stride, 1.0)):
                break

    def _cells_left(self) -> int:
        """Count the cells that are not yet answered, when there is only one axis."""
        return int((self.region.high - self.region.low + 1)[:, 0].sum())

    def _subproblem(self, cell: Ints) -> Subproblem:
        payoff = self.payoff
        above = np.full(len(payoff.ideal), np.inf)
        above[self.bounded] = np.where(cell == UNBOUNDED, np.inf, cell * self.step)
        # Half a step of slack keeps a whole value clear of the solver's tolerance on both sides.
        upper = payoff.ideal + np.where(payoff.whole, np.floor(above + 1e-6) + 0.5, above)
        tolerance = np.where(payoff.whole, 0.0, payoff.resolution)
        has_plan = bool((payoff.table <= upper + tolerance).all(axis=1).any())
        kind: Kind = "cell" if self.grid else "box"
        return Subproblem(kind, self.stages, vector(upper), vector(payoff.ideal), has_plan)

"""Solve many small LPs with one matrix by sharing optimal bases, after Wets.

Each row's activity counts as one more variable, so that an LP is [A −I]·z = 0 within bounds. A
basis puts each nonbasic variable at the bound that its reduced cost asks for, and it is optimal for
every LP in which the basic variables then lie within theirs. One matrix product tests that for all
the LPs that are still open. The solver only proposes bases; this arithmetic is the proof.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from alphacut.models.arrays import Flags, Floats, Ints
from alphacut.models.program.crisp import Crisp
from alphacut.models.solvers.backend import Request, Tuning
from alphacut.models.solvers.highs import Highs

ROUNDING, TOLERANCE = 1e-12, 1e-9
MAX_CONDITION = 1e8  # beyond it, rounding could pass for a reduced cost
MAX_BASES = 400
# A basis takes as long to find as about MIN_BUNCH solves in place, and as long to test against all
# open LPs as solving MIN_SHARE of them. The search ends when the last few bases did not repay that.
MIN_BUNCH, MIN_SHARE, PATIENCE = 8, 0.004, 6


@dataclass(frozen=True, eq=False)
class _Basis:
    """The basic variables are `tableau` times the nonbasic ones. A side is 1 for a lower bound."""

    basic: Ints
    nonbasic: Ints
    tableau: Floats
    by_cost: Ints  # the places in `nonbasic` whose side no priority settles
    reducing: Floats  # gives their reduced costs from the columns' costs
    side: Floats  # of each nonbasic variable, by the priorities or else by the tie weights

    def solve(self, lower: Floats, upper: Floats, costs: Floats) -> tuple[Floats, Floats, Flags]:
        """The nonbasic and the basic values in each LP, and whether they are its optimum."""
        reduced = self.reducing @ costs
        clear = np.abs(reduced) > ROUNDING * (np.abs(self.reducing) @ np.abs(costs))
        low = np.repeat(self.side[:, None] > 0, costs.shape[1], axis=1)
        low[self.by_cost] = np.where(clear, reduced > 0, low[self.by_cost])
        outside = np.where(low, lower[self.nonbasic], upper[self.nonbasic])
        with np.errstate(invalid="ignore"):  # an infinite bound, at which the test then fails
            inside, sizes = self.tableau @ outside, np.abs(self.tableau) @ np.abs(outside)
            room = ROUNDING * sizes + TOLERANCE * np.minimum(sizes.max(axis=0, initial=0), 1)
            holds = (inside + room >= lower[self.basic]) & (inside - room <= upper[self.basic])
            return outside, inside, holds.all(axis=0) & np.isfinite(outside.sum(axis=0))


class Bunching:
    """The bases found so far for one matrix. `priority` and `ties` are as in `Goals`."""

    def __init__(self, matrix: Floats, priority: Ints, ties: Floats, threads: int) -> None:
        self._matrix, self._ties, self._threads = matrix, ties, threads
        self._sums = (priority == np.unique(priority[priority > 0])[::-1, None]).astype(float)
        self._bases: list[_Basis] = []
        self._solver: Highs | None = None
        self._repaid: list[float] = []  # what each new basis saved, as a share of what it cost
        self.useful = True  # false once most LPs have needed a basis of their own

    def solve(self, lower: Floats, upper: Floats, costs: Floats) -> tuple[Floats, Flags]:
        """The plans as (columns, LPs), and which LPs have one. The others need a solver.

        The bounds are of the columns and then the rows. `costs` may be one column for all.
        """
        height, width = self._matrix.shape
        count = lower.shape[1]
        plans, solved = np.zeros((width + height, count)), np.zeros(count, dtype=bool)
        left, tried, bounds = np.arange(count), 0, (lower[:width], upper[:width])
        while len(left):
            is_new = tried == len(self._bases)
            if is_new and not self._worth_searching(len(left)):
                break
            basis = (
                self._find(lower[:, 0], upper[:, 0], costs[:, 0]) if is_new else self._bases[tried]
            )
            fits = np.zeros(len(left), dtype=bool)
            if basis:
                outside, inside, fits = basis.solve(lower, upper, costs)
                served = left[fits]
                plans[basis.nonbasic[:, None], served] = outside[:, fits]
                plans[basis.basic[:, None], served] = inside[:, fits]
                solved[served] = True
            if is_new:
                self._repaid.append(fits.sum() / (MIN_BUNCH + MIN_SHARE * len(left)))
                self._bases += [basis] if basis and fits.any() else []
                fits[0] = True  # if its own basis failed it, it is left to a solver
            tried = min(tried + 1, len(self._bases))
            if fits.any():
                rest = np.flatnonzero(~fits)
                left, lower, upper = left[rest], lower.take(rest, 1), upper.take(rest, 1)
                costs = costs.take(rest, 1) if costs.shape[1] > 1 else costs
        self.useful = solved.sum() >= count / 2
        return np.clip(plans[:width], *bounds), solved

    def _worth_searching(self, left: int) -> bool:
        if len(self._repaid) >= MAX_BASES:
            return False
        # For the last few LPs, loading a solver would cost as much as their bases.
        return (
            left <= PATIENCE or sum(self._repaid[-PATIENCE:]) >= len(self._repaid[-PATIENCE:]) - 2
        )

    def _find(self, lower: Floats, upper: Floats, costs: Floats) -> _Basis | None:
        """Minimise each objective in turn, and fix the variables that it presses to a bound."""
        height, width = self._matrix.shape
        columns, rows = np.arange(width, dtype=np.int32), np.arange(height, dtype=np.int32)
        solver, finite = self._solver or self._load(lower, upper), np.isfinite(lower)
        smallest = np.abs(costs[costs != 0]).min(initial=np.inf)
        for weights in (*self._sums, costs / smallest, self._ties):
            solver.change_bounds(columns, lower[:width], upper[:width])
            solver.change_row_bounds(rows, lower[width:], upper[width:])
            solver.change_costs(columns, weights)
            claim, _, duals = solver.solve_lp(np.inf)
            if claim != "optimal":
                return None
            reduced = np.append(weights - np.asarray(duals) @ self._matrix, duals)
            at_lower = (reduced > TOLERANCE) & (lower > -np.inf)
            at_upper = (reduced < -TOLERANCE) & (upper < np.inf)
            lower, upper = np.where(at_upper, upper, lower), np.where(at_lower, lower, upper)
        return self._basis(solver.basic_variables(), finite)

    def _load(self, lower: Floats, upper: Floats) -> Highs:
        width = self._matrix.shape[1]
        bounds = lower[width:], upper[width:], lower[:width], upper[:width]
        rest = np.zeros(width, dtype=bool), np.zeros((1, width)), np.zeros(1)
        self._solver = Highs(Crisp(sparse.csr_array(self._matrix), *bounds, *rest))
        self._solver.configure(
            Request(threads=self._threads, tuning=Tuning(TOLERANCE, presolve=False))
        )
        return self._solver

    def _basis(self, is_basic: Flags, has_lower: Flags) -> _Basis | None:
        height, width = self._matrix.shape
        whole = np.hstack([self._matrix, -np.eye(height)])
        basic, nonbasic = np.flatnonzero(is_basic), np.flatnonzero(~is_basic)
        if len(basic) != height or (height and np.linalg.cond(whole[:, basic]) > MAX_CONDITION):
            return None
        tableau = -np.linalg.solve(whole[:, basic], whole[:, nonbasic])
        tableau[np.abs(tableau) < ROUNDING * np.abs(tableau).max(initial=1)] = 0.0
        # How every column moves when one nonbasic variable rises by 1.
        moves = np.zeros((len(nonbasic), width + height))
        moves[np.arange(len(nonbasic)), nonbasic], moves[:, basic] = 1.0, tableau.T
        moves = moves[:, :width]

        def sign(weights: Floats) -> Floats:
            reduced = moves @ weights
            return np.sign(reduced) * (np.abs(reduced) > TOLERANCE * (np.abs(moves) @ abs(weights)))

        side = np.zeros(len(nonbasic))
        for weights in self._sums:
            side = np.where(side == 0, sign(weights), side)
        by_cost = np.flatnonzero(side == 0)
        for last_resort in (sign(self._ties), np.where(has_lower[nonbasic], 1.0, -1.0)):
            side = np.where(side == 0, last_resort, side)
        return _Basis(basic, nonbasic, tableau, by_cost, moves[by_cost], side)

"""Solve many small LPs with one matrix by sharing optimal bases, after Wets.

Each row's activity counts as one more variable, so that an LP is [A −I]·z = 0 within bounds. Its
*numbers* are the lower bounds, the upper bounds and the costs, end to end. A basis is optimal for
the LPs whose numbers meet some linear conditions, and one matrix product tests those for all the
LPs that are still open. The solver only proposes bases; this arithmetic is the proof.
"""

from dataclasses import dataclass
from functools import cached_property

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
MIN_BUNCH, MIN_SHARE, PATIENCE = 8, 0.001, 6


@dataclass(frozen=True, eq=False)
class SmallLps:
    """The numbers of some LPs: `first` of the first, and `values` where `varying`, all finite."""

    first: Floats
    varying: Flags
    values: Floats  # (varying numbers, LPs)
    fixed: Flags  # by variable: its bounds are equal in every LP

    @cached_property
    def infinite(self) -> Flags:
        return np.isinf(self.first)

    @cached_property
    def shared(self) -> Floats:
        """The finite numbers that all the LPs share, and 0 for the others."""
        return np.where(self.varying | self.infinite, 0.0, self.first)

    @cached_property
    def sizes(self) -> Floats:
        sizes = np.abs(self.shared)
        sizes[self.varying] = np.maximum(self.values.max(axis=1), -self.values.min(axis=1))
        return sizes


@dataclass(frozen=True, eq=False)
class _Basis:
    """Linear functions of an LP's numbers: its plan, and conditions that may not be negative.

    The first conditions keep the basic variables within their bounds. The rest give the reduced
    cost of each variable in `priced` its sign, which may be zero if the tie weights agree.
    """

    plan: Floats
    conditions: Floats
    needs: Ints  # the bounds at which the nonbasic variables stand
    bounding: Ints  # the bound that each of the first conditions is about
    priced: Ints
    may_tie: Flags

    def fits(self, lps: SmallLps, values: Floats) -> Flags:
        """Which of the LPs with these of their `values` it is optimal for."""
        if lps.infinite[self.needs].any():
            return np.zeros(values.shape[1], dtype=bool)
        sizes, count = np.abs(self.conditions) @ lps.sizes, len(self.bounding)
        room = ROUNDING * sizes
        room[:count] += TOLERANCE * np.minimum(sizes[:count], 1)
        room[count:] = np.where(self.may_tie, room[count:], -room[count:] - np.finfo(float).tiny)
        applies = ~np.append(lps.infinite[self.bounding], lps.fixed[self.priced])
        conditions = self.conditions[applies]
        least = -(conditions @ lps.shared) - room[applies]
        return np.asarray((conditions[:, lps.varying] @ values >= least[:, None]).all(axis=0))


class Bunching:
    """The bases found so far for one matrix. `priority` and `ties` are as in `Goals`."""

    def __init__(self, matrix: Floats, priority: Ints, ties: Floats, threads: int) -> None:
        self._matrix, self._ties, self._threads = matrix, ties, threads
        self._sums = (priority == np.unique(priority[priority > 0])[::-1, None]).astype(float)
        self._bases: list[_Basis] = []
        self._solver: Highs | None = None
        self._repaid: list[float] = []  # what each new basis saved, as a share of what it cost
        self.useful = True  # false once most LPs have needed a basis of their own

    def solve(self, lps: SmallLps) -> tuple[Floats, Flags]:
        """The plans as (columns, LPs), and which LPs have one. The others need a solver."""
        values, count = lps.values, lps.values.shape[1]
        left, tried = np.arange(count), 0
        served, plans = [], []
        while len(left):
            basis = self._bases[tried] if tried < len(self._bases) else None
            if is_new := basis is None:
                if not self._worth_searching(len(left)):
                    break
                numbers = lps.first.copy()
                numbers[lps.varying] = values[:, 0]
                basis = self._find(numbers)
            fits = basis.fits(lps, values) if basis else np.zeros(len(left), dtype=bool)
            if basis and len(own := np.flatnonzero(fits)):
                plan = basis.plan[:, lps.varying] @ values.take(own, axis=1)
                plans.append(np.add(plan, (basis.plan @ lps.shared)[:, None], out=plan))
                served.append(left[own])
                self._bases += [basis] * is_new
            if is_new:
                self._repaid.append(fits.sum() / (MIN_BUNCH + MIN_SHARE * len(left)))
                fits[0] = True  # if its own basis failed it, it is left to a solver
            tried = min(tried + 1, len(self._bases))
            if fits.any():
                rest = np.flatnonzero(~fits)
                left, values = left[rest], values.take(rest, axis=1)

        source = np.zeros(count, dtype=int)
        found = np.concatenate([np.zeros(0, dtype=int), *served])
        source[found] = np.arange(1, len(found) + 1)
        self.useful = len(found) >= count / 2
        return np.hstack([np.zeros((len(self._ties), 1)), *plans]).take(source, axis=1), source > 0

    def _worth_searching(self, left: int) -> bool:
        if len(self._repaid) >= MAX_BASES:
            return False
        # For the last few LPs, loading a solver would cost as much as their bases.
        last = self._repaid[-PATIENCE:]
        return left <= PATIENCE or sum(last) >= len(last) - 2

    def _find(self, numbers: Floats) -> _Basis | None:
        """Minimise each objective in turn, and fix the variables that it presses to a bound."""
        height, width = self._matrix.shape
        lower, upper, costs = np.split(numbers, [width + height, 2 * (width + height)])
        columns, rows = np.arange(width, dtype=np.int32), np.arange(height, dtype=np.int32)
        solver, has_lower = self._solver or self._load(lower, upper), np.isfinite(lower)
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
        return self._basis(solver.basic_variables(), costs, has_lower)

    def _load(self, lower: Floats, upper: Floats) -> Highs:
        width = self._matrix.shape[1]
        bounds = lower[width:], upper[width:], lower[:width], upper[:width]
        rest = np.zeros(width, dtype=bool), np.zeros((1, width)), np.zeros(1)
        self._solver = Highs(Crisp(sparse.csr_array(self._matrix), *bounds, *rest))
        tuning = Tuning(TOLERANCE, presolve=False)
        self._solver.configure(Request(threads=self._threads, tuning=tuning))
        return self._solver

    def _basis(self, is_basic: Flags, costs: Floats, has_lower: Flags) -> _Basis | None:
        height, width = self._matrix.shape
        whole, count = np.hstack([self._matrix, -np.eye(height)]), width + height
        basic, nonbasic = np.flatnonzero(is_basic), np.flatnonzero(~is_basic)
        if len(basic) != height or (height and np.linalg.cond(whole[:, basic]) > MAX_CONDITION):
            return None
        tableau = -np.linalg.solve(whole[:, basic], whole[:, nonbasic])
        tableau[np.abs(tableau) < ROUNDING * np.abs(tableau).max(initial=1)] = 0.0
        # How every variable moves when one nonbasic variable rises by 1.
        moves = np.zeros((width, count))
        moves[np.arange(width), nonbasic], moves[:, basic] = 1.0, tableau.T
        reducing = moves[:, :width]

        def sign(weights: Floats, noise: float = TOLERANCE) -> Floats:
            reduced = reducing @ weights
            return np.sign(reduced) * (np.abs(reduced) > noise * (np.abs(reducing) @ abs(weights)))

        # A side is 1 for a lower bound. The first objective that cares settles it.
        by_priority = _first_nonzero(np.zeros(width), *map(sign, self._sums))
        by_ties = _first_nonzero(sign(self._ties), np.where(has_lower[nonbasic], 1.0, -1.0))
        side = _first_nonzero(by_priority, sign(costs, ROUNDING), by_ties)
        needs, priced = nonbasic + count * (side < 0), by_priority == 0
        variables, units = np.zeros((count, 2 * count + width)), np.eye(2 * count + width)
        variables[:, needs] = moves.T
        signs = np.pad((side[:, None] * reducing)[priced], ((0, 0), (2 * count, 0)))
        inside = variables[basic] - units[basic], units[count + basic] - variables[basic]
        bounding, may_tie = np.append(basic, count + basic), (side == by_ties)[priced]
        conditions = np.vstack([*inside, signs])
        return _Basis(variables[:width], conditions, needs, bounding, nonbasic[priced], may_tie)


def _first_nonzero(first: Floats, *others: Floats) -> Floats:
    for other in others:
        first = np.where(first == 0, other, first)
    return first

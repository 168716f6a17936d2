"""One warehouse's slots: what each is worth, and which unit goes where, given the totals.

A *stay* is a unit's time in a slot: put in one period, and taken then, later or never.
Written with stays, the slots need no flow rows: each holds one stay at a time.
"""

import math
import time

import numpy as np
from scipy import sparse
from scipy.optimize import linear_sum_assignment

from alphacut.models.arrays import Floats
from alphacut.models.planning.warehouse_layout.decomposition import KEEP, PUT, TAKE
from alphacut.models.program.crisp import Crisp
from alphacut.models.solvers.backend import Request, Tuning
from alphacut.models.solvers.highs import Highs
from alphacut.models.uncertainty.fuzzy import between


class Stays:
    """The kinds of stay. One that ends in `periods` is never taken."""

    def __init__(self, periods: int) -> None:
        self.first, self.last = (ends[:-1] for ends in np.triu_indices(periods + 1))
        period, first, last = np.arange(periods), self.first[:, None], self.last[:, None]
        self.covers = ((first <= period) & (period <= last)).astype(float)  # (stay, period)
        moves = [period == first, period == last, (first <= period) & (period < last)]
        self.moves = np.array(moves, dtype=float)  # (move, stay, period)

    def first_in_first_out(self, counts: Floats) -> Floats:
        """Counts, by item and stay, that put and take the same totals with few kinds of stay."""
        so_far = (counts @ self.moves[[PUT, TAKE]]).cumsum(axis=2)
        put, taken = np.pad(so_far, ((0, 0), (0, 0), (1, 1)), constant_values=(0, np.inf))
        begin = np.maximum(put[:, self.first], taken[:, self.last])
        end = np.minimum(put[:, self.first + 1], taken[:, self.last + 1])
        overlap: Floats = np.maximum(end - begin, 0)
        return overlap


class Slots:
    """One warehouse's pricing subproblem. Any `prices` give a bound, sharpest near `counts`."""

    def __init__(self, costs: Floats, stays: Stays) -> None:
        """`costs` are by move, item, slot and period."""
        self.stays = stays
        self.costs: Floats = np.einsum("mijt,mkt->ikj", costs, stays.moves, optimize=True)
        items, kinds, _ = self.costs.shape
        # To begin with, a slot is worth what it saves the average unit that passes through.
        passing = self.costs[:, stays.first == stays.last].mean(axis=0).T
        self.prices: Floats = passing.max() - passing  # (slot, period)
        self.counts = np.zeros((items, kinds))
        self._repriced = 0
        # The relaxation: rows for the totals put and taken, then one for each period and slot.
        self._total_rows = 2 * items * costs.shape[3]
        height, none = self._total_rows + self.prices.size, np.zeros(0)
        bounds = np.full(height, -np.inf), np.ones(height), none, none
        empty = Crisp(sparse.csr_array((height, 0)), *bounds, none > 0, none[None], np.zeros(1))
        # Any prices give a true bound, so HiGHS finds them whichever solver the study names.
        self._solver = Highs(empty)
        self._blocks: list[tuple[int, int]] = []  # the (item, stay) of each block of its columns
        self._regret = self.priced(self.prices)

    def priced(self, prices: Floats) -> Floats:
        """By item, stay and slot: the cost, plus the price of the time in the slot."""
        priced: Floats = self.costs + self.stays.covers @ prices.T
        return priced

    def reprice(self, counts: Floats, deadline: float, threads: int) -> None:
        """Update the prices from the duals of the LP that stores what `counts` puts and takes.

        Only the kinds of stay that have been asked for get columns: most never are.
        """
        if not self._repriced:
            counts = self.stays.first_in_first_out(counts)  # at guessed prices, nearly all are
        for item, stay in np.argwhere(counts > 1e-9).tolist():
            if (item, stay) not in self._blocks:
                self._add_columns(item, stay)
        ends, solver = self.stays.moves[[PUT, TAKE]], self._solver
        wanted, rows = (counts @ ends).ravel(), np.arange(self._total_rows, dtype=np.int32)
        solver.change_row_bounds(rows, wanted, wanted)
        solver.configure(Request(threads=threads, tuning=Tuning(presolve=False)))
        claim, x, duals = solver.solve_lp(max(deadline - time.monotonic(), 0.0))
        if claim != "optimal":
            return

        used = np.zeros_like(self.costs)
        used[tuple(np.transpose(self._blocks))] = np.reshape(x, (len(self._blocks), -1))
        total_duals, slot_duals = np.split(np.array(duals), [len(rows)])
        prices = -slot_duals.reshape(self.prices.T.shape).T
        worth = np.einsum("mit,mkt->ik", total_duals.reshape(2, len(counts), -1), ends)
        self._regret = np.abs(self.priced(prices) - worth[..., None]) - np.ptp(self.costs) * used
        # Taken whole, new prices overshoot and the totals swing. The first two are far off.
        self._repriced += 1
        step = 1.0 if self._repriced <= 2 else 0.5
        self.prices = between(self.prices, prices, step)
        self.counts = between(self.counts, used.sum(axis=2), step)

    def _add_columns(self, item: int, stay: int) -> None:
        items, _, slots = self.costs.shape
        ends = np.zeros((2, items, self.prices.shape[1]))
        ends[:, item] = self.stays.moves[[PUT, TAKE], stay]
        shared, periods = np.flatnonzero(ends), np.flatnonzero(self.stays.covers[stay])
        slot_rows = self._total_rows + periods * slots + np.arange(slots)[:, None]
        rows = np.hstack([np.tile(shared, (slots, 1)), slot_rows]).astype(np.int32)
        starts = np.arange(slots, dtype=np.int32) * rows.shape[1]
        costs, lower, upper = self.costs[item, stay].copy(), np.zeros(slots), np.full(slots, np.inf)
        ones = np.ones(rows.size)
        self._solver.highs.addCols(
            slots, costs, lower, upper, rows.size, starts, rows.ravel(), ones
        )
        self._blocks.append((item, stay))

    def assign(self, totals: Floats) -> Floats:
        """Turn whole totals into whole moves, close to those of the last LP.

        Period by period, units get free slots and the takes get units, so it cannot fail.
        """
        items, _, slots = self.costs.shape
        periods, stays, regret = totals.shape[2], self.stays, self._regret
        moves = np.zeros((3, items, slots, periods))
        holds, since = np.full(slots, -1), np.zeros(slots, dtype=int)
        for period in range(periods):
            free = np.flatnonzero(holds < 0)
            units = np.repeat(np.arange(items), totals[PUT, :, period].astype(int))
            best = regret[:, stays.first == period].min(axis=1)
            unit, slot = linear_sum_assignment(best[np.ix_(units, free)])
            holds[free[slot]], since[free[slot]] = units[unit], period
            moves[PUT, units[unit], free[slot], period] = 1
            for item in range(items):
                held = np.flatnonzero(holds == item)
                cost = np.where(
                    stays.first[:, None] == since[held], regret[item][:, held], math.inf
                )
                now, later = cost[stays.last == period].min(0), cost[stays.last > period].min(0)
                ranked = held[np.argsort(now - later, kind="stable")]
                taken, kept = np.split(ranked, [int(totals[TAKE, item, period])])
                moves[TAKE, item, taken, period] = moves[KEEP, item, kept, period] = 1
                holds[taken] = -1
        return moves

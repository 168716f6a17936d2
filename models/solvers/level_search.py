"""Solve a program with products y = t·D exactly, by branching on the few levels t.

On a box a ≤ t ≤ b, L ≤ D ≤ U, McCormick's four inequalities give a lower bound:

    y ≥ a·D + L(t − a)    y ≥ b·D + U(t − b)    y ≤ b·D + L(t − b)    y ≤ a·D + U(t − a)

With a = b they are exact, which gives plans. L and U are tightened over the plans that could still
be better than the best one, so the bound closes with the square of the box's width.
"""

import heapq
import itertools
import math
import time
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from alphacut.models.arrays import Floats
from alphacut.models.outcome import Limits, Outcome, relative_gap
from alphacut.models.program.crisp import Crisp, Solver, Strategy
from alphacut.models.solvers.backend import Tuning
from alphacut.models.solvers.connection import cost_noise
from alphacut.models.solvers.session import Session

MAX_BOXES = 20_000  # after which the best plan is returned with the gap proved so far
MAX_FAILURES = 100
NARROWEST = 1e-9
# Tightening costs two LPs for each product. Beyond this many products × nonzeros, it does not pay.
TIGHTENING_BUDGET = 2_000_000


@dataclass(order=True)
class _Box:
    bound: float
    age: int
    low: Floats = field(compare=False)  # by level
    high: Floats = field(compare=False)
    least: Floats = field(compare=False)  # by product: the bounds on its factor
    most: Floats = field(compare=False)


class LevelSearch:
    """A Solver for programs with products. Mixed-integer boxes go to `strategy`."""

    def __init__(self, crisp: Crisp, strategy: Strategy = Session) -> None:
        bounds = ("lower", "upper", "row_lower", "row_upper")
        self.crisp = replace(crisp, **{name: getattr(crisp, name).copy() for name in bounds})
        self.strategy = strategy
        self.cost, self.offset = np.zeros(len(crisp.lower)), 0.0

    def set_cost(self, cost: Floats, offset: float = 0.0) -> None:
        self.cost, self.offset = np.array(cost, dtype=float), float(offset)

    def set_bounds(self, columns: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> None:
        chosen = np.asarray(columns, dtype=int)
        self.crisp.lower[chosen], self.crisp.upper[chosen] = lower, upper

    def set_row_bounds(self, rows: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> None:
        chosen = np.asarray(rows, dtype=int)
        self.crisp.row_lower[chosen], self.crisp.row_upper[chosen] = lower, upper

    def solve(self, limits: Limits, start: Floats | None = None) -> Outcome:
        return _BoxSearch(self, limits, start).run()


class _BoxSearch:
    def __init__(self, problem: LevelSearch, limits: Limits, start: Floats | None) -> None:
        self.problem, self.limits = problem, limits
        self.deadline = time.monotonic() + limits.seconds
        crisp = problem.crisp
        assert crisp.products is not None
        self.products = crisp.products
        self.levels, self.level_of = np.unique(self.products.level, return_inverse=True)
        # By product: 1, or less where its factor is counted in small quantities.
        self.units = np.minimum(crisp.scaling.column_resolution[self.products.factor], 1.0)
        self.best, self.noise = math.inf, 0.0
        self.plan: Floats | None = None
        if start is not None:
            self._offer(start)
        self.timed_out = False
        self.ages = itertools.count()
        self.tried: set[bytes] = set()
        self.relaxation = self._relaxation()

    def _relaxation(self) -> Session:
        """The program without whole numbers, with the envelopes and then a row for the cutoff."""
        crisp, products = self.problem.crisp, self.products
        count, (height, width) = len(products.level), crisp.matrix.shape
        columns = np.tile(np.stack([products.result, products.factor, products.level]), 4)
        rows = np.broadcast_to(np.arange(4 * count), columns.shape)
        ones = np.ones(columns.size), (rows.ravel(), columns.ravel())
        envelopes = sparse.csr_array(ones, shape=(4 * count, width))
        cutoff = sparse.csr_array(self.problem.cost[None])
        added = sparse.csr_array(sparse.vstack([envelopes, cutoff]))
        free = np.full(4 * count + 1, np.inf)
        session = Session(crisp.relaxed().with_rows(added, -free, free))
        self.envelope_rows, self.cutoff_row = height + np.arange(4 * count), height + 4 * count
        # Where each envelope's entries for D and for t stand among its three, which are sorted.
        starts = session.crisp.matrix.indptr[self.envelope_rows]
        self.entries = (starts + columns.argsort(0).argsort(0)[1:]).ravel()
        return session

    def run(self) -> Outcome:
        crisp, factor = self.problem.crisp, self.products.factor
        levels = crisp.lower[self.levels], crisp.upper[self.levels]
        boxes = [_Box(-math.inf, -1, *levels, crisp.lower[factor], crisp.upper[factor])]
        closed = math.inf  # the lowest bound among the boxes that were closed
        failures = 0
        for _ in range(MAX_BOXES):
            if not boxes or self.timed_out or self._closes(boxes[0].bound):
                break
            box = heapq.heappop(boxes)
            relaxed = self._bound(box)
            # A box whose LP fails keeps its parent's bound, and its children often do better.
            failures += relaxed.status == "error"
            if failures > MAX_FAILURES:
                if self.plan is None:
                    return relaxed
                closed = min(closed, box.bound)
                break
            if not self._closes(box.bound) and self._try_levels(box, relaxed.x) == "unbounded":
                return Outcome("unbounded")
            if not self._closes(box.bound) and self._tighten(box) and not self._closes(box.bound):
                relaxed = self._bound(box)
            if self._closes(box.bound) or (box.high - box.low).max() < NARROWEST:
                closed = min(closed, box.bound)
                continue
            for child in self._branch(box, relaxed.x):
                heapq.heappush(boxes, child)

        bound = min([closed, *(box.bound for box in boxes)])
        if self.plan is not None:
            gap = self.limits.gap
            return Outcome.found(self.best, bound, self.plan, gap, self.timed_out, self.noise)
        if bound == math.inf:
            return Outcome("infeasible", bound=bound)
        return Outcome("no_solution", bound=bound, timed_out=self.timed_out)

    def _closes(self, bound: float) -> bool:
        if bound >= self.best:
            return True
        gap = math.inf if self.plan is None else relative_gap(self.best, bound, self.noise)
        return gap <= self.limits.gap

    def _bound(self, box: _Box) -> Outcome:
        self._enter(box)
        outcome = self._minimise()
        box.bound = max(box.bound, outcome.bound)
        return outcome

    def _enter(self, box: _Box) -> None:
        low, high = box.low[self.level_of], box.high[self.level_of]
        bounded = np.isfinite(box.most)
        most = np.where(bounded, box.most, 0.0)
        t, d = np.concatenate([low, high, high, low]), np.concatenate([box.least, most] * 2)
        in_force = np.concatenate([np.ones_like(bounded), bounded] * 2)
        below = np.arange(len(t)) < len(t) / 2
        session = self.relaxation
        values = -np.concatenate([t, d])
        changed = session.crisp.matrix.data[self.entries] != values
        session.set_entries(self.entries[changed], values[changed])
        lower = np.where(in_force & below, -t * d, -np.inf)
        upper = np.where(in_force & ~below, -t * d, np.inf)
        session.set_row_bounds(self.envelope_rows, lower, upper)
        session.set_bounds(self.levels, box.low, box.high)

    def _remaining(self) -> Limits:
        return self.limits.until(self.deadline, self.limits.gap / 2)

    def _minimise(self) -> Outcome:
        solver: Solver = self.relaxation
        if (integer := self.problem.crisp.integer).any():
            solver = self.problem.strategy(replace(self.relaxation.crisp, integer=integer))
        solver.set_cost(self.problem.cost, self.problem.offset)
        outcome = solver.solve(self._remaining(), self.plan)
        self.timed_out |= outcome.timed_out or time.monotonic() > self.deadline
        return outcome

    def _shares(self, x: Floats) -> Floats:
        """The level at which each product would be true."""
        factor, result, least = x[self.products.factor], x[self.products.result], 1e-9 * self.units
        return np.where(factor > least, result / np.maximum(factor, least), np.nan)

    def _try_levels(self, box: _Box, x: Floats | None) -> str | None:
        """Look for plans with the levels fixed where the relaxation suggests."""
        guesses = [(box.low + box.high) / 2]
        if x is not None:
            # At the lowest of its rows' levels, the relaxation's own plan keeps every inequality.
            lowest = np.full(len(self.levels), np.nan)
            np.fmin.at(lowest, self.level_of, self._shares(x))
            guesses = [np.where(np.isnan(lowest), x[self.levels], lowest), x[self.levels]]
            guesses += [box.low, box.high] if box.age < 0 else []
        for guess in guesses:
            levels = np.clip(guess, box.low, box.high)
            if levels.tobytes() in self.tried or self._closes(box.bound):
                continue
            self.tried.add(levels.tobytes())
            free = np.full_like(box.most, np.inf)
            self._enter(replace(box, low=levels, high=levels, least=np.zeros_like(free), most=free))
            outcome = self._minimise()
            if outcome.status == "unbounded":
                return outcome.status
            if outcome.x is not None:
                self._offer(outcome.x)
        return None

    def _offer(self, plan: Floats) -> None:
        problem = self.problem
        value = float(problem.cost @ plan) + problem.offset
        if value < self.best and problem.crisp.admits(plan):
            self.best, self.plan = value, plan
            self.noise = cost_noise(problem.crisp, plan, problem.cost)

    def _tighten(self, box: _Box) -> bool:
        session, factors = self.relaxation, self.products.factor
        if len(factors) * session.crisp.matrix.nnz > TIGHTENING_BUDGET:
            return False
        self._enter(box)
        cutoff = self.best - self.problem.offset + 1e-9 * abs(self.best)
        session.set_row_bounds(self.cutoff_row, -np.inf, cutoff)
        # Only the objective changes from one of these LPs to the next, so the basis stays feasible.
        session.tuning = Tuning(algorithm="primal")
        ends = {1: box.least.copy(), -1: box.most.copy()}
        for (product, column), sign in itertools.product(enumerate(factors), ends):
            cost = np.zeros(len(self.problem.cost))
            cost[column] = sign
            session.set_cost(cost)
            outcome = session.solve(self._remaining())
            if outcome.status == "infeasible":
                box.bound = max(box.bound, self.best)  # it holds no better plan
                break
            if outcome.status == "optimal":
                safe = outcome.value - 1e-7 * max(self.units[product], abs(outcome.value))
                ends[sign][product] = sign * max(safe, sign * ends[sign][product])
        session.set_row_bounds(self.cutoff_row, -np.inf, np.inf)
        session.tuning = Tuning()
        box.least, box.most = ends[1], ends[-1]
        return True

    def _branch(self, box: _Box, x: Floats | None) -> list[_Box]:
        """Split the level whose products are the least true."""
        width = box.high - box.low
        error = np.zeros(len(width))
        if x is not None:
            off = np.abs(x[self.products.result] - x[self.products.level] * x[self.products.factor])
            error += np.bincount(self.level_of, off, len(width)) * (width >= NARROWEST)
        level = int(np.argmax(error if error.max() > 1e-12 * self.units.min() else width))
        middle = box.low[level] + width[level] / 2
        low, high = box.low.copy(), box.high.copy()
        low[level] = high[level] = middle
        return [
            replace(box, age=next(self.ages), high=high),
            replace(box, age=next(self.ages), low=low),
        ]

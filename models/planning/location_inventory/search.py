"""The default solver beyond small instances: branch and bound on which centers open."""

import heapq
import itertools
import math
import time
from dataclasses import replace

import numpy as np

from alphacut.models.arrays import Floats, Ints
from alphacut.models.outcome import ROUNDING, Limits
from alphacut.models.planning.location_inventory.ascent import Ascent, Branch, ascend
from alphacut.models.planning.location_inventory.cells import Cells, build_cells, excess_haul
from alphacut.models.planning.location_inventory.columns import list_columns, pick_columns
from alphacut.models.planning.location_inventory.descent import Descent
from alphacut.models.planning.location_inventory.instance import Found, Instance
from alphacut.models.planning.location_inventory.policy import best_policy, total_cost

# Effort is counted in steps, not seconds, so that a seed gives the same result on any machine.
_FIRST_STEPS, _STEPS = 60, 120  # of the ascent, between two prunings of the cells
_ROUNDS = 8  # of those, for one branch
_KICKS = 30  # restarts of the local search that may fail in a row
_COLUMNS, _NODES = 20_000, 200  # that HiGHS may have, to finish one branch
_WORK = 20_000  # with no time limit: steps of the ascent in all, at 100 retailers
_MAX_EFFORT = 8  # with a time limit: a branch is tried again with twice the effort, up to this


class Search:
    def __init__(
        self, of: Instance, limits: Limits, deadline: float, random: np.random.Generator
    ) -> None:
        self.of, self.limits, self.deadline, self.random = of, limits, deadline, random
        self.excess, self.descent = excess_haul(of), Descent(of, deadline)
        self.cost, self.assigned = math.inf, np.zeros(of.shape[1], dtype=np.int64)
        self.floor = math.inf  # the least bound of all that has been set aside
        self.stuck = math.inf  # the least bound of a branch that could not be finished
        self.work = 0.0
        self._tried: set[bytes] = set()

    @property
    def enough(self) -> float:
        """A bound that proves the best plan to be within the gap."""
        return self.cost * (1 - max(self.limits.gap, ROUNDING / 2))

    @property
    def late(self) -> bool:
        return time.monotonic() > self.deadline

    def run(self) -> Found:
        of = self.of
        centers, retailers = of.shape
        alone = best_policy(of, np.arange(centers), of.demand.sum(), of.haul.sum(axis=1))
        self._keep(np.full(retailers, alone.cost.argmin()))
        cells = build_cells(of, self.excess, self.deadline)
        if cells is None:
            return Found(self.assigned, timed_out=True)
        prices = self._start(cells)
        root = Branch(cells, np.zeros(centers, dtype=bool), 1, min(of.shape), prices, 0.0)
        order = itertools.count()
        waiting = [(0.0, next(order), root)]
        while waiting and waiting[0][0] < min(self.enough, self.stuck) and not self.late:
            if self.limits.time_limit is None and self.work > _WORK:
                break
            for branch in self._explore(heapq.heappop(waiting)[2]):
                if not branch.is_empty:
                    heapq.heappush(waiting, (branch.bound, next(order), branch))
        bound = min(self.floor, self.stuck, waiting[0][0] if waiting else math.inf)
        self._kick(self.assigned, bound, _KICKS)
        return Found(self.assigned, min(bound, self.cost), self.late)

    def _start(self, cells: Cells) -> Floats:
        """Fill the centers that are cheapest for each unit of demand, and price by their cost."""
        of = self.of
        unit = cells.height / cells.middle
        best = np.array(
            [
                np.flatnonzero(cells.center == center)[unit[cells.center == center].argmin()]
                for center in range(of.shape[0])
            ]
        )
        ranked = best[unit[best].argsort()]
        needed = ranked[: np.searchsorted(cells.middle[ranked].cumsum(), of.demand.sum()) + 1]
        excess = cells.fill[needed, None] * self.excess[cells.center[needed]]
        self._improve(cells.center[needed][excess.argmin(axis=0)])
        prices: Floats = (unit[needed, None] * of.demand + excess).min(axis=0)
        return prices

    def _explore(self, branch: Branch) -> list[Branch]:
        """Bound a branch, and return the branches that take its place."""
        for _ in range(_ROUNDS):
            before = branch.bound
            ascent = self._ascend(branch, _STEPS if before else _FIRST_STEPS)
            if ascent.bound < self.enough:
                self._round(ascent)
            branch = self._narrowed(branch, ascent)
            if branch.is_empty or branch.bound >= self.enough or self.late:
                return [branch]
            if branch.bound - before < 0.1 * (self.cost - before):
                break
        return self._split(branch, ascent.opened) or self._finish(branch)

    def _ascend(self, branch: Branch, steps: int) -> Ascent:
        self.work += steps * max(1, self.of.shape[1] / 100)
        demand = self.of.demand
        return ascend(branch, demand, self.excess, self.cost, self.enough, steps, self.deadline)

    def _narrowed(self, branch: Branch, ascent: Ascent) -> Branch:
        """Without the cells and the closures that no good enough plan has."""
        hopeless, needed = ascent.with_cell >= self.enough, ascent.if_closed >= self.enough
        for bounds in (ascent.with_cell[hopeless], ascent.if_closed[needed]):
            self.floor = min(self.floor, max(bounds.min(initial=math.inf), branch.bound))
        return replace(
            branch,
            cells=branch.cells.only(~hopeless),
            forced=branch.forced | needed,
            prices=ascent.prices,
            bound=max(branch.bound, ascent.bound),
        )

    def _split(self, branch: Branch, opened: Floats) -> list[Branch]:
        """On the number of open centers if the relaxation leaves it in doubt, else on a center."""
        count = math.floor(opened.sum())
        if branch.fewest <= count < branch.most and 0.05 < opened.sum() - count < 0.95:
            return [replace(branch, most=count), replace(branch, fewest=count + 1)]
        undecided = np.isin(np.arange(len(opened)), branch.cells.center) & ~branch.forced
        doubt = undecided * np.minimum(opened, 1 - opened)
        if doubt.max() < 0.03:
            return []
        center = doubt.argmax()
        return [
            replace(branch, forced=branch.forced | (np.arange(len(opened)) == center)),
            replace(branch, cells=branch.cells.only(branch.cells.center != center)),
        ]

    def _finish(self, branch: Branch) -> list[Branch]:
        """The centers are settled, so what remains of the gap is in the retailers."""
        ascent = self._ascend(branch, 2 * _STEPS)
        bound = max(branch.bound, ascent.bound)
        self._kick(ascent.shares.argmax(axis=0), bound, _KICKS * branch.effort)
        if bound < self.enough:
            bound = max(bound, self._by_columns(branch, ascent))
        can_retry = self.limits.time_limit is not None and branch.effort < _MAX_EFFORT
        if bound >= self.enough or can_retry:
            return [replace(branch, bound=bound, prices=ascent.prices, effort=2 * branch.effort)]
        self.stuck = min(self.stuck, bound)
        return []

    def _by_columns(self, branch: Branch, ascent: Ascent) -> float:
        """A bound from all the branch's plans below a ceiling, lowered until they can be listed."""
        for halvings in range(6):
            ceiling = self.enough - (1 - 0.5**halvings) * (self.enough - ascent.bound)
            if ceiling <= branch.bound or self.late:
                break
            most = _COLUMNS * branch.effort
            columns = list_columns(
                self.of, self.excess, branch, ascent, ceiling, most, self.deadline
            )
            if columns is None:
                continue
            self.work += len(columns.cost) / 10
            left = max(self.deadline - time.monotonic(), 1e-3)
            limits = self.limits.model_copy(
                update={"gap": 0.0, "time_limit": left if math.isfinite(left) else None}
            )
            nodes = _NODES * branch.effort
            bound, assigned = pick_columns(columns, branch, ascent.prices, ceiling, limits, nodes)
            if assigned is not None:
                self._improve(assigned)
            return bound
        return ascent.bound

    def _round(self, ascent: Ascent) -> None:
        """Make a plan of the centers that the relaxation favours, once for each such set."""
        count = max(round(ascent.opened.sum()), 1)
        favoured = np.sort(np.argsort(-ascent.opened)[:count])
        if favoured.tobytes() not in self._tried:
            self._tried.add(favoured.tobytes())
            leaning = ascent.shares - 1e-3 * self.excess / max(self.excess.max(), 1e-100)
            self._improve(favoured[leaning[favoured].argmax(axis=0)])

    def _kick(self, start: Ints, bound: float, patience: int) -> None:
        """Pass a few retailers' centers round and descend again, while that finds better plans."""
        cost, assigned, failures = math.inf, start, 0
        while failures < patience and bound < self.enough and not self.late:
            kicked = assigned.copy()
            moved = self.random.permutation(len(kicked))[: self.random.integers(3, 8)]
            kicked[moved] = np.roll(kicked[moved], 1)
            new_cost, new = self._improve(kicked)
            failures += 1
            if new_cost < cost * (1 - 1e-7):
                cost, assigned, failures = new_cost, new, 0

    def _improve(self, start: Ints) -> tuple[float, Ints]:
        cost, assigned = self.descent.descend(start)
        self._keep(assigned)
        return cost, assigned

    def _keep(self, assigned: Ints) -> None:
        if (cost := total_cost(self.of, assigned)) < self.cost:
            self.cost, self.assigned = cost, assigned

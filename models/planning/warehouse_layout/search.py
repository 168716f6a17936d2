"""Solve a large warehouse model through its master, which has no column for any one slot.

1. Price: solve the master's relaxation and each warehouse's slots in turn, until the bound settles.
2. Dive: settle rents and setups one at a time. Then make staff and units whole, and give out slots.
3. Branch: HiGHS branches on the master, to ever finer gaps, and each answer becomes a plan as in 2.
4. If the gap asked for is finer than the master can prove, HiGHS gets the whole model and the plan.

Every bound comes from a relaxation of the whole model. Whatever is fixed serves only to find plans.
"""

import math
import time
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from alphacut.models.arrays import Flags, Floats, Ints
from alphacut.models.outcome import ROUNDING, Limits, Outcome, relative_gap
from alphacut.models.planning.warehouse_layout.cuts import with_cuts
from alphacut.models.planning.warehouse_layout.master import Master
from alphacut.models.planning.warehouse_layout.slots import Slots, Stays
from alphacut.models.planning.warehouse_layout.split import Split, shape_of, split
from alphacut.models.program.crisp import Crisp, Solver
from alphacut.models.program.session import HighsOptions, Session

FEWEST_SLOTS = 40  # in a warehouse; with fewer, the master is hardly smaller than the model
MOST_STAYS = 30_000_000  # kinds × items × slots, of which a few arrays are held
PRICINGS = 7
FINEST = 1e-4  # of the gaps that are worth asking of the master
# A search for plans stops at a count of nodes, not at a time, so that it can be repeated.
BRIEF: HighsOptions = {"mip_max_nodes": 50, "mip_allow_restart": False}
WHOLE = 1e-6


def solver_for(crisp: Crisp) -> Solver:
    items, warehouses, slots, periods = shape_of(crisp)
    stays = items * warehouses * slots * periods * (periods + 3) // 2
    return SlotSearch(crisp) if slots >= FEWEST_SLOTS and stays <= MOST_STAYS else Session(crisp)


class SlotSearch:
    """A Solver for any counterpart of the model. One that it cannot split goes to HiGHS whole."""

    def __init__(self, crisp: Crisp) -> None:
        self.crisp = replace(crisp, products=None)
        self.cost, self.offset = np.zeros(len(crisp.lower)), 0.0

    def set_cost(self, cost: Floats, offset: float = 0.0) -> None:
        self.cost, self.offset = np.array(cost, dtype=float), float(offset)

    def set_bounds(self, columns: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> None:
        self.crisp = _bounded(self.crisp, np.asarray(columns, dtype=int), lower, upper)

    def set_row_bounds(self, rows: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> None:
        at = np.asarray(rows, dtype=int)
        row_lower, row_upper = self.crisp.row_lower.copy(), self.crisp.row_upper.copy()
        row_lower[at], row_upper[at] = lower, upper
        self.crisp = replace(self.crisp, row_lower=row_lower, row_upper=row_upper)

    def solve(self, limits: Limits, start: Floats | None = None) -> Outcome:
        whole = replace(self.crisp, costs=self.cost[None], offsets=np.array([self.offset]))
        record = _Record(whole, limits)
        if start is not None:
            record.offer(start)
        if parts := split(self.crisp, self.cost, self.offset):
            _Search(with_cuts(parts), record).run()
        if not record.over:
            last = record.solve(whole, limits.gap, start=record.plan)
            if last.x is None and record.plan is None and last.status != "no_solution":
                return last
            record.prove(last.bound)
            if last.x is not None:
                record.offer(last.x)
        return record.outcome()


class _Record:
    """The best plan and the best bound so far, and the clock."""

    def __init__(self, whole: Crisp, limits: Limits) -> None:
        self.whole, self.limits = whole, limits
        self.deadline = time.monotonic() + limits.seconds
        self.value, self.bound = math.inf, -math.inf
        self.plan: Floats | None = None
        self.timed_out = False

    @property
    def gap(self) -> float:
        return math.inf if self.plan is None else relative_gap(self.value, self.bound)

    @property
    def over(self) -> bool:
        self.timed_out |= time.monotonic() > self.deadline
        return self.timed_out or self.bound >= self.value or self.gap <= self.limits.gap

    def offer(self, plan: Floats) -> bool:
        """Whether it is a plan at all."""
        admitted = self.whole.admits(plan)
        value = float(self.whole.costs[0] @ plan + self.whole.offsets[0])
        if admitted and value < self.value:
            self.value, self.plan = value, plan
        return admitted

    def prove(self, bound: float) -> None:
        # "Infeasible" beside a plan is a matter of tolerances, and says nothing of the optimum.
        if self.plan is None or bound < math.inf:
            self.bound = max(self.bound, bound)

    def solve(
        self,
        program: Crisp | Session,
        gap: float = 0.0,
        *,
        start: Floats | None = None,
        options: HighsOptions | None = None,
        spare: float = 0.0,
    ) -> Outcome:
        """Minimise, and stop `spare` seconds before the deadline."""
        session = program if isinstance(program, Session) else _session(program, options)
        seconds = max(self.deadline - spare - time.monotonic(), 1e-6)
        update = {"gap": gap, "time_limit": seconds if seconds < math.inf else None}
        outcome = session.solve(self.limits.model_copy(update=update), start)
        self.timed_out |= outcome.timed_out
        return outcome

    def outcome(self) -> Outcome:
        if self.plan is not None:
            return Outcome.found(self.value, self.bound, self.plan, self.limits.gap, self.timed_out)
        if self.bound == math.inf:
            return Outcome("infeasible", bound=math.inf)
        return Outcome("no_solution", bound=self.bound, timed_out=self.timed_out)


class _Search:
    def __init__(self, parts: Split, record: _Record) -> None:
        self.split, self.record, core = parts, record, parts.core
        stays = Stays(parts.totals.shape[3])
        self.warehouses = [Slots(costs, stays) for costs in np.moveaxis(parts.costs, 2, 0)]
        self.master = Master(parts, self.warehouses)
        # Whole numbers come in two kinds: units, which round at little cost, and decisions.
        self.units = np.append(self._whole("make"), parts.totals)
        self.decisions = np.setdiff1d(np.flatnonzero(core.integer), self.units)
        self.switches = np.append(self._whole("rented"), self._whole("setup"))
        bounded = np.isfinite(core.row_lower) | np.isfinite(core.row_upper)
        self.handling_is_limited = bool(abs(core.matrix[:, parts.handling])[bounded].sum())
        self.handling_counts = self.handling_is_limited or core.costs[0, parts.handling].any()
        self.fine = max(record.limits.gap / 20, FINEST)  # the gap of each step towards a plan
        self.spare = 0.0  # seconds that branching leaves, to turn its answer into a plan

    def run(self) -> None:
        record = self.record
        if record.plan is not None:
            self._complete(record.plan[self.split.moves])
        if not self._price():
            return
        self._dive_for_plan(self.master.crisp)
        whole_units = np.append(self.decisions, self.units)
        for whole in (self.decisions, self.decisions, whole_units):
            if record.over or not self._branch(whole):
                return

    def _branch(self, whole: Ints) -> bool:
        """Let HiGHS solve the master with these columns whole. False if it found no answer."""
        record, self.master = self.record, Master(self.split, self.warehouses)
        start, gap = self._start(whole), record.limits.gap
        # What a plan costs beyond the master's figure, no branching can close.
        loss = 0.0 if start.x is None else relative_gap(record.value, start.value)
        gap = max(gap - loss, loss / 3, FINEST)
        if start.x is not None:
            gap = min(gap, 0.9 * relative_gap(start.value, record.bound))
        found = record.solve(self._with_whole(whole), gap, start=start.x, spare=self.spare)
        record.prove(found.bound)
        if found.x is None:
            return False
        is_new = start.x is None or found.value < start.value - ROUNDING * abs(start.value)
        if (
            is_new
            and record.gap > record.limits.gap
            and not self._round(self.master.crisp, found.x)
        ):
            self._dive_for_plan(self._switched(found.x))
        return True

    def _switched(self, x: Floats) -> Crisp:
        return _bounded(self.master.crisp, self.switches, x[self.switches], x[self.switches])

    def _whole(self, variable: str) -> Ints:
        core = self.split.core
        columns = np.arange(len(core.lower))[core.variables[variable]]
        return columns[core.integer[columns]]

    def _with_whole(self, columns: Ints) -> Crisp:
        integer: Flags = np.zeros_like(self.master.crisp.integer)
        integer[columns] = True
        return replace(self.master.crisp, integer=integer)

    def _price(self) -> bool:
        """Whether the master has an optimum, and the search should go on."""
        record, previous = self.record, -math.inf
        for _ in range(PRICINGS):
            relaxed = record.solve(self._with_whole(self.units[:0]))
            record.prove(relaxed.bound)
            if relaxed.x is None or record.over:
                return False
            if not self.handling_counts or relative_gap(relaxed.value, previous) <= self.fine:
                break
            self._reprice(relaxed.x)
            self.master, previous = Master(self.split, self.warehouses), relaxed.value
        return True

    def _reprice(self, x: Floats) -> None:
        for slots, counts in zip(self.warehouses, self.master.counts(x), strict=True):
            slots.reprice(counts, self.record.deadline, self.record.limits.threads)

    def _dive_for_plan(self, program: Crisp) -> None:
        """The master underrates handling, and rounding costs a little more.

        Where a row limits the cost, a plan may therefore need a cushion.
        """
        handling = np.zeros(len(self.warehouses))
        for cushion in (0.0, 0.004, 0.016) if self.handling_is_limited else (0.0,):
            x = self._dive(self._cushioned(program, 2 * cushion * handling))
            if x is None or self._round(self._cushioned(program, cushion * handling), x):
                return
            handling = np.abs(x[self.split.handling])

    def _dive(self, program: Crisp) -> Floats | None:
        """Round the fullest fraction whichever way costs less, and solve again."""
        session = _session(replace(program, integer=np.zeros_like(program.integer)))
        x = self.record.solve(session).x
        for columns in map(self._whole, ("rented", "setup", "staff")):
            while x is not None and np.abs(x[columns] - x[columns].round()).max(initial=0) > WHOLE:
                column = columns[np.argmax((x[columns] + WHOLE) % 1)]
                lower, upper = session.crisp.lower[column], session.crisp.upper[column]
                tried = {}
                for side in ((lower, math.floor(x[column])), (math.ceil(x[column]), upper)):
                    session.set_bounds(column, *side)
                    if (outcome := self.record.solve(session)).x is not None:
                        tried[side] = outcome
                if not tried or self.record.over:
                    return None
                best = min(tried, key=lambda side: tried[side].value)
                session.set_bounds(column, *best)
                x = tried[best].x
            if x is not None and columns.size and np.isin(columns, self.switches).all():
                session.set_bounds(columns, x[columns].round(), x[columns].round())
        return x

    def _round(self, program: Crisp, x: Floats) -> bool:
        """Make a plan with the switches of x, and each count of units rounded up or down."""
        started, near = time.monotonic(), np.append(self.switches, self.units)
        rounded = self._briefly(
            _bounded(program, near, np.floor(x[near] + WHOLE), np.ceil(x[near] - WHOLE))
        )
        made = rounded is not None and self._give_slots(rounded)
        self.spare = max(self.spare, 2 * (time.monotonic() - started))
        return made

    def _cushioned(self, program: Crisp, cushion: Floats) -> Crisp:
        row_upper = program.row_upper.copy()
        row_upper[self.master.bound_rows] -= cushion
        return replace(program, row_upper=row_upper)

    def _briefly(self, program: Crisp) -> Floats | None:
        return self.record.solve(program, self.fine, options=BRIEF).x

    def _give_slots(self, x: Floats) -> bool:
        if self.handling_counts:
            self._reprice(x)
        totals = x[self.split.totals]
        moves = [slots.assign(totals[:, :, at]) for at, slots in enumerate(self.warehouses)]
        moved = np.stack(moves, axis=2)
        admitted = self.record.offer(self.split.to_plan(x, moved))
        return admitted if admitted and not self.handling_is_limited else self._complete(moved)

    def _complete(self, moved: Floats) -> bool:
        """The best of everything else, given every unit's slot."""
        parts = self.split
        known = np.append(moved.sum(axis=3), (parts.costs * moved).sum(axis=(0, 1, 3, 4)))
        x = self._briefly(
            _bounded(parts.core, np.append(parts.totals, parts.handling), known, known)
        )
        return x is not None and self.record.offer(parts.to_plan(x, moved))

    def _start(self, whole: Ints) -> Outcome:
        """The master's best answer that agrees with the best plan in these columns."""
        if (plan := self.record.plan) is None:
            return Outcome("no_solution")
        agreed = np.append(plan[self.split.own], plan[self.split.moves].sum(axis=3))[whole]
        return self.record.solve(_bounded(self._with_whole(whole[:0]), whole, agreed, agreed))


def _session(program: Crisp, options: HighsOptions | None = None) -> Session:
    session = Session(program, options)
    session.set_cost(program.costs[0], program.offsets[0])
    return session


def _bounded(program: Crisp, columns: Ints, lower: ArrayLike, upper: ArrayLike) -> Crisp:
    program = replace(program, lower=program.lower.copy(), upper=program.upper.copy())
    program.lower[columns], program.upper[columns] = lower, upper
    return program

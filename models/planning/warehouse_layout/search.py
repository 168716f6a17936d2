"""Solve the warehouse model through its master, which has no column for any one slot.

1. Price: solve the master's relaxation and each warehouse's slots in turn, until the bound settles.
2. Dive: settle rents, setups and staff one at a time. Then round the units and give out the slots.
3. Branch: HiGHS solves the master, at first with divisible units, and each answer becomes a plan.
4. For a finer gap than the master can prove, HiGHS branches on the totals with the slots put back.

Every bound comes from a relaxation of the whole model. Whatever is fixed serves only to find plans.
"""

import math
import time
from dataclasses import replace

import numpy as np

from alphacut.models.arrays import Floats, Ints
from alphacut.models.outcome import ROUNDING, Outcome, relative_gap
from alphacut.models.planning.warehouse_layout.master import Master
from alphacut.models.planning.warehouse_layout.record import Record, bounded, session_for
from alphacut.models.planning.warehouse_layout.slots import Slots, Stays
from alphacut.models.planning.warehouse_layout.split import Split
from alphacut.models.program.crisp import Crisp
from alphacut.models.solvers.backend import SolverOptions, Tuning

PRICINGS = 7
FINEST = 1e-4  # of the gaps that are worth asking of the master
_HINTS: SolverOptions = {
    "mip_allow_restart": False,
    "mip_pscost_minreliable": 0,
    "mip_allow_cut_separation_at_nodes": False,
}
# A search for plans stops at a count of nodes, not at a time, so that it can be repeated.
BRIEF = Tuning(nodes=30, hints={"highs": _HINTS})
WHOLE = 1e-6


class Search:
    def __init__(self, parts: Split, record: Record) -> None:
        self.split, self.record, core = parts, record, parts.core
        stays = Stays(parts.totals.shape[3])
        self.warehouses = [Slots(costs, stays) for costs in np.moveaxis(parts.costs, 2, 0)]
        self.master = Master(parts, self.warehouses)
        # Whole numbers come in two kinds: units, which round at little cost, and decisions.
        self.units = np.append(self._whole("make"), parts.totals)
        self.decisions = np.setdiff1d(np.flatnonzero(core.integer), self.units)
        self.switches = np.append(self._whole("rented"), self._whole("setup"))
        limited = np.isfinite(core.row_lower) | np.isfinite(core.row_upper)
        self.handling_is_limited = bool(abs(core.matrix[:, parts.handling])[limited].sum())
        self.handling_counts = self.handling_is_limited or core.costs[0, parts.handling].any()
        self.fine = max(record.limits.gap / 15, FINEST)  # the gap of each step towards a plan
        self.spare = 0.0  # seconds that branching leaves, to turn its answer into a plan

    def run(self) -> None:
        record = self.record
        if record.plan is not None:
            self._complete(record.plan)
        if not self._price():
            return
        if record.gap > 2 * record.limits.gap:  # else the start is as good as a dive would find
            self._dive_for_plan(self.master.crisp)
        # With few slots, the master is no smaller than the model that it stands for.
        if self.split.moves.size > 2 * len(self.master.crisp.lower):
            for whole in (self.decisions, self.decisions, np.append(self.decisions, self.units)):
                if record.over or not self._branch(whole):
                    return
        if not record.over:
            self._branch_with_slots()

    def _branch(self, whole: Ints) -> bool:
        """Let HiGHS solve the master with these columns whole. False if it found no answer."""
        record, self.master = self.record, Master(self.split, self.warehouses)
        start, gap = self._start(self.master.crisp, whole), record.limits.gap
        # What a plan costs beyond the master's figure, no branching can close.
        loss = 0.0 if start.x is None else relative_gap(record.value, start.value)
        gap = max(gap - loss, loss / 3, FINEST)
        if start.x is not None:
            gap = min(gap, 0.9 * relative_gap(start.value, record.bound))
        found = record.solve(
            _relaxed(self.master.crisp, whole), gap, start=start.x, spare=self.spare
        )
        record.prove(found.bound)
        if found.x is None:
            return False
        is_new = start.x is None or found.value < start.value - ROUNDING * abs(start.value)
        if is_new and not record.settled and not self._round(self.master.crisp, found.x):
            self._dive_for_plan(self._switched(found.x))
        return True

    def _branch_with_slots(self) -> None:
        """Given whole totals, the slots nearly always come out whole unasked."""
        record, whole = self.record, self.split.rejoined()
        in_core = np.arange(len(whole.lower)) < len(self.split.core.lower)
        integer = np.flatnonzero(whole.integer & in_core)
        relaxed = _relaxed(whole, integer)
        start = self._start(relaxed, integer).x
        found = record.solve(relaxed, 0.9 * record.limits.gap, start=start, spare=self.spare)
        record.prove(found.bound)
        if found.x is not None:
            fixed = bounded(whole, integer, found.x[integer], found.x[integer])
            if (x := record.solve(fixed, record.limits.gap / 10, tuning=BRIEF).x) is not None:
                record.offer(self.split.to_plan(x, x[~in_core].reshape(self.split.moves.shape)))

    def _switched(self, x: Floats) -> Crisp:
        return bounded(self.master.crisp, self.switches, x[self.switches], x[self.switches])

    def _whole(self, variable: str) -> Ints:
        core = self.split.core
        columns = np.arange(len(core.lower))[core.variables[variable]]
        return columns[core.integer[columns]]

    def _price(self) -> bool:
        """Whether the master has an optimum, and the search should go on."""
        record, previous = self.record, -math.inf
        for _ in range(PRICINGS):
            relaxed = record.solve(_relaxed(self.master.crisp))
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
        session = session_for(_relaxed(program))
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
            bounded(program, near, np.floor(x[near] + WHOLE), np.ceil(x[near] - WHOLE))
        )
        made = rounded is not None and self._give_slots(rounded)
        self.spare = max(self.spare, 1.5 * (time.monotonic() - started))
        return made

    def _cushioned(self, program: Crisp, cushion: Floats) -> Crisp:
        row_upper = program.row_upper.copy()
        row_upper[self.master.bound_rows] -= cushion
        return replace(program, row_upper=row_upper)

    def _briefly(self, program: Crisp) -> Floats | None:
        return self.record.solve(program, self.fine, tuning=BRIEF).x

    def _give_slots(self, x: Floats) -> bool:
        if self.handling_counts:
            self._reprice(x)
        totals = x[self.split.totals]
        moves = [slots.assign(totals[:, :, at]) for at, slots in enumerate(self.warehouses)]
        return self._complete(self.split.to_plan(x, np.stack(moves, axis=2)))

    def _complete(self, plan: Floats) -> bool:
        """Choose the continuous columns again, now that the handling cost is known."""
        parts, moved = self.split, plan[self.split.moves]
        known = parts.to_core(plan)
        fixed = np.append(np.flatnonzero(parts.core.integer), parts.handling)
        x = self.record.solve(bounded(_relaxed(parts.core), fixed, known[fixed], known[fixed])).x
        return self.record.offer(plan if x is None else parts.to_plan(x, moved))

    def _start(self, program: Crisp, whole: Ints) -> Outcome:
        """The best answer that agrees with the best plan in these columns of the core."""
        if (plan := self.record.plan) is None:
            return Outcome("no_solution")
        agreed = self.split.to_core(plan)[whole]
        return self.record.solve(bounded(_relaxed(program), whole, agreed, agreed))


def _relaxed(program: Crisp, whole: Ints | None = None) -> Crisp:
    """With only these columns whole."""
    integer = np.zeros_like(program.integer)
    integer[[] if whole is None else whole] = True
    return replace(program, integer=integer)

"""Price and branch: solve the warehouse model through a master that has no column for any slot.

1. Price: solve the master's relaxation and each warehouse's slots in turn, until the bound stalls.
2. Dive: fix rents, setups and staff one at a time. Then round the units and assign the slots.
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
from alphacut.models.planning.sessions import session_for
from alphacut.models.planning.warehouse_layout.decomposition import Decomposition
from alphacut.models.planning.warehouse_layout.master import MasterProblem
from alphacut.models.planning.warehouse_layout.slots import Slots, Stays
from alphacut.models.planning.warehouse_layout.state import SearchState, bounded
from alphacut.models.program.crisp import Crisp
from alphacut.models.solvers.backend import SolverOptions, Tuning

MAX_PRICINGS = 7
MIN_GAP = 1e-4  # the finest gap that is worth asking of the master
_HINTS: SolverOptions = {
    "mip_allow_restart": False,
    "mip_pscost_minreliable": 0,
    "mip_allow_cut_separation_at_nodes": False,
}
# A search for plans stops at a count of nodes, not at a time, so that it can be repeated.
BRIEF = Tuning(nodes=30, hints={"highs": _HINTS})
INT_TOL = 1e-6  # how far from a whole number a value may be and still count as one


class PriceAndBranch:
    """`run` takes the four steps while the gap is open, and leaves its results in `state`."""

    def __init__(self, parts: Decomposition, state: SearchState) -> None:
        self.parts, self.state, core = parts, state, parts.core
        stays = Stays(parts.totals.shape[3])
        self.warehouses = [Slots(costs, stays) for costs in np.moveaxis(parts.costs, 2, 0)]
        self.master = MasterProblem(parts, self.warehouses)
        # Whole numbers come in two kinds: units, which round at little cost, and decisions.
        self.units = np.append(self._integers("make"), parts.totals)
        self.decisions = np.setdiff1d(np.flatnonzero(core.integer), self.units)
        self.switches = np.append(self._integers("rented"), self._integers("setup"))
        limited = np.isfinite(core.row_lower) | np.isfinite(core.row_upper)
        self.handling_is_limited = bool(abs(core.matrix[:, parts.handling])[limited].sum())
        self.handling_counts = self.handling_is_limited or core.costs[0, parts.handling].any()
        self.step_gap = max(state.limits.gap / 15, MIN_GAP)  # the gap of each step towards a plan
        self.reserve = 0.0  # seconds that branching leaves, to turn its answer into a plan

    def run(self) -> None:
        state = self.state
        if state.plan is not None:
            self._complete(state.plan)
        if not self._price():
            return
        if state.gap > 2 * state.limits.gap:  # else the start is as good as a dive would find
            self._dive_for_plan(self.master.crisp)
        # With few slots, the master is no smaller than the model that it stands for.
        if self.parts.moves.size > 2 * len(self.master.crisp.lower):
            for integer in (self.decisions, self.decisions, np.append(self.decisions, self.units)):
                if state.finished or not self._branch(integer):
                    return
        if not state.finished:
            self._branch_with_slots()

    def _branch(self, integer: Ints) -> bool:
        """Let HiGHS solve the master with these columns whole. False if it found no answer."""
        state, self.master = self.state, MasterProblem(self.parts, self.warehouses)
        start, gap = self._start(self.master.crisp, integer), state.limits.gap
        # What a plan costs beyond the master's figure, no branching can close.
        loss = 0.0 if start.x is None else relative_gap(state.value, start.value)
        gap = max(gap - loss, loss / 3, MIN_GAP)
        if start.x is not None:
            gap = min(gap, 0.9 * relative_gap(start.value, state.bound))
        master = _integer_in(self.master.crisp, integer)
        outcome = state.solve(master, gap, start=start.x, reserve=self.reserve)
        state.raise_bound(outcome.bound)
        if outcome.x is None:
            return False
        is_new = start.x is None or outcome.value < start.value - ROUNDING * abs(start.value)
        if is_new and not state.gap_closed and not self._round(self.master.crisp, outcome.x):
            switched = outcome.x[self.switches]
            self._dive_for_plan(bounded(self.master.crisp, self.switches, switched, switched))
        return True

    def _branch_with_slots(self) -> None:
        """Branch on the core with the slots put back. They nearly always come out whole."""
        state, program = self.state, self.parts.rejoined()
        in_core = np.arange(len(program.lower)) < len(self.parts.core.lower)
        columns = np.flatnonzero(program.integer & in_core)
        relaxed = _integer_in(program, columns)
        start = self._start(relaxed, columns).x
        outcome = state.solve(relaxed, 0.9 * state.limits.gap, start=start, reserve=self.reserve)
        state.raise_bound(outcome.bound)
        if outcome.x is not None:
            fixed = bounded(program, columns, outcome.x[columns], outcome.x[columns])
            if (x := state.solve(fixed, state.limits.gap / 10, tuning=BRIEF).x) is not None:
                state.offer(self.parts.to_plan(x, x[~in_core].reshape(self.parts.moves.shape)))

    def _integers(self, variable: str) -> Ints:
        core = self.parts.core
        columns = np.arange(len(core.lower))[core.variables[variable]]
        return columns[core.integer[columns]]

    def _price(self) -> bool:
        """Whether the master has an optimum, and the search should go on."""
        state, previous = self.state, -math.inf
        for _ in range(MAX_PRICINGS):
            relaxed = state.solve(self.master.crisp.relaxed())
            state.raise_bound(relaxed.bound)
            if relaxed.x is None or state.finished:
                return False
            if not self.handling_counts or relative_gap(relaxed.value, previous) <= self.step_gap:
                break
            self._reprice(relaxed.x)
            self.master, previous = MasterProblem(self.parts, self.warehouses), relaxed.value
        return True

    def _reprice(self, x: Floats) -> None:
        for slots, counts in zip(self.warehouses, self.master.counts(x), strict=True):
            slots.reprice(counts, self.state.deadline, self.state.limits.threads)

    def _dive_for_plan(self, program: Crisp) -> None:
        """Dive and round. The master underrates handling, so a limit on cost needs a margin."""
        handling = np.zeros(len(self.warehouses))
        for margin in (0.0, 0.004, 0.016) if self.handling_is_limited else (0.0,):
            x = self._dive(self._tightened(program, 2 * margin * handling))
            if x is None or self._round(self._tightened(program, margin * handling), x):
                return
            handling = np.abs(x[self.parts.handling])

    def _dive(self, program: Crisp) -> Floats | None:
        """Round the largest fraction whichever way costs less, and solve again."""
        session = session_for(program.relaxed())
        x = self.state.solve(session).x
        for columns in map(self._integers, ("rented", "setup", "staff")):
            while (
                x is not None and np.abs(x[columns] - x[columns].round()).max(initial=0) > INT_TOL
            ):
                column = columns[np.argmax((x[columns] + INT_TOL) % 1)]
                lower, upper = session.crisp.lower[column], session.crisp.upper[column]
                tried = {}
                for side in ((lower, math.floor(x[column])), (math.ceil(x[column]), upper)):
                    session.set_bounds(column, *side)
                    if (outcome := self.state.solve(session)).x is not None:
                        tried[side] = outcome
                if not tried or self.state.finished:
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
        program = bounded(program, near, np.floor(x[near] + INT_TOL), np.ceil(x[near] - INT_TOL))
        rounded = self.state.solve(program, self.step_gap, tuning=BRIEF).x
        made = rounded is not None and self._assign_slots(rounded)
        self.reserve = max(self.reserve, 1.5 * (time.monotonic() - started))
        return made

    def _tightened(self, program: Crisp, margin: Floats) -> Crisp:
        row_upper = program.row_upper.copy()
        row_upper[self.master.bound_rows] -= margin
        return replace(program, row_upper=row_upper)

    def _assign_slots(self, x: Floats) -> bool:
        if self.handling_counts:
            self._reprice(x)
        totals = x[self.parts.totals]
        moves = [slots.assign(totals[:, :, w]) for w, slots in enumerate(self.warehouses)]
        return self._complete(self.parts.to_plan(x, np.stack(moves, axis=2)))

    def _complete(self, plan: Floats) -> bool:
        """Choose the continuous columns again, now that the handling cost is known."""
        parts, moved = self.parts, plan[self.parts.moves]
        known = parts.to_core(plan)
        fixed = np.append(np.flatnonzero(parts.core.integer), parts.handling)
        x = self.state.solve(bounded(parts.core.relaxed(), fixed, known[fixed], known[fixed])).x
        return self.state.offer(plan if x is None else parts.to_plan(x, moved))

    def _start(self, program: Crisp, integer: Ints) -> Outcome:
        """The best answer that agrees with the best plan in these columns of the core."""
        if (plan := self.state.plan) is None:
            return Outcome("no_solution")
        agreed = self.parts.to_core(plan)[integer]
        return self.state.solve(bounded(program.relaxed(), integer, agreed, agreed))


def _integer_in(program: Crisp, columns: Ints) -> Crisp:
    return replace(program, integer=np.isin(np.arange(len(program.integer)), columns))

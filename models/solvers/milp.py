"""Solve a mixed-integer program so that neither a tolerance nor a big M can falsify the answer.

A solver's plan is only a suggestion: its whole numbers are rounded, the rest is solved again as an
LP, and the result is checked. A solver's bound has no certificate, so it is believed only for a
program whose numbers are within its reach, and while no checked plan contradicts it. Any other
program is tightened, and then split on the whole numbers with the largest coefficients, with bounds
from certified LPs, until its parts are within reach. Nearly every program is so from the start.
"""

import heapq
import itertools
import logging
import math
import time
from dataclasses import dataclass, field, replace

import numpy as np

from alphacut.models.arrays import Floats
from alphacut.models.outcome import ROUNDING, Limits, Outcome, relative_gap
from alphacut.models.program.crisp import TOLERANCE, Crisp
from alphacut.models.solvers.backend import Reply, Request, Tuning
from alphacut.models.solvers.conditioning import (
    MAX_RATIO,
    ORDINARY_RATIO,
    big_m_ratios,
    coarsened,
    in_reach,
    is_ordinary,
    largest_ratio,
)
from alphacut.models.solvers.connection import Connection, ScaleFactors, cost_resolution
from alphacut.models.solvers.incumbent import Incumbent
from alphacut.models.solvers.lp import UNPROVED, LpSolver, has_ray, unverified
from alphacut.models.solvers.tightening import (
    implied_bounds,
    row_directions,
    with_smaller_big_ms,
    without_fixed,
)

logger = logging.getLogger(__name__)
FINEST = 1e-9  # of the tolerances that solvers take for whole numbers
MAX_OWN_CHOICES = 2**9  # of whole numbers, among which our own search is quick
# Of our own nodes, and of those × the program's entries. Then the bound proved so far must do.
MAX_NODES, MAX_WORK = 2000, 2e7


@dataclass(order=True)
class _Node:
    bound: float
    age: int  # the youngest goes first, which finds plans early
    lower: Floats = field(compare=False)
    upper: Floats = field(compare=False)


def solve_milp(
    crisp: Crisp, limits: Limits, deadline: float, tuning: Tuning, start: Floats | None = None
) -> Outcome:
    """Minimise the first objective. A plan that comes back has passed `Crisp.admits`."""
    # A whole variable whose bound is off by rounding, such as 0.3/0.1, still reaches it.
    lower = np.where(crisp.integer, np.ceil(crisp.lower - TOLERANCE) + 0.0, crisp.lower)
    upper = np.where(crisp.integer, np.floor(crisp.upper + TOLERANCE), crisp.upper)
    if (lower > upper).any() or (crisp.row_lower > crisp.row_upper).any():
        return Outcome("infeasible", bound=math.inf)
    search = _BranchAndBound(replace(crisp, lower=lower, upper=upper), limits, deadline, tuning)
    if start is not None:
        search.best.keep(start)
    return search.run()


class _BranchAndBound:
    def __init__(self, crisp: Crisp, limits: Limits, deadline: float, tuning: Tuning) -> None:
        self.crisp, self.limits, self.deadline, self.tuning = crisp, limits, deadline, tuning
        self.program = crisp  # as far as it has been tightened for the whole search
        self.best = Incumbent(crisp, limits, deadline)
        self.max_nodes = int(min(MAX_NODES, 10 + MAX_WORK / max(crisp.matrix.nnz, 1)))
        self.ages = itertools.count(0, -1)
        self.timed_out = self.stopped = self.has_ray = False
        self.trusts_solver = True  # the solver has not been shown wrong on this program
        self.message = ""

    def run(self) -> Outcome:
        root = _Node(-math.inf, next(self.ages), self.crisp.lower, self.crisp.upper)
        waiting, closed = [replace(root)], math.inf
        for count in range(self.max_nodes):
            if not waiting or self._is_done(waiting[0]):
                break
            node, trusted = heapq.heappop(waiting), self.trusts_solver
            children = self._explore(node, root=not count)
            if self.has_ray or self.best.unbounded:
                return Outcome("unbounded")
            if trusted and not self.trusts_solver and count:  # so its earlier bounds are void too
                waiting, closed = [replace(root)], math.inf
                continue
            for child in children:
                heapq.heappush(waiting, child)
            if not children:
                closed = min(closed, node.bound)
        return self._outcome(min([closed, *(node.bound for node in waiting)]))

    def _outcome(self, bound: float) -> Outcome:
        best, limited = self.best, self.timed_out or self.stopped
        if best.plan is not None:
            gap, timed_out = self.limits.gap, self.timed_out
            outcome = Outcome.found(best.value, bound, best.plan, gap, timed_out, best.noise)
            explained = outcome.status == "optimal" or limited
            return outcome if explained else replace(outcome, cause=UNPROVED)
        if bound == math.inf:
            return Outcome("infeasible", bound=bound)
        if limited or bound >= self.tuning.cutoff:
            return Outcome("no_solution", bound=bound, timed_out=self.timed_out)
        return unverified(self.limits, self.message)

    def _closes(self, bound: float) -> bool:
        if bound >= min(self.best.value, self.tuning.cutoff):
            return True
        best = self.best
        gap = math.inf if best.plan is None else relative_gap(best.value, bound, best.noise)
        return gap <= self.limits.gap + ROUNDING

    def _explore(self, node: _Node, root: bool) -> list[_Node]:
        """Raise the node's bound, and return its children unless no more can be learnt of it."""
        given = self._within(node)
        program = given if root and is_ordinary(given) else self._tightened(given)
        if root and program is not None and not in_reach(program):
            program = self._with_a_first_plan(node, program)
        if program is None:
            node.bound = max(node.bound, self.best.value)
            return []
        if root:
            self.program = program
        choices = np.log2(1 + (program.upper - program.lower)[program.integer]).sum()
        if not choices:
            node.bound = max(node.bound, self.best.complete(program.lower).bound)
            self._is_done(node)
            return []

        x, ordinary = None, self.trusts_solver and is_ordinary(program)
        if ordinary:
            x = self._ask_solver(node, program)
        if x is None and not self._is_done(node):
            x = self._relax(node, program)
        too_many = choices > math.log2(MAX_OWN_CHOICES)
        worth_asking = too_many and self.trusts_solver and not ordinary
        if worth_asking and x is not None and not self._is_done(node):
            if in_reach(program, x):
                x = x if (inexact := self._ask_solver(node, program)) is None else inexact
            elif root and in_reach(coarse := coarsened(program), x):
                self._ask_solver(node, coarse)
        return [] if self._is_done(node) else self._branch(node, program, x)

    def _is_done(self, node: _Node) -> bool:
        """Whether the node needs no more work, or the search can have no more."""
        if self._closes(node.bound):
            return True
        self.timed_out |= time.monotonic() > self.deadline
        return self.timed_out or self.stopped or self.has_ray or self.best.unbounded

    def _within(self, node: _Node) -> Crisp:
        program = self.program
        lower, upper = np.maximum(node.lower, program.lower), np.minimum(node.upper, program.upper)
        if (lower == program.lower).all() and (upper == program.upper).all():
            return program
        return replace(program, lower=lower, upper=upper)

    def _tightened(self, program: Crisp, activities: Floats | None = None) -> Crisp | None:
        """The program with smaller big Ms; None if it has no plan as good as the best."""
        if (program.lower > program.upper).any():
            return None
        program = without_fixed(program, widened=True) if activities is None else program
        bounds = implied_bounds(self.best.with_cutoff(program))
        if bounds is None:
            return None
        unknown = np.full(len(program.row_lower), np.inf)
        smaller = with_smaller_big_ms(
            program, *bounds, unknown if activities is None else activities
        )
        return without_fixed(smaller, widened=True)

    def _with_a_first_plan(self, node: _Node, program: Crisp) -> Crisp | None:
        """Any plan limits how much of anything is worth having, and so how large an M is needed."""
        self._relax(node, program)
        for nodes in (50, self.tuning.nodes):
            if self._is_done(node):
                break
            tuning = replace(self.tuning, tolerance=FINEST, nodes=nodes)
            self.best.offer(self._run_solver(program, tuning).x)
            tighter = self._tightened(program)
            if tighter is not None and not in_reach(tighter):
                tighter = self._tightened(tighter, self._max_activities(tighter))
            if tighter is None or in_reach(tighter):
                return tighter
            program = tighter
        return program

    def _max_activities(self, program: Crisp) -> Floats:
        """For each row with a big M, the most that its continuous part can be in a good plan."""
        activities, direction = np.full(len(program.row_lower), np.inf), row_directions(program)
        rows = np.unique(program.entry_rows[big_m_ratios(program) > MAX_RATIO])
        relaxed, solver = self.best.with_cutoff(program.relaxed()), LpSolver()
        for row in rows[direction[rows] != 0][: self.max_nodes // 4].tolist():
            costs = -direction[row] * program.matrix[[row]].toarray() * ~program.integer
            lp = replace(relaxed, costs=costs, offsets=np.zeros(1))
            outcome = solver.solve(lp, self.limits, self.deadline, Request(), diagnose=False)
            if outcome.timed_out:
                break
            if outcome.status == "optimal":
                activities[row] = -outcome.bound + TOLERANCE * abs(outcome.bound)
        return activities

    def _run_solver(self, program: Crisp, tuning: Tuning, magnify: bool = False) -> Reply:
        scale = ScaleFactors.choose(program, program.scaling, program.scaling.needed, magnify)
        request = Request(tuning=tuning, start=self.best.plan)
        reply = Connection().solve(program, scale, self.limits, self.deadline, request)
        self.timed_out |= reply.claim == "timed_out"
        if reply.claim == "failed":
            self.message = reply.message
        # The solver cannot tell apart values that differ by its tolerance, in its own units.
        if reply.x is not None and not magnify and reply.claim == "optimal":
            value = abs(program.costs[0] @ reply.x + program.offsets[0])
            if max(value, cost_resolution(program, program.scaling)) < scale.objective:
                self.best.offer(reply.x)
                return self._run_solver(program, tuning, magnify=True)
        return reply

    def _ask_solver(self, node: _Node, program: Crisp) -> Floats | None:
        """Take the solver's bound. Returns its plan if that exploits a tolerance."""
        tolerance = min(self.tuning.tolerance or TOLERANCE, 0.01 / max(largest_ratio(program), 1.0))
        tuning, failed = replace(self.tuning, tolerance=max(tolerance, FINEST)), False
        while True:
            known = self.best.value if _holds(node, self.best.plan) else math.inf
            reply = self._run_solver(program, tuning)
            offered = self.best.offer(reply.x)
            if reply.claim == "unbounded":
                self._check_unbounded(node, program)
                return None
            bound = tuning.cutoff if reply.claim == "infeasible" else reply.bound
            best = min(offered, known)
            contradicted = not bound <= best + TOLERANCE * abs(best) + 1e3 * self.best.noise
            # A solver that has failed once is not believed when it then finds nothing.
            if reply.claim == "failed" or contradicted or (failed and reply.claim == "infeasible"):
                if failed:
                    logger.debug("The solver failed twice, so its bounds are no longer used")
                    self.trusts_solver = False
                    return None
                tuning, failed = replace(tuning, presolve=not tuning.presolve), True
                continue
            node.bound = max(node.bound, bound)
            self.stopped |= reply.claim == "stopped"
            if reply.claim != "optimal" or reply.x is None or self._is_done(node):
                return None
            claimed = float(program.costs[0] @ reply.x + program.offsets[0])
            if self.limits.options and offered <= claimed + TOLERANCE * abs(claimed):
                # The plan is as good as the solver says, so the user's options stopped it early.
                self.stopped = relative_gap(claimed, bound) > self.limits.gap + TOLERANCE
            finest = tuning.tolerance == FINEST
            if self.stopped or finest or largest_ratio(program) > ORDINARY_RATIO:
                return reply.x
            tuning = replace(tuning, tolerance=FINEST)

    def _relax(self, node: _Node, program: Crisp) -> Floats | None:
        """Take the bound of the LP relaxation, and return its plan."""
        outcome = LpSolver().solve(program.relaxed(), self.limits, self.deadline, Request())
        self.timed_out |= outcome.timed_out
        if outcome.status == "unbounded":
            self._check_unbounded(node, program)
            return None
        node.bound = max(node.bound, outcome.bound)
        if outcome.x is not None:
            self.best.offer(outcome.x)
            # A big M needs its switch on for any fraction, however small.
            if self.best.plan is None:
                self.best.offer(np.ceil(outcome.x))
        return outcome.x

    def _check_unbounded(self, node: _Node, program: Crisp) -> None:
        """A program whose relaxation has a ray is unbounded, unless it has no plan."""
        if not program.costs.any():
            return
        if self.best.plan is None:
            nothing = replace(program, costs=np.zeros_like(program.costs))
            outcome = solve_milp(nothing, self.limits, self.deadline, Tuning())
            self.timed_out |= outcome.timed_out
            if outcome.status == "infeasible":
                node.bound = math.inf
            if outcome.x is None:
                self.stopped |= outcome.status != "infeasible"
                return
        self.has_ray = has_ray(self.crisp, self.limits, self.deadline)

    def _branch(self, node: _Node, program: Crisp, x: Floats | None) -> list[_Node]:
        """Split on the whole number whose rounding would move its rows the most."""
        free = program.integer & (program.lower < program.upper)
        weights = np.zeros(len(free))
        np.maximum.at(weights, program.matrix.indices, big_m_ratios(program))
        weights = np.maximum(weights, 1.0) * free
        x = np.clip(np.zeros(len(free)) if x is None else x, program.lower, program.upper)
        harm = weights * np.abs(x - np.round(x))
        column = int(np.argmax(harm if harm.any() else weights))
        below = min(np.floor(x[column]), program.upper[column] - 1)
        lower, upper = program.lower.copy(), program.upper.copy()
        lower[column], upper[column] = below + 1, below
        return [
            _Node(node.bound, next(self.ages), program.lower, upper),
            _Node(node.bound, next(self.ages), lower, program.upper),
        ]


def _holds(node: _Node, plan: Floats | None) -> bool:
    return plan is not None and bool(((node.lower <= plan) & (plan <= node.upper)).all())

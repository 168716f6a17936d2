"""Judge a plan whose named variables are chosen again for each draw.

Every exposed row gets a slack at the price of the penalty, so the fixed plan is always one of the
choices. An equality with a worst side may be missed on its other side for nothing.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from alphacut.models.arrays import Floats
from alphacut.models.errors import InputError, suggestion
from alphacut.models.evaluation.fixed_plan import ExposedRows
from alphacut.models.evaluation.statistics import Realized
from alphacut.models.methods.deterministic import PINS
from alphacut.models.outcome import Limits
from alphacut.models.program.assembly import Assembly, objective_row
from alphacut.models.program.crisp import TERM_ROUNDING, Crisp, least_room
from alphacut.models.program.fuzzy_program import FuzzyProgram
from alphacut.models.program.series import Series
from alphacut.models.solvers.sweep import solve_series
from alphacut.models.uncertainty.numbers import Numbers
from alphacut.models.uncertainty.sampling import Draws, drawn_values

_Inputs = tuple[Floats, Floats, float]  # drawn values (draws, parameters), the numbers, the penalty


class UnsolvedError(Exception):
    """A draw has no proven best response, so no figure over the draws would be true."""


def recourse_columns(model: FuzzyProgram, names: Sequence[str]) -> list[slice]:
    """The columns of the named variables, and of those that only spell out the model's logic.

    Raises:
        InputError: The model lacks one of the names, or that variable cannot be chosen again.
    """
    known = model.program.crisp.variables
    unknown = [name for name in names if name not in known]
    if faults := [f"the model has no variable '{v}'. {suggestion(v, known)}" for v in unknown]:
        raise InputError(*faults)
    additions = model.program.additions
    for name in names:
        additions.refuse_easing(name, model.fuzzy_constraints, "recourse")
    return [part for name, part in known.items() if name in names or name in additions.names]


class Recourse:
    """The Evaluator that chooses the variables `names` again in each draw, at each penalty."""

    def __init__(
        self,
        model: FuzzyProgram,
        objective: int,
        names: Sequence[str],
        sampler: Draws,
        limits: Limits,
        penalties: Sequence[float] = (),
    ) -> None:
        self.model, self.objective, self.sampler, self.limits = model, objective, sampler, limits
        self.penalties, self.exposed = penalties, ExposedRows(model)
        self.fixed = np.ones(model.program.columns, dtype=bool)
        for columns in recourse_columns(model, names):
            self.fixed[columns] = False
        self._hindsight: dict[tuple[bytes, float], Floats | None] = {}

        program, terms, count = model.program, model.program.terms, len(model.numbers)
        assembly: Assembly[_Inputs] = Assembly(program.crisp)
        assembly.add_costs()
        slots = assembly.add_slots(count, lambda inputs: inputs[0])[terms.parameter]
        for constraint, name in model.pin.items():
            pinned = assembly.add_slots(count, lambda inputs, pin=PINS[name]: pin.cost(inputs[1]))  # type: ignore[misc]
            inside = np.isin(terms.row, program.crisp.constraints.get(constraint, []))
            slots = np.where(inside, pinned[terms.parameter], slots)
        beyond = terms.row - program.rows
        rows = np.where(beyond < 0, terms.row, objective_row(beyond))
        assembly.add_entries(rows, terms.column, terms.weight, slots)

        self.slacks = assembly.add_columns(len(self.exposed.rows), 0, np.inf)
        assembly.add_entries(self.exposed.rows, self.slacks, -self.exposed.side)
        penalty = assembly.add_slots(1, lambda inputs: inputs[2])
        assembly.add_entries(objective_row(objective), self.slacks, 1.0, penalty)
        sided = model.fuzzy_rows[(model.side != model.exposed_side)[model.fuzzy_rows]]
        surplus = assembly.add_columns(len(sided), 0, np.inf)
        assembly.add_entries(sided, surplus, model.exposed_side[sided])
        self.layout = assembly.finish()

    def evaluate(self, plans: Floats, numbers: Numbers) -> list[list[Realized | str]]:
        def result(plan: Floats, numbers: Numbers, penalty: float) -> Realized | str:
            try:
                return self.realize(plan, numbers, penalty)
            except UnsolvedError as fault:
                return str(fault)

        pairs = ((plan, numbers[i]) for i, plan in enumerate(plans))
        return [[result(*pair, penalty) for penalty in self.penalties] for pair in pairs]

    def realize(self, plan: Floats, numbers: Numbers, penalty: float) -> Realized:
        """One plan at one penalty. Raises UnsolvedError if a draw has no proven best response."""
        model, samples = self.model, self.sampler.samples
        total, violation, best = np.empty((3, samples))
        broken, amount = np.zeros((2, len(self.exposed.names)))
        key = (numbers.given.tobytes(), penalty)
        hindsight: Floats | None = best
        for block, drawn in drawn_values(self.sampler, model.numbers, numbers):
            series = self.layout.series((drawn, numbers.given, penalty), len(drawn))
            first = series[0]
            if widened := self._widen_for(plan, series, first):
                first = series[0]  # whose scaling has changed with its rows
            plans = self._solve(self._with_plan(series, plan))
            total[block] = series.values(plans)[:, self.objective]
            slack = plans[:, self.slacks]
            room = least_room(first.scaling.column_resolution[self.slacks])
            by_constraint = self.exposed.by_constraint @ (slack * (slack > room)).T
            violation[block] = by_constraint.sum(axis=0)
            broken += np.count_nonzero(by_constraint, axis=1)
            amount += by_constraint.sum(axis=1)
            if key in self._hindsight and not widened:
                hindsight = self._hindsight[key]
            elif hindsight is not None:
                try:
                    best[block] = series.values(self._solve(series))[:, self.objective]
                except UnsolvedError:
                    hindsight = None
        if not widened:
            self._hindsight[key] = hindsight

        cost = list(model.program.senses.values())[self.objective] * (total - penalty * violation)
        # The recourse plan is itself a choice in hindsight, and may beat one within a gap.
        regret = None if hindsight is None else np.maximum(total - hindsight, 0.0)
        summary = self.exposed.summary(broken, amount, samples)
        return Realized(cost, violation, summary, penalty, regret)

    def _widen_for(self, plan: Floats, series: Series, first: Crisp) -> bool:
        """Widen the crisp rows that the method's tolerance let the plan break. True if any is."""
        rows = np.setdiff1d(np.arange(self.model.program.rows), self.model.fuzzy_rows)
        matrix = first.matrix[rows][:, : len(plan)]
        activity = matrix @ plan
        room = least_room(first.scaling.row_resolution[rows])
        room += TERM_ROUNDING * (abs(matrix) @ np.abs(plan))
        lower, upper = series.row_lower[0, rows], series.row_upper[0, rows]
        outside = (activity < lower - room) | (activity > upper + room)
        series.row_lower[:, rows[outside]] = np.minimum(lower, activity)[outside]
        series.row_upper[:, rows[outside]] = np.maximum(upper, activity)[outside]
        return bool(outside.any())

    def _with_plan(self, series: Series, plan: Floats) -> Series:
        pattern, fixed = series.pattern, np.flatnonzero(self.fixed)
        lower, upper, integer = pattern.lower.copy(), pattern.upper.copy(), pattern.integer.copy()
        lower[fixed] = upper[fixed] = plan[fixed]
        integer[fixed] = False
        return replace(series, pattern=replace(pattern, lower=lower, upper=upper, integer=integer))

    def _solve(self, series: Series) -> Floats:
        outcomes = solve_series(series, self.objective, self.limits, any_optimum=True)
        for status in sorted(set(outcomes.status) - {"optimal"}):
            remedy = "Allow more time or a wider gap."
            if status == "unbounded":
                remedy = "Raise the penalty, or bound the variables."
            raise UnsolvedError(f"a draw's recourse ended as {status}. {remedy}")
        return outcomes.plans

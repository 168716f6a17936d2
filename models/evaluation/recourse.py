"""Realize a plan whose named variables are chosen again for each draw.

Every exposed row gets a slack at the price of the penalty, so the fixed plan is always one of the
choices. An equality with a worst side may be missed on its other side for nothing.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from alphacut.models.arrays import Floats
from alphacut.models.errors import InputError, suggestion
from alphacut.models.evaluation.fixed_plan import Exposed
from alphacut.models.evaluation.statistics import Realized
from alphacut.models.methods import METHODS
from alphacut.models.outcome import Limits
from alphacut.models.program.assembly import Assembly, objective_row
from alphacut.models.program.crisp import TERM_ROUNDING, least_room
from alphacut.models.program.fuzzy_program import FuzzyProgram
from alphacut.models.program.series import Series
from alphacut.models.solvers.sweep import solve_series
from alphacut.models.uncertainty.sampling import Draws

_Inputs = tuple[Floats, Floats, float]  # drawn values (draws, parameters), the numbers, the penalty


class UnsolvedError(Exception):
    """A draw has no proven best response, so no figure over the draws would be true."""


def recourse_columns(model: FuzzyProgram, names: Sequence[str]) -> list[slice]:
    variables = model.program.crisp.variables
    if unknown := [name for name in names if name not in variables]:
        raise InputError(
            *(
                f"the model has no variable '{name}'. {suggestion(name, variables)}"
                for name in unknown
            )
        )
    return [variables[name] for name in names]


class Recourse:
    def __init__(
        self,
        model: FuzzyProgram,
        objective: int,
        names: Sequence[str],
        draws: Draws,
        limits: Limits,
    ) -> None:
        self.model, self.objective, self.draws, self.limits = model, objective, draws, limits
        self.fixed = np.ones(model.program.columns, dtype=bool)
        for columns in recourse_columns(model, names):
            self.fixed[columns] = False
        self.exposed = Exposed(model)
        self._hindsight: dict[tuple[bytes, float], Floats | None] = {}

        program, terms = model.program, model.program.terms
        assembly: Assembly[_Inputs] = Assembly(program.crisp)
        assembly.add_costs()
        slots = assembly.slots(len(model.numbers), lambda inputs: inputs[0])[terms.parameter]
        for constraint, name in model.pin.items():
            method = METHODS[name].model_validate({})
            pinned = assembly.slots(len(model.numbers), lambda inputs, m=method: m.cost(inputs[1]))  # type: ignore[misc]
            inside = np.isin(terms.row, program.crisp.constraints.get(constraint, []))
            slots = np.where(inside, pinned[terms.parameter], slots)
        rows = np.where(
            terms.row < program.rows, terms.row, objective_row(terms.row - program.rows)
        )
        assembly.add(rows, terms.column, terms.weight, slots)

        self.slacks = assembly.columns(len(self.exposed.rows), 0, np.inf)
        assembly.add(self.exposed.rows, self.slacks, -self.exposed.side)
        assembly.add(
            objective_row(objective), self.slacks, 1.0, assembly.slots(1, lambda inputs: inputs[2])
        )
        sided = model.fuzzy_rows[(model.side != model.exposed_side)[model.fuzzy_rows]]
        assembly.add(sided, assembly.columns(len(sided), 0, np.inf), model.exposed_side[sided])
        self.layout = assembly.finish()

    def realize(self, plan: Floats, numbers: Floats, penalty: float) -> Realized:
        model, samples = self.model, self.draws.samples
        total, violation, best = np.empty((3, samples))
        broken, amount = np.zeros((2, len(self.exposed.names)))
        key = (numbers.tobytes(), penalty)
        hindsight: Floats | None = best
        for chunk, positions in self.draws.chunks(model.numbers[model.fuzzy]):
            drawn = np.tile(numbers[:, 0], (positions.shape[1], 1))
            drawn[:, model.fuzzy] += positions.T * (numbers[:, 3] - numbers[:, 0])[model.fuzzy]
            series = self.layout.series((drawn, numbers, penalty), len(drawn))
            series, widened = self._admitting(series, plan)
            plans = self._solve(self._with_plan(series, plan))
            total[chunk] = series.values(plans)[:, self.objective]
            slack = plans[:, self.slacks]
            room = least_room(series[0].scaling.column_resolution[self.slacks])
            by_constraint = self.exposed.by_constraint @ (slack * (slack > room)).T
            violation[chunk] = by_constraint.sum(axis=0)
            broken += np.count_nonzero(by_constraint, axis=1)
            amount += by_constraint.sum(axis=1)
            if key in self._hindsight and not widened:
                hindsight = self._hindsight[key]
            elif hindsight is not None:
                try:
                    best[chunk] = series.values(self._solve(series))[:, self.objective]
                except UnsolvedError:
                    hindsight = None
        if not widened:
            self._hindsight[key] = hindsight

        sense = list(model.program.senses.values())[self.objective]
        shares = zip((broken / samples).tolist(), (amount / samples).tolist(), strict=True)
        return Realized(
            sense * (total - penalty * violation),
            violation,
            dict(zip(self.exposed.names, shares, strict=True)),
            penalty,
            # The recourse plan is itself a choice in hindsight, and may beat one within a gap.
            None if hindsight is None else np.maximum(total - hindsight, 0.0),
        )

    def _admitting(self, series: Series, plan: Floats) -> tuple[Series, bool]:
        """A crisp row that the method let the plan break (by a tolerance) gives way by as much."""
        rows = np.setdiff1d(np.arange(self.model.program.rows), self.model.fuzzy_rows)
        crisp = series[0]
        matrix = crisp.matrix[rows][:, : len(plan)]
        activity = matrix @ plan
        room = least_room(crisp.scaling.row_resolution[rows])
        room += TERM_ROUNDING * (abs(matrix) @ np.abs(plan))
        lower, upper = series.row_lower[0, rows], series.row_upper[0, rows]
        outside = (activity < lower - room) | (activity > upper + room)
        series.row_lower[:, rows[outside]] = np.minimum(lower, activity)[outside]
        series.row_upper[:, rows[outside]] = np.maximum(upper, activity)[outside]
        return series, bool(outside.any())

    def _with_plan(self, series: Series, plan: Floats) -> Series:
        pattern, fixed = series.pattern, np.flatnonzero(self.fixed)
        lower, upper, integer = pattern.lower.copy(), pattern.upper.copy(), pattern.integer.copy()
        lower[fixed] = upper[fixed] = plan[fixed]
        integer[fixed] = False
        return replace(series, pattern=replace(pattern, lower=lower, upper=upper, integer=integer))

    def _solve(self, series: Series) -> Floats:
        outcomes = solve_series(series, self.objective, self.limits, any_optimum=True)
        for status in sorted(set(outcomes.status) - {"optimal"}):
            remedy = (
                "Raise the penalty, or bound the variables."
                if status == "unbounded"
                else "Allow more time or a wider gap."
            )
            raise UnsolvedError(f"a draw's recourse ended as {status}. {remedy}")
        return outcomes.plans

"""Robust possibilistic programming, after Pishvaee, Razmi and Torabi."""

from functools import partial
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from alphacut.models.arrays import Floats, Ints
from alphacut.models.errors import InputError
from alphacut.models.methods.base import Amount, Exposure, Level, for_constraint
from alphacut.models.methods.builder import CounterpartBuilder
from alphacut.models.methods.chance import Measured
from alphacut.models.methods.terms import Defuzzifier, FuzzyTerms
from alphacut.models.program.form import CONSTANT
from alphacut.models.uncertainty.fuzzy import is_fuzzy
from alphacut.models.uncertainty.measures import Measure


class Robust(Measured):
    """Confidence levels are decisions, and what a level leaves exposed is paid for.

    A row's exposure is its left side at the worst values, less its left side at the level chosen.
    `high` is the value at the lowest level allowed, and is affine in the level from there to 1.
    """

    name: Literal["robust"] = "robust"
    version = 1
    variant: Literal["I", "II", "III", "soft_worst_case", "hard_worst_case"] = "II"
    measure: Measure = "necessity"
    gamma: Amount = Field(0.0, description="γ, the weight on the objective's spread.")
    penalty: Amount | dict[str, Amount] | None = Field(
        None, description="The price of a unit of exposure, for all or by constraint."
    )
    alpha: Level | dict[str, Level] | None = Field(
        None, description="Fixes all levels, or those of the constraints named."
    )
    penalty_on: tuple[str, ...] | None = Field(
        None, description="The objectives that pay the penalties; by default the first."
    )
    charges = "spread and violation"
    list_settings = ("penalty_on",)

    @model_validator(mode="after")
    def _penalty_is_given(self) -> Self:
        if self.penalty is None and self.penalises:
            raise ValueError("`robust` needs `penalty`, the price of a unit of exposure")
        return self

    @property
    def penalises(self) -> bool:
        """Whether exposure is paid for. A plan for the hard worst case has none."""
        return self.variant != "hard_worst_case"

    def decides(self, constraint: str) -> bool:
        """Whether the solver chooses this constraint's level."""
        return self.penalises and for_constraint(self.alpha, constraint) is None

    def lowest_level(self, constraint: str) -> float | Floats:
        """The level that `alpha` fixes, or else the lowest that the solver may choose."""
        fixed: float | None = for_constraint(self.alpha, constraint)
        if fixed is not None:
            return fixed
        return 0.5 if self.optimism is None else np.maximum(0.5, self.optimism)

    def high(self, numbers: Floats, constraint: str) -> Floats:
        if not self.penalises:
            return numbers[..., 3]
        return self.at_level(numbers, self.lowest_level(constraint))

    def cost(self, numbers: Floats) -> Floats:
        expected, best, worst = super().cost(numbers), numbers[..., 0], numbers[..., 3]
        match self.variant:
            case "I":
                return expected + self.gamma * (worst - best)
            case "II":
                return expected + self.gamma * (worst - expected)
            case "III":
                return expected + self.gamma * worst
            case _:
                return worst

    def cost_weight(self) -> float:
        return 1 + self.gamma if self.variant == "III" else 1.0

    def reformulate(self, builder: CounterpartBuilder) -> None:
        """Price each constraint's exposure, and make its level a decision unless it is fixed.

        With t in [0, 1] running from the lowest level to 1, a row is G(x) + t·D(x) ≤ 0, where D ≥ 0
        is what the full level adds. Its exposure is W(x) − G(x) − t·D(x), W being the worst case.

            D a constant:         t·D is linear.
            D over binaries b:    t·b is a column z, with z ≤ t, z ≤ b and z ≥ t + b − 1.
            otherwise:            D and t·D are columns, and `LevelSearch` keeps the product true.
        """
        if not self.penalises:
            return
        objectives = builder.objective_rows(self.penalty_on)
        for name, terms in builder.row_terms.items():
            for row in map(builder.model.program.row_name, terms.row[terms.side == 0][:1]):
                raise InputError(
                    f"robust: the worst sides declared for the equality {row} do not push it one "
                    "way, so it has no exposure. Change `worst`, or `pin` the constraint."
                )
            exposure = _above_lowest(name, to_worst=True, priced=True)
            for objective in objectives:
                builder.add_terms(terms.moved_to(objective), exposure, terms.side)
            level = _add_level(builder, name, terms, objectives) if self.decides(name) else None
            builder.add_output(name, partial(_chosen_level, name, level))

    def linear_only(self) -> bool:
        return False

    def exposure(self, constraint: str) -> Exposure | None:
        if not self.penalises:
            return None
        price = self.setting_for("penalty", constraint)
        lowest = float(self.lowest_level(constraint))
        highest = 1.0 if self.decides(constraint) else lowest
        return Exposure(price, lowest, highest, partial(self.at_level, level=highest))

    def cost_scenarios(self, numbers: Floats) -> tuple[Floats, list[tuple[float, Floats]]]:
        """The objective blends the expected, best and worst costs, and not those numbers."""
        expected, best, worst = super().cost(numbers), numbers[..., 0], numbers[..., 3]
        if not is_fuzzy(numbers).any():
            return expected, [(self.cost_weight(), expected)]
        return expected, {
            "I": [(1.0, expected), (self.gamma, worst), (-self.gamma, best)],
            "II": [(1 - self.gamma, expected), (self.gamma, worst)],
            "III": [(1.0, expected), (self.gamma, worst)],
        }.get(self.variant, [(1.0, worst)])


def _above_lowest(constraint: str, to_worst: bool = False, priced: bool = False) -> Defuzzifier:
    """What a number gains from the lowest level to level 1, or to its worst case."""

    def gain(method: Any, numbers: Floats) -> Any:
        top = numbers[..., 3] if to_worst else method.at_level(numbers, 1.0)
        price = method.setting_for("penalty", constraint) if priced else 1.0
        return price * (top - method.high(numbers, constraint))

    return gain


def _chosen_level(constraint: str, column: int | None, method: Robust, plans: Floats) -> Floats:
    lowest = np.ravel(method.lowest_level(constraint))
    share = np.zeros(len(plans)) if column is None else plans[:, column]
    return np.asarray(lowest + share * (1 - lowest))


def _add_level(builder: CounterpartBuilder, name: str, terms: FuzzyTerms, objectives: Ints) -> int:
    """Add a constraint's column t, with t·D in its rows and off its exposure. Returns t."""
    level, crisp = int(builder.add_columns(1, 0, 1)[0]), builder.model.program.crisp
    binary = crisp.integer & (crisp.lower >= 0) & (crisp.upper <= 1)
    others = abs(builder.model.multipliers.matrix[terms.multiplier]) @ np.append(~binary, False)
    bilinear = np.isin(terms.row, terms.row[(others > 0) | (terms.worse == 0)])
    for add, chosen in ((_add_linear, ~bilinear), (_add_bilinear, bilinear)):
        if chosen.any():
            add(builder, name, terms[chosen], level, objectives)
    return level


def _add_linear(
    builder: CounterpartBuilder, name: str, terms: FuzzyTerms, level: int, objectives: Ints
) -> None:
    width = builder.model.program.columns
    used: Ints = np.unique(builder.model.multipliers.matrix[terms.multiplier].indices)
    binaries = used[used < width]
    times_level = np.zeros(width + 1, dtype=np.int64)
    times_level[CONSTANT] = level
    times_level[binaries] = products = builder.add_columns(len(binaries), 0, 1)
    inequalities = (-np.inf, 0, [level]), (-np.inf, 0, [binaries]), (-1, np.inf, [level, binaries])
    for lower, upper, factors in inequalities:
        rows = builder.add_rows(len(binaries), lower, upper)
        builder.add_entries(rows, products, 1.0)
        for columns in factors:
            builder.add_entries(rows, np.asarray(columns), -1.0)

    builder.add_terms(terms, _above_lowest(name), 1.0, times_level)
    saved = _above_lowest(name, priced=True)
    for objective in objectives:
        builder.add_terms(terms.moved_to(objective), saved, -terms.side, times_level)


def _add_bilinear(
    builder: CounterpartBuilder, name: str, terms: FuzzyTerms, level: int, objectives: Ints
) -> None:
    rows, first, inverse = np.unique(terms.row, return_index=True, return_inverse=True)
    factor, result = (builder.add_columns(len(rows), 0, np.inf) for _ in range(2))
    builder.add_products(level, factor, result)
    defining = builder.add_rows(len(rows), 0, 0)
    builder.add_entries(defining, factor, -1.0)
    builder.add_terms(terms.moved_to(defining[inverse]), _above_lowest(name), terms.side)

    builder.add_entries(rows, result, terms.side[first])
    penalty = builder.add_setting(lambda method: method.setting_for("penalty", name))
    for objective in objectives:
        builder.add_entries(objective, result, -1.0, penalty)

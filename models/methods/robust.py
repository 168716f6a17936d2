"""Robust possibilistic programming, after Pishvaee, Razmi and Torabi."""

from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from alphacut.models.arrays import Floats
from alphacut.models.methods.base import Amount, Level, for_constraint
from alphacut.models.methods.chance import Measured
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

    @model_validator(mode="after")
    def _penalty_is_given(self) -> Self:
        if self.penalty is None and self.penalises:
            raise ValueError("`robust` needs `penalty`, the price of a unit of exposure")
        return self

    @property
    def penalises(self) -> bool:
        return self.variant != "hard_worst_case"

    def decides(self, constraint: str) -> bool:
        """Whether the solver chooses this constraint's level."""
        return self.penalises and for_constraint(self.alpha, constraint) is None

    def lowest_level(self, constraint: str) -> float | Floats:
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

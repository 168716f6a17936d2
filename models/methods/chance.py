"""Chance-constrained programming with the possibility, necessity, credibility and Me measures."""

from typing import Literal, Self

from pydantic import Field, model_validator

from alphacut.models.arrays import Floats
from alphacut.models.methods.base import Level, Method
from alphacut.models.uncertainty.measures import OPTIMISM, Measure, me_expectation, me_quantile


class Measured(Method):
    """A method whose confidence levels are those of a fuzzy measure."""

    measure: Measure
    optimism: Level | None = Field(None, description="λ of the `me` measure.")
    dependent_settings = (("optimism", "measure", "me"),)

    @model_validator(mode="after")
    def _optimism_goes_with_me(self) -> Self:
        if self.measure == "me" and self.optimism is None:
            raise ValueError("the measure `me` needs `optimism`, from 0 to 1")
        if self.measure != "me" and self.optimism is not None:
            raise ValueError("`optimism` goes with `measure: me`; remove it or change the measure")
        return self

    def at_level(self, numbers: Floats, level: float | Floats) -> Floats:
        """The value that each number stays below with confidence `level`."""
        optimism = OPTIMISM[self.measure] if self.optimism is None else self.optimism
        return me_quantile(numbers, level, optimism)

    def cost(self, numbers: Floats) -> Floats:
        return me_expectation(numbers, 0.5 if self.optimism is None else self.optimism)


class Chance(Measured):
    """Each fuzzy row holds with confidence `alpha`; the expected objective is optimised."""

    name: Literal["chance"] = "chance"
    version = 1
    measure: Measure = "credibility"
    alpha: Level | dict[str, Level] = Field(description="α, for all or by constraint.")

    def high(self, numbers: Floats, constraint: str) -> Floats:
        return self.at_level(numbers, self.setting_for("alpha", constraint))

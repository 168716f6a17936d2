"""Cadenas and Verdegay: ranked numbers, in rows that may be broken by a tolerance."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from alphacut.models.arrays import Floats
from alphacut.models.methods.base import Amount, Level, Method, for_constraint
from alphacut.models.settings import check_fuzzy_points
from alphacut.models.uncertainty.fuzzy import between, centroid, expected_value, is_fuzzy, trapezoid

Tolerance = Amount | Annotated[tuple[Amount, ...], AfterValidator(check_fuzzy_points)]


class CadenasVerdegay(Method):
    """Numbers take their rank, and a row is eased by (1 − α) times its tolerance."""

    name: Literal["cadenas_verdegay"] = "cadenas_verdegay"
    version = 1
    alpha: Level | dict[str, Level] = Field(description="α, for all or by constraint.")
    tolerance: dict[str, Tolerance] | None = Field(
        None, description="A crisp or fuzzy number for each constraint that may be broken."
    )
    relative_tolerance: Amount | None = Field(
        None, description="r: each fuzzy number in a row moves by r(1 − α) of its size."
    )
    rank: Literal["expected", "centroid", "adamo"] = "expected"
    height: Level | None = Field(None, description="h of Adamo's rank, a4 − h(a4 − a3).")
    fuzzy_settings = ("tolerance",)
    dependent_settings = (("height", "rank", "adamo"),)

    @model_validator(mode="after")
    def _settings_agree(self) -> Self:
        if self.tolerance is not None and self.relative_tolerance is not None:
            raise ValueError("give `tolerance` or `relative_tolerance`, not both")
        if (self.rank == "adamo") != (self.height is not None):
            raise ValueError("`rank: adamo` and `height` (from 0 to 1) go together")
        return self

    def cost(self, numbers: Floats) -> Floats:
        if self.height is not None:
            return between(numbers[..., 3], numbers[..., 2], self.height)
        return centroid(numbers) if self.rank == "centroid" else expected_value(numbers)

    def high(self, numbers: Floats, constraint: str) -> Floats:
        rank = self.cost(numbers)
        if self.relative_tolerance is None:
            return rank
        share = self.relative_tolerance * (1 - self.setting_for("alpha", constraint))
        return rank - share * np.abs(rank) * is_fuzzy(numbers)

    def leaves_support(self) -> bool:
        return self.relative_tolerance is not None

    def ease(self, constraint: str) -> float | Floats | None:
        tolerance: Tolerance | None = for_constraint(self.tolerance or {}, constraint)
        if tolerance is None:
            return None
        rank = self.cost(trapezoid(tolerance)) if isinstance(tolerance, tuple) else tolerance
        return (1 - self.setting_for("alpha", constraint)) * rank

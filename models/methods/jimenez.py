"""Jiménez, Arenas, Bilbao and Rodríguez: feasibility degrees on expected intervals."""

from typing import Literal

from pydantic import Field

from alphacut.models.arrays import Floats
from alphacut.models.methods.base import Level, Method
from alphacut.models.uncertainty.fuzzy import between, expected_interval


class Jimenez(Method):
    """Each fuzzy row holds to degree `alpha`; an equality becomes two inequalities at α/2."""

    name: Literal["jimenez"] = "jimenez"
    version = 1
    alpha: Level | dict[str, Level] = Field(description="α, for all or by constraint.")
    equalities = "split"

    def high(self, numbers: Floats, constraint: str) -> Floats:
        return between(*expected_interval(numbers), self.setting_for("alpha", constraint))

    def high_in_split(self, numbers: Floats, constraint: str) -> Floats:
        return between(*expected_interval(numbers), self.setting_for("alpha", constraint) / 2)

"""Methods that put one value in each number's place, wherever it stands."""

from typing import Literal

from alphacut.models.arrays import Floats
from alphacut.models.methods.base import Method
from alphacut.models.uncertainty.fuzzy import expected_value, most_likely


class Nominal(Method):
    """Every number at its most likely value."""

    name: Literal["nominal"] = "nominal"
    version = 1
    view = "likely"
    equalities = "kept"

    def high(self, numbers: Floats, constraint: str) -> Floats:
        return most_likely(numbers)

    def cost(self, numbers: Floats) -> Floats:
        return most_likely(numbers)


class Expected(Method):
    """Every number at its expected value."""

    name: Literal["expected"] = "expected"
    version = 1
    view = "mean"
    equalities = "kept"

    def high(self, numbers: Floats, constraint: str) -> Floats:
        return expected_value(numbers)


# The treatments that a study's `pin` can give a constraint under every method.
PINS: dict[str, Method] = {"nominal": Nominal(), "expected": Expected()}

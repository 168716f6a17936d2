"""Numbers as model files spell them."""

import math
import re
from collections.abc import Sequence
from fractions import Fraction

from alphacut.tasks.loading.faults import LineError, excerpt

INFINITE = 1e20  # from this size on, solvers take a bound or a right-hand side for no limit
INFINITY_WORDS = ("inf", "infinity")

_NUMBER = re.compile(r"[+-]?(?:(\d++\.?\d*+|\.\d++)(?:[ed][+-]?\d++)?|inf|infinity)", re.I | re.A)


def is_number(text: str) -> bool:
    return _NUMBER.fullmatch(text) is not None


def read_number(text: str) -> float:
    """The value, which may be infinite. Fortran's D stands for E."""
    try:
        # The common case. Python alone would also take 1_000 and nan.
        if 0 < abs(value := float(text)) < math.inf and "_" not in text:
            return value
    except ValueError:
        pass
    if not (match := _NUMBER.fullmatch(text)):
        raise LineError(f"{excerpt(text)} stands where a number belongs. Write one like -1250.5.")
    value = float(text.lower().replace("d", "e"))
    if value == 0 and match[1].strip("0."):
        raise LineError(f"{excerpt(text)} is too small to be told from 0. Use other units.")
    return value


def finite(value: float) -> float:
    """The value. Raises LineError if it is infinite."""
    if not math.isfinite(value):
        raise LineError("A coefficient or a constant is infinite. Give it a finite value.")
    return value


def as_limit(value: float) -> float:
    """A bound or a right-hand side, for which a huge number means infinity."""
    return value if abs(value) < INFINITE else math.copysign(math.inf, value)


def decimal_sum(values: Sequence[float]) -> float:
    """The sum of numbers as they were written, so that 0.1 + 0.2 − 0.3 leaves no tiny entry."""
    if len(values) < 2:
        return sum(values, 0.0)
    try:
        return float(sum(Fraction(repr(finite(value))) for value in values))
    except OverflowError:
        return finite(math.inf)

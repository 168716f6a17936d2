"""Find the objectives that move in whole steps. An exact front is finite because of them."""

import math
from fractions import Fraction

import numpy as np

from alphacut.models.arrays import Floats
from alphacut.models.program.crisp import Crisp

# A solver cannot tell apart values that differ by less than this share of a coefficient.
MIN_STEP_SHARE = 1e-9
MAX_DENOMINATOR = 100_000


def objective_steps(crisp: Crisp) -> Floats:
    """For each objective, find a step that divides the difference of any two plans; else 0."""
    steps = _column_steps(crisp)
    common = np.array([_common_step(cost[cost != 0] * steps[cost != 0]) for cost in crisp.costs])
    return np.where(common == 0, 1.0, np.nan_to_num(common))  # any step suits a constant


def _column_steps(crisp: Crisp) -> Floats:
    """Return 0 for a constant and NaN for a continuum. Equalities pass steps on to unknowns."""
    steps = np.where(crisp.lower == crisp.upper, 0.0, np.where(crisp.integer, 1.0, np.nan))
    equalities = crisp.matrix[np.flatnonzero(crisp.row_lower == crisp.row_upper)]
    equalities.eliminate_zeros()
    pattern = equalities.astype(bool).astype(float)
    untried = np.ones(equalities.shape[0], bool)
    while len(rows := np.flatnonzero(untried & (pattern @ np.isnan(steps) == 1))):
        untried[rows] = False
        for row in rows:
            entries = slice(*equalities.indptr[row : row + 2])
            columns, weights = equalities.indices[entries], equalities.data[entries]
            unknown = np.isnan(steps[columns])
            if unknown.any():
                step = _common_step((weights * steps[columns])[~unknown])
                steps[columns[unknown]] = step / abs(weights[unknown])
    return steps


def _common_step(values: Floats) -> float:
    """The greatest common divisor of numbers in any units, or NaN."""
    step, sizes = _common_fraction(values), np.abs(values[values != 0])
    if math.isnan(step) and sizes.min() < 1:
        return _common_fraction(sizes / sizes.min()) * float(sizes.min())
    return step


def _common_fraction(values: Floats) -> float:
    """The greatest common divisor of numbers that are fractions but for rounding, or NaN."""
    if np.isnan(values).any():
        return math.nan
    step, largest = Fraction(0), np.abs(values).max(initial=0.0)
    for value in np.unique(np.abs(values[values != 0])).tolist():
        fraction = Fraction(value).limit_denominator(MAX_DENOMINATOR)
        numerator = math.gcd(step.numerator, fraction.numerator)
        step = Fraction(numerator, math.lcm(step.denominator, fraction.denominator))
        if abs(fraction - value) > 1e-14 * value or step < MIN_STEP_SHARE * largest:
            return math.nan
    return float(step)

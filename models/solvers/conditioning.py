"""Judge from a mixed-integer program's numbers whether a solver's bound can be believed."""

import math
from dataclasses import replace

import numpy as np

from alphacut.models.arrays import Floats
from alphacut.models.program.crisp import Crisp

ORDINARY_RATIO = 1e4  # of a big M
ORDINARY_RANGE = 1e7  # of the quantities, of the entries and of the costs
MAX_RATIO = 1e7  # beyond which solvers cut off good plans, even at their finest tolerance
MAX_ENTRY_RANGE = 1e9
MAX_DIGITS = 1e14  # a value over the tolerance that it must be met to


def big_m_ratios(crisp: Crisp) -> Floats:
    """For each entry of a whole variable, its size over the smallest quantity that its row meets.

    A variable that is whole only to within 1/ratio can pass that quantity for nothing.
    """
    whole = (crisp.integer & (crisp.lower != crisp.upper))[crisp.matrix.indices]
    limited = (np.isfinite(crisp.row_lower) | np.isfinite(crisp.row_upper))[crisp.entry_rows]
    sizes = np.abs(crisp.matrix.data) * (whole & limited)
    return np.asarray(sizes / crisp.scaling.row_resolution[crisp.entry_rows])


def largest_ratio(crisp: Crisp) -> float:
    """The worst of a program's `big_m_ratios`, or 0 if it has none."""
    return float(big_m_ratios(crisp).max(initial=0.0))


def is_ordinary(crisp: Crisp) -> bool:
    """Whether a solver can take the program with no further care."""
    scaling = crisp.scaling
    costs = np.abs(crisp.costs[0] * scaling.columns)[crisp.lower < crisp.upper]
    cost_range = costs.max(initial=0.0) / costs[costs > 0].min(initial=math.inf)
    widest = max(scaling.quantity_range, scaling.entry_range, cost_range)
    return largest_ratio(crisp) <= ORDINARY_RATIO and bool(widest <= ORDINARY_RANGE)


def in_reach(crisp: Crisp, x: Floats | None = None) -> bool:
    """Whether a solver can take the program at a finer tolerance, with values as large as x's."""
    ratio, scaling = largest_ratio(crisp), crisp.scaling
    largest = 1.0 if x is None else float((np.abs(x) / scaling.column_resolution).max())
    resolvable = largest * max(ratio, ORDINARY_RATIO) <= MAX_DIGITS
    return ratio <= MAX_RATIO and scaling.entry_range <= MAX_ENTRY_RANGE and resolvable


def coarsened(crisp: Crisp) -> Crisp:
    """A relaxation without the quantities that are too small beside the largest big M.

    A tiny one, such as a solar yield at dawn, should not put a whole model out of reach. Each
    becomes zero or the smallest quantity allowed, whichever loosens the program.
    """
    scaling, matrix = crisp.scaling, crisp.matrix.copy()
    height, column = len(crisp.row_lower), matrix.indices
    ratios = np.zeros(len(scaling.parts))
    np.maximum.at(ratios, scaling.parts[crisp.entry_rows], big_m_ratios(crisp))
    resolution = np.append(scaling.row_resolution, scaling.column_resolution)
    allowed = resolution * (2 * ratios / MAX_RATIO)[scaling.parts]

    span = np.where(crisp.integer, np.maximum(np.abs(crisp.lower), np.abs(crisp.upper)), np.inf)
    small = (np.abs(matrix.data) < allowed[crisp.entry_rows]) & np.isfinite(span[column])
    ends = matrix.data * np.where(small, [crisp.lower[column], crisp.upper[column]], 0.0)
    row_lower = crisp.row_lower - crisp.row_sums(ends.max(axis=0))
    row_upper = crisp.row_upper - crisp.row_sums(ends.min(axis=0))
    matrix.data[small] = 0.0
    matrix.eliminate_zeros()

    def raised(upper: Floats, least: Floats) -> Floats:
        return np.where(np.abs(upper) < least, least * (upper > 0), upper)

    return replace(
        crisp,
        matrix=matrix,
        row_lower=-raised(-row_lower, allowed[:height]),
        row_upper=raised(row_upper, allowed[:height]),
        lower=-raised(-crisp.lower, allowed[height:]),
        upper=raised(crisp.upper, allowed[height:]),
    )

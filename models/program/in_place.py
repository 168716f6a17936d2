"""The inner loop of a sweep: one live HiGHS, in which only the numbers that differ are changed."""

import time
from dataclasses import dataclass

import numpy as np
from highspy import HighsModelStatus as Reached
from numpy.typing import NDArray

from alphacut.models.arrays import Flags, Floats, Ints
from alphacut.models.outcome import Limits
from alphacut.models.program.series import Series
from alphacut.models.program.session import allow_time, load, use_threads


@dataclass(frozen=True, eq=False)
class Solves:
    """What HiGHS said of each LP, unchecked. In `duals` and `basic`, rows follow the columns."""

    reached: Ints
    plans: Floats  # NaN unless optimal
    duals: Floats
    basic: Flags
    seconds: Floats

    def ended(self, status: Reached) -> Flags:
        return np.asarray(self.reached == int(status))


def _varying(*arrays: Floats) -> NDArray[np.int32]:
    differs = np.any([(values != values[0]).any(axis=0) for values in arrays], axis=0)
    return np.flatnonzero(differs).astype(np.int32)


def solve_in_place(
    series: Series, costs: Floats, lower: Floats, upper: Floats, limits: Limits, duals: bool
) -> Solves:
    """Minimise each LP of `series`, under its own row of `costs` and of the column bounds."""
    matrix, points = series.pattern.matrix, len(series)
    height, width = matrix.shape
    highs = load(series[0])
    every = np.arange(width, dtype=np.int32)
    highs.changeColsCost(width, every, costs[0])
    highs.changeColsBounds(width, every, lower[0], upper[0])
    use_threads(highs, limits.threads)

    changes = [
        (change, len(at), at, [np.ascontiguousarray(values[:, at]) for values in arrays])
        for change, arrays in (
            (highs.changeRowsBounds, (series.row_lower, series.row_upper)),  # type: ignore[attr-defined]
            (highs.changeColsBounds, (lower, upper)),
            (highs.changeColsCost, (costs,)),
        )
        if len(at := _varying(*arrays))
    ]
    entries = _varying(series.entries)
    rows = (np.searchsorted(matrix.indptr, series.moving[entries], side="right") - 1).tolist()
    columns = matrix.indices[series.moving[entries]].tolist()
    values = series.entries[:, entries].tolist()

    reached, seconds = np.zeros(points, dtype=np.int64), np.zeros(points)
    plans, prices = np.full((points, width), np.nan), np.zeros((points, width + height))
    basic = np.zeros((points, height), dtype=np.int64)
    change_entry, clock = highs.changeCoeff, time.perf_counter
    for point in range(points):
        started = clock()
        for change, count, at, numbers in changes:
            change(count, at, *[of[point] for of in numbers])
        for row, column, value in zip(rows, columns, values[point], strict=True):
            change_entry(row, column, value)
        if limits.time_limit is not None:
            allow_time(highs, limits.time_limit, integer=False)
        highs.run()
        reached[point] = status = highs.getModelStatus()
        if status == Reached.kOptimal:
            solution = highs.getSolution()
            plans[point] = solution.col_value
            if duals:
                prices[point] = solution.col_dual + solution.row_dual
                basic[point] = highs.getBasicVariables()[1]  # type: ignore[attr-defined]
        seconds[point] = clock() - started

    is_basic = np.zeros(prices.shape, dtype=bool)
    # HiGHS numbers a basic row r as −1 − r.
    np.put_along_axis(is_basic, np.where(basic < 0, width - 1 - basic, basic), True, axis=1)
    return Solves(reached, np.clip(plans, lower, upper), prices, is_basic, seconds)

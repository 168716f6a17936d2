"""Solve a series of LPs that are much alike, such as the draws of one, with less work for each.

Near LPs are solved one after another, which saves pivots. If there are many more columns than rows,
as in a network, many are never used: the LPs are then solved on the likely ones (*sifting*), and an
answer counts only if its duals price out all the others.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from alphacut.models.arrays import Flags, Floats, Ints
from alphacut.models.outcome import Limits
from alphacut.models.program.series import Series
from alphacut.models.solvers.backend import Tuning
from alphacut.models.solvers.sweep import TIE, Outcomes, solve_series

PILOTS = 8  # at least, the LPs that are solved whole, to see which columns are likely
WIDE = 2.5  # columns for each row, from which sifting is tried
# The columns that are kept at first: for each that a pilot used, or if they are many, for each row.
FOR_EACH_USED, FOR_EACH_ROW = 1.2, 3
MAX_SHARE = 0.7  # of the columns, beyond which the LPs are solved whole
MAX_ROUNDS = 3
MAX_TOUR = 256  # LPs among which the nearest is sought
# Presolve would find an LP infeasible with no proof. HiGHS would scale each LP anew, though ours
# are scaled where they need it, and would perturb their costs, which is only of use among ties.
_UNSCALED = {"simplex_scale_strategy": 0}
WITH_TIES = Tuning(presolve=False, hints={"highs": _UNSCALED})
WITHOUT_TIES = Tuning(
    presolve=False, hints={"highs": {**_UNSCALED, "dual_simplex_cost_perturbation_multiplier": 0.0}}
)


def solve_alike(series: Series, limits: Limits, any_optimum: bool) -> Outcomes:
    """As `solve_series`, for the first objective. Without `any_optimum`, ties should be rare."""
    pattern, count = series.pattern, len(series)
    height, width = pattern.matrix.shape
    tuning = WITH_TIES if any_optimum else WITHOUT_TIES
    if pattern.integer.any() or pattern.products or count <= 2 * PILOTS:
        return solve_series(series, 0, limits, any_optimum=any_optimum, alike=tuning)
    outcomes, left = Outcomes.empty(count, width, height), _tour(series)

    def solve(points: Ints, columns: Flags | None = None) -> None:
        part = series.only(points) if columns is None else _restricted(series.only(points), columns)
        found = solve_series(part, 0, limits, any_optimum=any_optimum, alike=tuning)
        outcomes.place(points, found, slice(None) if columns is None else np.flatnonzero(columns))

    def reduced_costs(points: Ints) -> Floats:
        return np.asarray(series.costs[points, 0] - outcomes.duals[points] @ pattern.matrix)

    kept = pattern.lower != 0
    kept[pattern.matrix.indices[series.moving]] = True
    if kept.sum() + WIDE * height <= width:
        # The narrower the LPs, the less a pilot costs beyond a sifted solve.
        pilots = left[:: min(count // PILOTS, 2 * width // max(height, 1))]
        solve(pilots)
        left, least = left[~np.isin(left, pilots)], np.fmin.reduce(reduced_costs(pilots))
        used = np.count_nonzero(~(least > TIE))
        first = int(max(FOR_EACH_USED * used, min(FOR_EACH_ROW * height, width / 3)))
        kept |= ~(least > np.sort(least)[min(first, width - 1)])
        for _ in range(MAX_ROUNDS):
            if len(left) <= PILOTS or kept.sum() > MAX_SHARE * width:
                break
            solve(left, kept)
            # A column that prices out at zero could be part of another optimum, so it is needed.
            wanted = (reduced_costs(left) <= (-TIE if any_optimum else TIE)) & ~kept
            unproved = np.isnan(outcomes.duals[left, 0])
            kept |= wanted.any(axis=0)
            left = left[wanted.any(axis=1) | unproved]
            if unproved.any():
                break
    if len(left):
        solve(left)
    return outcomes


def _restricted(series: Series, kept: Flags) -> Series:
    """The LPs with their other columns, whose entries never move, held at zero."""
    pattern, whole = series.pattern, series.pattern.matrix
    inside, place = kept[whole.indices], np.cumsum(kept) - 1
    before = np.append(0, np.cumsum(inside))
    arrays = whole.data[inside], place[whole.indices[inside]], before[whole.indptr]
    matrix = sparse.csr_array(arrays, shape=(whole.shape[0], int(kept.sum())))
    by_column = {
        name: getattr(pattern, name)[..., kept] for name in ("lower", "upper", "integer", "costs")
    }
    costs = series.costs if series.costs.strides[0] else series.costs[:1]
    return replace(
        series,
        pattern=replace(pattern, matrix=matrix, **by_column),
        moving=before[series.moving],
        costs=np.broadcast_to(costs[..., kept], (len(series), *by_column["costs"].shape)),
        upper=None if series.upper is None else series.upper[:, kept],
    )


def _tour(series: Series) -> Ints:
    """An order in which each LP is followed by the nearest of the rest, by the rows' sides."""
    sides = np.where(np.isfinite(series.row_lower), series.row_lower, series.row_upper)
    sides = np.where(np.isfinite(sides), sides, 0.0)
    order = []
    for start in range(0, len(series), MAX_TOUR):
        offsets = sides[start : start + MAX_TOUR] - sides[start]
        # The distances from each, less what is the same for all of them.
        distances = np.square(offsets).sum(axis=1) - 2 * offsets @ offsets.T
        point = 0
        for _ in range(len(offsets)):
            order.append(start + point)
            distances[:, point] = np.inf
            point = int(distances[point].argmin())
    return np.array(order)

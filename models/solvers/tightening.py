"""Shrink big Ms to what the rest of a program implies, and take fixed variables out of its rows."""

from dataclasses import replace

import numpy as np

from alphacut.models.arrays import Floats
from alphacut.models.program.crisp import EXACT_ROUNDING, Crisp, least_room

MAX_ROUNDS = 50  # of propagation; a bound moves on by one row in each


def implied_bounds(crisp: Crisp) -> tuple[Floats, Floats] | None:
    """Bounds that every plan keeps, found by propagation, or None if there can be no plan."""
    lower, upper = crisp.lower.copy(), crisp.upper.copy()
    row, column, data = crisp.entry_rows, crisp.matrix.indices, crisp.matrix.data
    row, column, data = row[data != 0], column[data != 0], data[data != 0]
    # Both sides of each row, each as Σ a·x ≤ b.
    sides = np.append(crisp.row_upper, -crisp.row_lower)
    row, column = np.append(row, row + len(crisp.row_upper)), np.tile(column, 2)
    limited = np.isfinite(sides[row])
    row, column, data = row[limited], column[limited], np.append(data, -data)[limited]
    sides = sides + np.tile(least_room(crisp.scaling.row_resolution), 2)
    rising, count = data > 0, len(sides)
    for _ in range(MAX_ROUNDS):
        least = data * np.where(rising, lower[column], upper[column])
        endless = np.isinf(least)
        least[endless] = 0.0
        slack = sides - np.bincount(row, least, count)
        slack += 1e-13 * np.bincount(row, np.abs(least), count)
        open_ends = np.bincount(row, endless, count)
        if ((slack < 0) & (open_ends == 0)).any():
            return None
        known = open_ends[row] == endless
        limit = (slack[row] + least) / data
        new_lower, new_upper = lower.copy(), upper.copy()
        np.minimum.at(new_upper, column[known & rising], limit[known & rising])
        np.maximum.at(new_lower, column[known & ~rising], limit[known & ~rising])
        new_lower = np.where(crisp.integer, np.ceil(new_lower), new_lower)
        new_upper = np.where(crisp.integer, np.floor(new_upper), new_upper)
        if (new_lower > new_upper).any():
            return None
        with np.errstate(invalid="ignore"):
            moved = (new_upper - new_lower < 0.9 * (upper - lower)).any()
        moved |= (np.isinf(lower) != np.isinf(new_lower)).any()
        moved |= (np.isinf(upper) != np.isinf(new_upper)).any()
        lower, upper = new_lower, new_upper
        if not moved:
            break
    return lower, upper


def row_directions(crisp: Crisp) -> Floats:
    """1 for a row with only an upper side, −1 for one with only a lower side, and else 0."""
    return np.asarray(np.isfinite(crisp.row_upper).astype(float) - np.isfinite(crisp.row_lower))


def with_smaller_big_ms(crisp: Crisp, lower: Floats, upper: Floats, activities: Floats) -> Crisp:
    """A program whose plans are plans of `crisp`, and include all those within the given bounds.

    Take a row as a·x + m·y ≤ b, with y whole. If it can be broken by at most e while y is at its
    worst, then one step of y mends it under any |m| ≥ e. So m can be that small. `activities`
    are further limits on each row's a·x, taken that way round.
    """
    row, column = crisp.entry_rows, crisp.matrix.indices
    direction = row_directions(crisp)
    data = crisp.matrix.data * direction[row]
    whole = crisp.integer[column]
    worst = np.where(data > 0, upper[column], np.where(data < 0, lower[column], 0.0))
    sides = np.where(direction > 0, crisp.row_upper, np.where(direction < 0, -crisp.row_lower, 0))
    terms = data * worst
    activities = np.minimum(activities, crisp.row_sums(np.where(whole, 0.0, terms)))
    held = np.where(whole, terms, 0.0)
    bounded = np.isfinite(activities + crisp.row_sums(held)) & (direction != 0)
    held[~bounded[row]] = 0.0
    left, rounding = _remainder(crisp, sides, held)
    excess = np.where(bounded, activities, 0) - left + rounding
    excess = np.maximum(excess, crisp.scaling.row_resolution)
    # Rounded up to a few bits, which leaves room for the rounding above.
    step = np.exp2(np.floor(np.log2(excess)) - 4)
    excess = step * (np.floor(excess / step) + 1)

    shrunk = whole & bounded[row] & (np.abs(data) > 2 * excess[row])
    data = np.where(shrunk, np.sign(data) * excess[row], data)
    changed = crisp.row_sums(shrunk.astype(float)) > 0
    held = data * np.where(whole & changed[row], worst, 0.0)
    sides = direction * (left + rounding * (left != 0) / 2 + crisp.row_sums(held))
    matrix = crisp.matrix.copy()
    matrix.data[shrunk] = (data * direction[row])[shrunk]
    return replace(
        crisp,
        matrix=matrix,
        row_lower=np.where(changed & (direction < 0), sides, crisp.row_lower),
        row_upper=np.where(changed & (direction > 0), sides, crisp.row_upper),
        lower=np.where(crisp.integer, lower, crisp.lower),
        upper=np.where(crisp.integer, upper, crisp.upper),
    )


def without_fixed(crisp: Crisp, widened: bool = False) -> Crisp:
    """The same program with its fixed variables moved to the sides, so that their big Ms are gone.

    A side that is a small difference of large numbers is known only roughly. `widened` takes the
    loosest value that it may have.
    """
    fixed = (crisp.lower == crisp.upper)[crisp.matrix.indices]
    if not fixed.any():
        return crisp
    terms = crisp.matrix.data * np.where(fixed, crisp.lower[crisp.matrix.indices], 0.0)
    (lower, below), (upper, above) = (
        _remainder(crisp, sides, terms) for sides in (crisp.row_lower, crisp.row_upper)
    )
    matrix = crisp.matrix.copy()
    matrix.data[fixed] = 0.0
    matrix.eliminate_zeros()
    if widened:
        lower, upper = lower - below * (lower != 0) / 2, upper + above * (upper != 0) / 2
    # A row that has no variable left holds or not, as the check of a plan would judge it.
    room = least_room(crisp.scaling.row_resolution)
    met = (np.diff(matrix.indptr) == 0) & (lower <= room) & (upper >= -room)
    lower[met], upper[met] = -np.inf, np.inf
    return replace(crisp, matrix=matrix, row_lower=lower, row_upper=upper)


def _remainder(crisp: Crisp, sides: Floats, terms: Floats) -> tuple[Floats, Floats]:
    """Each side less its row's terms, as zero if that is all rounding; and that rounding."""
    left = sides - crisp.row_sums(terms)
    rounding = EXACT_ROUNDING * crisp.row_sums(np.abs(terms))
    return np.where(np.abs(left) <= rounding, 0.0, left), rounding

"""Write a program's fuzzy terms into a crisp one, each at the value that a method picks for it.

A term ξ·g(x) takes high(ξ) where a larger ξ is worse, and the mirror image low(ξ) where a smaller
is. If the sign of g is not known, it becomes mid·g + half·u on the row's worse side, with

    u ≥ g,  u ≥ −g                                    which is enough while half ≥ 0, and
    u ≤ g − 2L(1 − b),  u ≤ −g + 2U·b,  b binary      where half < 0, given L ≤ g ≤ U.
"""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import partial

import numpy as np

from alphacut.models.arrays import Flags, Floats, Ints
from alphacut.models.errors import InputError
from alphacut.models.methods.base import Method
from alphacut.models.program.assembly import Assembly
from alphacut.models.program.form import CONSTANT
from alphacut.models.program.fuzzy_program import FuzzyProgram
from alphacut.models.uncertainty.fuzzy import mirrored

Point = tuple[Method, Floats]  # the method, and the parameters' numbers as (points, parameters, 4)
Pick = Callable[[Method, Floats], Floats]


@dataclass(frozen=True, eq=False)
class Placed:
    """Multipliers, each with the row it is written to and the way that its number hurts there."""

    multiplier: Ints
    row: Ints
    side: Ints  # of that row: 1 for ≤ and for an objective, −1 for ≥
    worse: Ints  # 1 if a larger number is worse, −1 if a smaller, 0 if that depends on x

    def __getitem__(self, chosen: Flags | Ints) -> "Placed":
        return Placed(
            self.multiplier[chosen], self.row[chosen], self.side[chosen], self.worse[chosen]
        )


def _value(pick: Pick, parameters: Ints, which: Hashable, point: Point) -> Floats:
    method, numbers = point[0], point[1][:, parameters]
    if which == 1:
        return pick(method, numbers)
    low = mirrored(partial(pick, method), numbers)
    if which == -1:
        return low
    high = pick(method, numbers)
    if which == "mid":
        return (high + low) / 2
    # Rounding must not make a term look concave.
    return np.where(np.abs(high - low) > 1e-13 * np.abs(high), (high - low) / 2, 0.0)


class TermWriter:
    def __init__(self, model: FuzzyProgram, assembly: Assembly[Point]) -> None:
        self.model, self.assembly = model, assembly
        self.size = np.full(len(model.multipliers.row), -1)  # the column u of each multiplier
        self._halves: list[tuple[Ints, Callable[[Point], Floats]]] = []

    def write(
        self, placed: Placed, pick: Pick, factor: Ints | float = 1.0, columns: Ints | None = None
    ) -> None:
        """Add `factor` times the terms. `columns` maps each column, then CONSTANT, to another."""
        factors = np.broadcast_to(factor, placed.row.shape)
        for which in (1, -1, "mid"):
            chosen = placed.worse == (0 if which == "mid" else which)
            if not chosen.any():
                continue
            part = placed[chosen]
            slots = self._slots(part, pick, which)
            entries = self.model.multipliers.matrix[part.multiplier].tocoo()
            column = np.where(entries.col == self.model.program.columns, CONSTANT, entries.col)
            self.assembly.add(
                part.row[entries.row],
                column if columns is None else columns[column],
                entries.data * factors[chosen][entries.row],
                slots[entries.row],
            )
            if which == "mid":
                weight = part.side * factors[chosen]
                self.assembly.add(
                    part.row, self._sizes(part.multiplier), weight, self._slots(part, pick, "half")
                )

    def watch(self, placed: Placed, pick: Pick) -> None:
        """Note terms whose `half` decides whether u needs its binary."""
        multipliers = placed.multiplier[placed.worse == 0]
        if len(multipliers):
            parameters = self.model.multipliers.parameter[multipliers]
            self._halves.append((multipliers, partial(_value, pick, parameters, "half")))

    def concave(self, point: Point, points: int) -> Flags:
        """By point, and by multiplier that has a column u: whether its half is negative."""
        watched = np.flatnonzero(self.size >= 0)
        concave = np.zeros((points, len(watched)), dtype=bool)
        for multipliers, half in self._halves:
            np.logical_or.at(concave.T, np.searchsorted(watched, multipliers), (half(point) < 0).T)
        return concave

    def make_exact(self, concave: Flags) -> None:
        chosen = np.flatnonzero(self.size >= 0)[concave]
        multipliers, program = self.model.multipliers, self.model.program
        lower, upper = multipliers.lower[chosen], multipliers.upper[chosen]
        for open_ended in chosen[np.isinf(lower) | np.isinf(upper)][:1].tolist():
            raise InputError(
                f"in {program.row_name(multipliers.row[open_ended])}, the fuzzy "
                f"'{program.parameter_name(multipliers.parameter[open_ended])}' multiplies an "
                "expression of unknown sign, which at this optimistic a level needs bounds. Bound "
                "its variables on both sides, or use a more cautious level or measure."
            )
        positive = self.assembly.columns(len(chosen), 0, 1, integer=True)
        self.assembly.add(self._compare(chosen, -1, -np.inf, -2 * lower), positive, -2 * lower)
        self.assembly.add(self._compare(chosen, 1, -np.inf, 0.0), positive, -2 * upper)

    def _slots(self, placed: Placed, pick: Pick, which: Hashable) -> Ints:
        parameters, at = np.unique(
            self.model.multipliers.parameter[placed.multiplier], return_inverse=True
        )
        return self.assembly.slots(len(parameters), partial(_value, pick, parameters, which))[at]

    def _sizes(self, multipliers: Ints) -> Ints:
        new = np.unique(multipliers[self.size[multipliers] < 0])
        self.size[new] = self.assembly.columns(len(new), 0, np.inf)
        for sign in (1, -1):
            self._compare(new, sign, 0.0, np.inf)
        return self.size[multipliers]

    def _compare(self, multipliers: Ints, sign: int, lower: float, upper: float | Floats) -> Ints:
        """Rows lower ≤ u + sign·g ≤ upper."""
        rows = self.assembly.rows(len(multipliers), lower, upper)
        entries = self.model.multipliers.matrix[multipliers].tocoo()
        column = np.where(entries.col == self.model.program.columns, CONSTANT, entries.col)
        self.assembly.add(rows[entries.row], column, sign * entries.data)
        self.assembly.add(rows, self.size[multipliers], 1.0)
        return rows

"""Write a program's fuzzy terms into a crisp one, each at the value that a method gives it.

A term ξ·g(x) takes high(ξ) where a larger ξ is worse, and the mirror image low(ξ) where a smaller
is. If the sign of g is not known, it becomes mid·g + half·u on the row's worse side, with

    u ≥ g,  u ≥ −g                                    which is enough while half ≥ 0, and
    u ≤ g − 2L(1 − b),  u ≤ −g + 2U·b,  b binary      where half < 0, given L ≤ g ≤ U.
"""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from alphacut.models.arrays import Flags, Floats, Ints
from alphacut.models.errors import InputError
from alphacut.models.methods.base import Method
from alphacut.models.program.assembly import Assembly
from alphacut.models.program.form import CONSTANT
from alphacut.models.program.fuzzy_program import FuzzyProgram
from alphacut.models.uncertainty.fuzzy import mirrored
from alphacut.models.uncertainty.numbers import Numbers

Points = tuple[Method, Numbers]  # the method, and the parameters' numbers at each point
# Gives crisp values under a method, for fuzzy numbers whose larger values are worse.
Defuzzifier = Callable[[Method, Floats], Floats]


@dataclass(frozen=True, eq=False)
class FuzzyTerms:
    """Terms ξ·g(x), each with the row it is written to and the way that its number hurts there."""

    multiplier: Ints
    row: Ints
    side: Ints  # of that row: 1 for ≤ and for an objective, −1 for ≥
    worse: Ints  # 1 if a larger number is worse, −1 if a smaller, 0 if that depends on x

    def __getitem__(self, chosen: Flags | Ints) -> "FuzzyTerms":
        return FuzzyTerms(*(array[chosen] for array in vars(self).values()))

    def moved_to(self, rows: ArrayLike) -> "FuzzyTerms":
        """The same terms, to be written to other rows."""
        return replace(self, row=np.broadcast_to(rows, self.row.shape))


@dataclass(frozen=True)
class Pinned:
    """The Defuzzifier of a constraint that gets one method's values under every method."""

    pin: Method
    constraint: str

    def __call__(self, method: Method, numbers: Floats) -> Floats:
        return self.pin.high(numbers, self.constraint)


def _value(defuzzify: Defuzzifier, parameters: Ints, which: Hashable, points: Points) -> Floats:
    method = defuzzify.pin if isinstance(defuzzify, Pinned) else points[0]
    numbers = points[1].seen(method.view, parameters)
    if which == 1:
        return defuzzify(method, numbers)
    low = mirrored(partial(defuzzify, method), numbers)
    if which == -1:
        return low
    high = defuzzify(method, numbers)
    if which == "mid":
        return (high + low) / 2
    # Rounding must not make a term look concave.
    return np.where(np.abs(high - low) > 1e-13 * np.abs(high), (high - low) / 2, 0.0)


class TermAssembly(Assembly[Points]):
    """An assembly of a fuzzy program's crisp part, to which its fuzzy terms can be added."""

    def __init__(self, model: FuzzyProgram) -> None:
        super().__init__(model.program.crisp)
        self.model = model
        self.abs_column = np.full(len(model.multipliers.row), -1)  # u, by multiplier
        self._halves: list[tuple[Ints, Callable[[Points], Floats]]] = []

    def add_terms(
        self,
        terms: FuzzyTerms,
        defuzzify: Defuzzifier,
        factor: Ints | float = 1.0,
        columns: Ints | None = None,
    ) -> None:
        """Add `factor` times the terms. `columns` maps each column, then CONSTANT, to another."""
        factors = np.broadcast_to(factor, terms.row.shape)
        for which in (1, -1, "mid"):
            chosen = terms.worse == (0 if which == "mid" else which)
            if not chosen.any():
                continue
            part, scale = terms[chosen], factors[chosen]
            slots = self._value_slots(part, defuzzify, which)
            term, column, weight = self._multiplier_entries(part.multiplier)
            column = column if columns is None else columns[column]
            self.add_entries(part.row[term], column, weight * scale[term], slots[term])
            if which == "mid":
                sizes = self._abs_columns(part.multiplier)
                halves = self._value_slots(part, defuzzify, "half")
                self.add_entries(part.row, sizes, part.side * scale, halves)

    def substitute(self, terms: FuzzyTerms, defuzzify: Defuzzifier) -> None:
        """Add the model's own terms, and note those whose `half` decides if u needs its binary."""
        self.add_terms(terms, defuzzify)
        if len(multipliers := terms.multiplier[terms.worse == 0]):
            parameters = self.model.multipliers.parameter[multipliers]
            self._halves.append((multipliers, partial(_value, defuzzify, parameters, "half")))

    def concave(self, points: Points) -> Flags:
        """By point, and by multiplier that has a column u: whether its half is negative."""
        with_column = np.flatnonzero(self.abs_column >= 0)
        concave = np.zeros((len(points[1]), len(with_column)), dtype=bool)
        for multipliers, half in self._halves:
            places = np.searchsorted(with_column, multipliers)
            np.logical_or.at(concave.T, places, (half(points) < 0).T)
        return concave

    def make_exact(self, concave: Flags) -> None:
        """Add the binaries that hold u = |g| for the terms that are concave."""
        chosen = np.flatnonzero(self.abs_column >= 0)[concave]
        multipliers, program = self.model.multipliers, self.model.program
        lower, upper = multipliers.lower[chosen], multipliers.upper[chosen]
        for unbounded in chosen[np.isinf(lower) | np.isinf(upper)][:1].tolist():
            raise InputError(
                f"in {program.row_name(multipliers.row[unbounded])}, the uncertain "
                f"'{program.parameter_name(multipliers.parameter[unbounded])}' multiplies an "
                "expression of unknown sign, which at this optimistic a level needs bounds. Bound "
                "its variables on both sides, or use a more cautious level or measure."
            )
        positive = self.add_columns(len(chosen), 0, 1, integer=True)
        self.add_entries(self._abs_rows(chosen, -1, -np.inf, -2 * lower), positive, -2 * lower)
        self.add_entries(self._abs_rows(chosen, 1, -np.inf, 0.0), positive, -2 * upper)

    def _value_slots(self, terms: FuzzyTerms, defuzzify: Defuzzifier, which: Hashable) -> Ints:
        by_term = self.model.multipliers.parameter[terms.multiplier]
        parameters, inverse = np.unique(by_term, return_inverse=True)
        slots = self.add_slots(len(parameters), partial(_value, defuzzify, parameters, which))
        return slots[inverse]

    def _multiplier_entries(self, multipliers: Ints) -> tuple[Any, Ints, Floats]:
        """For each entry of these functions g: its place in `multipliers`, column and weight."""
        entries = self.model.multipliers.matrix[multipliers].tocoo()
        column = np.where(entries.col == self.model.program.columns, CONSTANT, entries.col)
        return entries.row, column, entries.data

    def _abs_columns(self, multipliers: Ints) -> Ints:
        new = np.unique(multipliers[self.abs_column[multipliers] < 0])
        self.abs_column[new] = self.add_columns(len(new), 0, np.inf)
        for sign in (1, -1):
            self._abs_rows(new, sign, 0.0, np.inf)
        return self.abs_column[multipliers]

    def _abs_rows(self, multipliers: Ints, sign: int, lower: float, upper: float | Floats) -> Ints:
        """Add the rows lower ≤ u + sign·g ≤ upper."""
        rows = self.add_rows(len(multipliers), lower, upper)
        term, column, weight = self._multiplier_entries(multipliers)
        self.add_entries(rows[term], column, sign * weight)
        self.add_entries(rows, self.abs_column[multipliers], 1.0)
        return rows

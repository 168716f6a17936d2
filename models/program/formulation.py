"""A linear model as its author wrote it, with every number in a cell of one sparse table.

                    columns         LOWER           UPPER
    constraints     coefficients    lower side      upper side
    objectives      costs           constant
    LOWER           lower bounds
    UPPER           upper bounds

Where a number stands does not depend on which numbers are parameters, as it does in a Program. So
two builds of a model can be compared cell by cell, and any cell can be made a parameter.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy import sparse

from alphacut.models.arrays import Flags, Floats, Ints
from alphacut.models.data import Key, Table
from alphacut.models.program.form import NO_PARAMETER, Terms, Variable, entry_name
from alphacut.models.program.logic import Indicator, SpecialOrderedSet

LOWER, UPPER = 0, 1  # counted from the end of the columns, or from the end of the objectives


@dataclass(frozen=True, eq=False)
class Box:
    """The least and the greatest value that each parameter can take in a study."""

    low: Floats
    high: Floats


@dataclass(frozen=True, eq=False)
class Formulation:
    """Each cell holds its entry of `constants`, plus weight × parameter for each of its `terms`."""

    constants: sparse.csr_array  # a side or a bound that is absent is infinite
    terms: Terms
    constraints: Sequence[tuple[str, Key]]
    equal: Flags  # by constraint: its two sides are one number
    senses: Mapping[str, int]  # by objective: 1 to minimise, −1 to maximise
    variables: Mapping[str, Variable]
    domains: Floats  # (2, columns): bounds that hold whatever the cells say
    integer: Flags
    fixed: Flags  # by column: its two bounds are one number
    parameters: Mapping[str, Ints]  # as in a Program
    active_objective: str | None = None  # where the model itself picks one
    indicators: Mapping[int, Indicator] = field(default_factory=dict)  # by constraint
    sos: Sequence[SpecialOrderedSet] = ()
    # The variables and constraints that only spell out the model's logic, by name.
    auxiliary: frozenset[str] = frozenset()

    @property
    def default_objective(self) -> str:
        return self.active_objective or next(iter(self.senses))

    @property
    def width(self) -> int:
        return len(self.integer)

    @property
    def bounds_row(self) -> int:
        return len(self.constraints) + len(self.senses)

    @cached_property
    def columns(self) -> list[tuple[str, Key]]:
        return [(name, key) for name, variable in self.variables.items() for key in variable.keys]

    def at(self, values: Floats) -> sparse.csr_array:
        """The cells at these values of the parameters, with the bounds kept within the domains."""
        cells = self.constants + self.cells(self.terms.weight * values[self.terms.parameter])
        lower, upper = cells[self.bounds_row :, : self.width].toarray()
        bounds = np.maximum(lower, self.domains[LOWER]), np.minimum(upper, self.domains[UPPER])
        bound_rows = sparse.csr_array(np.pad(np.stack(bounds), ((0, 0), (0, 2))))
        return sparse.csr_array(sparse.vstack([cells[: self.bounds_row], bound_rows]))

    def cells(self, amounts: Floats) -> sparse.csr_array:
        """An amount for each of the terms, added up in their cells."""
        return sparse.csr_array(
            (amounts, (self.terms.row, self.terms.column)), self.constants.shape
        )

    def same_logic(self, other: "Formulation") -> bool:
        """Whether another build has the same indicators and ordered sets, going by their names."""
        if self._named_logic() != other._named_logic():
            return False
        # An M that follows the parameters cannot be compared without their values.
        mine, theirs = self._constant_big_ms(), other._constant_big_ms()
        return all(math.isclose(size, theirs.get(side, size)) for side, size in mine.items())

    def _constant_big_ms(self) -> dict[object, float]:
        return {
            (self.constraints[row], end): big_m[NO_PARAMETER]
            for row, indicator in self.indicators.items()
            for end, big_m in enumerate(indicator.big_m)
            if big_m and list(big_m) == [NO_PARAMETER]
        }

    def _named_logic(self) -> tuple[object, ...]:
        indicators = {
            self.constraints[row]: (self.columns[indicator.column], indicator.value)
            for row, indicator in self.indicators.items()
        }
        sets = {}
        for sos in self.sos:
            members = [self.columns[column] for column in sos.columns]
            sets[sos.name, sos.key] = sos.level, set(members) if sos.level == 1 else members
        return indicators, sets

    def cell_name(self, row: int, column: int) -> str:
        """A cell as a message names it."""
        variable = entry_name(*self.columns[column]) if column < self.width else None
        if row >= self.bounds_row:
            return f"the {'upper' if row > self.bounds_row else 'lower'} bound of {variable}"
        if row >= len(self.constraints):
            objective = list(self.senses)[row - len(self.constraints)]
            return f"the {f'cost of {variable}' if variable else 'constant'} in {objective}"
        constraint = entry_name(*self.constraints[row])
        if variable:
            return f"the coefficient of {variable} in {constraint}"
        return f"the right-hand side of {constraint}"


class Source(Protocol):
    """A model with a mutable parameter for each table, as a planning model has."""

    def formulate(self, tables: Mapping[str, Table], live: Mapping[str, Flags]) -> Formulation:
        """The model in which the `live` entries stay parameters, and the rest are constants.

        Raises:
            InputError: The model is not linear; NotAffineError if a live entry is at fault.
        """


def joined_terms(*parts: Terms) -> Terms:
    """The terms of all parts, with like terms added up, sorted by row and then by parameter."""
    row, column, parameter, weight = (
        np.concatenate(arrays)
        for arrays in zip(*(vars(part).values() for part in parts), strict=True)
    )
    order = np.lexsort((column, parameter, row))
    keys = np.stack([row, column, parameter]).astype(np.int64)[:, order]
    first = np.flatnonzero(np.diff(keys, prepend=-2).any(axis=0))
    weight = np.add.reduceat(weight[order], first)
    row, column, parameter = keys[:, first[weight != 0]]
    return Terms(row, column, parameter, weight[weight != 0])

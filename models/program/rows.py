"""Gather constraints, objectives and bounds, term by term, into a Formulation."""

import math
from array import array
from collections.abc import Mapping

import numpy as np
from scipy import sparse

from alphacut.models.arrays import Flags, Floats, Ints
from alphacut.models.data import Key
from alphacut.models.errors import InputError
from alphacut.models.program.form import CONSTANT, NO_PARAMETER, Terms, Variable, entry_name
from alphacut.models.program.formulation import LOWER, UPPER, Formulation, joined_terms

Term = tuple[int, int, float]  # column, parameter, weight; like terms need not be merged
Side = list[Term] | None


def is_live(terms: Side) -> bool:
    """Whether any of the terms holds a parameter."""
    return terms is not None and any(parameter != NO_PARAMETER for _, parameter, _ in terms)


def total(terms: Side, otherwise: float) -> float:
    """The sum of the terms that hold no parameter, or `otherwise` for a side that is absent."""
    if terms is None:
        return otherwise
    return sum(weight for _, parameter, weight in terms if parameter == NO_PARAMETER)


class Rows:
    """Collects a source's constraints and then its objectives, and makes the Formulation."""

    def __init__(self) -> None:
        self._columns, self._parameters, self._weights = array("q"), array("q"), array("d")
        self._counts: list[int] = []
        self._constraints: list[tuple[str, Key]] = []
        self._sides: list[tuple[float, float]] = []
        self._equal: list[bool] = []
        self._senses: dict[str, int] = {}
        # Each is a row or a column, LOWER or UPPER, a parameter and its weight.
        self._side_terms: list[tuple[int, int, int, float]] = []
        self._bound_terms: list[tuple[int, int, int, float]] = []

    def constraint(self, name: str, key: Key, lower: Side, body: list[Term], upper: Side) -> None:
        """lower ≤ body ≤ upper. An equality passes the same list for both."""
        for end, side in ((LOWER, lower), (UPPER, upper)):
            self._side_terms += _parameters_in(side, len(self._constraints), end)
        self._constraints.append((name, key))
        self._sides.append((total(lower, -math.inf), total(upper, math.inf)))
        self._equal.append(lower is upper and lower is not None)
        self._add(body)

    def objective(self, name: str, sense: int, terms: list[Term]) -> None:
        """Add an objective. They come after all constraints."""
        self._senses[name] = sense
        self._add(terms)

    def bound(self, column: int, end: int, side: Side, domain: float) -> float:
        """Note the parameters in a column's LOWER or UPPER bound, and return its constant."""
        if is_live(side):
            self._bound_terms += _parameters_in(side, column, end)
            return total(side, domain)
        return (max if end == LOWER else min)(total(side, domain), domain)

    def _add(self, terms: list[Term]) -> None:
        self._counts.append(len(terms))
        if terms:
            columns, parameters, weights = zip(*terms, strict=True)
            self._columns.extend(columns)
            self._parameters.extend(parameters)
            self._weights.extend(weights)

    def formulation(
        self,
        variables: Mapping[str, Variable],
        bounds: Floats,
        domains: Floats,
        integer: Flags,
        fixed: Flags,
        parameters: Mapping[str, Ints],
    ) -> Formulation:
        """`bounds` and `domains` have a row of lower bounds and one of upper bounds."""
        height, width, count = len(self._constraints), len(integer), len(self._counts)
        row = np.repeat(np.arange(count), self._counts)
        terms = Terms(row, *map(np.array, (self._columns, self._parameters, self._weights)))
        sides = np.array(self._sides).reshape(height, 2)
        of_sides, of_bounds = _as_terms(self._side_terms), _as_terms(self._bound_terms)
        self._refuse_infinite(
            *terms.row[~np.isfinite(terms.weight)][:1],
            *of_sides.row[~np.isfinite(of_sides.weight)][:1],
            *np.flatnonzero(np.isnan(sides).any(axis=1))[:1],
        )

        # A constant in the body of a constraint moves to both of its sides.
        moved = (terms.column == CONSTANT) & (terms.row < height)
        live, constant = terms.parameter != NO_PARAMETER, terms.only(moved)
        column = np.where(terms.column == CONSTANT, width, terms.column)
        plain = ~live & ~moved
        body = sparse.csr_array(
            (terms.weight[plain], (row[plain], column[plain])), (count, width + 2)
        )
        known = constant.parameter == NO_PARAMETER
        sides -= np.bincount(constant.row[known], constant.weight[known], height)[:, None]
        edges = sparse.coo_array(sides)
        body = body + sparse.csr_array((edges.data, (edges.row, width + edges.col)), body.shape)
        bound_rows = sparse.csr_array(np.pad(bounds, ((0, 0), (0, 2))))
        constants = sparse.csr_array(sparse.vstack([body, bound_rows]))
        constants.eliminate_zeros()

        inside = live & ~moved
        parts = [
            Terms(row[inside], column[inside], terms.parameter[inside], terms.weight[inside]),
            Terms(of_sides.row, width + of_sides.column, of_sides.parameter, of_sides.weight),
            Terms(count + of_bounds.column, of_bounds.row, of_bounds.parameter, of_bounds.weight),
        ]
        for end in (LOWER, UPPER):
            part = constant.only(~known & np.isfinite(sides[constant.row, end]))
            parts.append(
                Terms(part.row, np.full_like(part.row, width + end), part.parameter, -part.weight)
            )
        return Formulation(
            constants,
            joined_terms(*parts),
            self._constraints,
            np.array(self._equal, dtype=bool),
            self._senses,
            variables,
            domains,
            integer,
            fixed,
            parameters,
        )

    def _refuse_infinite(self, *rows: int) -> None:
        for row in rows:
            names = [*(entry_name(*name) for name in self._constraints), *self._senses]
            raise InputError(
                f"{names[row]} holds a number that is infinite or NaN. Give it a finite value."
            )


def _parameters_in(side: Side, owner: int, end: int) -> list[tuple[int, int, int, float]]:
    return [(owner, end, term[1], term[2]) for term in side or () if term[1] != NO_PARAMETER]


def _as_terms(entries: list[tuple[int, int, int, float]]) -> Terms:
    table = np.array(entries, dtype=float).reshape(-1, 4)
    row, column, parameter = table[:, :3].T.astype(np.int64)
    return Terms(row, column, parameter, table[:, 3])

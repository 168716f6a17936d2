"""Gather rows and objectives, term by term, into a Program."""

import math
from array import array
from collections.abc import Mapping

import numpy as np
from scipy import sparse

from alphacut.models.arrays import Flags, Floats, Ints
from alphacut.models.data import Key
from alphacut.models.errors import InputError
from alphacut.models.program.crisp import Crisp
from alphacut.models.program.form import CONSTANT, Program, Terms, Variable, entry_name

NO_PARAMETER = -1
Term = tuple[int, int, float]  # column, parameter, weight; like terms need not be merged
Side = list[Term] | None


def is_live(terms: Side) -> bool:
    """Whether any of the terms holds a parameter."""
    return terms is not None and any(parameter != NO_PARAMETER for _, parameter, _ in terms)


def total(terms: Side, otherwise: float) -> float:
    """The sum of constant terms, or `otherwise` for a side that is absent."""
    return otherwise if terms is None else sum(weight for _, _, weight in terms)


def _minus(terms: list[Term]) -> list[Term]:
    return [(column, parameter, -weight) for column, parameter, weight in terms]


class Rows:
    """Collects a source's constraints and then its objectives, and makes the Program."""

    def __init__(self) -> None:
        self._columns, self._parameters, self._weights = array("q"), array("q"), array("d")
        self._counts: list[int] = []
        self._bounds: list[tuple[float, float]] = []
        self._keys: list[Key] = []
        self._constraints: dict[str, list[int]] = {}
        self._senses: dict[str, int] = {}

    def constraint(self, name: str, key: Key, lower: Side, body: list[Term], upper: Side) -> None:
        """lower ≤ body ≤ upper. An equality passes the same list for both."""
        low, high = total(lower, -math.inf), total(upper, math.inf)
        if not (is_live(lower) or is_live(upper) or is_live(body)):
            self._row(name, key, low, body, high)
        elif lower is upper and lower is not None:
            self._row(name, key, 0.0, body + _minus(lower), 0.0)
        else:
            # The two sides of a range are at their worst for different values.
            if lower is not None and low != -math.inf:
                self._row(name, key, 0.0, body + _minus(lower), math.inf)
            if upper is not None and high != math.inf:
                self._row(name, key, -math.inf, body + _minus(upper), 0.0)

    def objective(self, name: str, sense: int, terms: list[Term]) -> None:
        """Add an objective. They come after all constraints."""
        self._senses[name] = sense
        self._add(terms if sense == 1 else _minus(terms))

    def _row(self, name: str, key: Key, lower: float, terms: list[Term], upper: float) -> None:
        self._constraints.setdefault(name, []).append(len(self._keys))
        self._keys.append(key)
        self._bounds.append((lower, upper))
        self._add(terms)

    def _add(self, terms: list[Term]) -> None:
        self._counts.append(len(terms))
        if terms:
            columns, parameters, weights = zip(*terms, strict=True)
            self._columns.extend(columns)
            self._parameters.extend(parameters)
            self._weights.extend(weights)

    def program(
        self,
        variables: Mapping[str, Variable],
        lower: Floats,
        upper: Floats,
        integer: Flags,
        parameters: Mapping[str, Ints],
    ) -> Program:
        rows, width = len(self._keys), len(lower)
        row = np.repeat(np.arange(len(self._counts)), self._counts)
        column, parameter = np.array(self._columns), np.array(self._parameters)
        weight = np.array(self._weights)
        self._refuse_infinite(row, weight)

        fixed = parameter == NO_PARAMETER
        cells = (row[fixed], np.where(column == CONSTANT, width, column)[fixed])
        whole = sparse.csr_array((weight[fixed], cells), shape=(len(self._counts), width + 1))
        whole.eliminate_zeros()
        constant = whole[:, [width]].toarray().ravel()
        bounds = np.array(self._bounds).reshape(rows, 2) - constant[:rows, None]
        ends = np.cumsum([len(variable.keys) for variable in variables.values()]).tolist()
        crisp = Crisp(
            matrix=whole[:rows, :width],
            row_lower=bounds[:, 0].copy(),
            row_upper=bounds[:, 1].copy(),
            lower=lower,
            upper=upper,
            integer=integer,
            costs=whole[rows:, :width].toarray(),
            offsets=constant[rows:],
            variables=dict(zip(variables, map(slice, [0, *ends], ends), strict=True)),
            constraints={name: np.array(part) for name, part in self._constraints.items()},
        )
        terms = _merged(Terms(row[~fixed], column[~fixed], parameter[~fixed], weight[~fixed]))
        return Program(crisp, terms, variables, self._keys, self._senses, parameters)

    def _refuse_infinite(self, row: Ints, weight: Floats) -> None:
        bad = row[~np.isfinite(weight)].tolist()
        bad += [i for i, ends in enumerate(self._bounds) if any(map(math.isnan, ends))]
        if not bad:
            return
        owners = [name for name, rows in self._constraints.items() if bad[0] in rows]
        if owners:
            name = entry_name(owners[0], self._keys[bad[0]])
        else:
            name = list(self._senses)[bad[0] - len(self._keys)]
        raise InputError(f"{name} holds a number that is infinite or NaN. Give it a finite value.")


def _merged(terms: Terms) -> Terms:
    """Like terms added up, sorted by row and then by parameter."""
    order = np.lexsort((terms.column, terms.parameter, terms.row))
    keys = np.stack([terms.row, terms.column, terms.parameter])[:, order]
    first = np.flatnonzero(np.diff(keys, prepend=-2).any(axis=0))
    weight = np.add.reduceat(terms.weight[order], first)
    row, column, parameter = keys[:, first[weight != 0]]
    return Terms(row, column, parameter, weight[weight != 0])

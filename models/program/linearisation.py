"""Write a Formulation's indicators and special ordered sets as plain rows, with binaries.

**Indicators.** A row `c(x) + Σ ξ·g(x) ≤ 0` holds only while y = 1. Its part c has no parameter ξ,
and lies in [m, M] within the variables' bounds. The row keeps its name, and becomes

    c(x) + Σ ξ·g(z) ≤ M(1 − y)          and likewise with m for ≥, and both for a range.

In g(z), each variable x gives way to a column z = x·y, and the constant 1 to y. So a row that is
off holds no parameter: its M is right whatever value a method picks, no draw can break it, and
no method charges for its exposure. Given L ≤ x ≤ U, z is `x.if_chosen`, and is held by

    L·y ≤ z ≤ U·y,        L(1 − y) ≤ x − z ≤ U(1 − y).

An equality with parameters stays an equality, since methods treat those in their own way:

    c(x) + Σ ξ·g(z) = s,        m(1 − y) ≤ s ≤ M(1 − y),        where s is `ROW.slack`.

**Ordered sets.** Each run of `level` neighbours gets a binary w, `SET.chosen`. With W the sum of
those whose runs hold a member x,

    Σ w ≤ 1,        L·W ≤ x ≤ U·W.

**Bounds.** L and U are a variable's own bounds. Where it lacks one, the row takes its author's M if
there is one, and otherwise a bound that the other rows imply for all parameters in the box. The
result names those rows, because it would be wrong if they were eased.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from alphacut.models.data import Key
from alphacut.models.errors import InputError
from alphacut.models.program.form import (
    CONSTANT,
    NO_PARAMETER,
    Additions,
    NotAffineError,
    Variable,
    entry_name,
    parameter_name,
)
from alphacut.models.program.formulation import LOWER, UPPER, Box, Formulation
from alphacut.models.program.implied_bounds import ImpliedBounds
from alphacut.models.program.logic import AffineNumber, Indicator, SpecialOrderedSet
from alphacut.models.program.rows import Rows, Side, Term

_SIGN = {LOWER: -1.0, UPPER: 1.0}
_ZERO: list[Term] = []
_Row = tuple[str, Key, Side, list[Term], Side]


def linearised(model: Formulation, box: Box | None) -> tuple[Formulation, Additions]:
    """The same model with rows alone, and what it took. No bound may hold a parameter."""
    if not model.indicators and not model.sos:
        return model, Additions(model.auxiliary)
    if box is None:
        anything = np.full(sum(map(len, model.parameters.values())), np.inf)
        box = Box(-anything, anything)
    return _Linearisation(model, box).result()


@dataclass
class _AddedVariable:
    """By key: a column's number in the order of adding, its bounds, and whether it is whole."""

    index: tuple[str, ...]
    columns: dict[Key, tuple[int, float, float, bool]] = field(default_factory=dict)


class _Linearisation:
    def __init__(self, model: Formulation, box: Box) -> None:
        self.model, self.box, self.bounds = model, box, ImpliedBounds(model, box)
        self.width = model.width
        self.variables: dict[str, _AddedVariable] = {}
        self.added_rows: list[_Row] = []
        self.products: dict[tuple[int, int, int], int] = {}  # z, by x, y and the value of y
        self.implied: dict[str, set[tuple[int, int]]] = {}  # by variable, the bounds it lacked
        self.off: dict[tuple[str, Key], Sequence[tuple[int, float]]] = {}

    def result(self) -> tuple[Formulation, Additions]:
        model, cells = self.model, _cells_by_row(self.model)
        own: list[_Row] = []
        for row, (name, key) in enumerate(model.constraints):
            body, lower, upper = cells[row]
            written = name, key, lower, body, lower if model.equal[row] else upper
            indicator = model.indicators.get(row)
            own += self._conditional(written, indicator) if indicator else [written]
        for sos in model.sos:
            self._ordered_set(sos)

        # A variable's columns have to stand together, and they were not added so.
        added = [column for part in self.variables.values() for column in part.columns.values()]
        place = {column[0]: model.width + i for i, column in enumerate(added)}
        rows = Rows()
        for name, key, lower, body, upper in [*own, *self.added_rows]:
            body = [(place.get(column, column), *rest) for column, *rest in body]  # type: ignore[misc]
            rows.constraint(name, key, lower, body, upper)
        for (name, sense), (body, constant, _) in zip(
            model.senses.items(), cells[len(model.constraints) :], strict=False
        ):
            rows.objective(name, sense, body + (constant or []))
        new = np.array(added, dtype=float).reshape(-1, 4).T
        variables = {name: Variable(v.index, list(v.columns)) for name, v in self.variables.items()}
        linear = rows.formulation(
            {**model.variables, **variables},
            np.hstack([model.constants[model.bounds_row :, : model.width].toarray(), new[1:3]]),
            np.hstack([model.domains, new[1:3]]),
            np.append(model.integer, new[3] == 1),
            np.append(model.fixed, np.zeros(len(added), dtype=bool)),
            model.parameters,
        )
        names = model.auxiliary | set(variables) | {row[0] for row in self.added_rows}
        bounding = {
            name: sorted({model.constraints[i][0] for i in self.bounds.constraints_behind(bounds)})
            for name, bounds in self.implied.items()
        }
        linear = replace(linear, active_objective=model.active_objective)
        conditional = frozenset(model.constraints[row][0] for row in model.indicators)
        return linear, Additions(names, bounding, self.off, conditional)

    def _conditional(self, row: _Row, indicator: Indicator) -> Iterator[_Row]:
        name, key, lower, body, upper = row
        least, most = self.bounds.declared[:, indicator.column]
        if least == most:
            yield from [row] * bool(least == indicator.value)
            return
        user = f"{entry_name(name, key)}, which holds only if {self._name(indicator.column)} is "
        user += f"{indicator.value},"
        for end, side in ((LOWER, lower), (UPPER, upper)):
            if side is None:
                continue
            terms = body + _times(-1.0, side)
            live = [term for term in terms if term[1] != NO_PARAMETER]
            switched = [term for term in terms if term[1] == NO_PARAMETER]
            switched += [part for term in live for part in self._gated(term, indicator, user)]
            if live and lower is upper:
                ends = [self._big_m(terms, which, indicator, user) for which in (LOWER, UPPER)]
                slack = self._slack(name, key, ends, indicator)
                yield name, key, _ZERO, [*switched, _term(slack, -1.0)], _ZERO
                return
            big_m = self._big_m(terms, end, indicator, user)
            yield _one_sided(name, key, switched + _times(-big_m, _off(indicator)), end)

    def _big_m(self, terms: list[Term], end: int, indicator: Indicator, user: str) -> float:
        """The m (LOWER) or M (UPPER) of the terms that hold no parameter. 0 lies between them."""
        sign, given = _SIGN[end], indicator.big_m[end]
        crisp = [term for term in _times(sign, terms) if term[1] == NO_PARAMETER]
        bounded = all(
            column == CONSTANT or math.isfinite(self.bounds.declared[int(weight > 0), column])
            for column, _, weight in crisp
        )
        if given is None or bounded:
            return sign * max(self._greatest(crisp, user), 0.0)
        # The author's M is for the whole row, with the parameters that are now gone when it is off.
        live = [term for term in _times(-sign, terms) if term[1] != NO_PARAMETER]
        return sign * max(self._greatest(live + _as_terms(given), user), 0.0)

    def _greatest(self, terms: list[Term], user: str) -> float:
        """The most that a sum can be, within the bounds and the box."""
        merged: dict[tuple[int, int], float] = {}
        for column, parameter, weight in terms:
            merged[column, parameter] = merged.get((column, parameter), 0.0) + weight
        total = 0.0
        for (column, parameter), weight in merged.items():
            factors = [weight * value for value in self._range(parameter, user)] if weight else []
            total += max(
                (
                    factor * self._bound(column, int(factor > 0), user) if factor else 0.0
                    for factor in factors
                ),
                default=0.0,
            )
        return total

    def _range(self, parameter: int, user: str) -> list[float]:
        if parameter == NO_PARAMETER:
            return [1.0]
        ends = [float(self.box.low[parameter]), float(self.box.high[parameter])]
        if not all(map(math.isfinite, ends)):
            name = parameter_name(self.model.parameters, parameter)
            raise NotAffineError(f"{user} needs to know how far '{name}' can range.", [name])
        return ends

    def _bound(self, column: int, end: int, user: str) -> float:
        if column == CONSTANT:
            return 1.0
        if math.isfinite(bound := self.bounds.declared[end, column]):
            return float(bound)
        if math.isfinite(bound := self.bounds.bound(column, end)):
            self.implied.setdefault(self.model.columns[column][0], set()).add((column, end))
            return bound
        side = "upper" if end == UPPER else "lower"
        message = (
            f"{user} needs {'an' if end == UPPER else 'a'} {side} bound on {self._name(column)}. "
            "The variable has none, and none follows from the other constraints. Give it one."
        )
        # At any one value of a parameter that has no range, there may be a bound.
        open_ended = np.flatnonzero(np.isinf(self.box.low) | np.isinf(self.box.high)).tolist()
        names = sorted({parameter_name(self.model.parameters, i) for i in open_ended})
        raise NotAffineError(message, names) if names else InputError(message)

    def _gated(self, term: Term, indicator: Indicator, user: str) -> list[Term]:
        """A term with a parameter, times the indicator."""
        column, parameter, weight = term
        if column == CONSTANT:
            return [(other, parameter, weight * sign) for other, _, sign in _on(indicator)]
        product = column, indicator.column, indicator.value
        if product not in self.products:
            self.products[product] = self._product(column, indicator, user)
        return [(self.products[product], parameter, weight)]

    def _product(self, column: int, indicator: Indicator, user: str) -> int:
        name, key = self.model.columns[column]
        index = (*self.model.variables[name].index, "indicator")
        key = (*key, "not " * (not indicator.value) + self._name(indicator.column))
        low, high = (self._bound(column, end, user) for end in (LOWER, UPPER))
        binary = bool(self.model.integer[column]) and low >= 0 and high <= 1
        name += ".if_chosen"
        product = self._column(name, index, key, min(low, 0.0), max(high, 0.0), binary)
        self._between(name, key, [_term(product)], (low, high), _on(indicator))
        rest = [_term(column), _term(product, -1.0)]
        self._between(f"{name}.rest", key, rest, (low, high), _off(indicator))
        return product

    def _slack(self, name: str, key: Key, ends: Sequence[float], indicator: Indicator) -> int:
        self.off[name, key] = [(column, weight) for column, _, weight in _off(indicator)]
        slack = self._column(f"{name}.slack", ("",) * len(key), key, ends[0], ends[1], False)
        self._between(f"{name}.slack", key, [_term(slack)], ends, _off(indicator))
        return slack

    def _ordered_set(self, sos: SpecialOrderedSet) -> None:
        if (count := len(sos.columns) - sos.level + 1) < 2:
            return
        user = f"the special ordered set {entry_name(sos.name, sos.key)}"
        members = [self._name(column) for column in sos.columns]
        index, runs = ("",) * len(sos.key) + ("members",), []
        for start in range(count):
            key = (*sos.key, " and ".join(members[start : start + sos.level]))
            runs.append(_term(self._column(f"{sos.name}.chosen", index, key, 0.0, 1.0, True)))
        self.added_rows.append((f"{sos.name}.choice", sos.key, None, runs, [_term(CONSTANT)]))
        for place, column in enumerate(sos.columns):
            ends = [self._bound(column, end, user) for end in (LOWER, UPPER)]
            holding = runs[max(place - sos.level + 1, 0) : place + 1]
            key = (*sos.key, members[place])
            self._between(f"{sos.name}.member", key, [_term(column)], ends, holding)

    def _between(
        self, name: str, key: Key, body: list[Term], ends: Sequence[float], switch: list[Term]
    ) -> None:
        """Add ends[LOWER]·switch ≤ body ≤ ends[UPPER]·switch."""
        for end, suffix in ((LOWER, ".lower"), (UPPER, ".upper")):
            terms = body + _times(-ends[end], switch)
            self.added_rows.append(_one_sided(name + suffix, key, terms, end))

    def _column(
        self, name: str, index: tuple[str, ...], key: Key, low: float, high: float, whole: bool
    ) -> int:
        columns = self.variables.setdefault(name, _AddedVariable(index)).columns
        if key in columns or name in self.model.variables:
            raise InputError(
                f"{entry_name(name, key)} would be the name of two variables. Give each set and "
                "variable a name of its own, and list no member of a set twice."
            )
        columns[key] = self.width, low, high, whole
        self.width += 1
        return self.width - 1

    def _name(self, column: int) -> str:
        return entry_name(*self.model.columns[column])


def _cells_by_row(model: Formulation) -> list[tuple[list[Term], Side, Side]]:
    """The body, the lower side and the upper side of each constraint and objective."""
    constants, terms, width = model.constants[: model.bounds_row].tocoo(), model.terms, model.width
    rows: list[list[list[Term]]] = [[[], [], []] for _ in range(model.bounds_row)]
    for row, column, parameter, weight in zip(
        [*constants.row.tolist(), *terms.row.tolist()],
        [*constants.col.tolist(), *terms.column.tolist()],
        [NO_PARAMETER] * constants.nnz + terms.parameter.tolist(),
        [*constants.data.tolist(), *terms.weight.tolist()],
        strict=True,
    ):
        if column < width:
            rows[row][0].append((column, parameter, weight))
        else:
            rows[row][1 + column - width].append((CONSTANT, parameter, weight))
    return [(body, _present(lower, -1), _present(upper, 1)) for body, lower, upper in rows]


def _present(side: list[Term], sign: int) -> Side:
    return None if any(weight == sign * math.inf for _, _, weight in side) else side


def _term(column: int, weight: float = 1.0) -> Term:
    return column, NO_PARAMETER, weight


def _as_terms(number: AffineNumber) -> list[Term]:
    return [(CONSTANT, parameter, weight) for parameter, weight in number.items()]


def _times(factor: float, terms: list[Term]) -> list[Term]:
    return [(column, parameter, factor * weight) for column, parameter, weight in terms]


def _on(indicator: Indicator) -> list[Term]:
    """The sum that is 1 while the row holds, and otherwise 0."""
    if indicator.value:
        return [_term(indicator.column)]
    return [_term(CONSTANT), _term(indicator.column, -1.0)]


def _off(indicator: Indicator) -> list[Term]:
    return _on(Indicator(indicator.column, 1 - indicator.value))


def _one_sided(name: str, key: Key, body: list[Term], end: int) -> _Row:
    return (name, key, _ZERO, body, None) if end == LOWER else (name, key, None, body, _ZERO)

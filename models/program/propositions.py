"""Write Pyomo's logical expressions as rows over binaries.

Every operator is a threshold, `Σ weight × part ≥ least`: an `or` asks for 1 of its parts, an `and`
for all. A constraint's own threshold is a row. One inside it gets a binary t, `NAME.part`, with

    Σ weight × part ≥ least  if t = 1,        Σ weight × part ≤ least − 1  if t = 0.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from pyomo.core.expr import logical_expr

from alphacut.models.program.form import CONSTANT, NO_PARAMETER
from alphacut.models.program.logic import Indicator
from alphacut.models.program.pyomo_columns import PyomoColumns
from alphacut.models.program.rows import Term
from alphacut.models.program.walk import NonlinearError, Walker

_WHERE = "in a logical constraint"


@dataclass(frozen=True, eq=False)
class Threshold:
    """True if its weighted `parts`, and the whole variables in `terms`, reach `least`."""

    least: int
    parts: Sequence[tuple[int, "Proposition"]] = ()
    terms: Sequence[Term] = ()


Proposition = Threshold | int  # or the column of a binary


def _at_least(count: int, *parts: Proposition) -> Threshold:
    return Threshold(count, [(1, part) for part in parts])


def _at_most(count: int, *parts: Proposition) -> Threshold:
    return Threshold(-count, [(-1, part) for part in parts])


def _implies(first: Proposition, second: Proposition) -> Threshold:
    return Threshold(0, [(-1, first), (1, second)])


def _all(*parts: Proposition) -> Threshold:
    return _at_least(len(parts), *parts)


def _equivalent(first: Proposition, second: Proposition) -> Threshold:
    return _all(_implies(first, second), _implies(second, first))


def _one_of(first: Proposition, second: Proposition) -> Threshold:
    return _all(_at_least(1, first, second), _at_most(1, first, second))


_OPERATORS: dict[type, Callable[..., Threshold]] = {
    logical_expr.NotExpression: partial(_at_most, 0),
    logical_expr.AndExpression: _all,
    logical_expr.OrExpression: partial(_at_least, 1),
    logical_expr.ImplicationExpression: _implies,
    logical_expr.EquivalenceExpression: _equivalent,
    logical_expr.XorExpression: _one_of,
}
# The signs of `sign × (the parts that are true − the count) ≥ 0`.
_COUNTS = {
    logical_expr.AtLeastExpression: (1,),
    logical_expr.AtMostExpression: (-1,),
    logical_expr.ExactlyExpression: (1, -1),
}


def proposition(node: Any, walker: Walker, columns: PyomoColumns) -> Proposition:
    """A logical expression as thresholds. Raises NonlinearError if it compares variables."""
    if operator := _OPERATORS.get(type(node)):
        return operator(*(proposition(part, walker, columns) for part in node.args))
    if signs := _COUNTS.get(type(node)):
        parts = [proposition(part, walker, columns) for part in node.args[1:]]
        count, terms = _count(node.args[0], walker, columns)
        thresholds = [
            Threshold(
                math.ceil(sign * count),
                [(sign, part) for part in parts],
                [(column, parameter, -sign * weight) for column, parameter, weight in terms],
            )
            for sign in signs
        ]
        return _all(*thresholds)
    if hasattr(node, "get_associated_binary") and not node.fixed:
        return columns.column(node)
    return Threshold(0 if walker.evaluate(node, _WHERE) else 1)


def _count(node: Any, walker: Walker, columns: PyomoColumns) -> tuple[float, list[Term]]:
    """The constant and the variables in the first argument of atleast(), atmost() or exactly()."""
    terms = walker.terms(node, as_factor=True)
    if live := [parameter for _, parameter, _ in terms if parameter != NO_PARAMETER]:
        raise NonlinearError(f"stands {_WHERE}", *live)
    variables = [term for term in terms if term[0] != CONSTANT]
    if not all(columns.is_whole(column) and weight % 1 == 0 for column, _, weight in variables):
        raise NonlinearError("the count in a logical constraint is not a whole number")
    columns.idle -= {column for column, _, _ in variables}
    return sum(weight for column, _, weight in terms if column == CONSTANT), variables


class PropositionRows:
    """The `rows` that make a proposition true. Each is a sum that must not be negative.

    Rows have the `condition`, or if they define a binary from `new_binary`, that binary.
    """

    def __init__(
        self, whole: Proposition, condition: Indicator | None, new_binary: Callable[[int], int]
    ) -> None:
        self.rows: list[tuple[list[Term], Indicator | None]] = []
        self._new_binary = new_binary
        self._binaries: dict[Threshold, int] = {}
        self._require(whole, condition)

    def _require(self, node: Proposition, condition: Indicator | None) -> None:
        if isinstance(node, int):
            self.rows.append(([*self._truth(node), _constant(-1)], condition))
        elif _is_conjunction(node):
            for _, part in node.parts:
                self._require(part, condition)
        else:
            self.rows.append((self._excess(node), condition))

    def _excess(self, node: Threshold) -> list[Term]:
        terms = [_constant(-node.least), *node.terms]
        for weight, part in node.parts:
            terms += _times(weight, self._truth(part))
        return terms

    def _truth(self, node: Proposition) -> list[Term]:
        """A sum that is 1 if the proposition is true, and otherwise 0."""
        if isinstance(node, int):
            return [(node, NO_PARAMETER, 1.0)]
        if not node.parts and not node.terms:
            return [_constant(node.least <= 0)]
        if len(node.parts) == 1 and not node.terms:
            weight, part = node.parts[0]
            if_false, if_true = node.least <= 0, node.least <= weight
            return [_constant(if_false), *_times(if_true - if_false, self._truth(part))]
        if node not in self._binaries:
            excess = self._excess(node)
            binary = self._binaries[node] = self._new_binary(len(self._binaries) + 1)
            self.rows.append((excess, Indicator(binary, 1)))
            self.rows.append(([*_times(-1, excess), _constant(-1)], Indicator(binary, 0)))
        return self._truth(self._binaries[node])


def _is_conjunction(node: Threshold) -> bool:
    weights = [weight for weight, _ in node.parts]
    return not node.terms and node.least == len(weights) and all(w == 1 for w in weights)


def _constant(number: float) -> Term:
    return CONSTANT, NO_PARAMETER, float(number)


def _times(factor: float, terms: list[Term]) -> list[Term]:
    return [(column, parameter, factor * weight) for column, parameter, weight in terms]

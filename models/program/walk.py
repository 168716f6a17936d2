"""Expand a Pyomo expression into terms of the form weight × parameter × variable."""

from collections.abc import Mapping
from enum import Enum, auto
from typing import Any

from pyomo.common.numeric_types import RegisterNumericType, native_types
from pyomo.core.expr import numeric_expr
from pyomo.core.expr.numvalue import value

from alphacut.models.program.form import CONSTANT
from alphacut.models.program.rows import NO_PARAMETER, Term
from alphacut.models.program.tracing import Traced

RegisterNumericType(Traced)


class NonlinearError(Exception):
    """An expression is not linear. `parameters` are at fault, or if none, the variables are."""

    def __init__(self, how: str, *parameters: int) -> None:
        self.how, self.parameters = how, parameters


class _Kind(Enum):
    NUMBER = auto()
    TRACED = auto()
    VARIABLE = auto()
    PARAMETER = auto()
    SUM = auto()
    PRODUCT = auto()
    NEGATION = auto()
    DIVISION = auto()
    NAMED = auto()
    FUNCTION = auto()


_OPERATORS = (
    (numeric_expr.SumExpression, _Kind.SUM),
    (numeric_expr.NPV_SumExpression, _Kind.SUM),
    (numeric_expr.ProductExpression, _Kind.PRODUCT),
    (numeric_expr.NegationExpression, _Kind.NEGATION),
    (numeric_expr.DivisionExpression, _Kind.DIVISION),
)


def _kind_of(node: Any) -> _Kind:
    if type(node) is Traced:
        return _Kind.TRACED
    if type(node) in native_types or not hasattr(node, "is_expression_type"):
        return _Kind.NUMBER
    if node.is_named_expression_type():
        return _Kind.NAMED
    if node.is_variable_type():
        return _Kind.VARIABLE
    if not node.is_expression_type():
        return _Kind.PARAMETER
    return next((kind for base, kind in _OPERATORS if isinstance(node, base)), _Kind.FUNCTION)


class Walker:
    """Expands expressions. `columns` and `parameters` number the variables and Params by `id`.

    A fixed variable counts as its value. With `keep_fixed`, it does so only where it has to.
    """

    def __init__(
        self, columns: Mapping[int, int], parameters: Mapping[int, int], keep_fixed: bool
    ) -> None:
        self.columns, self.parameters, self.keep_fixed = columns, parameters, keep_fixed
        self._kinds: dict[type, _Kind] = {}

    def terms(self, expression: Any, as_factor: bool = False) -> list[Term]:
        """Like terms are not merged. A stack stands in for recursion: expressions can be deep."""
        terms: list[Term] = []
        stack: list[tuple[Any, int, float]] = [(expression, NO_PARAMETER, 1.0)]
        kinds, columns = self._kinds, self.columns
        while stack:
            node, parameter, weight = stack.pop()
            kind = kinds.get(type(node)) or kinds.setdefault(type(node), _kind_of(node))
            if kind is _Kind.VARIABLE:
                if node.fixed and (as_factor or not self.keep_fixed or type(node.value) is Traced):
                    stack.append((value(node), parameter, weight))
                elif (column := columns.get(id(node))) is not None:
                    terms.append((column, parameter, weight))
                else:
                    raise ValueError(f"the variable {node.name} is not part of the model")
            elif kind is _Kind.PRODUCT:
                left, right = node.args
                if _may_vary(left):
                    left, right = right, left
                if _may_vary(left):
                    terms += _product(self._factor(left), self._factor(right), parameter, weight)
                    continue
                for _, other, factor in self._factor(left):
                    if factor:
                        stack.append((right, _joined(parameter, other), weight * factor))
            elif kind is _Kind.SUM:
                stack += [(part, parameter, weight) for part in node.args]
            elif kind is _Kind.NUMBER:
                terms.append((CONSTANT, parameter, weight * float(node)))
            elif kind is _Kind.PARAMETER:
                if (other := self.parameters.get(id(node), NO_PARAMETER)) == NO_PARAMETER:
                    stack.append((value(node), parameter, weight))
                else:
                    terms.append((CONSTANT, _joined(parameter, other), weight))
            elif kind is _Kind.TRACED:
                terms.append((CONSTANT, parameter, weight * node.constant))
                for other, factor in node.weights.items():
                    terms.append((CONSTANT, _joined(parameter, other), weight * factor))
            elif kind is _Kind.NEGATION:
                stack.append((node.args[0], parameter, -weight))
            elif kind is _Kind.NAMED:
                stack.append((node.expr, parameter, weight))
            elif kind is _Kind.DIVISION:
                divisor = self._constant(node.args[1], "in a divisor")
                stack.append((node.args[0], parameter, weight / divisor))
            else:
                stack.append((self._function(node), parameter, weight))
        return terms

    def _factor(self, node: Any) -> list[Term]:
        if type(node) is float or type(node) is int:
            return [(CONSTANT, NO_PARAMETER, float(node))]
        return self.terms(node, as_factor=True)

    def _constant(self, node: Any, where: str) -> float:
        terms = [term for term in self._factor(node) if term[2]]
        if any(column != CONSTANT for column, _, _ in terms):
            raise NonlinearError(f"a variable stands {where}")
        if live := [parameter for _, parameter, _ in terms if parameter != NO_PARAMETER]:
            raise NonlinearError(f"stands {where}", *live)
        return sum(weight for _, _, weight in terms)

    def _function(self, node: Any) -> Any:
        """What a power, a condition or a function comes to, where that is linear."""
        where = f"inside {node.getname()}()"
        if isinstance(node, numeric_expr.Expr_ifExpression):
            return node.args[1 if self._constant(node.args[0], where) else 2]
        is_power = isinstance(node, numeric_expr.PowExpression)
        if is_power and self._constant(node.args[1], where) == 1:
            return node.args[0]
        for argument in node.args:
            self._constant(argument, where)
        return float(value(node))


def _may_vary(node: Any) -> bool:
    return type(node) not in native_types and bool(node.is_potentially_variable())


def _joined(first: int, second: int) -> int:
    if first != NO_PARAMETER and second != NO_PARAMETER:
        raise NonlinearError("are multiplied together", first, second)
    return max(first, second)


def _product(left: list[Term], right: list[Term], parameter: int, weight: float) -> list[Term]:
    left, right = ([term for term in side if term[2]] for side in (left, right))
    if all(any(term[0] != CONSTANT for term in side) for side in (left, right)):
        raise NonlinearError("two variables are multiplied together")
    return [
        (max(column, other), _joined(parameter, _joined(first, second)), weight * a * b)
        for column, first, a in left
        for other, second, b in right
    ]

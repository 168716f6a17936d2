"""Expand a Pyomo expression into terms of the form weight × parameter × variable."""

import math
from collections.abc import Mapping
from enum import Enum, auto
from typing import Any

from pyomo.common.numeric_types import RegisterNumericType, native_types
from pyomo.core.expr import numeric_expr
from pyomo.core.expr.numvalue import value

from alphacut.models.program.form import CONSTANT, NO_PARAMETER
from alphacut.models.program.pyomo_columns import PyomoColumns
from alphacut.models.program.rows import Term
from alphacut.models.program.tracing import Traced, untraced

RegisterNumericType(Traced)


class NonlinearError(Exception):
    """An expression is not linear. `parameters` are at fault, or if none, the variables are."""

    def __init__(
        self, how: str, *parameters: int, remedy: str = "rewrite it, or fix the variable"
    ) -> None:
        self.how, self.parameters, self.remedy = how, parameters, remedy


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

# On either side of a comparison, each of these is one of its arguments, or its negative.
_PIECEWISE = numeric_expr.AbsExpression, numeric_expr.MaxExpression, numeric_expr.MinExpression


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
    """Expands expressions. `parameters` numbers the live Params by `id`.

    A fixed variable counts as its value. With `keep_fixed`, it does so only where it has to.
    """

    def __init__(
        self, columns: PyomoColumns, parameters: Mapping[int, int], keep_fixed: bool
    ) -> None:
        self.columns, self.parameters, self.keep_fixed = columns, parameters, keep_fixed
        self._kinds: dict[type, _Kind] = {}

    def terms(self, expression: Any, as_factor: bool = False) -> list[Term]:
        """Like terms are not merged. A stack stands in for recursion: expressions can be deep."""
        terms: list[Term] = []
        stack: list[tuple[Any, int, float]] = [(expression, NO_PARAMETER, 1.0)]
        kinds, columns, idle = self._kinds, self.columns.numbers, self.columns.idle
        while stack:
            node, parameter, weight = stack.pop()
            kind = kinds.get(type(node)) or kinds.setdefault(type(node), _kind_of(node))
            if kind is _Kind.VARIABLE:
                if node.fixed and (as_factor or not self.keep_fixed or type(node.value) is Traced):
                    stack.append((_fixed_value(node), parameter, weight))
                elif (column := columns.get(id(node))) is None or column in idle:
                    terms.append((self.columns.column(node), parameter, weight))
                else:
                    terms.append((column, parameter, weight))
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
                stack.append((_named(node), parameter, weight))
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
        where = _inside(node)
        if isinstance(node, numeric_expr.Expr_ifExpression):
            return self._branch(node)
        is_power = isinstance(node, numeric_expr.PowExpression)
        if is_power and (exponent := self._constant(node.args[1], where)) in (0, 1):
            return node.args[0] if exponent else 1.0
        if not isinstance(node, _PIECEWISE):
            for argument in node.args:
                if not isinstance(argument, str):
                    self._constant(argument, where)
        return self.evaluate(node, where)

    def _branch(self, node: Any) -> Any:
        return node.args[1 if self.evaluate(node.args[0], "in the condition of Expr_if") else 2]

    def evaluate(self, node: Any, where: str) -> Any:
        """The value of an expression with no variable and no live Param. It may be `Traced`.

        Traced numbers may be compared: their tracer notes it, and a rebuild tries the other side.
        """
        kind = _kind_of(node)
        if kind is _Kind.NAMED:
            return self.evaluate(_named(node), where)
        if isinstance(node, numeric_expr.Expr_ifExpression):
            return self.evaluate(self._branch(node), where)
        if kind is _Kind.VARIABLE:
            if not node.fixed:
                remedy = "write the choice as a Disjunction, or fix the variable"
                raise NonlinearError(f"the variable {node.name} stands {where}", remedy=remedy)
            result = _fixed_value(node)
        elif kind is _Kind.PARAMETER:
            if id(node) in self.parameters:
                raise NonlinearError(f"stands {where}", self.parameters[id(node)])
            result = value(node)
        elif kind in (_Kind.NUMBER, _Kind.TRACED):
            result = node
        else:
            arguments = tuple(self.evaluate(argument, where) for argument in node.args)
            result = value(node.create_node_with_local_data(arguments))
        # A comparison, min() and max() would all pass over a NaN.
        if isinstance(untraced(result), float) and math.isnan(untraced(result)):
            raise ValueError(f"a NaN stands {where}. Give it a number.")
        return result


def _fixed_value(variable: Any) -> Any:
    number = untraced(variable.value)
    if number is None or math.isnan(number):
        fault = "has no value" if number is None else "its value is NaN"
        raise ValueError(f"{variable.name} is fixed, but {fault}. Give it a number.")
    return variable.value


def _named(expression: Any) -> Any:
    if expression.expr is None:
        raise ValueError(f"the Expression {expression.name} is empty. Give it a rule or a value.")
    return expression.expr


def _inside(node: Any) -> str:
    try:
        return f"inside {node.getname()}()"
    except NotImplementedError:
        return "in a comparison"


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

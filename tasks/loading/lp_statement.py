"""An objective or a constraint of an LP file, which may run over many lines."""

import math
from dataclasses import dataclass, field

from alphacut.tasks.loading.faults import UNSUPPORTED, LineError, excerpt, unsupported
from alphacut.tasks.loading.lp_syntax import RELATIONS, Token
from alphacut.tasks.loading.numbers import INFINITY_WORDS, decimal_sum, finite, read_number


@dataclass
class Sum:
    """One side of a relation."""

    names: list[str] = field(default_factory=list)
    coefficients: list[float] = field(default_factory=list)
    constants: list[float] = field(default_factory=list)

    def __bool__(self) -> bool:
        return bool(self.names or self.constants)

    def as_limit(self) -> "Sum":
        """Where it is a whole side and a number can stand, `inf` is not a variable."""
        if len(self.names) == 1 and not self.constants and self.names[0].lower() in INFINITY_WORDS:
            return Sum(constants=[math.copysign(math.inf, self.coefficients[0])])
        return self


class LpStatement:
    """Sums with relations between them, gathered token by token."""

    def __init__(self, label: str | None, line: int) -> None:
        self.label, self.line = label, line
        self.sums = [Sum()]
        self.relations: list[str] = []
        self._sign = 1.0  # of the term to come; 0 while a sign has to come first
        self._number: float | None = None  # a coefficient or a constant, as the next token shows
        self._operator = ""  # the last token, if it was an operator

    @property
    def is_blank(self) -> bool:
        return not (self.sums[0] or self.relations or self._operator) and self._number is None

    @property
    def awaits_term(self) -> bool:
        return bool(self._operator)

    def continues_with(self, token: Token) -> bool:
        """Whether a line that starts with this token still belongs to the constraint."""
        if not self.relations or self._operator:
            return True
        return len(self.relations) == 1 and bool(token[1] and self.sums[1].as_limit().names)

    def add(self, tokens: list[Token]) -> None:
        side = self.sums[-1]
        for number, operator, name in tokens:
            if operator:
                self._add_operator(operator)
                side = self.sums[-1]
            elif name and (self._sign or self._number is not None):
                side.names.append(name)
                side.coefficients.append(self._sign or finite(self._number or 0.0))
                self._sign, self._number = 0.0, None
            elif number and self._sign:
                self._sign, self._number = 0.0, self._sign * read_number(number)
            else:
                raise LineError(
                    f"A sign is missing before {excerpt(name or number)}. Add + or -. If it is "
                    "part of a name, rename the variable, or export the model as MPS."
                )
            self._operator = operator

    def _add_operator(self, operator: str) -> None:
        if operator in ("+", "-") and self._operator != "*":
            if self._number is not None:
                self._keep_constant()
            self._sign = (self._sign or 1.0) * (1 if operator == "+" else -1)
        elif operator in RELATIONS:
            self.close()
            self.relations.append(RELATIONS[operator])
            self.sums.append(Sum())
            self._sign = 1.0
        elif operator in ("->", "<->"):
            raise unsupported(UNSUPPORTED["indicator"])
        elif operator in ("[", "^") or (
            operator == "*" and not self._sign and self._number is None
        ):
            raise unsupported("quadratic terms (or any factor after a variable)")
        elif operator != "*" or self._operator or self._number is None:
            raise LineError(
                f"{excerpt(operator)} is out of place. Write a sum such as 2 x - y, and start "
                "each constraint on a new line."
            )

    def _keep_constant(self) -> None:
        if self._number is not None:
            self.sums[-1].constants.append(self._number)
            self._number = None

    def close(self) -> None:
        """End the last sum."""
        if self._operator:
            raise LineError(f"A term is missing after {excerpt(self._operator)}. Add it.")
        self._keep_constant()

    def as_row(self) -> tuple[Sum, float, float]:
        """The constraint with all its variables on one side, and that side's two limits."""
        sums, relations = self.sums, self.relations
        if len(relations) == 1:
            left, right = sums[0], sums[1].as_limit()
            left = left.as_limit() if right.names else left
            if not left.names and not right.names and any(left.constants):
                raise LineError("This constraint has no variable. Add one, or remove it.")
            if right.names and not left.names:
                return _row(right, {"<=": ">=", ">=": "<=", "=": "="}[relations[0]], left)
            return _row(left, relations[0], right)
        if relations in (["<=", "<="], [">=", ">="]):
            low, body, high = sums if relations[0] == "<=" else sums[::-1]
            low, high = low.as_limit(), high.as_limit()
            if low and high and not low.names and not high.names:
                return body, _row(body, ">=", low)[1], _row(body, "<=", high)[2]
        raise LineError(
            "This constraint is not of the form x + y <= 4 or 1 <= x + y <= 4. Correct it, and "
            "start each constraint on a new line with a name."
        )


def _row(left: Sum, relation: str, right: Sum) -> tuple[Sum, float, float]:
    limit = decimal_sum([*right.constants, *(-finite(constant) for constant in left.constants)])
    coefficients = left.coefficients + [-value for value in right.coefficients]
    body = Sum(left.names + right.names, coefficients)
    return body, -math.inf if relation == "<=" else limit, math.inf if relation == ">=" else limit

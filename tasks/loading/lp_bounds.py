"""The Bounds section of an LP file."""

import math
import re
from collections.abc import Iterator, Sequence

from alphacut.tasks.loading.faults import LineError, excerpt
from alphacut.tasks.loading.lp_syntax import RELATIONS, Token
from alphacut.tasks.loading.numbers import INFINITY_WORDS, read_number

Bound = tuple[str, float | None, float | None]  # a variable, its lower and its upper bound

# A bound is matched by a pattern with a letter for each token: s for a sign, n for a number,
# r for a relation, and v for a variable, or i or f if that could also be infinity or `free`.
_BOUND = re.compile(r"([vif])f|(?:(s*[ni])r)?([vif])(?:r(s*[ni]))?")


def continues(tokens: Sequence[Token], following: Token) -> bool:
    """Whether the line that starts with `following` belongs to the same bound as `tokens`."""
    return bool(tokens[-1][1]) or len(tokens) == 1 or following[1] in RELATIONS


def read_bounds(tokens: Sequence[Token]) -> Iterator[Bound]:
    """The bounds that one statement sets."""
    match = _BOUND.fullmatch("".join(map(_letter, tokens)))
    if not match or len(tokens) == 1:
        raise _malformed(tokens)
    if match[1]:
        yield tokens[0][2], -math.inf, math.inf
        return
    i = match.start(3)
    sides = []  # each as the relation of the variable to a value
    if match[2]:
        turned = RELATIONS[tokens[i - 1][1]].translate(str.maketrans("<>", "><"))
        sides.append((turned, _value(tokens[: i - 1])))
    if match[4]:
        sides.append((RELATIONS[tokens[i + 1][1]], _value(tokens[i + 2 :])))
    if len(sides) == 2 and {relation for relation, _ in sides} != {"<=", ">="}:
        raise _malformed(tokens)
    for relation, value in sides:
        lower, upper = None if relation == "<=" else value, None if relation == ">=" else value
        yield tokens[i][2], lower, upper


def _letter(token: Token) -> str:
    number, operator, name = token
    if operator:
        return "r" if operator in RELATIONS else "s" if operator in ("+", "-") else "?"
    if number:
        return "n"
    return "i" if name.lower() in INFINITY_WORDS else "f" if name.lower() == "free" else "v"


def _value(tokens: Sequence[Token]) -> float:
    value = read_number("".join(tokens[-1]))
    return -value if sum(operator == "-" for _, operator, _ in tokens) % 2 else value


def _malformed(tokens: Sequence[Token]) -> LineError:
    return LineError(
        f"{excerpt(' '.join(map(''.join, tokens)))} is not a bound. Write each on a line of its "
        "own, like x <= 4, 1 <= x <= 4 or x free."
    )

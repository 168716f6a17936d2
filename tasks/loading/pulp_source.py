"""A PuLP problem as a Formulation. PuLP is not imported, and versions 2 to 4 are read."""

import logging
import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from alphacut.models.arrays import Floats
from alphacut.models.data import Key
from alphacut.models.errors import InputError
from alphacut.models.program.form import Variable
from alphacut.models.program.formulation import Formulation
from alphacut.models.program.tracing import Traced, untraced
from alphacut.tasks.loading.library_model import (
    UNNAMED_OBJECTIVE,
    Columns,
    Constraints,
    LinearObjective,
    library_formulation,
)

logger = logging.getLogger(__name__)

PLACEHOLDER = "__dummy"  # PuLP leaves this variable, fixed at 0, in an objective that had none


def pulp_formulation(problem: Any) -> Formulation:
    """An `LpProblem` under the names that PuLP prints. The problem is left as it is.

    Raises:
        InputError: The problem has no objective, or holds something that cannot be solved.
    """
    objective = problem.objective
    if objective is None:
        raise InputError(
            f"the PuLP problem '{problem.name}' has no objective. Add one with `problem += cost`, "
            "or `problem += 0` if any feasible plan will do."
        )
    if problem.sense not in (1, -1):
        raise InputError(
            f"the sense of the PuLP problem '{problem.name}' is {problem.sense!r}. Use LpMinimize "
            "or LpMaximize."
        )
    if _has_sos(problem):
        raise InputError(f"the PuLP problem '{problem.name}' has SOS sets. Use binary variables.")
    rows = _by_name(_named_constraints(problem))
    constraints = [constraint for same in rows.values() for constraint in same]
    bodies = [list(expression.items()) for expression in (*constraints, objective)]
    mentioned = [*_declared(problem), *(variable for body in bodies for variable, _ in body)]
    # PuLP's `==` makes a constraint, so variables are told apart by their hash, as PuLP does.
    distinct = {hash(variable): variable for variable in mentioned}.values()
    named = _by_name(
        sorted(((str(v.name), v) for v in distinct if not _is_placeholder(v)), key=lambda x: x[0])
    )
    if not named:
        raise InputError(f"the PuLP problem '{problem.name}' has no variables. Add some.")
    variables = [variable for same in named.values() for variable in same]
    matrix = _matrix(bodies, variables)
    names = [(name, key) for name, same in rows.items() for key in _keys(same)]
    return library_formulation(
        _columns(named, variables),
        Constraints(
            names,
            matrix[:-1].tocoo(),
            _signs(rows),
            -_numbers(constraint.constant for constraint in constraints),
        ),
        LinearObjective(
            str(objective.name or UNNAMED_OBJECTIVE),
            int(problem.sense),
            matrix[-1:].toarray()[0],
            _number(objective.constant),
        ),
    )


def _named_constraints(problem: Any) -> list[tuple[str, Any]]:
    # In PuLP 3.3 the public mapping warns, and the public list lacks the names of unnamed rows.
    held = vars(problem).get("_constraints", problem.constraints)
    if hasattr(held, "items"):
        return [(str(name), constraint) for name, constraint in held.items()]
    return [(row.name or f"_C{number}", row) for number, row in enumerate(held(), 1)]


def _declared(problem: Any) -> list[Any]:
    """The variables that the problem knows of, which may be in no row."""
    # Before PuLP 4, `variables()` adds to this list and sorts it.
    return list(problem._variables if "_variables" in vars(problem) else problem.variables())


def _has_sos(problem: Any) -> bool:
    return bool(problem.has_sos() if hasattr(problem, "has_sos") else problem.sos1 or problem.sos2)


def _is_placeholder(variable: Any) -> bool:
    return bool(variable.name == PLACEHOLDER and variable.lowBound == variable.upBound == 0)


def _by_name(named: Iterable[tuple[str, Any]]) -> dict[str, list[Any]]:
    groups = defaultdict(list)
    for name, part in named:
        groups[name].append(part)
    return groups


def _keys(namesakes: Sequence[Any]) -> list[Key]:
    """Things that share a name stay apart, as `x[1]` and `x[2]`."""
    return [()] if len(namesakes) == 1 else [(number + 1,) for number in range(len(namesakes))]


def _columns(named: dict[str, list[Any]], variables: Sequence[Any]) -> Columns:
    if shared := [name for name, same in named.items() if len(same) > 1]:
        logger.warning(
            "Several PuLP variables are named '%s'. They are kept apart, as %s[1], %s[2] and so "
            "on. If you meant one variable, make it once.",
            *[shared[0]] * 3,
        )
    for variable in variables:
        if variable.cat == "Binary":
            raise InputError(
                f"'{variable.name}' was set to Binary after it was made, which only some of PuLP's "
                "solvers heed. Pass `cat=LpBinary` when you make it."
            )
    for variable in variables:
        if variable.cat != "Integer" and str(variable.cat).casefold() != "continuous":
            logger.warning(
                "PuLP does not know the category %r of '%s', so it is continuous, as in PuLP. "
                "For whole numbers, use LpInteger or LpBinary.",
                variable.cat,
                variable.name,
            )
            break
    lower = _numbers(-math.inf if v.lowBound is None else v.lowBound for v in variables)
    upper = _numbers(math.inf if v.upBound is None else v.upBound for v in variables)
    return Columns(
        {name: Variable(("",) * (len(same) > 1), _keys(same)) for name, same in named.items()},
        np.stack([lower, upper]),
        np.array([variable.cat == "Integer" for variable in variables]),
        np.array([isinstance(v.lowBound, Traced) and v.lowBound is v.upBound for v in variables]),
    )


def _matrix(bodies: Sequence[list[tuple[Any, Any]]], variables: Sequence[Any]) -> sparse.csr_array:
    columns = {hash(variable): column for column, variable in enumerate(variables)}
    row = np.repeat(np.arange(len(bodies)), [len(body) for body in bodies])
    column = np.array([columns.get(hash(v), -1) for body in bodies for v, _ in body], dtype=int)
    weight = _numbers(weight for body in bodies for _, weight in body)
    real = column >= 0  # all but the placeholder
    return sparse.csr_array((weight[real], (row[real], column[real])), (len(bodies), len(columns)))


def _signs(rows: dict[str, list[Any]]) -> Floats:
    for name, same in rows.items():
        if any(constraint.sense not in (-1, 0, 1) for constraint in same):
            raise InputError(
                f"the constraint '{name}' has no sense. Give it LpConstraintLE, LpConstraintEQ or "
                "LpConstraintGE."
            )
    return _numbers(constraint.sense for same in rows.values() for constraint in same)


def _numbers(numbers: Iterable[Any]) -> Floats:
    return np.fromiter(map(_number, numbers), dtype=float)


def _number(number: Any) -> float:
    """NaN stands for anything that is no number, and is then refused with its place."""
    try:
        return float(untraced(number))
    except (TypeError, ValueError, OverflowError):
        return math.nan

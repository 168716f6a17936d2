"""A PuLP problem as a Formulation. PuLP is not imported, and versions 2 to 4 are read."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from alphacut.models.arrays import Flags, Floats
from alphacut.models.data import Key
from alphacut.models.errors import InputError
from alphacut.models.program.form import Variable
from alphacut.models.program.formulation import Formulation
from alphacut.models.program.logic import SpecialOrderedSet
from alphacut.models.program.tracing import Traced, untraced
from alphacut.tasks.loading.library_model import (
    UNNAMED_OBJECTIVE,
    Columns,
    Constraints,
    LinearObjective,
    library_formulation,
    warn_once,
)

PLACEHOLDER = "__dummy"  # PuLP leaves this variable, fixed at 0, in an objective that had none
Weighted = list[tuple[Any, Any]]  # each is a variable and its weight


class _WrittenSet(NamedTuple):
    level: int
    label: str
    members: Weighted


def pulp_formulation(problem: Any) -> Formulation:
    """An `LpProblem` under the names that PuLP prints. The problem is left as it is.

    Raises:
        InputError: The problem has no objective, or holds something that cannot be solved.
    """
    objective, title = problem.objective, f"the PuLP problem '{problem.name}'"
    if objective is None:
        raise InputError(
            f"{title} has no objective. Add one with `problem += cost`, or `problem += 0` if any "
            "feasible plan will do."
        )
    if problem.sense not in (1, -1):
        raise InputError(f"{title} has the sense {problem.sense!r}. Use LpMinimize or LpMaximize.")
    rows = _by_name(_named_constraints(problem))
    constraints = [constraint for same in rows.values() for constraint in same]
    bodies = [list(expression.items()) for expression in (*constraints, objective)]
    sets = _written_sets(problem)
    named = _variables(problem, [*bodies, *(written.members for written in sets)])
    if not named:
        raise InputError(f"{title} has no variables. Add some.")
    variables = [variable for same in named.values() for variable in same]
    # PuLP's `==` makes a constraint, so variables are told apart by their hash, as PuLP does.
    places = {hash(variable): column for column, variable in enumerate(variables)}
    matrix = _matrix(bodies, places)
    model = library_formulation(
        _columns(named, variables),
        Constraints(
            [(name, key) for name, same in rows.items() for key in _keys(same)],
            matrix[:-1],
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
    return replace(model, sos=[_ordered(written, places) for written in sets])


def _named_constraints(problem: Any) -> list[tuple[str, Any]]:
    # In PuLP 3.3 the public mapping warns, and the public list lacks the names of unnamed rows.
    held = vars(problem).get("_constraints", problem.constraints)
    if hasattr(held, "items"):
        return [(str(name), constraint) for name, constraint in held.items()]
    return [(row.name or f"_C{number}", row) for number, row in enumerate(held(), 1)]


def _written_sets(problem: Any) -> list[_WrittenSet]:
    sets = [
        _WrittenSet(level, str(label), list(members.items()))
        for level in (1, 2)
        for label, members in getattr(problem, f"sos{level}", {}).items()
    ]
    if hasattr(problem, "has_sos"):  # PuLP 4
        variables, exported = problem.variables(), problem.toRustModel().sos_export()
        sets += [
            _WrittenSet(level, str(label or number), [(variables[i], w) for i, w in members])
            for number, (level, label, members) in enumerate(exported)
        ]
    return sets


def _ordered(written: _WrittenSet, places: Mapping[int, int]) -> SpecialOrderedSet:
    name, weights = f"sos{written.level}", _numbers(weight for _, weight in written.members)
    if written.level > 1 and (len(set(weights)) < len(weights) or np.isnan(weights).any()):
        raise InputError(
            f"the weights of {name}[{written.label}] do not put its variables in order. Give each "
            "a different number."
        )
    columns = [places[hash(written.members[i][0])] for i in np.argsort(weights, kind="stable")]
    return SpecialOrderedSet(name, (written.label,), written.level, columns)


def _variables(problem: Any, uses: Iterable[Weighted]) -> dict[str, list[Any]]:
    """Every variable by its name, in PuLP's order. Some may be in no row."""
    # Before PuLP 4, `variables()` would add to the problem's list and sort it.
    known = problem._variables if "_variables" in vars(problem) else problem.variables()
    used = (variable for weighted in uses for variable, _ in weighted)
    distinct = {hash(variable): variable for variable in (*known, *used)}.values()
    named = _by_name((str(v.name), v) for v in distinct if not _is_placeholder(v))
    return {name: named[name] for name in sorted(named)}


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


def _columns(named: Mapping[str, list[Any]], variables: Sequence[Any]) -> Columns:
    if shared := next((name for name, same in named.items() if len(same) > 1), None):
        warn_once(
            f"Several PuLP variables are named '{shared}'. They are kept apart, as {shared}[1], "
            f"{shared}[2] and so on. If you meant one variable, make it once."
        )
    lower = _numbers(-math.inf if v.lowBound is None else v.lowBound for v in variables)
    upper = _numbers(math.inf if v.upBound is None else v.upBound for v in variables)
    return Columns(
        {name: Variable(("",) * (len(same) > 1), _keys(same)) for name, same in named.items()},
        np.stack([lower, upper]),
        _integer(variables),
        np.array([isinstance(v.lowBound, Traced) and v.lowBound is v.upBound for v in variables]),
    )


def _integer(variables: Sequence[Any]) -> Flags:
    categories = [str(variable.cat) for variable in variables]
    for category in dict.fromkeys(categories):
        name = variables[categories.index(category)].name
        if category == "Binary":
            raise InputError(
                f"'{name}' was set to Binary after it was made, which only some of PuLP's solvers "
                "heed. Pass `cat=LpBinary` when you make it."
            )
        if category != "Integer" and category.casefold() != "continuous":
            warn_once(
                f"PuLP does not know the category '{category}' of '{name}', so it is continuous, "
                "as in PuLP. For whole numbers, use LpInteger or LpBinary."
            )
    return np.array([category == "Integer" for category in categories])


def _matrix(bodies: Sequence[Weighted], places: Mapping[int, int]) -> sparse.csr_array:
    row = np.repeat(np.arange(len(bodies)), [len(body) for body in bodies])
    column = np.array([places.get(hash(v), -1) for body in bodies for v, _ in body], dtype=int)
    weight = _numbers(weight for body in bodies for _, weight in body)
    real = column >= 0  # all but the placeholder
    return sparse.csr_array((weight[real], (row[real], column[real])), (len(bodies), len(places)))


def _signs(rows: Mapping[str, list[Any]]) -> Floats:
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

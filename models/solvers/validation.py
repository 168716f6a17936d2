"""Find what is wrong with a study's `solver` key before anything is solved."""

import numpy as np
from scipy import sparse

from alphacut.models.errors import InputError, suggestion
from alphacut.models.outcome import Limits
from alphacut.models.program.crisp import Crisp
from alphacut.models.solvers import BACKENDS
from alphacut.models.solvers.backend import Backend, Request


def check_name(limits: Limits) -> None:
    """Refuse a solver that is unknown, not installed or not licensed."""
    BACKENDS[limits.name].version()
    check_licence(limits, 1, 1)


def check_option(limits: Limits, name: str) -> None:
    """Refuse an option that the solver does not take, or that would falsify its answers."""
    kind, value = BACKENDS[limits.name], limits.options[name]
    if name.lower() in kind.refused_options:
        raise InputError(
            f"with the option '{name}', {kind.label} would answer for another model than this "
            "one. Remove it; a limit on the objective can be a constraint of the model."
        )
    try:
        _holding(kind, 1, 1).set_option(name, value)
    except ValueError:
        if name not in kind.option_names():
            hint = suggestion(name, kind.option_names())
            raise InputError(f"{kind.label} has no option '{name}'. {hint}") from None
        raise InputError(
            f"{kind.label} does not take {value!r} for '{name}'. Its manual lists the values."
        ) from None


def check_licence(limits: Limits, rows: int, columns: int) -> None:
    """Refuse a program that is larger than the solver's licence allows."""
    if (kind := BACKENDS[limits.name]).needs_licence:
        backend = _holding(kind, rows, columns)
        backend.configure(Request())
        backend.solve_milp(1.0, None, None)


def _holding(kind: type[Backend], rows: int, columns: int) -> Backend:
    """A solver that holds an empty mixed-integer program of this size."""
    sides, bounds = np.zeros(rows), np.zeros(columns)
    matrix, integer = sparse.csr_array((rows, columns)), np.ones(columns, dtype=bool)
    return kind(Crisp(matrix, sides, sides, bounds, bounds, integer, bounds[None], np.zeros(1)))

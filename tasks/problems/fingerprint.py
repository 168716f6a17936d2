"""Hashes of a compiled model. They cover what it is, and nothing of how it was written."""

from typing import Any

import numpy as np

from alphacut.models.edits import Change, parameter_of
from alphacut.tasks.problems.base import Problem
from alphacut.tasks.problems.linear import LinearProblem
from alphacut.tasks.store.digest import digest


def fingerprint(problem: Problem) -> str:
    """A hash of the compiled model with all its names, apart from its parameters' values."""
    assert isinstance(problem, LinearProblem)
    model, program = problem.model, problem.model.program
    crisp, matrix = program.crisp, program.crisp.matrix
    arrays = [matrix.data, matrix.indices, matrix.indptr, *vars(program.terms).values()]
    arrays += [value for value in vars(crisp).values() if isinstance(value, np.ndarray)]
    return digest(
        *_contents(*arrays, model.worst),
        program.column_labels,
        program.row_constraints,
        program.row_keys,
        list(crisp.constraints),
        list(program.senses.items()),
        *sorted(program.additions.names),
    )


def change_fingerprint(problem: Problem, change: Change) -> str:
    """A hash of the entries that a change picks in place, and of where they stand in the model.

    Rows go by name, because varying something else can add rows and so move these.
    """
    assert isinstance(problem, LinearProblem)
    model, program, chosen = problem.model, problem.model.program, problem.changes[change]
    entries = np.concatenate(list(program.parameters.values()))
    terms = program.terms
    picked = chosen[terms.parameter]
    rows, places = np.unique(terms.row[picked], return_inverse=True)
    return digest(
        *_contents(entries[chosen], model.numbers.given[chosen], model.side[rows], places),
        *_contents(entries[terms.parameter[picked]], terms.column[picked], terms.weight[picked]),
        parameter_of(change.selector),
        list(map(program.row_name, rows.tolist())),
    )


def _contents(*arrays: Any) -> list[bytes]:
    """The same whatever the arrays' types, and whatever the sign of a zero."""
    return [(np.asarray(array, dtype=float) + 0.0).tobytes() for array in arrays]

"""A hash of a compiled model."""

import numpy as np

from alphacut.tasks.digest import digest
from alphacut.tasks.problems.base import Problem
from alphacut.tasks.problems.linear import LinearProblem


def fingerprint(problem: Problem) -> str:
    """A hash of the compiled model, apart from its parameters' values."""
    assert isinstance(problem, LinearProblem)
    program = problem.model.program
    crisp, matrix = program.crisp, program.crisp.matrix
    arrays = [matrix.data, matrix.indices, matrix.indptr, *vars(program.terms).values()]
    arrays += [of for of in vars(crisp).values() if isinstance(of, np.ndarray)]
    return digest(
        *(array.tobytes() for array in arrays), program.column_labels, dict(problem.senses)
    )

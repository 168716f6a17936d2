"""Find the terms that a parametric model lacks, from builds at other points."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import sparse

from alphacut.models.arrays import Floats, Ints
from alphacut.models.program.comparison import AGREEMENT, MismatchError
from alphacut.models.program.form import Terms
from alphacut.models.program.formulation import Box, Formulation, joined_terms

MAX_PROBES = 2000  # builds that each move one parameter
DIGITS = 13  # that a difference of two builds is trusted to
Residual = Callable[[Floats], sparse.csr_array]  # a build at a point, less the model there


def is_proportional(part: sparse.csr_array, whole: sparse.csr_array, share: float) -> bool:
    """Whether each cell of `part` is that share of `whole`, but for rounding."""
    return not (abs(part - share * whole) - 1e-6 * abs(whole) > 0).nnz


def fitted(
    model: Formulation, residual: Residual, likely: Floats, box: Box, suspects: Ints
) -> Formulation:
    """The model with a term for each slope of the residual along one of the `suspects`."""
    up, down = box.high - likely, box.low - likely
    steps = np.where(up >= -down, up, down)
    suspects = suspects[steps[suspects] != 0]

    def moved(parameters: Ints, shares: Floats) -> sparse.csr_array:
        point = likely.copy()
        point[parameters] += shares * steps[parameters]
        return residual(point)

    changes = _all_at_once(moved, suspects) if len(suspects) > 2 else None
    if changes is None:
        if len(suspects) > MAX_PROBES:
            raise MismatchError("too many of its numbers pass through float()")
        each = [moved(suspects[[i]], np.ones(1)).tocoo() for i in range(len(suspects))]
        changes = joined_terms(model.terms.only(suspects[:0]), *map(_terms, each, suspects))
    slopes = (changes.weight / steps[changes.parameter]).tolist()
    terms = replace(changes, weight=np.array([float(f"{slope:.{DIGITS}g}") for slope in slopes]))
    held = replace(model, terms=terms).cells(terms.weight * likely[terms.parameter]).tocoo()
    # What rounding leaves of a constant that the new terms explain in full is no coefficient.
    before = model.constants[held.row, held.col] if held.nnz else held.data
    held.data = np.where(np.isclose(held.data, before, AGREEMENT, 0), before, held.data)
    constants = model.constants - held.tocsr()
    return replace(model, constants=constants, terms=joined_terms(model.terms, terms))


def _all_at_once(moved: Callable[[Ints, Floats], sparse.csr_array], suspects: Ints) -> Terms | None:
    """Each cell's change for a whole step, from two builds, if no cell follows two parameters.

    In the second build each parameter takes its own share of its step, which shows in its cells.
    """
    count = len(suspects)
    jitter = np.random.default_rng(0).uniform(0.25, 0.75, count)
    shares = 0.25 + 0.5 * (np.arange(count) + jitter) / count
    whole, part = moved(suspects, np.ones(count)).tocoo(), moved(suspects, shares)
    if not whole.nnz or whole.nnz != part.nnz:
        return None
    ratios = part[whole.row, whole.col] / whole.data
    owners = np.clip((ratios - 0.25) * 2 * count, 0, count - 1).astype(np.int64)
    if (np.abs(ratios - shares[owners]) > 1e-9).any():
        return None
    return _terms(whole, suspects[owners])


def _terms(cells: sparse.coo_array, parameters: Ints) -> Terms:
    row, column, parameter = np.array(
        np.broadcast_arrays(cells.row, cells.col, parameters), np.int64
    )
    return Terms(row, column, parameter, cells.data)

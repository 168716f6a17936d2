"""Compare a parametric model with a build of the same model at one point, cell by cell."""

from collections.abc import Collection, Hashable, Sequence

import numpy as np
from scipy import sparse

from alphacut.models.arrays import Floats, Ints
from alphacut.models.program.form import entry_name
from alphacut.models.program.formulation import Formulation

AGREEMENT = 1e-10  # as a share of the numbers that were added up to give a cell
_HUGE = 1e150  # stands for infinity, which cannot be taken from itself


class MismatchError(Exception):
    """Two builds differ in more than their numbers. The message says how."""


def residual(
    model: Formulation, built: Formulation, point: Floats, ignored: Collection[str] = ()
) -> sparse.csr_array:
    """What `built` holds in each cell of `model`, less what `model` gives at the point.

    Differences that rounding explains are left out, and so are the constraints named in `ignored`.
    """
    columns = _order(model.columns, built.columns, "variable")
    rows = _order(model.constraints, built.constraints, "constraint")
    same_default = model.default_objective == built.default_objective
    if list(model.senses.items()) != list(built.senses.items()) or not same_default:
        raise MismatchError("its objectives are different")
    if (model.integer != built.integer[columns]).any() or not model.same_logic(built):
        raise MismatchError("its whole-number variables or its disjunctions are different")
    rows = np.append(rows, np.arange(len(rows), model.bounds_row + 2))
    ours = _finite(model.at(point))
    theirs = _finite(built.at(point))[rows][:, np.append(columns, [model.width, model.width + 1])]
    terms = model.cells(np.abs(model.terms.weight * point[model.terms.parameter]))
    difference = theirs - ours
    matters = (abs(difference) - AGREEMENT * (abs(theirs) + abs(ours) + terms)) > 0
    kept = np.ones(len(rows))
    kept[: len(model.constraints)] = [name not in ignored for name, _ in model.constraints]
    result = sparse.csr_array(difference.multiply(matters).multiply(kept[:, None]))
    result.eliminate_zeros()
    return result


def _finite(cells: sparse.csr_array) -> sparse.csr_array:
    np.clip(cells.data, -_HUGE, _HUGE, out=cells.data)
    return cells


def _order(
    ours: Sequence[tuple[str, tuple[Hashable, ...]]],
    theirs: Sequence[tuple[str, tuple[Hashable, ...]]],
    kind: str,
) -> Ints:
    """Where each of our rows or columns stands in the other build."""
    if ours == theirs:
        return np.arange(len(ours))
    # By name, since a label may be an object that each run of a script makes anew.
    names, others = ([entry_name(*label) for label in labels] for labels in (ours, theirs))
    places = {name: place for place, name in enumerate(others)}
    for name in (name for name in names if name not in places):
        raise MismatchError(f"it has no {kind} {name}")
    known = set(names)
    for name in (name for name in others if name not in known):
        raise MismatchError(f"it also has the {kind} {name}")
    if names == others:
        return np.arange(len(ours))
    if not len(names) == len(others) == len(places):
        raise MismatchError(f"its {kind}s are different")
    return np.array([places[name] for name in names])

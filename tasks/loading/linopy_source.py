"""A linopy model as a Formulation. linopy is not imported, and versions from 0.3 on are read."""

import logging
from collections.abc import Collection
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from alphacut.models.arrays import Floats, Ints
from alphacut.models.errors import InputError
from alphacut.models.program.form import entry_name
from alphacut.models.program.formulation import Formulation
from alphacut.tasks.loading.library_model import (
    UNNAMED_OBJECTIVE,
    Columns,
    Constraints,
    LinearObjective,
    library_formulation,
)
from alphacut.tasks.loading.linopy_labels import indexed

logger = logging.getLogger(__name__)

ABSENT = -1  # the label of a variable, a term or a row that is masked
TERM, FACTOR = "_term", "_factor"
SIGNS = {"<=": -1, "<": -1, "=": 0, "==": 0, ">=": 1, ">": 1}
# Any other field or flag is refused, since a later linopy may mean something by it. Scaling
# changes only what linopy hands to its solver.
_VARIABLE_PARTS = {"labels", "lower", "upper", "binary", "integer", "solution", "scaling"}
_VARIABLE_PARTS |= {"_stashed_lower", "_stashed_upper"}
_CONSTRAINT_PARTS = {"labels", "coeffs", "vars", "sign", "rhs", "dual", "scaling"}


def linopy_formulation(model: Any) -> Formulation:
    """A `linopy.Model`, with its coordinates as keys. The model is left as it is.

    Raises:
        InputError: The model has no objective, or holds something that cannot be solved.
    """
    columns, labels = _columns(model)
    places = _Places(labels)
    parts = [_constraints(name, model.constraints[name], places) for name in model.constraints]
    constraints = Constraints(
        [name for part in parts for name in part.names],
        sparse.coo_array(
            sparse.vstack([sparse.coo_array((0, len(labels))), *(part.matrix for part in parts)])
        ),
        np.concatenate([np.zeros(0), *(part.sign for part in parts)]),
        np.concatenate([np.zeros(0), *(part.rhs for part in parts)]),
    )
    return library_formulation(columns, constraints, _objective(model.objective, places, columns))


class _Places:
    """The column of each variable, by the number that linopy labels it with."""

    def __init__(self, labels: Ints) -> None:
        self.width = len(labels)
        self._columns = np.full(labels.max() + 2, ABSENT)
        self._columns[labels] = np.arange(self.width)

    def columns(self, labels: Ints, owner: str) -> Ints:
        columns = self._columns[np.minimum(labels, len(self._columns) - 1)]
        if (columns == ABSENT).any():
            raise InputError(
                f"{owner} uses a variable that is not in the model. Build it again from variables "
                "that this model has, and has not removed."
            )
        return np.asarray(columns)


def _columns(model: Any) -> tuple[Columns, Ints]:
    variables, labels, bounds, integer, fixed = {}, [], [], [], []
    for name in model.variables:
        data = model.variables[name].data
        if data.attrs.get("semi_continuous"):
            raise InputError(
                f"the variable '{name}' is semi-continuous. Write it with a binary variable `on`: "
                f"lower * on <= {name} <= upper * on."
            )
        if "sos_type" in data.attrs:
            raise InputError(f"the variable '{name}' is an SOS set. Use binary variables.")
        _refuse_unknown(f"the variable '{name}'", data, _VARIABLE_PARTS)
        present = np.flatnonzero(_flat(data, "labels") != ABSENT)
        if not present.size:
            continue
        variables[str(name)] = indexed(data["labels"], present)
        labels.append(_flat(data, "labels")[present])
        limits = np.stack([_flat(data, end)[present] for end in ("lower", "upper")]).astype(float)
        if binary := bool(data.attrs.get("binary")):
            limits = np.stack([np.maximum(limits[0], 0), np.minimum(limits[1], 1)])
        bounds.append(limits)
        integer.append(np.full(len(present), binary or bool(data.attrs.get("integer"))))
        fixed.append((limits[0] == limits[1]) & ("_stashed_lower" in data))  # by `fix()`
    if not variables:
        raise InputError("the linopy model has no variables. Add some with `add_variables`.")
    columns = Columns(variables, np.hstack(bounds), np.concatenate(integer), np.concatenate(fixed))
    return columns, np.concatenate(labels).astype(np.int64)


def _constraints(name: str, constraint: Any, places: _Places) -> Constraints:
    data, owner = constraint.data, f"the constraint '{name}'"
    if "binary_var" in data:
        raise InputError(f"{owner} has an indicator. Write it with a big M.")
    _refuse_unknown(owner, data, _CONSTRAINT_PARTS)
    present = np.flatnonzero(_flat(data, "labels") != ABSENT)
    labels, weights = (_flat(data, field, TERM)[present] for field in ("vars", "coeffs"))
    row, term = np.nonzero(labels >= 0)
    column = places.columns(labels[row, term].astype(np.int64), owner)
    matrix = sparse.csr_array(
        (weights[row, term].astype(float), (row, column)), (len(present), places.width)
    )
    sign = _signs(_flat(data, "sign")[present], owner)
    rhs = _flat(data, "rhs")[present].astype(float)

    # linopy leaves out a row that has no term, even one that says 0 >= 5.
    weighted = np.bincount(row, weights[row, term] != 0, len(present)) > 0
    broken = ~weighted & np.where(sign == 0, np.abs(rhs) > 0, np.sign(rhs) == sign)
    if broken.any():
        logger.warning(
            "%s has no terms and cannot hold. It is left out, as in linopy. If the variables "
            "that it needs are masked by mistake, the plan will not meet it.",
            entry_name(name, indexed(data["labels"], present[broken][:1]).keys[0]),
        )
    kept = np.flatnonzero((labels >= 0).any(axis=1) & ~broken)
    names = [(str(name), key) for key in indexed(data["labels"], present[kept]).keys]
    return Constraints(names, matrix[kept].tocoo(), sign[kept], rhs[kept])


def _signs(texts: NDArray[Any], owner: str) -> Floats:
    signs = np.full(len(texts), np.nan)
    for text, sign in SIGNS.items():
        signs[texts == text] = sign
    for text in texts[np.isnan(signs)][:1]:
        raise InputError(f"{owner} has the sign '{text}'. Use <=, = or >=.")
    return signs


def _objective(objective: Any, places: _Places, columns: Columns) -> LinearObjective:
    data = objective.expression.data
    labels = data["vars"].transpose(*data["coeffs"].dims, ...).values
    weights = np.ravel(data["coeffs"].values).astype(float)
    if not labels.size:
        raise InputError("the linopy model has no objective. Add one with `add_objective`.")
    factors = labels.reshape(len(weights), -1).astype(np.int64)
    for pair in factors[((factors >= 0).sum(axis=1) > 1) & (weights != 0)][:1]:
        names = [entry_name(name, key) for name, v in columns.variables.items() for key in v.keys]
        product = " * ".join(names[column] for column in places.columns(pair, "the objective"))
        raise InputError(
            f"the objective is quadratic: it holds {product}. Only linear and mixed-integer "
            "models can be solved; rewrite it, for example as a piecewise linear cost."
        )
    labels = factors.max(axis=1)
    column = places.columns(labels[labels >= 0], "the objective")
    costs = np.bincount(column, weights[labels >= 0], places.width).astype(float)
    constant = float(np.nansum(data["const"].values)) if "const" in data else 0.0
    return LinearObjective(
        UNNAMED_OBJECTIVE, {"min": 1, "max": -1}[objective.sense], costs, constant
    )


def _flat(data: Any, field: str, *last: str) -> NDArray[Any]:
    """A field of a Dataset with one row for each of its labels, and then the `last` dimensions."""
    labels = data["labels"].variable
    sizes = {**labels.sizes, **{dimension: data.sizes[dimension] for dimension in last}}
    values = data[field].variable.set_dims(sizes).values
    return np.asarray(values).reshape(labels.size, *values.shape[labels.ndim :])


def _refuse_unknown(owner: str, data: Any, known: Collection[str]) -> None:
    flags = [name for name, value in data.attrs.items() if value is True or value is np.True_]
    for part in (*data.data_vars, *flags):
        if part not in known:
            raise InputError(
                f"{owner} has '{part}', a feature of linopy that alphacut cannot read. Write it "
                "with linear constraints and continuous, integer or binary variables."
            )

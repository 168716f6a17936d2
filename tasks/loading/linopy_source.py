"""A linopy model as a Formulation. linopy is not imported, and versions from 0.3 on are read."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from alphacut.models.arrays import Flags, Floats, Ints
from alphacut.models.errors import InputError
from alphacut.models.program.form import entry_name
from alphacut.models.program.formulation import Formulation
from alphacut.models.program.logic import Indicator, SpecialOrderedSet
from alphacut.tasks.loading.library_model import (
    UNNAMED_OBJECTIVE,
    Columns,
    Constraints,
    LinearObjective,
    library_formulation,
    warn_once,
)
from alphacut.tasks.loading.linopy_labels import indexed

ABSENT = -1  # the label of a variable, a term or a row that is masked
TERM = "_term"
SIGNS = {"<=": -1, "<": -1, "=": 0, "==": 0, ">=": 1, ">": 1}
SENSES = {"min": 1, "max": -1}
# Any other field or flag is refused, since a later linopy may mean something by it. Scaling
# changes only what linopy hands to its solver.
_KNOWN_PARTS = {
    *("labels", "lower", "upper", "binary", "integer", "_stashed_lower", "_stashed_upper"),
    *("coeffs", "vars", "sign", "rhs", "binary_var", "binary_val", "scaling", "solution", "dual"),
}


def linopy_formulation(model: Any) -> Formulation:
    """A `linopy.Model`, with its coordinates as keys. The model is left as it is.

    Raises:
        InputError: The model has no objective, or holds something that cannot be solved.
    """
    columns, labels = _columns(model)
    places = _Places(labels)
    parts = [_constraints(name, model, places) for name in model.constraints]
    objective = _objective(model.objective, places, columns)
    sets = [
        sos for name in model.variables for sos in _sets(name, model.variables[name].data, places)
    ]
    return replace(library_formulation(columns, _stacked(parts, places.width), objective), sos=sets)


class _Places:
    """The column of each variable, by the number that linopy labels it with."""

    def __init__(self, labels: Ints) -> None:
        self.width = len(labels)
        self._columns = np.full(labels.max() + 2, ABSENT)
        self._columns[labels] = np.arange(self.width)

    def columns(self, labels: NDArray[Any], owner: str) -> Ints:
        columns = self._columns[np.minimum(labels.astype(np.int64), len(self._columns) - 1)]
        if (columns == ABSENT).any():
            raise _stray_variable(owner)
        return np.asarray(columns)


def _stray_variable(owner: str) -> InputError:
    return InputError(
        f"{owner} uses a variable that is masked, or is not in the model. Build it from variables "
        "that this model has."
    )


def _columns(model: Any) -> tuple[Columns, Ints]:
    variables, labels, bounds, integer, fixed = {}, [], [], [], []
    for name in model.variables:
        data = model.variables[name].data
        if data.attrs.get("semi_continuous"):
            raise InputError(
                f"the variable '{name}' is semi-continuous. Write it with a binary variable `on`: "
                f"lower * on <= {name} <= upper * on."
            )
        _refuse_unknown(f"the variable '{name}'", data.data_vars, data.attrs)
        grid = data["labels"]
        present = np.flatnonzero(grid.values != ABSENT)
        if not present.size:
            continue
        variables[str(name)] = indexed(grid, present)
        labels.append(_flat(grid, grid)[present])
        lower, upper = (_flat(data[end], grid)[present].astype(float) for end in ("lower", "upper"))
        if binary := bool(data.attrs.get("binary")):
            lower, upper = np.maximum(lower, 0), np.minimum(upper, 1)
        bounds.append(np.stack([lower, upper]))
        integer.append(np.full(len(present), binary or bool(data.attrs.get("integer"))))
        fixed.append((lower == upper) & ("_stashed_lower" in data))  # by `fix()`
    if not variables:
        raise InputError("the linopy model has no variables. Add some with `add_variables`.")
    columns = Columns(variables, np.hstack(bounds), np.concatenate(integer), np.concatenate(fixed))
    return columns, np.concatenate(labels).astype(np.int64)


def _sets(name: str, data: Any, places: _Places) -> Iterator[SpecialOrderedSet]:
    """One set along the variable's SOS dimension for each entry of its other dimensions."""
    if "sos_type" not in data.attrs:
        return
    level, dimension = int(data.attrs["sos_type"]), data.attrs["sos_dim"]
    grid = data["labels"].transpose(..., dimension)
    order = grid.get_index(dimension)
    is_sorted = order.is_monotonic_increasing or order.is_monotonic_decreasing
    if level > 1 and order.dtype.kind in "iuf" and not is_sorted:
        raise InputError(
            f"the SOS2 variable '{name}' has '{dimension}' out of order, and versions of linopy "
            "differ on which entries are then neighbours. Sort those coordinates."
        )
    members = grid.values.reshape(-1, len(order))
    keys = indexed(grid.isel({dimension: 0}), np.arange(len(members))).keys
    for key, labels in zip(keys, members, strict=True):
        if (labels != ABSENT).any():
            columns = places.columns(labels[labels != ABSENT], f"the variable '{name}'")
            yield SpecialOrderedSet(f"{name}.sos", key, level, columns.tolist())


def _constraints(name: str, model: Any, places: _Places) -> Constraints:
    constraint, owner = model.constraints[name], f"the constraint '{name}'"
    grid = constraint.labels
    read = _frozen_rows if hasattr(constraint, "active_positions") else _dense_rows
    present, matrix = read(constraint, places, owner)
    sign = _signs(_flat(constraint.sign, grid)[present], owner)
    rhs = _flat(constraint.rhs, grid)[present].astype(float)

    # linopy leaves out a row whose terms are all masked or 0, even one that says 0 >= 5.
    empty = np.bincount(matrix.row, matrix.data != 0, len(present)) == 0
    broken: Flags = empty & np.where(sign == 0, np.abs(rhs) > 0, np.sign(rhs) == sign)
    if broken.any():
        row = entry_name(name, indexed(grid, present[broken][:1]).keys[0])
        warn_once(
            f"{row} has no terms and cannot hold, so it is left out, as in linopy. If its "
            "variables are masked or multiplied by 0 by mistake, the plan will not meet it."
        )
    masked = np.bincount(matrix.row, minlength=len(present)) == 0
    kept = np.flatnonzero(~broken & ~masked)
    return Constraints(
        [(str(name), key) for key in indexed(grid, present[kept]).keys],
        matrix.tocsr()[kept],
        sign[kept],
        rhs[kept],
        _indicators(constraint, present[kept], places, owner),
    )


def _dense_rows(constraint: Any, places: _Places, owner: str) -> tuple[Ints, sparse.coo_array]:
    """Where the rows that are not masked stand in the constraint's array, and their terms."""
    data = constraint.data
    if "const" in data and not data["const"].fillna(0).any():  # linopy 0.3.0 leaves it behind
        data = data.drop_vars("const")
    _refuse_unknown(owner, data.data_vars, data.attrs)
    present = np.flatnonzero(data["labels"].values != ABSENT)
    labels, weights = (
        _flat(data[part], data["labels"], TERM)[present] for part in ("vars", "coeffs")
    )
    row, term = np.nonzero(labels >= 0)
    column = places.columns(labels[row, term], owner)
    entries = weights[row, term].astype(float), (row, column)
    return present, sparse.coo_array(entries, (len(present), places.width))


def _frozen_rows(constraint: Any, places: _Places, owner: str) -> tuple[Ints, sparse.coo_array]:
    """The same for a sparse constraint, whose `data` would pad each row to the longest."""
    _refuse_unknown(owner, getattr(constraint, "data_attrs", ()), constraint.attrs)
    index = constraint.model.variables.label_index
    try:
        terms = constraint.to_matrix(index)[0].tocoo()
    except ValueError:
        raise _stray_variable(owner) from None
    entries = terms.data.astype(float), (terms.row, places.columns(index.vlabels[terms.col], owner))
    return constraint.active_positions, sparse.coo_array(entries, (terms.shape[0], places.width))


def _signs(texts: NDArray[Any], owner: str) -> Floats:
    signs = np.full(len(texts), np.nan)
    for text, sign in SIGNS.items():
        signs[texts == text] = sign
    for text in texts[np.isnan(signs)][:1]:
        raise InputError(f"{owner} has the sign '{text}'. Use <=, = or >=.")
    return signs


def _indicators(constraint: Any, rows: Ints, places: _Places, owner: str) -> dict[int, Indicator]:
    if not getattr(constraint, "is_indicator", False):
        return {}
    grid, values = constraint.labels, constraint.data["binary_val"]
    columns = places.columns(_flat(constraint.binary_var, grid)[rows], owner)
    pairs = zip(columns.tolist(), _flat(values, grid)[rows].tolist(), strict=True)
    return {row: Indicator(column, int(value)) for row, (column, value) in enumerate(pairs)}


def _stacked(parts: Sequence[Constraints], width: int) -> Constraints:
    starts = np.cumsum([0, *(len(part.names) for part in parts)]).tolist()
    return Constraints(
        [name for part in parts for name in part.names],
        sparse.csr_array(sparse.vstack([sparse.csr_array((0, width)), *(p.matrix for p in parts)])),
        np.concatenate([np.zeros(0), *(part.sign for part in parts)]),
        np.concatenate([np.zeros(0), *(part.rhs for part in parts)]),
        {
            start + row: indicator
            for start, part in zip(starts, parts, strict=False)
            for row, indicator in part.indicators.items()
        },
    )


def _objective(objective: Any, places: _Places, columns: Columns) -> LinearObjective:
    data, owner = objective.expression.data, "the objective"
    weights = np.ravel(data["coeffs"].values).astype(float)
    if not weights.size:
        raise InputError("the linopy model has no objective. Add one with `add_objective`.")
    # A quadratic expression has two variables for each term, and a linear term masks one of them.
    factors = data["vars"].transpose(*data["coeffs"].dims, ...).values.reshape(len(weights), -1)
    for pair in factors[((factors >= 0).sum(axis=1) > 1) & (weights != 0)][:1]:
        names = [entry_name(name, key) for name, v in columns.variables.items() for key in v.keys]
        product = " * ".join(names[column] for column in places.columns(pair, owner))
        raise InputError(
            f"the objective is quadratic: it holds {product}. Only linear and mixed-integer "
            "models can be solved; rewrite it, for example as a piecewise linear cost."
        )
    labels = np.fmax.reduce(factors, axis=1)
    costs = np.bincount(
        places.columns(labels[labels >= 0], owner), weights[labels >= 0], places.width
    )
    constant = float(np.nansum(data["const"].values)) if "const" in data else 0.0
    return LinearObjective(
        UNNAMED_OBJECTIVE, SENSES[objective.sense], costs.astype(float), constant
    )


def _flat(array: Any, grid: Any, *last: str) -> NDArray[Any]:
    """An array's values with a row for each entry of `grid`, and then the `last` dimensions."""
    sizes = {**grid.sizes, **{dimension: array.sizes[dimension] for dimension in last}}
    values = np.asarray(array.variable.set_dims(sizes).values)
    return values.reshape(grid.size, *values.shape[grid.ndim :])


def _refuse_unknown(owner: str, fields: Iterable[str], attributes: dict[str, Any]) -> None:
    flags = [name for name, value in attributes.items() if value is True or value is np.True_]
    for part in (*fields, *flags):
        if part not in _KNOWN_PARTS:
            raise InputError(
                f"{owner} has '{part}', a feature of linopy that alphacut cannot read. Write it "
                "with linear constraints and continuous, integer or binary variables."
            )

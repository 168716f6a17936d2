"""What a PuLP or linopy model says, as arrays, checked and made into a Formulation."""

import functools
import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from alphacut.models.arrays import Flags, Floats
from alphacut.models.data import Key
from alphacut.models.errors import InputError
from alphacut.models.program.form import Terms, Variable
from alphacut.models.program.formulation import LOWER, UPPER, Formulation
from alphacut.models.program.logic import Indicator
from alphacut.tasks.loading.numbers import INFINITE

UNNAMED_OBJECTIVE = "objective"


@dataclass(frozen=True, eq=False)
class Columns:
    """A model's variables. `bounds` has a row of lower bounds and one of upper bounds."""

    variables: Mapping[str, Variable]
    bounds: Floats
    integer: Flags
    fixed: Flags  # the two bounds are one number in every build, and not by chance in this one


@dataclass(frozen=True, eq=False)
class Constraints:
    """Rows that each read `matrix · x ≤ rhs`, `= rhs` or `≥ rhs`, for a `sign` of −1, 0 or 1."""

    names: Sequence[tuple[str, Key]]
    matrix: sparse.csr_array
    sign: Floats
    rhs: Floats
    indicators: Mapping[int, Indicator] = field(default_factory=dict)  # by row


@dataclass(frozen=True, eq=False)
class LinearObjective:
    name: str
    sense: int  # 1 to minimise, −1 to maximise
    costs: Floats
    constant: float


def library_formulation(
    columns: Columns, constraints: Constraints, objective: LinearObjective
) -> Formulation:
    """The model with no parameters yet.

    Raises:
        InputError: A number is NaN, or is infinite where that means nothing.
    """
    bounds, rhs = _as_limits(columns.bounds), _as_limits(constraints.rhs)
    sides = np.column_stack(
        [np.where(constraints.sign < 0, -np.inf, rhs), np.where(constraints.sign > 0, np.inf, rhs)]
    )
    parts = [
        sparse.hstack([constraints.matrix, sparse.csr_array(sides)]),
        sparse.csr_array(np.append(objective.costs, [objective.constant, 0.0])[None]),
        sparse.csr_array(np.pad(bounds, ((0, 0), (0, 2)))),
    ]
    constants = sparse.csr_array(sparse.vstack(parts))
    constants.eliminate_zeros()
    none = np.zeros(0, dtype=np.int64)
    model = Formulation(
        constants=constants,
        terms=Terms(none, none, none, np.zeros(0)),
        constraints=constraints.names,
        equal=constraints.sign == 0,
        senses={objective.name: objective.sense},
        variables=columns.variables,
        domains=np.tile([[-np.inf], [np.inf]], len(columns.integer)),
        integer=columns.integer,
        fixed=columns.fixed,
        parameters={},
        indicators=constraints.indicators,
    )
    _refuse_meaningless(model)
    return model


@functools.cache
def warn_once(message: str) -> None:
    """Point out something that is probably a slip. A study builds its model many times."""
    logging.getLogger(__name__).warning(message)


def _as_limits(numbers: Floats) -> Floats:
    """PuLP takes no infinity, so its users write a number that solvers read as one."""
    return np.where(np.abs(numbers) >= INFINITE, np.copysign(np.inf, numbers), numbers)


def _refuse_meaningless(model: Formulation) -> None:
    cells = model.constants.tocoo()
    odd = ~np.isfinite(cells.data)
    row, column, value = cells.row[odd], cells.col[odd], cells.data[odd]
    side = np.where(row < len(model.constraints), column - model.width, row - model.bounds_row)
    no_limit = ((side == LOWER) & (value == -np.inf)) | ((side == UPPER) & (value == np.inf))
    if (faulty := np.flatnonzero(~no_limit)).size:
        first = faulty[0]
        fault = "NaN, or no number at all" if np.isnan(value[first]) else "infinite"
        raise InputError(
            f"{model.cell_name(row[first], column[first])} is {fault}. Give it a finite value, "
            "and look for a gap in the data that it comes from."
        )

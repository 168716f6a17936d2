"""The model that was read from an MPS or LP file, as a Formulation."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from alphacut.models.data import Data, Table
from alphacut.models.errors import InputError, suggestion
from alphacut.models.program.coefficients import INDICES
from alphacut.models.program.form import Terms, Variable
from alphacut.models.program.formulation import Formulation
from alphacut.tasks.loading.matrix_model import MatrixModel
from alphacut.tasks.tables import canonical

OBJECTIVE = "cost"


def file_formulation(model: MatrixModel) -> Formulation:
    """Each row is a constraint and each column a variable, and there are no parameters yet."""
    width = len(model.columns)
    sides = np.column_stack([model.row_lower, model.row_upper])
    bounds = np.stack([model.lower, model.upper])
    parts = [
        sparse.hstack([model.matrix, sparse.csr_array(sides)]),
        sparse.csr_array(np.append(model.cost, [model.offset, 0.0])[None]),
        sparse.csr_array(np.pad(bounds, ((0, 0), (0, 2)))),
    ]
    none = np.zeros(0, dtype=np.int64)
    return Formulation(
        constants=sparse.csr_array(sparse.vstack(parts)),
        terms=Terms(none, none, none, np.zeros(0)),
        constraints=[(name, ()) for name in model.rows],
        equal=model.row_lower == model.row_upper,
        senses={OBJECTIVE: model.sense},
        variables=dict.fromkeys(model.columns, Variable((), [()])),
        domains=bounds,
        integer=model.integer.copy(),
        fixed=np.zeros(width, dtype=bool),
        parameters={},
    )


def file_parameters(named: Sequence[str], data: Data) -> dict[str, Table | None]:
    """The parameters that the study names or the data sets, each with its table if it has one."""
    given: dict[str, Table | None] = dict.fromkeys(named)
    tables = {canonical(name): table for name, table in data.tables.items()}
    spare = {*data.optional, *data.spreads}
    given |= {name: tables[name] for name in tables if name in INDICES or name not in spare}
    if faults := [
        f"{table.origin + ': ' if table else ''}an MPS or LP model has no parameter '{name}', only "
        f"cost[COLUMN], rhs[ROW] and coefficient[ROW, COLUMN]. {suggestion(name, INDICES)}"
        for name, table in given.items()
        if name not in INDICES
    ]:
        raise InputError(*faults)
    return given

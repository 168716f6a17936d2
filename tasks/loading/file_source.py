"""Compile the model that was read from an MPS or LP file.

Its parameters are `cost[column]`, `rhs[row]` and `coefficient[row, column]`. A ranged row has two
right-hand sides, `ROW.lower` and `ROW.upper`.
"""

import math
from collections.abc import Mapping

import numpy as np

from alphacut.models.arrays import Flags
from alphacut.models.data import Key, Table
from alphacut.models.errors import InputError, suggestion
from alphacut.models.program.binding import bind
from alphacut.models.program.form import CONSTANT, Program, Variable
from alphacut.models.program.rows import NO_PARAMETER, Rows, Side
from alphacut.models.uncertainty.fuzzy import crisp, most_likely
from alphacut.tasks.loading.matrix_model import MatrixModel

OBJECTIVE = "cost"
PARAMETERS = {"cost": ("column",), "rhs": ("row",), "coefficient": ("row", "column")}


class FileSource:
    """Offers the numbers of a model file as tables that a study can make fuzzy or vary."""

    def __init__(self, model: MatrixModel) -> None:
        self.model = model
        self._side_names: list[str] = []
        self._sides: list[list[int | None]] = []  # each row's two entries in `rhs`
        values: list[float] = []
        limits = zip(model.rows, model.row_lower.tolist(), model.row_upper.tolist(), strict=True)
        for name, lower, upper in limits:
            ranged = math.isfinite(lower) and math.isfinite(upper) and lower != upper
            entries: list[int | None] = []
            for end, value in ((".lower", lower), (".upper", upper)):
                if math.isfinite(value) and not (entries and lower == upper):
                    self._side_names.append(name + end if ranged else name)
                    values.append(value)
                entries.append(len(values) - 1 if math.isfinite(value) else None)
            self._sides.append(entries)
        self._values = {
            "cost": model.cost,
            "rhs": np.array(values, dtype=float),
            "coefficient": model.matrix.data,
        }

    def table(self, name: str, given: Table | None = None) -> Table:
        if name not in PARAMETERS:
            raise InputError(
                f"an MPS or LP model has no parameter '{name}', only cost[COLUMN], rhs[ROW] and "
                f"coefficient[ROW, COLUMN]. {suggestion(name, PARAMETERS)}"
            )
        table = Table(PARAMETERS[name], self._keys(name), crisp(self._values[name]))
        if given is None:
            return table
        return bind(name, table, given, [set(place) for place in zip(*table.keys, strict=True)])

    def _keys(self, name: str) -> list[Key]:
        model = self.model
        if name != "coefficient":
            return [(label,) for label in (model.columns if name == "cost" else self._side_names)]
        entries = model.matrix.tocoo()
        pairs = zip(entries.row.tolist(), entries.col.tolist(), strict=True)
        return [(model.rows[row], model.columns[column]) for row, column in pairs]

    def compile(self, tables: Mapping[str, Table], live: Mapping[str, Flags]) -> Program:
        model = self.model
        parameters = {name: np.flatnonzero(live[name]) for name in tables}
        # Each entry of each table is a weight times a parameter, or the weight alone.
        weights: dict[str, list[float]] = {}
        factors: dict[str, list[int]] = {}
        for name, values in self._values.items():
            likely = most_likely(tables[name].numbers) if name in tables else values
            weights[name], factors[name] = likely.tolist(), [NO_PARAMETER] * len(values)
        every = ((name, entry) for name in parameters for entry in parameters[name].tolist())
        for parameter, (name, entry) in enumerate(every):
            factors[name][entry], weights[name][entry] = parameter, 1.0

        def side(i: int | None) -> Side:
            return None if i is None else [(CONSTANT, factors["rhs"][i], weights["rhs"][i])]

        rows = Rows()
        starts, columns = model.matrix.indptr.tolist(), model.matrix.indices.tolist()
        for row, (name, (low, high)) in enumerate(zip(model.rows, self._sides, strict=True)):
            span = slice(starts[row], starts[row + 1])
            parts = columns[span], factors["coefficient"][span], weights["coefficient"][span]
            lower = side(low)
            upper = lower if low == high else side(high)
            rows.constraint(name, (), lower, list(zip(*parts, strict=True)), upper)
        cost = zip(range(len(model.columns)), factors["cost"], weights["cost"], strict=True)
        rows.objective(OBJECTIVE, model.sense, [*cost, (CONSTANT, NO_PARAMETER, model.offset)])
        variables = dict.fromkeys(model.columns, Variable((), [()]))
        lowest, highest, integer = model.lower.copy(), model.upper.copy(), model.integer.copy()
        return rows.program(variables, lowest, highest, integer, parameters)

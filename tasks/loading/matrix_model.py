"""What a model file says, whichever its format, and the builder that the readers fill."""

import math
from array import array
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from alphacut.models.arrays import Flags, Floats
from alphacut.tasks.loading.faults import LineError, excerpt
from alphacut.tasks.loading.numbers import as_limit


@dataclass(frozen=True, eq=False)
class MatrixModel:
    """Optimise cost·x + offset, with row_lower ≤ matrix·x ≤ row_upper and lower ≤ x ≤ upper."""

    columns: Sequence[str]
    rows: Sequence[str]
    sense: int  # 1 to minimise, −1 to maximise
    cost: Floats
    offset: float
    matrix: sparse.csr_array
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats
    integer: Flags


class MatrixBuilder:
    """Gathers a model piece by piece. Columns are numbered in the order of their first mention."""

    def __init__(self) -> None:
        self.columns: dict[str, int] = {}
        self.rows: list[str] = []
        self.sense = 1
        self.offset = 0.0
        self.cost: dict[int, float] = {}
        self.lower: dict[int, float] = {}
        self.upper: dict[int, float] = {}
        self.integer: set[int] = set()
        self.binary: set[int] = set()
        self.entry_rows, self.entry_columns, self.entries = array("i"), array("i"), array("d")
        self._row_limits: list[tuple[float, float]] = []

    def column(self, name: str) -> int:
        return self.columns.setdefault(name, len(self.columns))

    def add_row(self, name: str, lower: float, upper: float) -> None:
        self._row_limits.append(_limits(name, lower, upper))
        self.rows.append(name)

    def bound(self, name: str, lower: float | None, upper: float | None) -> None:
        """Set a column's bounds. None leaves one as it is."""
        column = self.column(name)
        low, high = _limits(name, lower or 0.0, upper or 0.0)
        if lower is not None:
            self.lower[column] = low
        if upper is not None:
            self.upper[column] = high

    def finish(self) -> MatrixModel:
        if not self.columns:
            raise LineError("It has no variables. Check that it is the right file.")
        width = len(self.columns)

        def dense(values: dict[int, float], default: float) -> Floats:
            result = np.full(width, default)
            result[list(values)] = list(values.values())
            return result

        lower, upper = dense(self.lower, 0.0), dense(self.upper, math.inf)
        # Gurobi fixes a binary variable with a bound, so being binary narrows the bounds.
        binary = list(self.binary)
        lower[binary], upper[binary] = np.maximum(lower[binary], 0), np.minimum(upper[binary], 1)
        integer = np.zeros(width, dtype=bool)
        integer[[*self.integer, *binary]] = True
        positions = np.array(self.entry_rows), np.array(self.entry_columns)
        matrix = sparse.csr_array((np.array(self.entries), positions), (len(self.rows), width))
        matrix.eliminate_zeros()
        row_lower, row_upper = np.array(self._row_limits).reshape(-1, 2).T.copy()
        return MatrixModel(
            columns=list(self.columns),
            rows=self.rows,
            sense=self.sense,
            cost=dense(self.cost, 0.0),
            offset=self.offset,
            matrix=matrix,
            row_lower=row_lower,
            row_upper=row_upper,
            lower=lower,
            upper=upper,
            integer=integer,
        )


def _limits(name: str, lower: float, upper: float) -> tuple[float, float]:
    lower, upper = as_limit(lower), as_limit(upper)
    if not (lower < math.inf and upper > -math.inf):
        raise LineError(
            f"{excerpt(name)} would have to be infinite, since a limit of 1e20 or more means "
            "infinity. Correct the limit, or use other units."
        )
    return lower, upper

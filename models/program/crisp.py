"""A program with every number settled, and what solves one."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Protocol, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from alphacut.models.arrays import Flags, Floats, Ints
from alphacut.models.outcome import Limits, Outcome

# A row may be off by this share of the size of its terms; HiGHS works to 1e-7 after scaling.
TOLERANCE = 1e-6


@dataclass(frozen=True, eq=False)
class Products:
    """The bilinear part of a robust counterpart: x[result] = x[level] · x[factor], entry by entry.

    Levels lie in [0, 1] and factors are never negative.
    """

    level: Ints
    factor: Ints
    result: Ints


@dataclass(frozen=True, eq=False)
class Crisp:
    """Minimise a row of `costs`·x + `offsets`, with row_lower ≤ matrix·x ≤ row_upper.

    An objective that the model maximises stands here with its sign turned.
    """

    matrix: sparse.csr_array
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats
    integer: Flags
    costs: Floats  # (objectives, columns)
    offsets: Floats
    products: Products | None = None
    # Where the model's own variables and constraints stand, for a strategy that knows the model.
    variables: Mapping[str, slice] = field(default_factory=dict)
    constraints: Mapping[str, Ints] = field(default_factory=dict)

    def with_columns(self, lower: ArrayLike, upper: ArrayLike, integer: bool = False) -> Self:
        """A copy with columns added at the end, in no row and at no cost."""
        added = np.size(lower)
        rows, columns = self.matrix.shape
        parts = (self.matrix.data, self.matrix.indices, self.matrix.indptr)
        return replace(
            self,
            matrix=sparse.csr_array(parts, shape=(rows, columns + added)),
            lower=np.append(self.lower, lower),
            upper=np.append(self.upper, upper),
            integer=np.append(self.integer, np.full(added, integer)),
            costs=np.pad(self.costs, ((0, 0), (0, added))),
        )

    def with_rows(
        self, rows: sparse.csr_array | Floats, lower: ArrayLike, upper: ArrayLike
    ) -> Self:
        """A copy with rows added at the end."""
        return replace(
            self,
            matrix=sparse.csr_array(sparse.vstack([self.matrix, sparse.csr_array(rows)])),
            row_lower=np.append(self.row_lower, lower),
            row_upper=np.append(self.row_upper, upper),
        )

    def admits(self, x: Floats, tolerance: float = TOLERANCE) -> bool:
        """Whether x is a plan of this program, worked out apart from any solver."""
        size = abs(self.matrix) @ np.abs(x)
        holds = (
            within(self.matrix @ x, self.row_lower, self.row_upper, size, tolerance).all()
            and within(x, self.lower, self.upper, np.abs(x)).all()
            and (x[self.integer] == np.round(x[self.integer])).all()
        )
        if holds and self.products is not None:
            exact = x[self.products.level] * x[self.products.factor]
            holds = within(x[self.products.result], exact, exact, x[self.products.factor]).all()
        return bool(holds)


def within(
    value: Floats, lower: Floats, upper: Floats, size: Floats, tolerance: float = TOLERANCE
) -> Flags:
    room = tolerance * np.maximum(1.0, size)
    return (value >= lower - room) & (value <= upper + room)


class Solver(Protocol):
    """A live program that is changed in place between solves. It starts with no objective."""

    def set_cost(self, cost: Floats, offset: float = 0.0) -> None: ...

    def set_bounds(self, columns: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> None: ...

    def set_row_bounds(self, rows: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> None: ...

    def solve(self, limits: Limits, start: Floats | None = None) -> Outcome:
        """Minimise. A plan that comes back has passed `Crisp.admits`."""


Strategy = Callable[[Crisp], Solver]

"""A linear plan's constraints and bounds, each turned into `matrix · x ≤ limit`."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import sparse

from alphacut.models.arrays import Flags, Floats, Ints
from alphacut.models.data import Key
from alphacut.models.program.crisp import unlimited
from alphacut.tasks.analysis.linear_plan import LinearPlan


@dataclass(frozen=True, eq=False)
class Inequalities:
    """One side of the rows of a constraint, or of the bounds of a variable."""

    name: str  # the bounds of `x` are `x.upper` and `x.lower`, as in a study
    sign: int  # 1 for the upper side, and −1 for the lower, which was negated
    keys: list[Key]
    places: Ints  # rows of the counterpart, or columns if these are bounds
    model_rows: Ints  # −1 for a bound
    equality: bool
    matrix: sparse.csr_array
    limit: Floats

    @property
    def are_bounds(self) -> bool:
        return bool(self.model_rows[0] < 0)

    def only(self, chosen: Flags) -> Self:
        """A copy with some of the rows."""
        rows = np.flatnonzero(chosen)
        return replace(
            self,
            keys=[self.keys[row] for row in rows.tolist()],
            places=self.places[rows],
            model_rows=self.model_rows[rows],
            matrix=self.matrix[rows],
            limit=self.limit[rows],
        )

    def use(self, x: Floats) -> tuple[Floats, Floats]:
        """What is used and what is available. A term that adds room counts as available."""
        used = self.matrix.maximum(0) @ x
        return used, self.limit + used - self.matrix @ x


def inequalities_of(plan: LinearPlan) -> Iterator[Inequalities]:
    """The sides of every constraint, and then the bounds that say more than a domain does."""
    program, crisp, own = plan.program, plan.crisp, plan.program.crisp
    pairs = np.array(list(plan.counterpart.own_rows.items()), dtype=int).reshape(-1, 2)
    lower_rows = np.arange(program.rows)
    np.maximum.at(lower_rows, pairs[:, 1], pairs[:, 0])  # a split equality has a later row for it
    is_equality = own.row_lower == own.row_upper
    sides = (
        (1, np.arange(program.rows), unlimited(crisp.row_upper)),
        (-1, lower_rows, unlimited(crisp.row_lower)),
    )
    rewritten = program.additions.names | program.additions.conditional  # their limits are big Ms
    for name, rows in own.constraints.items():
        if name in rewritten:
            continue
        for equality in np.unique(is_equality[rows]).tolist():
            for sign, places, limits in sides:
                kept = rows[(is_equality[rows] == equality) & np.isfinite(limits[places[rows]])]
                if len(kept):
                    keys, held = [program.row_keys[row] for row in kept.tolist()], places[kept]
                    matrix, limit = sign * crisp.matrix[held], sign * limits[held] + 0.0
                    yield Inequalities(name, sign, keys, held, kept, equality, matrix, limit)

    lower, upper = unlimited(own.lower), unlimited(own.upper)
    open_to_choice = (lower < upper) & ~(own.integer & (lower >= 0) & (upper <= 1))
    identity = sparse.eye_array(len(crisp.lower), format="csr")
    bounds = (1, "upper", upper, np.isfinite(upper) & (upper > 0)), (-1, "lower", lower, lower > 0)
    for sign, side, limits, telling in bounds:
        telling = telling & open_to_choice
        for name, part in own.variables.items():
            if name not in rewritten and len(entries := np.flatnonzero(telling[part])):
                keys = [program.variables[name].keys[entry] for entry in entries.tolist()]
                held, none = part.start + entries, np.full(len(entries), -1)
                matrix, limit = sign * identity[held], sign * limits[held]
                yield Inequalities(f"{name}.{side}", sign, keys, held, none, False, matrix, limit)

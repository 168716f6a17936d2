"""Realize plans that stay as they are. All is affine in the draws, so no solver is needed."""

import numpy as np
from scipy import sparse

from alphacut.models.arrays import Floats
from alphacut.models.evaluation.statistics import Realized
from alphacut.models.program.crisp import EXACT_ROUNDING, TOLERANCE
from alphacut.models.program.fuzzy_program import FuzzyProgram
from alphacut.models.uncertainty.sampling import Draws

DENSE_UP_TO = 20_000  # entries; a dense product is the quicker one for small models


class Exposed:
    """The rows that a draw can break, grouped by constraint, each turned so that breaking is > 0.

    An equality with no worst side is here twice, once each way.
    """

    def __init__(self, model: FuzzyProgram) -> None:
        rows, crisp = model.fuzzy_rows, model.program.crisp
        side = model.exposed_side[rows]
        rows, side = (
            np.append(rows, rows[side == 0]),
            np.append(np.where(side == 0, 1, side), -np.ones((side == 0).sum(), int)),
        )
        self.names = model.fuzzy_constraints
        number = {name: at for at, name in enumerate(self.names)}
        constraint = np.array(
            [number[model.program.row_constraints[row]] for row in rows], dtype=int
        )
        order = np.argsort(constraint, kind="stable")
        self.rows, self.side = rows[order], side[order]
        self.limit = np.where(self.side > 0, crisp.row_upper[self.rows], crisp.row_lower[self.rows])
        ones = (np.ones(len(rows)), (constraint[order], np.arange(len(rows))))
        self.by_constraint = _dense_if_small(
            sparse.csr_array(ones, shape=(len(self.names), len(rows)))
        )


def _dense_if_small(matrix: sparse.csr_array) -> sparse.csr_array | Floats:
    return matrix.toarray() if matrix.shape[0] * matrix.shape[1] <= DENSE_UP_TO else matrix


class _Judge:
    """One plan: the objective, then each exposed row's excess, as `start + slope · positions`."""

    def __init__(
        self, model: FuzzyProgram, exposed: Exposed, objective: int, plan: Floats, numbers: Floats
    ) -> None:
        program, multipliers = model.program, model.multipliers
        crisp, sense = program.crisp, list(program.senses.values())[objective]
        rows = np.append(program.rows + objective, exposed.rows)
        turn = np.append(sense, exposed.side)
        at = (multipliers.row, multipliers.parameter)
        shape = (len(model.side), len(numbers))
        weights = sparse.csr_array((multipliers.at(plan[None])[0], at), shape=shape)[rows]
        fixed = np.append(crisp.matrix @ plan, crisp.costs @ plan + crisp.offsets)[rows]

        self.start = (turn * (fixed + weights @ numbers[:, 0] - np.append(0, exposed.limit)))[
            :, None
        ]
        slope = weights.multiply(turn[:, None]).multiply(numbers[:, 3] - numbers[:, 0])
        self.slope = _dense_if_small(sparse.csr_array(slope)[:, np.flatnonzero(model.fuzzy)])
        # The solver's own tolerance is not a violation, and a big M does not widen it.
        values = np.abs(plan) * np.where(crisp.integer, EXACT_ROUNDING / TOLERANCE, 1.0)
        size = (abs(crisp.matrix) @ values)[exposed.rows]
        size += (abs(weights) @ np.abs(numbers[:, 0]))[1:]
        # A row counts as being of size 1 at least, unless it is in far smaller units.
        self.room = TOLERANCE * np.maximum(size, np.minimum(1e3 * size, 1.0))[:, None] / 10


def realize_fixed(
    model: FuzzyProgram, objective: int, plans: Floats, numbers: Floats, draws: Draws
) -> list[Realized]:
    """Each plan (a row of `plans`) with its own `numbers`, over the same draws."""
    exposed = Exposed(model)
    judges = [_Judge(model, exposed, objective, *pair) for pair in zip(plans, numbers, strict=True)]
    cost, violation = np.empty((2, len(plans), draws.samples))
    broken, amount = np.zeros((2, len(plans), len(exposed.names)))
    for chunk, positions in draws.chunks(model.numbers[model.fuzzy]):
        for at, judge in enumerate(judges):
            values = judge.slope @ positions
            values += judge.start
            cost[at, chunk] = values[0]
            excess = values[1:]
            excess *= excess > judge.room
            by_constraint = exposed.by_constraint @ excess
            violation[at, chunk] = by_constraint.sum(axis=0)
            broken[at] += np.count_nonzero(by_constraint, axis=1)
            amount[at] += by_constraint.sum(axis=1)
    shares = np.stack([broken, amount], axis=2) / draws.samples
    return [
        Realized(
            cost[at],
            violation[at] + 0.0,
            dict(zip(exposed.names, map(tuple, shares[at].tolist()), strict=True)),
        )
        for at in range(len(plans))
    ]

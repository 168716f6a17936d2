"""Judge plans that stay as they are. All is affine in the draws, so no solver is needed."""

import numpy as np
from scipy import sparse

from alphacut.models.arrays import Floats
from alphacut.models.evaluation.statistics import Realized
from alphacut.models.program.crisp import EXACT_ROUNDING, TOLERANCE
from alphacut.models.program.fuzzy_program import FuzzyProgram
from alphacut.models.uncertainty.numbers import Numbers
from alphacut.models.uncertainty.sampling import Draws

MAX_DENSE = 20_000  # entries; a dense product is the quicker one for small models
_Matrix = sparse.csr_array | Floats


class ExposedRows:
    """The rows that a draw can break, grouped by constraint, each turned so that breaking is > 0.

    An equality with no worst side is here twice, once each way.
    """

    def __init__(self, model: FuzzyProgram) -> None:
        program, side = model.program, model.exposed_side[model.fuzzy_rows]
        rows = np.append(model.fuzzy_rows, model.fuzzy_rows[side == 0])
        side = np.append(np.where(side == 0, 1, side), -np.ones((side == 0).sum(), int))
        self.names, crisp = model.fuzzy_constraints, program.crisp
        number = {name: index for index, name in enumerate(self.names)}
        constraint = np.array([number[program.row_constraints[row]] for row in rows], dtype=int)
        order = np.argsort(constraint, kind="stable")
        self.rows, self.side = rows[order], side[order]
        self.limit = np.where(self.side > 0, crisp.row_upper[self.rows], crisp.row_lower[self.rows])
        ones = (np.ones(len(rows)), (constraint[order], np.arange(len(rows))))
        self.by_constraint = _dense_if_small(sparse.csr_array(ones, (len(self.names), len(rows))))

    def summary(self, broken: Floats, amount: Floats, draws: int) -> dict[str, tuple[float, float]]:
        """`Realized.by_constraint`, from each constraint's count and sum of violations."""
        means = zip((broken / draws).tolist(), (amount / draws).tolist(), strict=True)
        return dict(zip(self.names, means, strict=True))


def _dense_if_small(matrix: sparse.csr_array) -> _Matrix:
    return matrix.toarray() if matrix.shape[0] * matrix.shape[1] <= MAX_DENSE else matrix


class FixedPlan:
    """The Evaluator of plans in which nothing is chosen again."""

    def __init__(self, model: FuzzyProgram, objective: int, sampler: Draws) -> None:
        self.model, self.objective, self.sampler = model, objective, sampler
        self.exposed = ExposedRows(model)

    def evaluate(self, plans: Floats, numbers: Numbers) -> list[list[Realized | str]]:
        model, exposed, samples = self.model, self.exposed, self.sampler.samples
        responses = [self._response(*pair) for pair in zip(plans, numbers.given, strict=True)]
        cost, violation = np.empty((2, len(plans), samples))
        broken, amount = np.zeros((2, len(plans), len(exposed.names)))
        for block, positions in self.sampler.positions(model.numbers.given[model.fuzzy]):
            for i, (start, slope, tolerance) in enumerate(responses):
                values = slope @ positions
                values += start
                cost[i, block] = values[0]
                excess = values[1:]
                excess *= excess > tolerance
                by_constraint = exposed.by_constraint @ excess
                violation[i, block] = by_constraint.sum(axis=0)
                broken[i] += np.count_nonzero(by_constraint, axis=1)
                amount[i] += by_constraint.sum(axis=1)
        return [
            [Realized(cost[i], violation[i] + 0.0, exposed.summary(broken[i], amount[i], samples))]
            for i in range(len(plans))
        ]

    def _response(self, plan: Floats, numbers: Floats) -> tuple[Floats, _Matrix, Floats]:
        """The objective and each row's excess as `start + slope · positions`, and its tolerance."""
        model, exposed, multipliers = self.model, self.exposed, self.model.multipliers
        crisp, sense = model.program.crisp, list(model.program.senses.values())[self.objective]
        rows = np.append(model.program.rows + self.objective, exposed.rows)
        sign = np.append(sense, exposed.side)
        cells, shape = (multipliers.row, multipliers.parameter), (len(model.side), len(numbers))
        weights = sparse.csr_array((multipliers.at(plan[None])[0], cells), shape=shape)[rows]
        fixed = np.append(crisp.matrix @ plan, crisp.costs @ plan + crisp.offsets)[rows]

        start = sign * (fixed + weights @ numbers[:, 0] - np.append(0, exposed.limit))
        scaled = weights.multiply(sign[:, None]).multiply(numbers[:, 3] - numbers[:, 0])
        slope = _dense_if_small(sparse.csr_array(scaled)[:, np.flatnonzero(model.fuzzy)])
        # The solver's own tolerance is not a violation, and a big M does not widen it.
        values = np.abs(plan) * np.where(crisp.integer, EXACT_ROUNDING / TOLERANCE, 1.0)
        size = (abs(crisp.matrix) @ values)[exposed.rows]
        size += (abs(weights) @ np.abs(numbers[:, 0]))[1:]
        # A row counts as being of size 1 at least, unless it is in far smaller units.
        tolerance = TOLERANCE * np.maximum(size, np.minimum(1e3 * size, 1.0)) / 10
        return start[:, None], slope, tolerance[:, None]

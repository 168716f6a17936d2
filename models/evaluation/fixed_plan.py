"""Judge plans that stay as they are. All is affine in the draws, so no solver is needed."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy import sparse

from alphacut.models.arrays import Floats
from alphacut.models.evaluation.played import JudgedRows, Played, Subject, dense_if_small
from alphacut.models.program.crisp import EXACT_ROUNDING, TOLERANCE
from alphacut.models.program.fuzzy_program import FuzzyProgram
from alphacut.models.uncertainty.sampling import Sampler


class FixedPlan:
    """The Evaluator of plans in which nothing is chosen again, under numbers that are only fuzzy.

    Its rows are those that a draw can break, each turned so that breaking is above 0. An equality
    with no worst side is there twice, once each way.
    """

    chooses, span = False, 2**18

    def __init__(self, model: FuzzyProgram, objective: int) -> None:
        self.model, self.objective, self.numbers = model, objective, model.numbers
        program, side = model.program, model.exposed_side[model.fuzzy_rows]
        rows = np.append(model.fuzzy_rows, model.fuzzy_rows[side == 0])
        side = np.append(np.where(side == 0, 1, side), -np.ones((side == 0).sum(), int))
        names, crisp = model.fuzzy_constraints, program.crisp
        number = {name: index for index, name in enumerate(names)}
        constraint = np.array([number[program.row_constraints[row]] for row in rows], dtype=int)
        order = np.argsort(constraint, kind="stable")
        self._rows, self._side = rows[order], side[order]
        self._limit = np.where(side > 0, crisp.row_upper[rows], crisp.row_lower[rows])[order]
        listed = np.ones(len(names), dtype=bool)
        self.rows = JudgedRows(names, constraint[order], np.ones(len(rows)), listed)

    def blocks(self, sampler: Sampler, span: range) -> Iterator[tuple[range, Floats]]:
        """Where the draws fall in the fuzzy numbers, which is the same at every point."""
        for block, positions in sampler.draws.positions(self.numbers.given[self.model.fuzzy], span):
            yield range(block.start, block.stop), positions

    def player(self, subject: Subject, penalty: float) -> Callable[[Floats], Played]:
        """The objective and each row's excess are `start + slope · positions`."""
        model, multipliers = self.model, self.model.multipliers
        plan, numbers = subject.plan, subject.numbers.given
        crisp, sense = model.program.crisp, list(model.program.senses.values())[self.objective]
        rows = np.append(model.program.rows + self.objective, self._rows)
        sign = np.append(sense, self._side)
        cells, shape = (multipliers.row, multipliers.parameter), (len(model.side), len(numbers))
        weights = sparse.csr_array((multipliers.at(plan[None])[0], cells), shape=shape)[rows]
        fixed = np.append(crisp.matrix @ plan, crisp.costs @ plan + crisp.offsets)[rows]

        start = sign * (fixed + weights @ numbers[:, 0] - np.append(0, self._limit))
        scaled = weights.multiply(sign[:, None]).multiply(numbers[:, 3] - numbers[:, 0])
        slope = dense_if_small(sparse.csr_array(scaled)[:, np.flatnonzero(model.fuzzy)])
        # The solver's own tolerance is not a violation, and a big M does not widen it.
        values = np.abs(plan) * np.where(crisp.integer, EXACT_ROUNDING / TOLERANCE, 1.0)
        size = (abs(crisp.matrix) @ values)[self._rows]
        size += (abs(weights) @ np.abs(numbers[:, 0]))[1:]
        # A row counts as being of size 1 at least, unless it is in far smaller units.
        tolerance = TOLERANCE * np.maximum(size, np.minimum(1e3 * size, 1.0)) / 10

        def play(positions: Floats) -> Played:
            values = slope @ positions
            values += start[:, None]
            excess = values[1:]
            excess *= excess > tolerance[:, None]
            return Played(values[0], excess)

        return play

"""Run plans through the draws as they would really be run, deciding recourse stage by stage.

With `time`, there is a stage for each period, which sees nothing of the later ones.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from cachetools import LRUCache

from alphacut.models.arrays import Flags, Floats
from alphacut.models.evaluation.accounts import without_accounts
from alphacut.models.evaluation.backlog import Backlog
from alphacut.models.evaluation.measures import Measures
from alphacut.models.evaluation.misses import sides_of
from alphacut.models.evaluation.naming import named_columns
from alphacut.models.evaluation.played import Subject
from alphacut.models.evaluation.player import Player, SharedBlock
from alphacut.models.evaluation.replan.replanner import KEPT, Replanning, replanned_in
from alphacut.models.evaluation.settings import Operation
from alphacut.models.evaluation.stage import Effect, Stage
from alphacut.models.evaluation.stock import carried
from alphacut.models.evaluation.tally import STOCK_DRAWS
from alphacut.models.evaluation.timing import timing_of
from alphacut.models.outcome import Limits
from alphacut.models.program.fuzzy_program import FuzzyProgram
from alphacut.models.uncertainty.sampling import Sampler

MIN_SPAN, MAX_SPAN, MAX_BLOCK = 2**8, 2**16, 2**12  # draws
MAX_NUMBERS = 2**23  # that a block's programs hold at once


def recourse_columns(model: FuzzyProgram, operation: Operation) -> Flags:
    """The columns of the named variables, and of those that only spell out the model's logic.

    Raises:
        InputError: The model lacks one of the names, or that variable cannot be chosen again.
    """
    program = model.program
    chosen = named_columns(program, operation.recourse or ())
    eased = [*model.fuzzy_constraints, *operation.prices]
    for name, part in program.crisp.variables.items():
        if chosen[part].any():
            program.additions.refuse_easing(name, eased, "recourse")
    added = program.additions.names & program.variables.keys()
    return chosen | named_columns(program, added if operation.recourse else ())


class Simulation:
    """The Evaluator of plans with recourse, prices or periods.

    Args:
        model: The program.
        objective: The place of the objective that is judged.
        operation: How its plans are run.
        recourse: The columns that are decided once the numbers are seen.
        limits: Of each solve.
        service: Whether the amounts asked for are measured too.
        drawn: The parameters that change from draw to draw; by default the uncertain ones.
    """

    def __init__(
        self,
        model: FuzzyProgram,
        objective: int,
        operation: Operation,
        recourse: Flags,
        limits: Limits,
        service: bool = True,
        drawn: Flags | None = None,
    ) -> None:
        if service:
            model = without_accounts(model, objective, operation.prices)
        self.model, self.objective, self.operation, self.limits = (
            model,
            objective,
            operation,
            limits,
        )
        self.numbers, self._drawn = model.numbers, model.fuzzy if drawn is None else drawn
        self.timing = timing_of(model.program, operation, recourse)
        replanned = replanned_in(model, operation, self.timing)
        self.moving = self.timing.recourse | (replanned != KEPT)
        sides = sides_of(model, operation, self._drawn, self.moving)
        self.measures = Measures(model, objective, operation, sides, self._drawn, service)
        labels, self.stock = carried(self.measures, self.timing, operation)
        self.rows = self.measures.judged_rows(self.timing, labels)
        self.backlog = None
        if operation.running_demand and service:
            self.backlog = Backlog(self.measures, self.timing, *operation.demand)
        self.chooses = bool(self.moving.any())
        self.deciding = np.append(self.moving, False)[self.measures.terms.column]
        self.replanning = Replanning(self, replanned) if operation.replan else None
        self._stages: LRUCache[tuple[bytes, bytes], dict[int, Stage]] = LRUCache(2)

    @cached_property
    def span(self) -> int:
        """Short where a draw takes long, so that one plan's draws can keep all the workers busy."""
        if self.replanning:
            return self.replanning.span
        if (self.timing.recourse & self.model.program.crisp.integer).any():
            return MIN_SPAN
        size = self.deciding.sum() + self.measures.count + len(self._drawn)
        return int(np.clip(2 ** np.floor(np.log2(2**34 / size**2)), MIN_SPAN, MAX_SPAN))

    def blocks(self, sampler: Sampler, span: range) -> Iterator[tuple[range, SharedBlock]]:
        stages = len(np.unique(self.timing.columns[self.timing.recourse]))
        size = self.measures.count + len(self._drawn) + self.deciding.sum() // max(stages, 1)
        count = int(np.clip(2 ** np.floor(np.log2(MAX_NUMBERS / size)), 16, MAX_BLOCK))
        for start in range(0, len(span), count):
            draws = span[start : start + count]
            yield (
                draws,
                SharedBlock(
                    sampler.block(draws), draws.start < STOCK_DRAWS or bool(sampler.labels)
                ),
            )

    def player(self, subject: Subject, penalty: float) -> Player:
        return Player(self, subject, penalty)

    def prices(self, penalty: float) -> Floats:
        """By side, what the penalty multiplies, or NaN. With no `prices`, 0 stands for none."""
        operation, prices = self.operation, self.measures.sides.price
        unpriced = operation.keeps_unpriced and not operation.prices and not penalty
        # Surplus goes into stock wherever it can, even if throwing it away would be cheaper.
        stored = self.measures.sides.surplus & bool(operation.time)
        return np.where((unpriced & (prices != 0)) | stored, np.nan, prices)

    def stages(self, coefficients: Floats, penalty: float) -> dict[int, Stage]:
        """By period, the recourse programs. Points share them unless they vary a number in them."""
        operation, timing, prices = self.operation, self.timing, self.prices(penalty)
        if (key := (coefficients[self.deciding].tobytes(), prices.tobytes())) not in self._stages:
            self._stages[key] = stages = {}
            for number in np.unique(timing.columns[timing.recourse]).tolist():
                columns = np.flatnonzero(timing.recourse & (timing.columns == number))
                effect = Effect(self.measures, coefficients, columns)
                rules = prices, operation.keeps_unpriced, operation.exact_demand
                stages[number] = Stage(self.measures, timing, number, effect, *rules)
        return self._stages[key]

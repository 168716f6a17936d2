"""Judge the plans of a model that has its own way to work out a draw's cost and misses."""

import math
from collections.abc import Callable, Iterator, Mapping
from fnmatch import fnmatchcase

import numpy as np

from alphacut.models.errors import InputError, suggestion
from alphacut.models.evaluation.played import JudgedRows, Played, Subject
from alphacut.models.evaluation.settings import Operation
from alphacut.models.methods.base import for_constraint
from alphacut.models.planning.base import NonlinearModel, Options
from alphacut.models.uncertainty.numbers import Numbers
from alphacut.models.uncertainty.sampling import DrawBlock, Sampler


class NonlinearPlan:
    """The Evaluator of a NonlinearModel. A subject's plan is a Plan with the Data of its point.

    `shapes` has the shape of each table that `numbers` holds, in their order.
    """

    chooses, span = False, 2**14

    def __init__(
        self,
        model: NonlinearModel,
        options: Options,
        numbers: Numbers,
        shapes: Mapping[str, tuple[int, ...]],
        operation: Operation | None,
    ) -> None:
        self._model, self._options, self.numbers, self._shapes = model, options, numbers, shapes
        names, prices = list(model.constraints), dict(operation.prices if operation else {})
        for pattern in (p for p in prices if not any(fnmatchcase(name, p) for name in names)):
            raise InputError(
                f"the model has no constraint '{pattern}'. {suggestion(pattern, names)}"
            )
        price = np.array([for_constraint(prices or 1.0, name) for name in names], dtype=float)
        self.rows = JudgedRows(names, np.arange(len(names)), price, np.ones(len(names), dtype=bool))

    def blocks(self, sampler: Sampler, span: range) -> Iterator[tuple[range, DrawBlock]]:
        return ((block.draws, block) for block in sampler.blocks(span))

    def player(self, subject: Subject, penalty: float) -> Callable[[DrawBlock], Played]:
        (plan, data), shapes = subject.plan, self._shapes
        ends = np.cumsum([math.prod(shape) for shape in shapes.values()])

        def play(block: DrawBlock) -> Played:
            drawn = np.ascontiguousarray(block.values(subject.numbers).T)
            parts = zip(shapes.items(), np.split(drawn, ends[:-1], axis=1), strict=True)
            tables = {name: part.reshape(len(drawn), *shape) for (name, shape), part in parts}
            cost, broken = self._model.evaluate(data, self._options, plan, tables)
            misses = np.zeros((len(self.rows.constraints), len(drawn)))
            for name, amounts in broken.items():
                misses[self.rows.constraints.index(name)] = amounts
            return Played(np.broadcast_to(cost, len(drawn)), misses)

        return play

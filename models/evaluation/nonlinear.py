"""Judge the plans of a model that has its own way to work out a draw's cost and misses."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Mapping

import numpy as np

from alphacut.models.arrays import Floats
from alphacut.models.data import Data, Key
from alphacut.models.evaluation.naming import keyed_prices
from alphacut.models.evaluation.played import JudgedRows, Kind, Played, ServiceLabels, Subject
from alphacut.models.evaluation.settings import Operation
from alphacut.models.planning.base import DEMAND, NonlinearModel, Options, Shortfalls
from alphacut.models.program.form import index_text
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
        data: Data,
        options: Options,
        numbers: Numbers,
        shapes: Mapping[str, tuple[int, ...]],
        operation: Operation | None,
    ) -> None:
        self._model, self._options, self.numbers, self._shapes = model, options, numbers, shapes
        self._service = model.service if operation else None
        labels = self._service.labels(data) if self._service else {}
        names = list(dict.fromkeys([*labels, *model.constraints]))
        keys = {name: list(itertools.product(*labels.get(name, ()))) for name in names}
        self.rows = self._judged_rows(keys, operation)

    def _judged_rows(
        self, keys: Mapping[str, list[Key]], operation: Operation | None
    ) -> JudgedRows:
        """The model allows for the demand that it loses, so that is a miss only if it is priced."""
        names, every = list(keys), list(itertools.chain(*keys.values()))
        constraint = np.repeat(np.arange(len(names)), [len(own) for own in keys.values()])
        is_limit = np.isin(names, list(self._model.constraints))
        price = np.where(is_limit[constraint], 1.0, np.nan)
        if operation is None:
            return JudgedRows(names, constraint, price, is_limit)
        if operation.prices:
            places = {name: np.flatnonzero(constraint == i) for i, name in enumerate(names)}
            price = keyed_prices(places, every, operation.prices)
        kinds: list[Kind] = ["limit" if limit else "demand" for limit in is_limit]
        periods = [str(key[-1]) if operation.time else None for key in every]
        measured = np.arange(len(every) if self._service else 0)
        labels = ServiceLabels(kinds, list(map(index_text, every)), periods, measured)
        listed = is_limit | (np.bincount(constraint, ~np.isnan(price)) > 0)
        return JudgedRows(names, constraint, price, listed, labels)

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
            cost = np.broadcast_to(cost, len(drawn))
            if self._service:
                return self._served(cost, self._service.measure(data, self._options, plan, tables))
            misses = np.zeros((len(self.rows.constraints), len(drawn)))
            for name, amounts in broken.items():
                misses[self.rows.constraints.index(name)] = amounts
            return Played(cost, misses, asked=misses[:0])

        return play

    def _served(self, cost: Floats, measured: Mapping[str, Shortfalls]) -> Played:
        rows, demand = self.rows, measured[DEMAND]
        parts = [measured[name] for name in rows.constraints]
        short, asked = _by_row(p.short for p in parts), _by_row(p.asked for p in parts)
        late = None
        if demand.late is not None:
            late = _by_row(p.short if p.late is None else p.late for p in parts)
        allowed = (rows.kinds[rows.constraint] == "demand") & np.isnan(rows.price)
        unserved = short * allowed[:, None]
        return Played(
            cost, short - unserved, asked, late, unserved=unserved, averaged=demand.averaged
        )


def _by_row(tables: Iterable[Floats]) -> Floats:
    """Tables of (draws, *labels) as one array of (rows, draws)."""
    return np.vstack([table.reshape(len(table), -1).T for table in tables])

"""The crisp counterpart of any fuzzy program under any method."""

from collections.abc import Iterator

import numpy as np

from alphacut.models.arrays import Floats, Ints
from alphacut.models.methods.base import Method
from alphacut.models.methods.builder import CounterpartBuilder
from alphacut.models.methods.terms import Points
from alphacut.models.program.assembly import Layout
from alphacut.models.program.crisp import Crisp
from alphacut.models.program.fuzzy_program import FuzzyProgram
from alphacut.models.program.series import Series
from alphacut.models.uncertainty.numbers import Numbers


class Counterpart:
    """A crisp program that is laid out once, and that `series` gives at any settings and numbers.

    Its first columns and rows are the model's own, and the method's follow, so no name can collide.
    `objective` is the one being optimised, or the first of a front.
    """

    def __init__(self, model: FuzzyProgram, method: Method, objective: str) -> None:
        self.model, self.method, self.objective = model, method, objective
        self._builder = CounterpartBuilder(model, method, objective)
        self._layout = self._builder.finish()
        self._with_binaries: dict[bytes, Layout[Points]] = {}  # by the terms that are concave

    def series(self, method: Method, numbers: Numbers) -> Iterator[tuple[Ints, Series]]:
        """The programs at each point of `numbers`, grouped by the binaries they need."""
        points, count = (method, numbers), len(numbers)
        concave = self._builder.concave(points)
        if not concave.any():
            yield np.arange(count), self._layout.series(points, count)
            return
        kinds, kind_of = np.unique(concave, axis=0, return_inverse=True)
        for index, kind in enumerate(kinds):
            if (key := kind.tobytes()) not in self._with_binaries:
                builder = CounterpartBuilder(self.model, self.method, self.objective)
                builder.make_exact(kind)
                self._with_binaries[key] = builder.finish()
            chosen = np.flatnonzero(kind_of.ravel() == index)
            yield chosen, self._with_binaries[key].series(points, count).only(chosen)

    def crisp(self, method: Method | None = None, numbers: Numbers | None = None) -> Crisp:
        """The program at one point; by default, the method and the numbers as they were given."""
        numbers = self.model.numbers if numbers is None else numbers
        return next(self.series(method or self.method, numbers[None]))[1][0]

    @property
    def lower_rows(self) -> Ints:
        """For each of the model's rows, the one that holds its lower side."""
        return self._builder.lower_rows

    @property
    def own_rows(self) -> dict[int, int]:
        """The rows that stand for the model's constraints, each with the model's row."""
        rows = range(self.model.program.rows)
        return dict(zip([*rows, *self.lower_rows.tolist()], [*rows, *rows], strict=True))

    def tightened(self, plans: Floats) -> Floats:
        """Plans with u = |g| in the objectives: u is loose in one that was not being optimised."""
        multipliers, abs_column = self.model.multipliers, self._builder.abs_column
        loose = (abs_column >= 0) & (multipliers.row >= self.model.program.rows)
        if loose.any():
            plans = plans.copy()
            sizes = np.abs(multipliers.at(plans[:, : self.model.program.columns]))
            plans[:, abs_column[loose]] = sizes[:, loose]
        return plans

    def outputs(self, method: Method, plans: Floats) -> dict[str, Floats]:
        """What the method reports of each plan, such as the confidence levels that it chose."""
        return {name: value(method, plans) for name, value in self._builder.outputs.items()}

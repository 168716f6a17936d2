"""How a study's model becomes a Problem, for given data, options and varied numbers."""

import contextlib
import gc
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from alphacut.models.data import Data, Table
from alphacut.models.edits import Change, Spread, made_fuzzy, parameter_of, varied
from alphacut.models.errors import InputError, suggestion
from alphacut.models.planning import MODELS
from alphacut.models.planning.base import LinearModel, PlanningModel
from alphacut.models.program.crisp import Strategy
from alphacut.models.program.formulation import Source
from alphacut.models.program.fuzzy_program import compile_fuzzy
from alphacut.models.uncertainty.fuzzy import is_fuzzy
from alphacut.tasks.loading.model_file import ModelFile
from alphacut.tasks.loading.user_model import user_source
from alphacut.tasks.problems.base import Problem
from alphacut.tasks.problems.linear import LinearProblem
from alphacut.tasks.problems.nonlinear import NonlinearProblem
from alphacut.tasks.problems.ranges import check_ranges

# A built-in model's name, an MPS or LP file, or a function of the data and the options.
Model = str | ModelFile | Callable[[Any, Mapping[str, Any]], Any]


@contextlib.contextmanager
def _gc_paused() -> Iterator[None]:
    """A large model is millions of new objects, which the collector would scan again and again."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


@dataclass(frozen=True, eq=False)
class ProblemBuilder:
    """A model with a study's `fuzzy`, `worst`, `pin` and `vary`, to be compiled for any data."""

    model: Model
    spreads: Sequence[Spread] = ()
    worst: Mapping[str, str] = field(default_factory=dict)
    pin: Mapping[str, str] = field(default_factory=dict)
    changes: Sequence[Change] = ()
    # The parameters that cannot be changed in place: each of their values is compiled anew.
    structural: frozenset[str] = frozenset()

    @property
    def rebuilding(self) -> list[Change]:
        """The changes that cannot be made in place."""
        return [
            change for change in self.changes if parameter_of(change.selector) in self.structural
        ]

    @_gc_paused()
    def problem(
        self, data: Data, options: Mapping[str, Any], amounts: Mapping[Change, float] | None = None
    ) -> Problem:
        """Compile the model with `amounts` built in. Other changes are left to be made in place."""
        amounts = amounts or {}
        if isinstance(self.model, str):
            return self._built_in(MODELS[self.model], data, options, amounts)
        named = self._named()
        source, tables = user_source(self.model, data, options, amounts, named)
        spreads = [spread for spread in self.spreads if parameter_of(spread.selector) in tables]
        inside = [change for change in amounts if parameter_of(change.selector) in tables]
        tables = varied(made_fuzzy(tables, spreads), {change: amounts[change] for change in inside})
        for name, table in tables.items():
            if np.isnan(table.numbers).any():
                raise InputError(
                    f"the Param '{name}' lacks values. Initialize it, or give it a table."
                )
        fuzzy = [name for name, table in tables.items() if is_fuzzy(table.numbers).any()]
        return self._compiled(source, tables, {}, {}, None, must_use=fuzzy)

    def _named(self) -> dict[str, bool]:
        """Each parameter that the study names, and whether it has to be a mutable Param."""
        named = {parameter_of(change.selector): False for change in self.rebuilding}
        selectors = [spread.selector for spread in self.spreads]
        selectors += [change.selector for change in self._in_place()]
        return named | dict.fromkeys(map(parameter_of, [*selectors, *self.worst]), True)

    def _in_place(self) -> list[Change]:
        return [change for change in self.changes if change not in self.rebuilding]

    def _built_in(
        self,
        model: PlanningModel,
        data: Data,
        options: Mapping[str, Any],
        amounts: Mapping[Change, float],
    ) -> Problem:
        for name in self._named().keys() - data.tables.keys():
            raise InputError(
                f"{model.name} has no parameter '{name}'. {suggestion(name, data.tables)}"
            )
        data = replace(data, tables=varied(made_fuzzy(data.tables, self.spreads), amounts))
        check_ranges(model, data)
        settings = model.options(**options)
        if not isinstance(model, LinearModel):
            if self.worst or self.pin:
                raise InputError(f"`worst` and `pin` do not apply to {model.name}. Remove them.")
            return NonlinearProblem(model.name, data, settings, self._in_place())
        from alphacut.models.program.pyomo_source import PyomoSource

        built = model.build(data, settings)
        strategy = model.strategy(settings) if model.strategy else None
        return self._compiled(
            PyomoSource(built, built.given), data.tables, model.worst, model.pin, strategy
        )

    def _compiled(
        self,
        source: Source,
        tables: Mapping[str, Table],
        worst: Mapping[str, str],
        pin: Mapping[str, str],
        strategy: Strategy | None,
        must_use: Iterable[str] = (),
    ) -> LinearProblem:
        in_place = [change.selector for change in self._in_place()]
        model = compile_fuzzy(
            source, tables, {**worst, **self.worst}, {**pin, **self.pin}, in_place
        )
        program = model.program
        for name in self.pin.keys() - program.crisp.constraints.keys():
            raise InputError(
                f"`pin` names '{name}', which is not a constraint. "
                f"{suggestion(name, program.crisp.constraints)}"
            )

        used = np.isin(np.arange(len(model.numbers)), program.terms.parameter)
        for selector in [*must_use, *in_place, *(spread.selector for spread in self.spreads)]:
            if (chosen := program.selected(selector, tables)).any() and not used[chosen].any():
                raise InputError(
                    f"the model never uses '{selector}', so changing it would change nothing. Use "
                    "the Param itself in a constraint, a bound or an objective, not its value()."
                )
        masks = {change: program.selected(change.selector, tables) for change in self._in_place()}
        return LinearProblem(model, masks, strategy)

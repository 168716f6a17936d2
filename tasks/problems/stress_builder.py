"""Compile a study's model for its stress cases, apart from the model that the solves see."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from alphacut.models.data import Data, Table
from alphacut.models.edits import Change, parameter_of
from alphacut.models.errors import InputError
from alphacut.models.evaluation.stress_cases import (
    StressChange,
    StressEdit,
    StressEntry,
    cases_of,
    check_count,
)
from alphacut.models.planning import MODELS
from alphacut.models.program.form import parameter_names
from alphacut.models.uncertainty.fuzzy import crisp, most_likely
from alphacut.tasks.problems.base import Problem
from alphacut.tasks.problems.builder import ProblemBuilder
from alphacut.tasks.problems.linear import LinearProblem
from alphacut.tasks.problems.nonlinear import NonlinearProblem
from alphacut.tasks.problems.ranges import range_faults
from alphacut.tasks.problems.stressed import LinearCase, LiveChange, NonlinearCase, StressCase
from alphacut.tasks.problems.structural import find_structural

Group = frozenset[str]  # entries that change the same parameters share one compilation
Place = Callable[..., AbstractContextManager[None]]  # puts faults at an entry, and a selector in it


@dataclass(frozen=True, eq=False)
class StressBuilder:
    """A study's `stress`, with a builder for each group of its entries."""

    entries: Mapping[str, StressEntry]
    builders: Mapping[Group, ProblemBuilder]

    @classmethod
    def of(cls, entries: Mapping[str, StressEntry], builder: ProblemBuilder) -> "StressBuilder":
        """From the study's own builder. `settled` must come before any varied model is built."""
        amounts: dict[Group, dict[Change, set[float]]] = {}
        for entry in entries.values():
            trials = amounts.setdefault(_group(entry), {})
            for selector, settings in entry.items():
                trials.setdefault(StressChange(selector, settings.how), set()).add(settings.amount)
        builders = {
            group: replace(
                builder,
                changes=[*builder.changes, *trials],
                trials={**builder.trials, **{c: sorted(own) for c, own in trials.items()}},
            )
            for group, trials in amounts.items()
        }
        return cls(entries, builders)

    @property
    def rebuilding(self) -> list[Change]:
        """The changes of `vary` for whose values some case is compiled anew."""
        changes = (change for builder in self.builders.values() for change in builder.rebuilding)
        return [change for change in dict.fromkeys(changes) if not isinstance(change, StressChange)]

    def settled(
        self, data: Data, options: Mapping[str, Any], place: Place
    ) -> tuple["StressBuilder", dict[Group, Problem]]:
        """With the parameters that cannot change in place found, and each group's problem."""
        builders, problems = {}, {}
        for group, builder in self.builders.items():
            trials = builder.trials
            if isinstance(builder.model, str):
                # A case may well leave the model with no plan, so its checks of data do not apply.
                trials = {change: [math.nan] for change in builder.changes}
            with self._placed([n for n, e in self.entries.items() if _group(e) == group], place):
                builders[group], problems[group] = find_structural(builder, data, options, trials)
        return replace(self, builders=builders), problems

    def cases(
        self,
        data: Data,
        options: Mapping[str, Any],
        varied: Mapping[Change, float],
        place: Place = lambda *keys: nullcontext(),
        compiled: Mapping[Group, Problem] | None = None,
    ) -> list[StressCase]:
        """All the cases, with the `varied` amounts built in where they have to be."""
        problems, cases = dict(compiled or {}), dict[str, StressCase]()
        unchanged: dict[Group, Problem] = {}
        for name, entry in self.entries.items():
            builder = self.builders[group := _group(entry)]
            amounts = {change: varied[change] for change in builder.rebuilding if change in varied}
            with self._placed([name], place):
                if group not in unchanged:
                    problem = problems.get(group) or builder.problem(data, options, amounts)
                    unchanged[group] = _only_varied(problem)
                named = cases_of(name, entry, tables := _tables(unchanged[group]))
                check_count(len(cases) + len(named))
                for label, edits in named:
                    if label in cases:
                        raise InputError(f"there are two cases called '{label}'. Rename one.")
                    _check_ranges(builder, tables, edits)
                    cases[label] = _case(
                        label, edits, unchanged[group], builder, data, options, amounts
                    )
        return list(cases.values())

    @contextmanager
    def _placed(self, names: Sequence[str], place: Place) -> Iterator[None]:
        """Put a fault at the selector that it speaks of, among those of some entries."""
        try:
            yield
        except InputError as error:
            keys = [(name, selector) for name in names for selector in self.entries[name]]
            exact = [key for key in keys if f"'{key[1]}'" in str(error)]
            near = [key for key in keys if f"'{parameter_of(key[1])}'" in str(error)]
            found: tuple[str, ...] = [*exact, *near, (names[0],)][0]
            with place(*found):
                faults = (f"in the stress case '{found[0]}': {fault}" for fault in error.faults)
                raise InputError(*faults) from None


def _group(entry: StressEntry) -> Group:
    return frozenset(map(parameter_of, entry))


def _tables(problem: Problem) -> Mapping[str, Table]:
    assert isinstance(problem, LinearProblem | NonlinearProblem)
    return problem.tables if isinstance(problem, LinearProblem) else problem.data.tables


def _only_varied(problem: Problem) -> Problem:
    """The problem as it takes a unit's point, which has no amounts for the stress cases."""
    assert isinstance(problem, LinearProblem | NonlinearProblem)
    changes = [change for change in problem.changes if not isinstance(change, StressChange)]
    if isinstance(problem, NonlinearProblem):
        return replace(problem, changes=changes)
    return replace(problem, changes={change: problem.changes[change] for change in changes})


def _check_ranges(
    builder: ProblemBuilder, tables: Mapping[str, Table], edits: Sequence[StressEdit]
) -> None:
    """A built-in model's equations hold only for the values that its parameters may take."""
    if not isinstance(builder.model, str):
        return
    for parameter in MODELS[builder.model].parameters:
        if own := [edit for edit in edits if edit.parameter == parameter.name]:
            values = most_likely(tables[parameter.name].numbers)
            for edit in own:
                values[edit.entries] = edit.change.applied(values[edit.entries], edit.amount)
            if faults := list(range_faults(builder.model, parameter, crisp(values))):
                raise InputError(*faults)


def _case(
    name: str,
    edits: Sequence[StressEdit],
    unchanged: Problem,
    builder: ProblemBuilder,
    data: Data,
    options: Mapping[str, Any],
    varied: Mapping[Change, float],
) -> StressCase:
    if isinstance(unchanged, NonlinearProblem):
        return NonlinearCase(name, unchanged, edits)
    assert isinstance(unchanged, LinearProblem)
    built_in: dict[Change, float] = {
        edit.change: edit.amount for edit in edits if edit.parameter in builder.structural
    }
    live = [edit for edit in edits if edit.change not in built_in]
    if not built_in:
        return LinearCase(name, unchanged, _live(live, unchanged, unchanged))
    rebuilt = _only_varied(builder.problem(data, options, {**varied, **built_in}))
    assert isinstance(rebuilt, LinearProblem)
    return LinearCase(name, unchanged, _live(live, unchanged, rebuilt), rebuilt)


def _live(
    edits: Sequence[StressEdit], unchanged: LinearProblem, problem: LinearProblem
) -> list[LiveChange]:
    """Each edit with its places among the parameters of `problem`."""
    program, changes = problem.model.program, []
    for edit in edits:
        entries, name = edit.entries, edit.parameter
        if problem is not unchanged:  # its table may have other entries
            keys = {unchanged.tables[name].keys[entry] for entry in entries.tolist()}
            entries = np.flatnonzero([key in keys for key in problem.tables[name].keys])
        own = np.flatnonzero(parameter_names(program.parameters) == name)
        places = own[np.isin(program.parameters.get(name, []), entries)]
        changes.append((edit.change, places, edit.amount))
    return changes

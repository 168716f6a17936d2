"""Decide which varied parameters can change in place, and which need the model compiled again."""

import contextlib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from alphacut.models.data import Data
from alphacut.models.edits import Change, made_fuzzy, parameter_of, varied
from alphacut.models.errors import InputError
from alphacut.models.planning import MODELS
from alphacut.models.planning.base import LinearModel
from alphacut.models.program.form import NotAffineError
from alphacut.tasks.problems.base import Problem
from alphacut.tasks.problems.builder import ProblemBuilder
from alphacut.tasks.problems.fingerprint import fingerprint
from alphacut.tasks.problems.ranges import check_ranges
from alphacut.tasks.tables import canonical

# For each change, some of its amounts in rising order, with the least and the greatest among them.
Trials = Mapping[Change, Sequence[float]]


def find_structural(
    builder: ProblemBuilder, data: Data, options: Mapping[str, Any], trials: Trials
) -> tuple[ProblemBuilder, Problem]:
    """The builder with `structural` widened as needed, and its problem with nothing varied."""
    names = {parameter_of(change.selector) for change in builder.changes}
    if isinstance(builder.model, str):
        model = MODELS[builder.model]
        declared = model.parameters if isinstance(model, LinearModel) else ()
        read = {parameter.name for parameter in declared if parameter.structural}
        builder, problem = _affine(_with_structural(builder, names & read), data, options)
        tables = made_fuzzy(data.tables, builder.spreads)
        for change, amounts in trials.items():
            for amount in (amounts[0], amounts[-1]):
                check_ranges(model, replace(data, tables=varied(tables, {change: amount})))
        return builder, problem

    # A function that is handed a table may build its values into the model, in a big M for one.
    handed = set(map(canonical, data.tables))
    suspects = {name for name in names - builder.structural if canonical(name) in handed}
    builder, problem = _affine(_with_structural(builder, suspects), data, options)
    # Two tables can matter only together, as under a max(), so the corners are tried as well.
    corners = [{change: amounts[end] for change, amounts in trials.items()} for end in (0, -1)]
    for name in sorted(suspects):
        trial = replace(builder, structural=builder.structural - {name})
        alone = [
            {change: amount}
            for change, amounts in trials.items()
            if parameter_of(change.selector) == name
            for amount in amounts
        ]
        with contextlib.suppress(InputError):
            in_place = trial.problem(data, options)
            unvaried = fingerprint(in_place)
            if all(
                _fingerprint_at(trial, data, options, point) == unvaried for point in alone
            ) and all(
                _fingerprint_at(trial, data, options, corner)
                == _fingerprint_at(trial, data, options, _without(corner, name))
                for corner in (corners if len(trials) > 1 else ())
            ):
                builder, problem = trial, in_place
    return builder, problem


def _fingerprint_at(
    builder: ProblemBuilder, data: Data, options: Mapping[str, Any], point: Mapping[Change, float]
) -> str:
    """The model's fingerprint when its function is handed the tables as they are at a point."""
    tables_by_name = {canonical(name): name for name in data.tables}
    for change, amount in point.items():
        name = parameter_of(change.selector)
        if change not in builder.rebuilding and (table := tables_by_name.get(canonical(name))):
            numbers = varied({name: data.tables[table]}, {change: amount})[name].numbers
            data = data.with_numbers({table: numbers})
    rebuilt = {change: point[change] for change in builder.rebuilding if change in point}
    return fingerprint(builder.problem(data, options, rebuilt))


def _without(point: Mapping[Change, float], name: str) -> dict[Change, float]:
    return {
        change: amount for change, amount in point.items() if parameter_of(change.selector) != name
    }


def _with_structural(builder: ProblemBuilder, structural: set[str]) -> ProblemBuilder:
    return replace(builder, structural=builder.structural | structural)


def _affine(
    builder: ProblemBuilder, data: Data, options: Mapping[str, Any]
) -> tuple[ProblemBuilder, Problem]:
    """A varied number in a product or a function is a constant of each compilation instead."""
    try:
        return builder, builder.problem(data, options)
    except NotAffineError as refusal:
        in_place = {
            parameter_of(change.selector) for change in builder.changes
        } - builder.structural
        # One that is fuzzy as well stays a parameter anyway, so it is the last to be tried.
        fuzzy = {parameter_of(spread.selector) for spread in builder.spreads}
        culprits = sorted(
            in_place & set(refusal.parameters), key=lambda name: (name in fuzzy, name)
        )
        if not culprits:
            raise
        return _affine(_with_structural(builder, {culprits[0]}), data, options)

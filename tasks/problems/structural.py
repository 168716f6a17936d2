"""Decide which varied parameters can change in place, and which need the model compiled again."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from alphacut.models.data import Data
from alphacut.models.edits import Change, made_fuzzy, parameter_of, varied
from alphacut.models.planning import MODELS
from alphacut.models.planning.base import LinearModel
from alphacut.models.program.form import NotAffineError
from alphacut.models.uncertainty.describe import described_names
from alphacut.tasks.problems.base import Problem
from alphacut.tasks.problems.builder import ProblemBuilder
from alphacut.tasks.problems.described import in_models_spelling
from alphacut.tasks.problems.ranges import check_described, check_ranges


def find_structural(
    builder: ProblemBuilder,
    data: Data,
    options: Mapping[str, Any],
    trials: Mapping[Change, Sequence[float]],
) -> tuple[ProblemBuilder, Problem]:
    """The builder with `structural` widened as needed, and its problem with nothing varied."""
    if isinstance(builder.model, str):
        model, names = MODELS[builder.model], {parameter_of(change.selector) for change in trials}
        declared = model.parameters if isinstance(model, LinearModel) else ()
        read = {parameter.name for parameter in declared if parameter.structural}
        builder, problem = _affine(_with_structural(builder, names & read), data, options)
        tables = made_fuzzy(data.tables, builder.spreads)
        uncertainty = in_models_spelling(builder.uncertainty, tables)
        for change, amounts in trials.items():
            for amount in (amounts[0], amounts[-1]):
                changed = replace(data, tables=varied(tables, {change: amount}))
                check_ranges(model, changed)
                check_described(model, changed, uncertainty, {change: amount})
        return builder, problem

    return _affine(replace(builder, trials=trials), data, options)


def _with_structural(builder: ProblemBuilder, structural: set[str]) -> ProblemBuilder:
    return replace(builder, structural=builder.structural | structural)


def _affine(
    builder: ProblemBuilder, data: Data, options: Mapping[str, Any]
) -> tuple[ProblemBuilder, Problem]:
    """A varied number that the model is not linear in is a constant of each compilation instead."""
    try:
        return builder, builder.problem(data, options)
    except NotAffineError as refusal:
        in_place = {
            parameter_of(change.selector) for change in builder.changes
        } - builder.structural
        # One that is fuzzy as well stays a parameter anyway, so it is the last to be tried.
        fuzzy = {parameter_of(spread.selector) for spread in builder.spreads}
        fuzzy |= set(described_names(builder.uncertainty))
        culprits = sorted(
            in_place & set(refusal.parameters), key=lambda name: (name in fuzzy, name)
        )
        if not culprits:
            raise
        return _affine(_with_structural(builder, {culprits[0]}), data, options)

"""Decide which varied parameters can change in place, and which need the model compiled again."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from alphacut.models.data import Data
from alphacut.models.edits import Change, made_fuzzy, parameter_of, varied
from alphacut.models.errors import InputError
from alphacut.models.planning import built_in
from alphacut.models.planning.base import LinearModel
from alphacut.models.program.form import NotAffineError
from alphacut.tasks.problems.base import Problem
from alphacut.tasks.problems.fingerprint import fingerprint
from alphacut.tasks.problems.ranges import check_ranges
from alphacut.tasks.problems.recipe import Recipe
from alphacut.tasks.tables import plain

Extremes = Mapping[Change, tuple[float, float]]


def settle(
    recipe: Recipe, data: Data, options: Mapping[str, Any], extremes: Extremes
) -> tuple[Recipe, Problem]:
    """The recipe with `structural` widened as needed, and its problem with nothing varied."""
    names = {parameter_of(change.selector) for change in recipe.changes}
    if isinstance(recipe.model, str):
        model = built_in(recipe.model)
        read = {
            of.name for of in model.parameters if of.structural and isinstance(model, LinearModel)
        }
        recipe, problem = _affine(_with(recipe, names & read), data, options)
        tables = made_fuzzy(data.tables, recipe.spreads)
        for change, ends in extremes.items():
            for amount in ends:
                check_ranges(model, replace(data, tables=varied(tables, {change: amount})))
        return recipe, problem

    # A function that is handed a table may build its values into the model, in a big M for one.
    tables_by_name = {plain(name): name for name in data.tables}
    suspects = {name for name in names - recipe.structural if plain(name) in tables_by_name}
    recipe, problem = _affine(_with(recipe, suspects), data, options)
    for name in sorted(suspects):
        trial = replace(recipe, structural=recipe.structural - {name})
        table = tables_by_name[plain(name)]
        try:
            in_place = trial.problem(data, options)
            others = (
                trial.problem(
                    data.with_numbers(
                        {table: varied({name: data.tables[table]}, {change: amount})[name].numbers}
                    ),
                    options,
                )
                for change, ends in extremes.items()
                if parameter_of(change.selector) == name
                for amount in ends
            )
            if all(fingerprint(other) == fingerprint(in_place) for other in others):
                recipe, problem = trial, in_place
        except InputError:
            continue
    return recipe, problem


def _with(recipe: Recipe, structural: set[str]) -> Recipe:
    return replace(recipe, structural=recipe.structural | structural)


def _affine(recipe: Recipe, data: Data, options: Mapping[str, Any]) -> tuple[Recipe, Problem]:
    """A varied number in a product or a function is a constant of each compilation instead."""
    try:
        return recipe, recipe.problem(data, options)
    except NotAffineError as refusal:
        in_place = {parameter_of(change.selector) for change in recipe.changes} - recipe.structural
        # One that is fuzzy as well stays a parameter anyway, so it is the last to be tried.
        fuzzy = {parameter_of(spread.selector) for spread in recipe.spreads}
        culprits = sorted(
            in_place & set(refusal.parameters), key=lambda name: (name in fuzzy, name)
        )
        if not culprits:
            raise
        return _affine(_with(recipe, {culprits[0]}), data, options)

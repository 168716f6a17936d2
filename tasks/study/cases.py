"""Build a user's model for each case: a set of options, and the values that it is rebuilt for.

A user's code runs only here, on the driver. What it reads, be that a file, a database or an
environment variable, need not reach a worker, and counts in the ids by what the case compiles to.
"""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import polars as pl

from alphacut.models.data import Data
from alphacut.models.edits import Change
from alphacut.models.errors import InputError, cause_of
from alphacut.models.program.parametric import RANDOM_MODEL
from alphacut.tasks.problems.base import Problem
from alphacut.tasks.problems.builder import ProblemBuilder
from alphacut.tasks.study.checks import BUILDING, CheckedModel, Track, at_the_key_named
from alphacut.tasks.study.ids import ModelDigest, built_in_digest, case_digest, compiled_digest
from alphacut.tasks.study.problems import BuiltInProblems, PackedProblems
from alphacut.tasks.study.study_file import StudyFile
from alphacut.tasks.study.varied import Varied

MAX_SENT = 16  # compiled problems of a built-in model that are sent to the workers
NO_PROBLEM = ModelDigest("", {})


@dataclass(frozen=True, eq=False)
class Cases:
    """A study's cases, numbered by their options and then by the `_values` of their points."""

    points: pl.DataFrame  # the design's, with the column `_values`
    digests: list[ModelDigest]
    problems: BuiltInProblems | PackedProblems
    skipped: list[int]  # the cases that were not asked for

    @property
    def per_option_set(self) -> int:
        return self.points["_values"].n_unique()


def built_in_cases(
    checked: CheckedModel,
    options: Sequence[Mapping[str, Any]],
    varied: Varied,
    points: pl.DataFrame,
) -> Cases:
    """One case for each set of options. Its version says what the model does at any values."""
    builder = checked.builder
    assert isinstance(builder.model, str)
    reusable = [] if builder.rebuilding or varied.options else checked.problems[:MAX_SENT]
    compiled = {(0, i): problem for i, problem in enumerate(reusable)}
    return Cases(
        points.with_columns(_values=pl.lit(0, pl.UInt32)),
        [built_in_digest(builder.model, problem) for problem in checked.problems],
        BuiltInProblems(builder, options, varied.options, compiled),
        [],
    )


def user_cases(
    file: StudyFile,
    checked: CheckedModel,
    data: Data,
    options: Sequence[Mapping[str, Any]],
    varied: Varied,
    points: pl.DataFrame,
    only: Mapping[str, Any] | None,
    track: Track,
) -> Cases:
    """Build each case, or those with the values in `only`. One that fails keeps its cause."""
    builder = checked.builder
    points, values = _numbered(points, [change.name for change in builder.rebuilding])
    cases = list(itertools.product(range(len(options)), values))
    digests, skipped = [NO_PROBLEM] * len(cases), []

    def built() -> Iterator[Problem | str]:
        for case, (i, point) in enumerate(track(BUILDING, cases)):
            if only is not None and any(only.get(name) != point[name] for name in point):
                skipped.append(case)
                yield "this case was not built."
                continue
            amounts = {
                change: point[change.name]
                for change in builder.rebuilding
                if point[change.name] != varied.as_given[change.name]
            }
            try:
                problem = builder.problem(data, options[i], amounts) if amounts else as_given[i]
                digests[case] = _digest(builder, data, options[i], amounts, problem)
            except Exception as fault:
                if not amounts:
                    raise
                yield cause_of(fault)
            else:
                yield problem

    as_given = checked.problems
    with at_the_key_named(file):
        if builder.rebuilding:
            for given, problem in track(BUILDING, list(zip(options, as_given, strict=True))):
                _check_repeatable(builder, data, given, problem)
        return Cases(points, digests, PackedProblems.pack(built()), skipped)


def _numbered(points: pl.DataFrame, names: list[str]) -> tuple[pl.DataFrame, list[dict[str, Any]]]:
    """The distinct values in these columns, and the points with `_values`, their place in them."""
    if not names:
        return points.with_columns(_values=pl.lit(0, pl.UInt32)), [{}]
    values = points.select(names).unique(maintain_order=True)
    numbered = values.with_row_index("_values")
    return points.join(numbered, names, nulls_equal=True, maintain_order="left"), values.to_dicts()


def _digest(
    builder: ProblemBuilder,
    data: Data,
    options: Mapping[str, Any],
    amounts: Mapping[Change, float],
    problem: Problem,
) -> ModelDigest:
    """A change in place can add rows, so the case is hashed as it compiles without any."""
    in_place = [change for change in builder.changes if change not in builder.rebuilding]
    unvaried = problem
    if in_place:
        unvaried = replace(builder, changes=builder.rebuilding).problem(data, options, amounts)
    return case_digest(unvaried, problem, in_place)


def _check_repeatable(
    builder: ProblemBuilder, data: Data, options: Mapping[str, Any], problem: Problem
) -> None:
    """Otherwise the points of a sweep would differ by more than their values."""
    if compiled_digest(builder.problem(data, options)) != compiled_digest(problem):
        raise InputError(RANDOM_MODEL)

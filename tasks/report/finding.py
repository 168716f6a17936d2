"""The finding: worked out once, for the terminal, the report, MLflow and Prefect."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import lru_cache

import polars as pl

from alphacut.models.errors import InputError
from alphacut.tasks.report import failures, fronts, ranking, replicates, sensitivity, sweeps
from alphacut.tasks.report.content import Finding, Statement
from alphacut.tasks.report.replicates import Replicates
from alphacut.tasks.report.view import ResultsView, Row
from alphacut.tasks.store.digest import digest
from alphacut.tasks.store.results import DATASETS, Results


@dataclass(frozen=True)
class _Version:
    """Results are equal while their folder holds the same files."""

    key: str
    results: Results = field(compare=False)


@dataclass(frozen=True, eq=False)
class ReportData:
    """The finding, with what it was worked out from."""

    view: ResultsView
    finding: Finding
    shortlist: list[Row]  # rows of `solves`
    replicates: Replicates | None


def finding_of(results: Results) -> Finding:
    return report_data(results).finding


def report_data(results: Results) -> ReportData:
    manifest = results._manifest
    files = [results._folder.files(f"{name}/") for name in DATASETS]
    state = manifest.model_dump(mode="json", exclude={"results_digest", "summaries"})
    with reading(results):
        return _report_data(_Version(digest(results.location, state, files), results))


@contextmanager
def reading(results: Results) -> Iterator[None]:
    try:
        yield
    except (pl.exceptions.ComputeError, pl.exceptions.SchemaError) as fault:
        raise InputError(
            f"{results.location} has a damaged file ({fault}). Run the study again to mend it."
        ) from None


@lru_cache(maxsize=1)
def _report_data(version: _Version) -> ReportData:
    view = ResultsView(version.results)
    over = replicates.replicates_of(view) if view.statuses else None
    if over:
        answer = replicates.answer(view, over)
    elif not view.statuses or not view.candidates["_value"].count():
        answer = failures.no_plan(view)
    else:
        answer = fronts.answer(view) if view.study["pareto"] else ranking.answer(view)
    shortlist = list(view.rows(answer.shortlist).values()) if answer.shortlist else []
    chosen = shortlist[0] if shortlist else {}
    moving = sweeps.statements(view, chosen) if chosen else []
    inputs = [*sensitivity.statements(view, chosen), *moving]
    if chosen and not over and len(view.candidates) == 1:
        # With nothing to choose between, the question is about the inputs.
        plan = Statement("Plan", answer.headline)
        if headline := sensitivity.headline(view, chosen):
            answer, inputs = Finding(headline, [*inputs, plan, *answer.statements]), []
        elif moving:
            answer, inputs = Finding(moving[0].text, [plan, *answer.statements]), []
    statements = [
        *failures.unfinished(view),
        *answer.statements,
        *_unlike(view),
        *fronts.statements(view),
        *inputs,
        *failures.statements(view),
    ]
    finding = replace(answer, statements=statements, shortlist=[of["solve_id"] for of in shortlist])
    return ReportData(view, finding, shortlist, over)


def _unlike(view: ResultsView) -> list[Statement]:
    if (
        not view.statuses
        or view.like_for_like
        or view.penalties
        or view.candidates["_value"].count() < 2
    ):
        return []
    text = (
        f"Each method setting measures {view.objective} by its own rule, so a lower figure need "
        "not be a better plan. Add `realize` to judge all plans on the same draws."
    )
    return [Statement("Not like for like", text, caution=True)]

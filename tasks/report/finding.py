"""The finding: worked out once, for the terminal, the report, MLflow and Prefect."""

from dataclasses import dataclass, field
from functools import lru_cache

import polars as pl

from alphacut.models.errors import InputError
from alphacut.tasks.digest import digest
from alphacut.tasks.report import ranking, setbacks
from alphacut.tasks.report.content import Finding, Statement
from alphacut.tasks.report.view import View
from alphacut.tasks.store.results import DATASETS, Results


@dataclass(frozen=True)
class _Version:
    """Results are equal while their folder holds the same files."""

    key: str
    results: Results = field(compare=False)


def finding_of(results: Results) -> Finding:
    return examined(results)[1]


def examined(results: Results) -> tuple[View, Finding]:
    manifest = results._manifest
    files = [results._folder.files(f"{name}/") for name in DATASETS]
    state = manifest.model_dump(mode="json", exclude={"results_digest", "summaries"})
    try:
        return _examined(_Version(digest(results.location, state, files), results))
    except pl.exceptions.ComputeError as fault:
        raise InputError(
            f"{results.location} has a damaged file ({fault}). Run the study again to mend it."
        ) from None


@lru_cache(maxsize=1)
def _examined(version: _Version) -> tuple[View, Finding]:
    view = View(version.results)
    if not view.statuses or not view.here["_value"].count():
        answer = setbacks.no_plan(view)
    else:
        answer = ranking.answer(view)
    statements = [
        *setbacks.unfinished(view),
        *answer.statements,
        *_unlike(view),
        *setbacks.statements(view),
    ]
    return view, Finding(answer.headline, statements, answer.table, answer.shortlist)


def _unlike(view: View) -> list[Statement]:
    if not view.statuses or view.like_for_like or view.penalties or view.here["_value"].count() < 2:
        return []
    text = (
        f"Each method setting measures {view.objective} by its own rule, so a lower figure need "
        "not be a better plan. Add `realize` to judge all plans on the same draws."
    )
    return [Statement("Not like for like", text, caution=True)]

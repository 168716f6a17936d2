"""The run that stands for a whole study, with what tells one night's results from another's."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import datetime
from typing import Any

import polars as pl

from alphacut.tasks.report import sensitivity, summary_markdown
from alphacut.tasks.report.content import Plot
from alphacut.tasks.report.finding import ReportData, report_data
from alphacut.tasks.report.fronts import objectives
from alphacut.tasks.report.page import page, sections_of
from alphacut.tasks.report.view import ResultsView
from alphacut.tasks.report.wording import setting
from alphacut.tasks.store.datasets import REPORT
from alphacut.tasks.store.results import Results
from alphacut.tasks.tracking.choices import choice_records, setting_curves
from alphacut.tasks.tracking.fronts import front_records
from alphacut.tasks.tracking.record import Record, metrics_of, outcomes

MAX_INPUTS = 50
_TABLES = ("comparisons", "break_even", "conflicts", "sensitivity", "fronts", "pareto")


def study_record(results: Results) -> Record:
    found, manifest = report_data(results), results._manifest
    view, started = found.view, datetime.fromisoformat(manifest.started)
    record = Record(
        f"{manifest.name} {started:%Y-%m-%d %H:%M:%S} UTC",
        params=dict(_params(manifest.study)),
        metrics={"solves": sum(view.statuses.values())}
        | {f"solves_{status}": count for status, count in view.statuses.items()},
        tags={
            "mlflow.note.content": summary_markdown(results),
            "mlflow.source.name": manifest.study_file,
            "results": results.location,
            "data_digest": manifest.data_digest,
            "model_digest": manifest.model_digest,
            **{f"version.{name}": version for name, version in manifest.versions.items()},
        },
        files={REPORT: results._folder.read(REPORT), **_plots(found)},
        tables={
            name: _named(view, view.dataset(name)) for name in _TABLES if len(view.dataset(name))
        },
    )
    if manifest.study["pareto"]:
        record.children = front_records(view)
    else:
        record.children, record.curves = choice_records(found), setting_curves(view)
    if found.shortlist:
        chosen = found.shortlist[0]
        rows, columns = outcomes(view, pl.col("solve_id") == chosen["solve_id"])
        record.metrics |= metrics_of(rows.row(0, named=True), columns)
        record.tags |= {"chosen": view.name(chosen), "solve_id": chosen["solve_id"]}
        record.tables["plan"] = results.plan(chosen["solve_id"])
    record.metrics |= _sensitivity(found)
    return record


def telling_metrics(found: ReportData) -> list[str]:
    """The few that a person looks at first."""
    view = found.view
    keys = [f"z_{name}" for name in objectives(view)] or [view.value]
    if view.penalties:
        keys += [f"mean_at_penalty_{setting(view.penalties[-1])}", "violation_rate"]
    return keys


def _params(study: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    """The study's keys, down to one level below each."""
    for key, value in study.items():
        if key == "methods":
            value = {str(at): entry for at, entry in enumerate(value, 1)}
        if key in ("name", "description", "data_format"):
            continue
        entries = value.items() if isinstance(value, dict) else [("", value)]
        for name, of in entries:
            if isinstance(of, dict):
                of = {inner: given for inner, given in of.items() if given is not None}
            if of not in ([], {}):
                text = json.dumps(of, ensure_ascii=False) if isinstance(of, dict | list) else of
                yield f"{key}.{name}" if name else key, text


def _plots(found: ReportData) -> dict[str, bytes]:
    """The plots alone, to set beside another run's."""
    sections = [
        replace(section, blocks=plots)
        for section in sections_of(found)
        if (plots := [block for block in section.blocks if isinstance(block, Plot)])
    ]
    name = found.view.manifest.name
    return {"plots.html": page(name, "", None, sections).encode()} if sections else {}


def _named(view: ResultsView, rows: pl.DataFrame) -> pl.DataFrame:
    """With a plan's name before each id, where the rows have no labels of their own."""
    if "method" in rows.columns:
        return rows
    called = {"solve_id": "plan", "other_id": "other_plan"}
    ids = [name for name in called if name in rows.columns]
    plans = view.rows(of for name in ids for of in rows[name])
    names = {of: view.name(row) for of, row in plans.items()}
    return rows.select(*(pl.col(of).replace(names).alias(called[of]) for of in ids), pl.all())


def _sensitivity(found: ReportData) -> dict[str, float | None]:
    view = found.view
    rows = sensitivity.analysis_for(view, found.shortlist[0] if found.shortlist else {})
    if rows.is_empty():
        return {}
    figure = sensitivity.MEASURES[view.study["design"]["kind"]][0]
    names = [name for name in (figure, f"{figure}_ci", "first_order") if name in rows.columns]
    return {
        f"sensitivity/{name}/{row['parameter']}": row[name]
        for row in sensitivity.by_effect(view, rows, view.value)[:MAX_INPUTS]
        for name in names
    }

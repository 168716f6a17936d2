"""The runs that stand for a study: those that a person would compare, and no more."""

from dataclasses import dataclass, field
from typing import Any

from alphacut.tasks.report import summary_markdown
from alphacut.tasks.report.finding import examined
from alphacut.tasks.store.results import REPORT, Results


@dataclass
class Record:
    """One run. Keys are as the study has them, and are made fit for MLflow as they are logged."""

    name: str
    params: dict[str, Any] = field(default_factory=dict)
    metrics: dict[str, float | None] = field(default_factory=dict)
    curves: dict[str, list[float | None]] = field(default_factory=dict)  # a value for each step
    tags: dict[str, Any] = field(default_factory=dict)
    files: dict[str, bytes] = field(default_factory=dict)
    children: list["Record"] = field(default_factory=list)


def study_record(results: Results) -> Record:
    view, _ = examined(results)
    manifest = results._manifest
    return Record(
        f"{manifest.name} {manifest.started}",
        tags={"mlflow.note.content": summary_markdown(results)},
        files={REPORT: results._folder.read(REPORT)},
        children=[
            Record(view.name(row), metrics={view.value: row["_value"]})
            for row in view.here.head(50).to_dicts()
        ],
    )

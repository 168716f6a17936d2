"""Write a study's runs to MLflow, once."""

import getpass
import itertools
import json
import math
import re
import tempfile
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from alphacut.tasks.report.appendix import data_source
from alphacut.tasks.report.finding import report_data
from alphacut.tasks.report.wording import setting, shortened
from alphacut.tasks.store.digest import digest
from alphacut.tasks.store.results import Results
from alphacut.tasks.tables import write_csv
from alphacut.tasks.tracking.record import Record
from alphacut.tasks.tracking.study import study_record, telling_metrics
from alphacut.tasks.tracking.tracker import Tracker, now

# On a study's run: its folder and its results. On every run below: the id of the study's run.
FOLDER, RESULTS, STUDY_RUN = "alphacut.folder_id", "alphacut.results_id", "alphacut.study_run"
VIEW = "alphacut"  # the key of a saved view of the runs table
MAX_ROWS = 10_000  # of a table
_LONGEST_KEY, _LONGEST_VALUE, _LONGEST_NAME = 240, 6000, 240
_MANY_RUNS = 1000


def log_results(results: Results, tracker: Tracker, artifact_root: str | None) -> str:
    """Returns the experiment's id. The caller holds the folder's lock.

    The study's run is finished last, so one that is still running was interrupted.
    """
    manifest = results._manifest
    experiment = _experiment(tracker, manifest.name, artifact_root)
    marks = {
        FOLDER: digest(results.location),
        RESULTS: digest(manifest.study_digest, manifest.results_digest),
    }
    ours = f"tags.`{FOLDER}` = '{marks[FOLDER]}'"
    while (last := tracker.runs([experiment], ours, 1)) and not last[0].finished:
        for child in tracker.runs([experiment], f"tags.`{STUDY_RUN}` = '{last[0].id}'", _MANY_RUNS):
            tracker.delete(child.id)
        tracker.delete(last[0].id)
    if last and last[0].tags.get(RESULTS) == marks[RESULTS]:
        return experiment

    record = study_record(results)
    tracker.tag_experiment(experiment, f"mlflow.sharedViewState.{VIEW}", _view(results))
    run = _log(tracker, experiment, record, marks)
    source = shortened(data_source(manifest), _LONGEST_NAME)
    origin = {"source_type": "local", "source": json.dumps({"uri": source})}
    tracker.add_dataset(run, {"name": source, "digest": manifest.data_digest, **origin})
    _log_children(tracker, experiment, record, run, run)
    tracker.finish(run)
    return experiment


def _view(results: Results) -> str:
    """Left to itself, the runs table shows no metric."""
    found = report_data(results)
    columns = [
        *(f"metrics.`{key}`" for key in accepted_keys(telling_metrics(found))),
        *(f"params.`{key}`" for key in accepted_keys(found.view.choice[1:])),
        *("tags.`chosen`", "tags.`status`"),
    ]
    state = {"selectedColumns": columns}
    return json.dumps({"name": "Outcomes", "createdAt": now(), "state": json.dumps(state)})


def latest_experiment(tracker: Tracker) -> str | None:
    """The one to which a study was last logged."""
    ours = tracker.experiments("tags.alphacut = 'study'")
    runs = tracker.runs(ours, f"tags.`{FOLDER}` LIKE '%'", 1) if ours else []
    return runs[0].experiment if runs else next(iter(ours), None)


def _experiment(tracker: Tracker, study: str, artifact_root: str | None) -> str:
    """A deleted experiment keeps its name, and stays deleted: the next free name is taken."""
    for copy in itertools.count(1):
        name = study if copy == 1 else f"{study} ({copy})"
        if (found := tracker.experiment(name)) is None:
            place = artifact_root and f"{artifact_root}/{digest(name)}"
            tags = {"alphacut": "study", "mlflow.experimentKind": "custom_model_development"}
            try:
                return tracker.new_experiment(name, place, tags)
            except Exception:  # another run of the study may just have made it
                if (found := tracker.experiment(name)) is None:
                    raise
        if found.active:
            break
    assert found is not None
    return found.id


def _log_children(
    tracker: Tracker, experiment: str, parent: Record, parent_run: str, study_run: str
) -> None:
    # MLflow lists the newest run first.
    for child in reversed(parent.children):
        marks = {"mlflow.parentRunId": parent_run, STUDY_RUN: study_run}
        run = _log(tracker, experiment, child, marks)
        _log_children(tracker, experiment, child, run, study_run)
        tracker.finish(run)


def _log(tracker: Tracker, experiment: str, record: Record, marks: Mapping[str, str]) -> str:
    tags = _texts(record.tags) | dict(marks)
    with suppress(KeyError, OSError):  # a container's user may have no name
        tags["mlflow.user"] = getpass.getuser()
    run = tracker.new_run(experiment, shortened(record.name, _LONGEST_NAME), tags)
    series = {key: [value] for key, value in record.metrics.items()} | record.curves
    steps = [
        (key, float(value), step)
        for key, values in zip(accepted_keys(series), series.values(), strict=True)
        for step, value in enumerate(values)
        if value is not None and math.isfinite(value)
    ]
    tracker.add_values(run, steps, _texts(record.params))
    if record.files or record.tables:
        with tempfile.TemporaryDirectory() as folder:
            for path, content in record.files.items():
                Path(folder, path).write_bytes(content)
            for table, rows in record.tables.items():
                name = table if len(rows) <= MAX_ROWS else f"{table}_first_{MAX_ROWS}_rows"
                write_csv(rows.head(MAX_ROWS), Path(folder, "tables", f"{name}.csv"))
            tracker.add_files(run, Path(folder))
    return run


def _texts(values: Mapping[str, Any]) -> dict[str, str]:
    given = {key: value for key, value in values.items() if value is not None}
    texts = (shortened(setting(value), _LONGEST_VALUE) for value in given.values())
    return dict(zip(accepted_keys(given), texts, strict=True))


def accepted_keys(keys: Iterable[str]) -> list[str]:
    """Keys in the few characters that MLflow takes, and still distinct, in any case of letters."""
    taken: dict[str, str] = {}
    for key in keys:
        parts = (re.sub(r"[^\w.\- ]+", "_", part).strip(". ") for part in key.split("/"))
        name = stem = "/".join(part or "_" for part in parts)[:_LONGEST_KEY].rstrip("/. ")
        copy = 1
        while name.casefold() in taken:
            copy += 1
            name = f"{stem}_{copy}"
        taken[name.casefold()] = name
    return list(taken.values())

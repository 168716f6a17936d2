"""Write a study's runs to MLflow, once."""

import getpass
import itertools
import json
import math
import re
import tempfile
import time
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from mlflow import MlflowClient
from mlflow.entities import Dataset, DatasetInput, Metric, Param

from alphacut.tasks.report.appendix import data_source
from alphacut.tasks.report.finding import report_data
from alphacut.tasks.report.wording import setting, shortened
from alphacut.tasks.store.digest import digest
from alphacut.tasks.store.results import Results
from alphacut.tasks.tables import write_csv
from alphacut.tasks.tracking.record import Record
from alphacut.tasks.tracking.study import headline_metrics, study_record

# On a study's run: its folder and its results. On every run below: the id of the study's run.
FOLDER, RESULTS, STUDY_RUN = "alphacut.folder_id", "alphacut.results_id", "alphacut.study_run"
VIEW = "alphacut"  # the key of a saved view of the runs table
MAX_ROWS = 10_000  # of a table
MAX_KEY, MAX_VALUE, MAX_NAME = 240, 6000, 240  # characters


def log_results(results: Results, uri: str, artifact_root: str | None) -> str:
    """Log results to the MLflow at `uri`, unless it has them, and return the experiment's id.

    The caller holds the folder's lock. The study's run is finished last, so one that is still
    running was interrupted, and is replaced.
    """
    client = MlflowClient(uri)
    manifest = results._manifest
    experiment = _experiment(client, manifest.name, artifact_root)
    marks = {
        FOLDER: digest(results.location),
        RESULTS: digest(manifest.study_digest, manifest.results_digest),
    }
    ours = f"tags.`{FOLDER}` = '{marks[FOLDER]}'"
    while last := client.search_runs([experiment], ours, max_results=1):
        if last[0].info.status == "FINISHED":
            break
        below = f"tags.`{STUDY_RUN}` = '{last[0].info.run_id}'"
        for unfinished in [*client.search_runs([experiment], below), last[0]]:
            client.delete_run(unfinished.info.run_id)
    if last and last[0].data.tags.get(RESULTS) == marks[RESULTS]:
        return experiment

    record = study_record(results)
    client.set_experiment_tag(experiment, f"mlflow.sharedViewState.{VIEW}", _view(results))
    run = _log(client, experiment, record, marks)
    source = shortened(data_source(manifest), MAX_NAME)
    dataset = Dataset(source, manifest.data_digest, "local", json.dumps({"uri": source}))
    client.log_inputs(run, [DatasetInput(dataset)])
    _log_children(client, experiment, record, run, run)
    client.set_terminated(run)
    return experiment


def _view(results: Results) -> str:
    """Left to itself, the runs table shows no metric."""
    report = report_data(results)
    columns = [
        *(f"metrics.`{key}`" for key in accepted_keys(headline_metrics(report))),
        *(f"params.`{key}`" for key in accepted_keys(report.view.choice[1:])),
        *("tags.`chosen`", "tags.`status`"),
        *(["tags.`recommended`"] if report.recommendation else []),
    ]
    state = {"selectedColumns": columns}
    return json.dumps({"name": "Outcomes", "createdAt": _now(), "state": json.dumps(state)})


def latest_experiment(uri: str) -> str | None:
    """The id of the experiment to which a study was last logged."""
    client = MlflowClient(uri)
    studies = client.search_experiments(filter_string="tags.alphacut = 'study'")
    if not (ids := [experiment.experiment_id for experiment in studies]):
        return None
    runs = client.search_runs(ids, f"tags.`{FOLDER}` LIKE '%'", max_results=1)
    return str(runs[0].info.experiment_id if runs else ids[0])


def _experiment(client: MlflowClient, study: str, artifact_root: str | None) -> str:
    """A deleted experiment keeps its name, and stays deleted: the next free name is taken."""
    for copy in itertools.count(1):
        name = study if copy == 1 else f"{study} ({copy})"
        if (experiment := client.get_experiment_by_name(name)) is None:
            place = artifact_root and f"{artifact_root}/{digest(name)}"
            tags = {"alphacut": "study", "mlflow.experimentKind": "custom_model_development"}
            try:
                return client.create_experiment(name, place, tags)
            except Exception:  # another run of the study may just have made it
                if (experiment := client.get_experiment_by_name(name)) is None:
                    raise
        if experiment.lifecycle_stage == "active":
            break
    assert experiment is not None
    return str(experiment.experiment_id)


def _log_children(
    client: MlflowClient, experiment: str, parent: Record, parent_run: str, study_run: str
) -> None:
    # MLflow lists the newest run first.
    for child in reversed(parent.children):
        marks = {"mlflow.parentRunId": parent_run, STUDY_RUN: study_run}
        run = _log(client, experiment, child, marks)
        _log_children(client, experiment, child, run, study_run)
        client.set_terminated(run)


def _log(client: MlflowClient, experiment: str, record: Record, marks: Mapping[str, str]) -> str:
    tags = _texts(record.tags) | dict(marks)
    with suppress(KeyError, OSError):  # a container's user may have no name
        tags["mlflow.user"] = getpass.getuser()
    name = shortened(record.name, MAX_NAME)
    run: str = client.create_run(experiment, tags=tags, run_name=name).info.run_id
    series = {key: [value] for key, value in record.metrics.items()} | record.curves
    metrics = [
        Metric(key, float(value), _now(), step)
        for key, values in zip(accepted_keys(series), series.values(), strict=True)
        for step, value in enumerate(values)
        if value is not None and math.isfinite(value)
    ]
    params = [Param(key, value) for key, value in _texts(record.params).items()]
    client.log_batch(run, metrics, params, synchronous=True)
    if record.files or record.tables:
        with tempfile.TemporaryDirectory() as folder:
            for path, content in record.files.items():
                Path(folder, path).write_bytes(content)
            for table, rows in record.tables.items():
                name = table if len(rows) <= MAX_ROWS else f"{table}_first_{MAX_ROWS}_rows"
                write_csv(rows.head(MAX_ROWS), Path(folder, "tables", f"{name}.csv"))
            client.log_artifacts(run, folder)
    return run


def _now() -> int:
    return time.time_ns() // 1_000_000  # MLflow counts milliseconds


def _texts(values: Mapping[str, Any]) -> dict[str, str]:
    given = {key: value for key, value in values.items() if value is not None}
    texts = (shortened(setting(value), MAX_VALUE) for value in given.values())
    return dict(zip(accepted_keys(given), texts, strict=True))


def accepted_keys(keys: Iterable[str]) -> list[str]:
    """Keys in the few characters that MLflow takes, and still distinct, in any case of letters."""
    taken: dict[str, str] = {}
    for key in keys:
        parts = (re.sub(r"[^\w.\- ]+", "_", part).strip(". ") for part in key.split("/"))
        name = stem = "/".join(part or "_" for part in parts)[:MAX_KEY].rstrip("/. ")
        copy = 1
        while name.casefold() in taken:
            copy += 1
            name = f"{stem}_{copy}"
        taken[name.casefold()] = name
    return list(taken.values())

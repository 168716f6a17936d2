"""Write a study's runs to MLflow, once. Import this only when MLflow is needed: it is slow."""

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
from mlflow.exceptions import MlflowException

from alphacut.tasks.digest import digest
from alphacut.tasks.report.wording import setting, shortened
from alphacut.tasks.store.results import Results
from alphacut.tasks.tables import write_csv
from alphacut.tasks.tracking.record import Record
from alphacut.tasks.tracking.study import study_record

# On a study's run: its folder and its results. On every run below: the id of the study's run.
FOLDER, RESULTS, STUDY_RUN = "alphacut.folder_id", "alphacut.results_id", "alphacut.study_run"
_MOST_ROWS = 10_000
_LONGEST_KEY, _LONGEST_VALUE, _LONGEST_NAME = 240, 5000, 240


def log_results(results: Results, uri: str, artifact_root: str | None) -> str:
    """Returns the experiment's id. The caller holds the folder's lock.

    The study's run is finished last, so one that is still running was interrupted.
    """
    client, manifest = MlflowClient(uri), results._manifest
    experiment = _experiment(client, manifest.name, artifact_root)
    marks = {
        FOLDER: digest(results.location),
        RESULTS: digest(manifest.study_digest, manifest.results_digest),
    }
    for run in client.search_runs([experiment], f"tags.`{FOLDER}` = '{marks[FOLDER]}'"):
        if run.info.status != "FINISHED":
            _withdraw(client, experiment, run.info.run_id)
        elif run.data.tags.get(RESULTS) == marks[RESULTS]:
            return experiment
        else:
            break

    record = study_record(results)
    run_id = _log(client, experiment, record, marks)
    source = json.dumps({"uri": manifest.study["data"] or manifest.study["model"]})
    name = manifest.study["data"] or ("generated" if manifest.study["generate"] else "in the model")
    data = Dataset(shortened(name, _LONGEST_NAME), manifest.data_digest, "local", source)
    client.log_inputs(run_id, [DatasetInput(data)])
    _log_children(client, experiment, record, run_id, run_id)
    client.set_terminated(run_id)
    return experiment


def latest_experiment(uri: str) -> str | None:
    """The one to which a study was last logged."""
    client = MlflowClient(uri)
    ours = client.search_experiments(filter_string="tags.alphacut = 'study'")
    ids = [experiment.experiment_id for experiment in ours]
    runs = client.search_runs(ids, f"tags.`{FOLDER}` LIKE '%'", max_results=1) if ids else []
    return str(runs[0].info.experiment_id) if runs else next(iter(ids), None)


def _experiment(client: MlflowClient, study: str, artifact_root: str | None) -> str:
    """A deleted experiment keeps its name, and stays deleted: the next free name is taken."""
    for copy in itertools.count(1):
        name = study if copy == 1 else f"{study} ({copy})"
        if (found := client.get_experiment_by_name(name)) is None:
            place = artifact_root and f"{artifact_root}/{digest(name)}"
            tags = {"alphacut": "study", "mlflow.experimentKind": "custom_model_development"}
            try:
                return str(client.create_experiment(name, place, tags))
            except MlflowException:  # another run of the study may just have made it
                if (found := client.get_experiment_by_name(name)) is None:
                    raise
        if found.lifecycle_stage == "active":
            break
    return str(found.experiment_id)


def _withdraw(client: MlflowClient, experiment: str, run_id: str) -> None:
    for child in client.search_runs([experiment], f"tags.`{STUDY_RUN}` = '{run_id}'"):
        client.delete_run(child.info.run_id)
    client.delete_run(run_id)


def _log_children(
    client: MlflowClient, experiment: str, parent: Record, parent_id: str, study_run: str
) -> None:
    # MLflow lists the newest run first.
    for child in reversed(parent.children):
        marks = {"mlflow.parentRunId": parent_id, STUDY_RUN: study_run}
        run_id = _log(client, experiment, child, marks)
        _log_children(client, experiment, child, run_id, study_run)
        client.set_terminated(run_id)


def _log(client: MlflowClient, experiment: str, record: Record, marks: Mapping[str, str]) -> str:
    tags = _texts(record.tags) | dict(marks)
    with suppress(KeyError, OSError):  # a container's user may have no name
        tags["mlflow.user"] = getpass.getuser()
    name = shortened(record.name, _LONGEST_NAME)
    run_id: str = client.create_run(experiment, tags=tags, run_name=name).info.run_id
    now = int(time.time() * 1000)
    series = {key: [value] for key, value in record.metrics.items()} | record.curves
    metrics = [
        Metric(key, float(value), now, step)
        for key, values in zip(accepted_keys(series), series.values(), strict=True)
        for step, value in enumerate(values)
        if value is not None and math.isfinite(value)
    ]
    params = [Param(key, value) for key, value in _texts(record.params).items()]
    client.log_batch(run_id, metrics, params, synchronous=True)
    if record.files or record.tables:
        with tempfile.TemporaryDirectory() as folder:
            for path, content in record.files.items():
                Path(folder, path).write_bytes(content)
            for table, rows in record.tables.items():
                write_csv(rows.head(_MOST_ROWS), Path(folder, "tables", f"{table}.csv"))
            client.log_artifacts(run_id, folder)
    return run_id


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

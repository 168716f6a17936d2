"""Reach the MLflow server that `alphacut ui` keeps warm, through its REST interface.

Importing MLflow would take a small study longer than all else that it does. This server needs
nothing of MLflow's client: it is on loopback, has no login, and keeps its artifacts on this disk.
"""

import json
import shutil
from collections.abc import Mapping, Sequence
from contextlib import closing
from http.client import HTTPConnection
from pathlib import Path
from typing import Any
from urllib.parse import urlencode, urlsplit
from urllib.request import url2pathname

from alphacut.tasks.tracking.tracker import Experiment, Logged, Step, now

ANSWER_SECONDS = 30
_MAX_PARAMS, _MAX_METRICS = 100, 900  # in one request


class RefusedError(OSError):
    """The server answered with an error."""


class WarmTracker:
    def __init__(self, address: str) -> None:
        self._host = urlsplit(address).netloc
        self._artifacts: dict[str, str] = {}

    def _ask(self, path: str, **fields: Any) -> Any:
        """Fields are posted. None means that a thing asked for by its name does not exist."""
        with closing(HTTPConnection(self._host, timeout=ANSWER_SECONDS)) as connection:
            connection.request(
                "POST" if fields else "GET",
                f"/api/2.0/mlflow/{path}",
                json.dumps(fields).encode() if fields else None,
                {"Content-Type": "application/json"},
            )
            response = connection.getresponse()
            content = response.read()
        if response.status == 200:
            return json.loads(content)
        if response.status == 404 and not fields:
            return None
        raise RefusedError(f"status {response.status}: {content.decode(errors='replace')}")

    def experiment(self, name: str) -> Experiment | None:
        answer = self._ask(f"experiments/get-by-name?{urlencode({'experiment_name': name})}")
        if answer is None:
            return None
        found = answer["experiment"]
        return Experiment(found["experiment_id"], found["lifecycle_stage"] == "active")

    def experiments(self, condition: str) -> list[str]:
        answer = self._ask("experiments/search", filter=condition, max_results=1000)
        return [found["experiment_id"] for found in answer.get("experiments", ())]

    def new_experiment(self, name: str, artifacts: str | None, tags: Mapping[str, str]) -> str:
        fields = {"name": name, "artifact_location": artifacts, "tags": _pairs(tags)}
        return str(self._ask("experiments/create", **fields)["experiment_id"])

    def tag_experiment(self, experiment: str, key: str, value: str) -> None:
        self._ask("experiments/set-experiment-tag", experiment_id=experiment, key=key, value=value)

    def runs(self, experiments: list[str], condition: str, most: int) -> list[Logged]:
        fields = {"experiment_ids": experiments, "filter": condition, "max_results": most}
        return [
            Logged(
                run["info"]["run_id"],
                run["info"]["experiment_id"],
                run["info"]["status"] == "FINISHED",
                {tag["key"]: tag["value"] for tag in run["data"]["tags"]},
            )
            for run in self._ask("runs/search", **fields).get("runs", ())
        ]

    def new_run(self, experiment: str, name: str, tags: Mapping[str, str]) -> str:
        fields = {"experiment_id": experiment, "run_name": name, "tags": _pairs(tags)}
        info = self._ask("runs/create", start_time=now(), **fields)["run"]["info"]
        self._artifacts[info["run_id"]] = info["artifact_uri"]
        return str(info["run_id"])

    def add_values(self, run: str, steps: Sequence[Step], params: Mapping[str, str]) -> None:
        given = _pairs(params)
        metrics = [
            {"key": key, "value": value, "timestamp": now(), "step": step}
            for key, value, step in steps
        ]
        while metrics or given:
            some = {"metrics": metrics[:_MAX_METRICS], "params": given[:_MAX_PARAMS]}
            self._ask("runs/log-batch", run_id=run, **some)
            metrics, given = metrics[_MAX_METRICS:], given[_MAX_PARAMS:]

    def add_dataset(self, run: str, dataset: Mapping[str, str]) -> None:
        self._ask("runs/log-inputs", run_id=run, datasets=[{"dataset": dict(dataset)}])

    def add_files(self, run: str, folder: Path) -> None:
        place = urlsplit(self._artifacts[run])
        if place.scheme != "file":
            raise RefusedError(f"the experiment keeps its artifacts at {place.geturl()}")
        shutil.copytree(folder, url2pathname(place.path), dirs_exist_ok=True)

    def finish(self, run: str) -> None:
        self._ask("runs/update", run_id=run, status="FINISHED", end_time=now())

    def delete(self, run: str) -> None:
        self._ask("runs/delete", run_id=run)


def _pairs(values: Mapping[str, str]) -> list[dict[str, str]]:
    return [{"key": key, "value": value} for key, value in values.items()]

"""Reach any MLflow store through MLflow's own client, which takes seconds to import."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from mlflow import MlflowClient
from mlflow.entities import Dataset, DatasetInput, Metric, Param

from alphacut.tasks.tracking.tracker import Experiment, Logged, Step, now


class LibraryTracker:
    def __init__(self, uri: str) -> None:
        self._client = MlflowClient(uri)

    def experiment(self, name: str) -> Experiment | None:
        if (found := self._client.get_experiment_by_name(name)) is None:
            return None
        return Experiment(found.experiment_id, found.lifecycle_stage == "active")

    def experiments(self, condition: str) -> list[str]:
        return [of.experiment_id for of in self._client.search_experiments(filter_string=condition)]

    def new_experiment(self, name: str, artifacts: str | None, tags: Mapping[str, str]) -> str:
        return self._client.create_experiment(name, artifacts, dict(tags))

    def tag_experiment(self, experiment: str, key: str, value: str) -> None:
        self._client.set_experiment_tag(experiment, key, value)

    def runs(self, experiments: list[str], condition: str, most: int) -> list[Logged]:
        return [
            Logged(
                of.info.run_id, of.info.experiment_id, of.info.status == "FINISHED", of.data.tags
            )
            for of in self._client.search_runs(experiments, condition, max_results=most)
        ]

    def new_run(self, experiment: str, name: str, tags: Mapping[str, str]) -> str:
        return str(self._client.create_run(experiment, tags=dict(tags), run_name=name).info.run_id)

    def add_values(self, run: str, steps: Sequence[Step], params: Mapping[str, str]) -> None:
        metrics = [Metric(key, value, now(), step) for key, value, step in steps]
        given = [Param(key, value) for key, value in params.items()]
        self._client.log_batch(run, metrics, given, synchronous=True)

    def add_dataset(self, run: str, dataset: Mapping[str, str]) -> None:
        self._client.log_inputs(run, [DatasetInput(Dataset(**dataset))])

    def add_files(self, run: str, folder: Path) -> None:
        self._client.log_artifacts(run, str(folder))

    def finish(self, run: str) -> None:
        self._client.set_terminated(run)

    def delete(self, run: str) -> None:
        self._client.delete_run(run)

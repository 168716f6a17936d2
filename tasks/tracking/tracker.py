"""The few things that are asked of MLflow, whichever way it is reached."""

import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple, Protocol

Step = tuple[str, float, int]  # a metric's key, its value, and the step


class Experiment(NamedTuple):
    id: str
    active: bool


class Logged(NamedTuple):
    id: str
    experiment: str
    finished: bool
    tags: Mapping[str, str]


class Tracker(Protocol):
    def experiment(self, name: str) -> Experiment | None: ...

    def experiments(self, condition: str) -> list[str]: ...

    def new_experiment(self, name: str, artifacts: str | None, tags: Mapping[str, str]) -> str: ...

    def tag_experiment(self, experiment: str, key: str, value: str) -> None: ...

    def runs(self, experiments: list[str], condition: str, most: int) -> list[Logged]:
        """The newest first, without those that are deleted."""

    def new_run(self, experiment: str, name: str, tags: Mapping[str, str]) -> str: ...

    def add_values(self, run: str, steps: Sequence[Step], params: Mapping[str, str]) -> None: ...

    def add_dataset(self, run: str, dataset: Mapping[str, str]) -> None: ...

    def add_files(self, run: str, folder: Path) -> None: ...

    def finish(self, run: str) -> None: ...

    def delete(self, run: str) -> None: ...


def now() -> int:
    """In MLflow's milliseconds."""
    return time.time_ns() // 1_000_000

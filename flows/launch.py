"""Run a study on services that are started for it, as `alphacut run` and `alphacut.run` do."""

from contextlib import suppress
from importlib import import_module
from typing import Any

from alphacut.flows.services import start
from alphacut.tasks.run.opening import open_run
from alphacut.tasks.run.progress import Progress
from alphacut.tasks.run.state import StudyRun


def run_study(
    study: Any, out: Any, workers: int | None = None, progress: Progress | None = None
) -> StudyRun:
    """Check the study, claim its folder, start the services, and go through `study_flow`."""
    with open_run(study, out, progress) as run:
        run.progress.stage("Starting services")
        with start(workers) as services:
            # MLflow and Prefect read the settings of `start` as they are imported, which takes
            # about as long as Ray does to start. The last stage reports a broken MLflow.
            with suppress(Exception):
                import_module("alphacut.tasks.tracking.log")
            with services.flow_context():
                from alphacut.flows.study_flow import run_as_flow

                run_as_flow(run, services)
    return run

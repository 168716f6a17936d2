"""The stage that logs a study to MLflow, and the link to what it logged."""

import re
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from http.client import HTTPException
from typing import TypeVar

from alphacut.flows.services import Services
from alphacut.flows.services.environment import load, named
from alphacut.flows.services.network import shown
from alphacut.models.errors import ServiceError
from alphacut.tasks.report.wording import shortened
from alphacut.tasks.run.state import StudyRun
from alphacut.tasks.store.results import Results
from alphacut.tasks.tracking.log import VIEW, latest_experiment, log_results
from alphacut.tasks.tracking.tracker import Tracker
from alphacut.tasks.tracking.warm import WarmTracker

T = TypeVar("T")
_CLASSIC = "workflowType=machine_learning"  # or else the UI opens on its GenAI pages


def log_to_mlflow(run: StudyRun, services: Services) -> None:
    """The results are safe by now, so whatever goes wrong here is only a warning."""
    try:
        experiment = _with_tracker(services, partial(log_results, Results(run.folder.location)))
        uri = named("MLFLOW_TRACKING_URI")
        elsewhere = shown(uri) if uri else "run `alphacut ui` to compare the runs"
        run.stats.tracked = runs_link(services, experiment) or elsewhere
    except Exception as fault:
        run.stats.warnings.append(
            f"{_cause(fault)} The results are written, and the next run will log them."
        )


def _with_tracker(services: Services, action: Callable[[Tracker, str | None], T]) -> T:
    uri, artifact_root = services.tracking()
    if artifact_root and services.mlflow_url:
        # If the warm server has been stopped meanwhile, its database is still there.
        with suppress(OSError, HTTPException):
            return action(WarmTracker(services.mlflow_url), artifact_root)
    load("mlflow")
    from alphacut.tasks.tracking.library import LibraryTracker

    return action(LibraryTracker(uri), artifact_root)


def _cause(fault: Exception) -> str:
    if isinstance(fault, ServiceError):
        return str(fault)
    said = re.sub(r"(?<=://)[^/@\s]*@", "", " ".join(str(fault).split()))  # never a password
    return f"Logging to MLflow failed ({type(fault).__name__}: {shortened(said, 300)})."


def runs_link(services: Services, experiment: str | None = None) -> str | None:
    """The runs table of an experiment, by default the latest. None where MLflow has no UI."""
    if services.mlflow_url is None:
        return None
    if experiment is None:
        with suppress(Exception):  # the list of experiments is then the best place to start
            experiment = _with_tracker(services, lambda tracker, _: latest_experiment(tracker))
    if experiment is None:
        return f"{services.mlflow_url}/#/experiments?{_CLASSIC}"
    return (
        f"{services.mlflow_url}/#/experiments/{experiment}/runs?{_CLASSIC}&viewStateShareKey={VIEW}"
    )

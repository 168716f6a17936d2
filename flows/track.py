"""The stage that logs a study to MLflow, and the link to what it logged."""

import re
from contextlib import suppress

from alphacut.flows.run import Run
from alphacut.flows.services import Services
from alphacut.flows.services.environment import load
from alphacut.models.errors import ServiceError
from alphacut.tasks.report.wording import shortened
from alphacut.tasks.store.results import Results


def track(run: Run) -> None:
    """The results are safe by now, so whatever goes wrong here is only a warning."""
    run.progress.stage("Logging to MLflow")
    try:
        uri, artifact_root = run.services.tracking()
        load("mlflow")
        from alphacut.tasks.tracking.log import log_results

        run.tally.tracked = log_results(Results(run.folder.location), uri, artifact_root)
    except Exception as fault:
        run.tally.warnings.append(
            f"{_cause(fault)} The results are written, and the next run will log them."
        )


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
        load("mlflow")
        from alphacut.tasks.tracking.log import latest_experiment

        with suppress(Exception):  # the list of experiments is then the best place to start
            experiment = latest_experiment(services.tracking()[0])
    page = "experiments" if experiment is None else f"experiments/{experiment}/runs"
    return f"{services.mlflow_url}/#/{page}?workflowType=machine_learning"

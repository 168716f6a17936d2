"""The stage that logs a study to MLflow, and the link to what it logged."""

import logging
import re
from contextlib import suppress

from alphacut.flows.services import Services
from alphacut.flows.services.network import shown
from alphacut.models.errors import ServiceError
from alphacut.tasks.report.wording import shortened
from alphacut.tasks.run.state import StudyRun
from alphacut.tasks.store.results import Results

_CLASSIC = "workflowType=machine_learning"  # or else the UI opens on its GenAI pages

logger = logging.getLogger(__name__)


def log_to_mlflow(run: StudyRun, services: Services) -> None:
    """Log a finished run. Its results are safe by now, so a failure is only a warning."""
    try:
        uri, artifact_root = services.tracking()
        logger.info("Logging to MLflow at %s", shown(uri))
        # MLflow reads its settings as it is imported, and `services.start` has made them by now.
        from alphacut.tasks.tracking.log import log_results

        experiment = log_results(Results(run.folder.location), uri, artifact_root)
        hint = shown(uri) if artifact_root is None else "run `alphacut ui` to compare the runs"
        run.stats.tracked = runs_link(services, experiment) or hint
    except Exception as fault:
        run.stats.warnings.append(
            f"{_cause(fault)} The results are written, and the next run will log them."
        )


def _cause(fault: Exception) -> str:
    if isinstance(fault, ServiceError):
        return str(fault)
    text = re.sub(r"(?<=://)[^/@\s]*@", "", " ".join(str(fault).split()))  # never a password
    return f"Logging to MLflow failed ({type(fault).__name__}: {shortened(text, 300)})."


def runs_link(services: Services, experiment: str | None = None) -> str | None:
    """The runs table of an experiment, by default the latest. None where MLflow has no UI."""
    if services.mlflow_url is None:
        return None
    from alphacut.tasks.tracking.log import VIEW, latest_experiment

    if experiment is None:
        with suppress(Exception):  # the list of experiments is then the best place to start
            experiment = latest_experiment(services.tracking()[0])
    if experiment is None:
        return f"{services.mlflow_url}/#/experiments?{_CLASSIC}"
    return (
        f"{services.mlflow_url}/#/experiments/{experiment}/runs?{_CLASSIC}&viewStateShareKey={VIEW}"
    )

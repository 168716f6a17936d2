"""The settings that keep Ray, Prefect and MLflow from calling home or writing to the terminal."""

import logging
import os
from pathlib import Path

from alphacut.flows.services.state import folder, new_log

LOOPBACK = "127.0.0.1"

NO_TELEMETRY = {
    "DO_NOT_TRACK": "1",
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "MLFLOW_MODEL_CATALOG_URI": "",
    "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "RAY_USAGE_STATS_ENABLED": "0",
}

# The user's own value of any of these wins.
DEFAULTS = {
    "MLFLOW_CONFIGURE_LOGGING": "false",
    "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
    "MLFLOW_HTTP_REQUEST_BACKOFF_FACTOR": "1",
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "2",  # MLflow's own default waits for minutes
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
    "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "CRITICAL",
    "PREFECT_SERVER_ALLOW_EPHEMERAL_MODE": "false",  # never a second server, unasked
    "PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS": "false",
    "RAY_ACCEL_ENV_VAR_OVERRIDE_ON_ZERO": "0",
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
    "RAY_IGNORE_UNHANDLED_ERRORS": "1",
}


def named(variable: str) -> str | None:
    """The address of an existing service, if its variable gives one."""
    address = os.environ.get(variable, "").strip()
    if variable == "RAY_ADDRESS" and address == "local":  # Ray's word for "start your own"
        return None
    return address or None


def quiet(*, prefect: bool = True) -> None:
    """Set up the environment before Ray, MLflow and, unless told not to, Prefect are imported."""
    for name, value in (NO_TELEMETRY | DEFAULTS).items():
        if prefect or not name.startswith("PREFECT_"):
            os.environ[name] = value if name in NO_TELEMETRY else os.environ.get(name, value)
    if prefect and not named("PREFECT_API_URL"):
        os.environ["PREFECT_HOME"] = str(folder("prefect"))
        for name in ("PREFECT_PROFILE", "PREFECT_PROFILES_PATH"):
            os.environ.pop(name, None)
    _keep_loopback_from_proxies()
    for library in ("alembic", "mlflow"):
        log_to_file(library)


def log_to_file(library: str) -> None:
    """Send a library's warnings to this process's log file, and not to the terminal."""
    logger = logging.getLogger(library)
    others = [h for h in logger.handlers if not isinstance(h, logging.StreamHandler | _LogFile)]
    logger.handlers = [*others, _LOG_FILE]
    logger.propagate = False


class _LogFile(logging.Handler):
    """Opens its file for each record, so that a run with nothing to say leaves none."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.path: Path | None = None
        self.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(name)s: %(message)s"))

    def emit(self, record: logging.LogRecord) -> None:
        try:
            self.path = self.path or new_log("driver")
            with self.path.open("a", encoding="utf-8") as file:
                print(self.format(record), file=file)
        except Exception:  # a full disk must not turn a warning into a failure
            self.path = None


_LOG_FILE = _LogFile()


def _keep_loopback_from_proxies() -> None:
    if not any(name.lower() in ("http_proxy", "https_proxy", "all_proxy") for name in os.environ):
        return
    listed = os.environ.get("no_proxy") or os.environ.get("NO_PROXY") or ""
    if listed != "*" and LOOPBACK not in listed.split(","):
        listed = f"{listed},{LOOPBACK}".lstrip(",")
    os.environ.update(no_proxy=listed, NO_PROXY=listed)

"""Where MLflow runs are logged, and whether a named server answers."""

from pathlib import Path

from alphacut.flows.services.child import Child
from alphacut.flows.services.network import ANSWER_SECONDS, REPLY_SECONDS, listen, shown, url_of
from alphacut.flows.services.state import folder
from alphacut.models.errors import ServiceError

USUAL_PORT = 5000


def sqlite_uri(path: Path) -> str:
    return f"sqlite:///{path}"


def artifact_root() -> str:
    return (folder("mlflow") / "artifacts").as_uri()


def launch_migration() -> Child:
    return Child("MLflow", "services.mlflow_host", None)


def launch_ui() -> tuple[Child, str]:
    with listen(USUAL_PORT) as listener:
        child = Child("MLflow", "services.mlflow_host", listener.fileno(), listener=listener)
        return child, url_of(listener)


def browser_address(uri: str) -> str | None:
    return shown(uri).rstrip("/") if uri.startswith(("http://", "https://")) else None


def check_named(uri: str) -> None:
    """Only a server can be asked. MLflow itself opens a database, a folder or a plugin's URI."""
    if browser_address(uri) is None:
        return
    import requests  # MLflow's own client, so the same proxies apply

    try:
        status = requests.get(
            f"{uri.rstrip('/')}/health", timeout=(ANSWER_SECONDS, REPLY_SECONDS)
        ).status_code
    except requests.exceptions.SSLError:
        return  # something answers, and MLflow has certificate settings of its own
    except (requests.RequestException, ValueError) as error:
        reason = f"it does not answer ({type(error).__name__})"
    else:
        if status < 500:
            return
        reason = f"it answered with status {status}"
    raise ServiceError(
        f"Cannot use MLflow at {shown(uri)} (MLFLOW_TRACKING_URI): {reason}. Start the server or "
        "correct the address, or unset MLFLOW_TRACKING_URI to track on this machine."
    )

"""Start the embedded MLflow's server, and check that a named one answers."""

from alphacut.flows.services.child import Child
from alphacut.flows.services.database import database
from alphacut.flows.services.environment import LOOPBACK
from alphacut.flows.services.network import ANSWER_SECONDS, REPLY_SECONDS, free_port, shown
from alphacut.flows.services.state import folder
from alphacut.models.errors import ServiceError

USUAL_PORT = 5000


def artifact_root() -> str:
    """The URI below which the embedded MLflow's experiments keep their files."""
    return (folder("mlflow") / "artifacts").as_uri()


def start_server() -> tuple[Child, str]:
    """Start `mlflow server` on the embedded database, and give its address."""
    port = free_port(USUAL_PORT)
    command = ["mlflow", "server", f"--host={LOOPBACK}", f"--port={port}", "--workers=1"]
    command += [f"--backend-store-uri=sqlite:///{database('mlflow')}", "--no-serve-artifacts"]
    command += [f"--default-artifact-root={artifact_root()}", "--uvicorn-opts=--log-level warning"]
    return Child("MLflow", command, cwd=folder("mlflow")), f"http://{LOOPBACK}:{port}"


def browser_address(uri: str) -> str | None:
    """The address of the UI, if the tracking URI names a server."""
    return shown(uri).rstrip("/") if uri.startswith(("http://", "https://")) else None


def check_named(uri: str) -> None:
    """Raise ServiceError if the URI names a server that does not answer."""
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

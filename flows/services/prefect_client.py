"""Start the embedded Prefect server, and point this process's flows at a server."""

import logging
import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime

from alphacut.flows.services.child import Child
from alphacut.flows.services.database import database, prefect_settings
from alphacut.flows.services.environment import LOOPBACK, log_to_file, named
from alphacut.flows.services.network import ANSWER_SECONDS, REPLY_SECONDS, answers, free_port, shown
from alphacut.flows.services.state import folder
from alphacut.models.errors import AlphacutError, ServiceError

USUAL_PORT = 4200
MAX_RECORDING_SECONDS = 10.0  # for the last task states of a run to be sent, and to be stored
SERVER_SETTINGS = {
    "PREFECT_LOGGING_LEVEL": "WARNING",
    "PREFECT_SERVER_DATABASE_MIGRATE_ON_START": "false",
    "PREFECT_SERVER_DATABASE_TIMEOUT": "60",
    "PREFECT_SERVER_MEMOIZE_BLOCK_AUTO_REGISTRATION": "false",
    "PREFECT_SERVER_REGISTER_BLOCKS_ON_START": "false",
    "PREFECT_SERVER_SERVICES_EVENT_PERSISTER_FLUSH_INTERVAL": "0.05",
    "PREFECT_SERVER_UI_API_URL": "/api",
    "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
}

logger = logging.getLogger(__name__)


def start_server(ui: bool, schedules: bool = False) -> tuple[Child, str]:
    """Start `prefect server start` on the embedded database, and give its address."""
    port, home = free_port(USUAL_PORT) if ui else free_port(), folder("prefect")
    url = f"http://{LOOPBACK}:{port}"
    settings = SERVER_SETTINGS | prefect_settings(database("prefect"))
    settings |= {
        "PREFECT_SERVER_CORS_ALLOWED_ORIGINS": url,  # or any web page could call it
        "PREFECT_SERVER_SERVICES_SCHEDULER_ENABLED": str(schedules),
        "PREFECT_SERVER_SERVICES_TRIGGERS_ENABLED": str(ui),
        "PREFECT_SERVER_UI_ENABLED": str(ui),
        "PREFECT_SERVER_UI_STATIC_DIRECTORY": str(home / "ui"),
    }
    command = ["prefect", "server", "start", f"--host={LOOPBACK}", f"--port={port}"]
    # Prefect would read settings from a .env or prefect.toml in the user's folder.
    return Child("Prefect", command, settings, cwd=home), url


def browser_address(api_url: str) -> str | None:
    """The address of a named server's UI, if it is known."""
    if ui_url := os.environ.get("PREFECT_UI_URL"):
        return shown(ui_url)
    address = shown(api_url).rstrip("/")
    return address.removesuffix("/api") if address.endswith("/api") else None


def inside_flow() -> bool:
    """Whether the caller is a flow or a task of the user's own."""
    if "prefect" not in sys.modules:
        return False
    from prefect.context import FlowRunContext, TaskRunContext

    return bool(FlowRunContext.get() or TaskRunContext.get())


@contextmanager
def reporting_to(api_url: str, server: Child | None) -> Iterator[None]:
    """Make flows report to a server. `server` is its process, if this one has started it."""
    import httpx
    from prefect.logging.configuration import setup_logging
    from prefect.settings import temporary_settings

    from alphacut.flows.services.prefect_internals import send_queued_records

    setup_logging()
    log_to_file("prefect")
    with temporary_settings({"api.url": api_url}):
        if server:
            server.wait_until(lambda: answers(api_url))
        elif named("PREFECT_API_URL"):
            _check_named(api_url)
        logger.info("Reporting to Prefect at %s", shown(api_url))
        began = datetime.now(UTC)
        try:
            yield
        except httpx.HTTPError as error:
            raise _first_fault(error) or ServiceError(
                f"Prefect at {shown(api_url)} has stopped working ({reason_of(error)}). Finished "
                "work is kept: check the server, if PREFECT_API_URL names one, and run again."
            ) from error
        finally:
            send_queued_records(MAX_RECORDING_SECONDS)
            if server:
                _wait_for_task_states(api_url, began)


def _wait_for_task_states(api_url: str, since: datetime) -> None:
    """The server stores a task's states a moment after it gets them, and is about to be stopped."""
    import httpx

    ours = {"flow_runs": {"end_time": {"after_": since.isoformat()}}}
    deadline, before = time.monotonic() + MAX_RECORDING_SECONDS, None
    with suppress(httpx.HTTPError, ValueError), httpx.Client(base_url=api_url) as api:
        while time.monotonic() < deadline:
            answer = api.post("task_runs/filter", json=ours)
            states = [task["state_type"] for task in answer.json()] if answer.is_success else None
            # One look is not enough: it can fall between one task's end and the next one's start.
            if states is not None and states == before and not {"PENDING", "RUNNING"} & {*states}:
                return
            before = states
            time.sleep(0.15)


def reason_of(error: Exception) -> str:
    """Say why a request failed, without its address, which may hold a password."""
    response = getattr(error, "response", None)
    return type(error).__name__ if response is None else f"status {response.status_code}"


def _first_fault(error: BaseException | None) -> AlphacutError | None:
    """A full disk, say, fails the run and then the server that should record the failure."""
    while error is not None and not isinstance(error, AlphacutError):
        error = error.__context__
    return error


def _check_named(api_url: str) -> None:
    """Ask the server a question with the user's own credentials, certificates and proxies."""
    import httpx
    from prefect.client.orchestration import get_client
    from prefect.settings import temporary_settings

    try:
        with temporary_settings({"client.max_retries": 0}):
            timeout = httpx.Timeout(REPLY_SECONDS, connect=ANSWER_SECONDS)
            client = get_client({"timeout": timeout}, sync_client=True)
            with client:
                client.hello().json()
    except httpx.HTTPStatusError as error:
        status = error.response.status_code
        reason = f"it answered with status {status}"
        remedy = (
            "Set PREFECT_API_AUTH_STRING or PREFECT_API_KEY"
            if status in (401, 403)
            else "Check the address, which usually ends in /api"
        )
    except (httpx.HTTPError, httpx.InvalidURL) as error:
        reason = f"it does not answer ({type(error).__name__})"
        remedy = "Start the server or correct the address"
    except ValueError:
        reason = "that is not Prefect's API"
        remedy = "Check the address, which usually ends in /api"
    else:
        return
    raise ServiceError(
        f"Cannot use Prefect at {shown(api_url)} (PREFECT_API_URL): {reason}. "
        f"{remedy}, or unset PREFECT_API_URL to use an embedded server."
    )

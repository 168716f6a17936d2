"""Point this process's Prefect flows at a server, for the length of a `with` block."""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress

from alphacut.flows.services.child import Child
from alphacut.flows.services.environment import load, log_to_file
from alphacut.flows.services.network import ANSWER_SECONDS, REPLY_SECONDS, listen, shown, url_of
from alphacut.models.errors import AlphacutError, ServiceError

USUAL_PORT = 4200
DRAIN_SECONDS = 3.0


def launch(*, lasting: bool, schedules: bool = False) -> tuple[Child, str]:
    """Start a server, and give its address. Only a lasting one has a UI, or can fire schedules."""
    env = {"PREFECT_SERVER_SERVICES_SCHEDULER_ENABLED": str(schedules)}
    with listen(USUAL_PORT if lasting else 0) as listener:
        child = Child(
            "Prefect",
            "services.prefect_host",
            listener.fileno(),
            lasting,
            env=env,
            listener=listener,
        )
        return child, url_of(listener)


def browser_address(api_url: str) -> str | None:
    if own := os.environ.get("PREFECT_UI_URL"):
        return shown(own)
    address = shown(api_url).rstrip("/")
    return address.removesuffix("/api") if address.endswith("/api") else None


@contextmanager
def reporting_to(api_url: str, wait: Callable[[], object]) -> Iterator[None]:
    """`wait` returns when the server can be used. Prefect is imported meanwhile."""
    load("prefect.flow_engine")
    import httpx
    from prefect.events.worker import EventsWorker
    from prefect.logging.configuration import setup_logging
    from prefect.logging.handlers import APILogWorker
    from prefect.settings import temporary_settings

    setup_logging()
    log_to_file("prefect")
    with temporary_settings({"api.url": api_url}):
        wait()
        try:
            yield
        except httpx.HTTPError as error:
            raise _first_fault(error) or ServiceError(
                f"Prefect at {shown(api_url)} has stopped working ({reason_of(error)}). Finished "
                "work is kept: check the server, if PREFECT_API_URL names one, and run again."
            ) from error
        finally:
            # Task states and logs are sent from threads, which must end before the server does.
            # Under a notebook's event loop, draining from this thread would not wait.
            with ThreadPoolExecutor(1) as aside:
                for worker in (EventsWorker, APILogWorker):
                    with suppress(TimeoutError):
                        aside.submit(worker.drain_all, timeout=DRAIN_SECONDS, at_exit=True).result()


def reason_of(error: Exception) -> str:
    """Never the text of a failed request, whose address may hold a password."""
    response = getattr(error, "response", None)
    return type(error).__name__ if response is None else f"status {response.status_code}"


def _first_fault(error: BaseException | None) -> AlphacutError | None:
    """A full disk, say, fails the run and then the server that should record the failure."""
    while error is not None and not isinstance(error, AlphacutError):
        error = error.__context__
    return error


def check_named(api_url: str) -> None:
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

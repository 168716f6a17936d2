"""Make this process a Ray driver, for the length of a `with` block."""

import logging
import os
import secrets
import signal
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from typing import Any

from alphacut.flows.services.child import Child
from alphacut.flows.services.environment import LOOPBACK, load, log_to_file
from alphacut.flows.services.network import shown, silence
from alphacut.models.errors import ServiceError

ON_LOOPBACK = {"RAY_AUTH_MODE": "token", "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}
THREAD_LIMITS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "POLARS_MAX_THREADS",
)
CLIENT_PORT = 10001

# Says why the cluster does not answer, or gives None if it does.
Probe = Callable[[], str | None]


def launch(cores: int | None) -> Child:
    env = {**ON_LOOPBACK, **dict.fromkeys(THREAD_LIMITS, "1")}
    return Child(
        "Ray", "services.ray_host", cores, env={**env, "RAY_AUTH_TOKEN": secrets.token_hex(32)}
    )


@contextmanager
def embedded(facts: Mapping[str, Any]) -> Iterator[Probe]:
    """Connect to a Ray that `ray_host` reported."""
    address = facts["address"]
    with ExitStack() as stack:
        stack.callback(_reread_settings)
        stack.enter_context(_variables({**ON_LOOPBACK, "RAY_AUTH_TOKEN": facts["token"]}))
        _reread_settings()
        try:
            stack.enter_context(_driver(address, _node_ip_address=LOOPBACK))
        except (ConnectionError, RuntimeError) as error:
            raise ServiceError(f"Cannot use the embedded Ray: {error}. Run again.") from error
        yield lambda: silence(address)


@contextmanager
def existing(address: str) -> Iterator[Probe]:
    """Connect to the cluster that `RAY_ADDRESS` names."""

    def refusal(reason: object) -> ServiceError:
        return ServiceError(
            f"Cannot use Ray at {shown(address)} (RAY_ADDRESS): {str(reason).rstrip('.')}. Start "
            "the cluster or correct the address, or unset RAY_ADDRESS to run on this machine."
        )

    found = _running_cluster() if address == "auto" else address
    if found is None:
        raise refusal("no cluster is running on this machine")
    port = CLIENT_PORT if found.startswith("ray://") else None
    plain = os.environ.get("RAY_USE_TLS", "0").lower() not in ("1", "true")
    if reason := silence(found, port=port, grpc=plain):  # Ray itself would try for minutes
        raise refusal(reason)
    with ExitStack() as stack:
        try:
            stack.enter_context(_driver(found))
        except ServiceError:
            raise
        except Exception as error:
            raise refusal(error) from error
        yield lambda: silence(found, port=port)


def _running_cluster() -> str | None:
    from ray._private.services import canonicalize_bootstrap_address

    try:
        return canonicalize_bootstrap_address("auto")
    except ConnectionError:
        return None


@contextmanager
def _driver(address: str, **options: Any) -> Iterator[None]:
    import ray
    from ray._private import worker

    if ray.is_initialized():
        raise ServiceError(
            "This process is already connected to Ray. Let the other study finish, or call "
            "ray.shutdown(), and run again."
        )
    on_terminate = signal.getsignal(signal.SIGTERM)
    log_to_file("ray")
    # Ray prints the cluster's news, such as a worker's death, whatever its log settings are.
    printer, worker.print_to_stdstream = worker.print_to_stdstream, _log_news
    try:
        ray.init(address, log_to_driver=False, logging_level=logging.ERROR, **options)
        log_to_file("ray")
        if on_terminate is not None and threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGTERM, on_terminate)
        yield
    finally:
        ray.shutdown()  # the cluster then cancels this driver's tasks and ends its workers
        worker.print_to_stdstream = printer


def _log_news(data: Mapping[str, Any], ignore_prefix: bool) -> None:
    logging.getLogger("ray").error("\n".join(data["lines"]))


@contextmanager
def _variables(values: Mapping[str, str]) -> Iterator[None]:
    before = {name: os.environ[name] for name in values if name in os.environ}
    os.environ.update(values)
    try:
        yield
    finally:
        for name in values:
            os.environ.pop(name, None)
        os.environ.update(before)


def _reread_settings() -> None:
    """Ray reads these once, but a notebook may have imported it, or used another cluster."""
    raylet, ray_constants = load("ray._raylet"), load("ray._private.ray_constants")
    raylet.Config.initialize("")
    raylet.AuthenticationTokenLoader.instance().reset_cache()
    ray_constants.ENABLE_RAY_CLUSTER = ray_constants.env_bool(
        ray_constants.ENABLE_RAY_CLUSTERS_ENV_VAR, not ray_constants.IS_WINDOWS_OR_OSX
    )

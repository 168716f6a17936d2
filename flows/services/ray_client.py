"""Start the embedded Ray, and make this process a driver for the length of a `with` block."""

import logging
import os
import secrets
import shutil
import signal
import sys
import tempfile
import threading
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from alphacut.flows.pool import Probe
from alphacut.flows.services.child import Child
from alphacut.flows.services.environment import log_to_file
from alphacut.flows.services.network import connection_fault, shown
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
MAX_TEMP_PATH = 21  # Ray puts Unix sockets below it, and the length of their paths is limited

logger = logging.getLogger(__name__)
_connection = threading.Lock()  # held while a study is connected: a process can be only one driver


class Head(Child):
    """An embedded Ray on loopback. A driver needs `variables`, which hold its token."""

    def __init__(self, cores: int | None) -> None:
        fits = len(os.fsencode(tempfile.gettempdir())) <= MAX_TEMP_PATH
        self._folder = Path(tempfile.mkdtemp(prefix="alphacut-", dir=None if fits else "/tmp"))
        self.variables = ON_LOOPBACK | {"RAY_AUTH_TOKEN": secrets.token_hex(32)}
        command = [f"{__package__}.ray_head", str(self._folder), *([str(cores)] if cores else [])]
        env = self.variables | dict.fromkeys(THREAD_LIMITS, "1")
        super().__init__("Ray", command, env | {"RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0"}, grace=3)

    def address(self) -> str:
        """Wait until Ray has started, and give its `host:port`."""
        self.wait_until((self._folder / "address").exists)
        return (self._folder / "address").read_text()

    def stop(self) -> None:
        super().stop()
        shutil.rmtree(self._folder, ignore_errors=True)  # if it was stopped before it could do so


def connected_by_user() -> bool:
    """Whether this process has called `ray.init` itself."""
    ray = sys.modules.get("ray")
    return ray is not None and ray.is_initialized() and not _connection.locked()


def cores() -> int:
    """The number of cores in the cluster that this process is connected to."""
    import ray

    return int(sum(node["Resources"].get("CPU", 0) for node in ray.nodes()))  # type: ignore[no-untyped-call]


@contextmanager
def connect_embedded(head: Head) -> Iterator[Probe]:
    """Connect to a Ray that this process has started."""
    from alphacut.flows.services.ray_internals import LOOPBACK_OPTIONS, reread_settings

    address = head.address()
    with _only_driver(), ExitStack() as stack:
        stack.callback(reread_settings)
        stack.enter_context(_variables(head.variables))
        reread_settings()
        try:
            stack.enter_context(_driver(address, **LOOPBACK_OPTIONS))
        except (ConnectionError, RuntimeError) as error:
            raise ServiceError(f"Cannot use the embedded Ray: {error}. Run again.") from error
        yield lambda: connection_fault(address)


@contextmanager
def connect_named(name: str) -> Iterator[Probe]:
    """Connect to the cluster that `RAY_ADDRESS` names."""
    from alphacut.flows.services.ray_internals import running_cluster

    def refusal(reason: object) -> ServiceError:
        return ServiceError(
            f"Cannot use Ray at {shown(name)} (RAY_ADDRESS): {str(reason).rstrip('.')}. Start "
            "the cluster or correct the address, or unset RAY_ADDRESS to run on this machine."
        )

    address = running_cluster() if name == "auto" else name
    if address is None:
        raise refusal("no cluster is running on this machine")
    port = CLIENT_PORT if address.startswith("ray://") else None
    plain = os.environ.get("RAY_USE_TLS", "0").lower() not in ("1", "true")
    if reason := connection_fault(address, port=port, grpc=plain):  # Ray would try for minutes
        raise refusal(reason)
    with _only_driver(), ExitStack() as stack:
        try:
            stack.enter_context(_driver(address))
        except Exception as error:
            raise refusal(error) from error
        yield lambda: connection_fault(address, port=port)


@contextmanager
def _only_driver() -> Iterator[None]:
    if not _connection.acquire(blocking=False):
        raise ServiceError(
            "This process is already connected to Ray. Let the other study finish, and run again."
        )
    try:
        yield
    finally:
        _connection.release()


@contextmanager
def _driver(address: str, **options: Any) -> Iterator[None]:
    import ray

    from alphacut.flows.services.ray_internals import cluster_events_logged

    on_terminate = signal.getsignal(signal.SIGTERM)  # `ray.init` replaces it
    log_to_file("ray")
    with cluster_events_logged():
        try:
            ray.init(address, log_to_driver=False, logging_level=logging.ERROR, **options)
            log_to_file("ray")
            logger.info("Connected to Ray at %s", shown(address))
            if on_terminate is not None and threading.current_thread() is threading.main_thread():
                signal.signal(signal.SIGTERM, on_terminate)
            yield
        finally:
            ray.shutdown()  # the cluster then cancels this driver's tasks and ends its workers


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

"""Every use of a part of Ray that is not public, each with its reason.

Ray is pinned to one minor release for these. tests/flows/services/test_internals.py checks them.
"""

# mypy: disable-error-code="attr-defined, no-untyped-call"

import logging
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import ray
from ray import _raylet
from ray._private import node, ray_constants, services, worker

from alphacut.flows.services.environment import LOOPBACK

# Without this, `ray.init` asks a public address which of the machine's interfaces to listen on.
LOOPBACK_OPTIONS = {"_node_ip_address": LOOPBACK}
AGENT_FLAGS = ("--dashboard_agent_command=", "--runtime_env_agent_command=")
# The raylet insists on a process, and ends with it. This one waits on its pipe, even after Ctrl-C.
IDLE_AGENT = "/bin/sh -c \"trap '' INT; cat\""


def head_options(folder: str, worker_imports: list[str]) -> dict[str, Any]:
    """Options of `ray.init` that keep its files in `folder`, and report to no agent."""
    config = {
        "enable_metrics_collection": False,
        "task_events_report_interval_ms": 0,
        "preload_python_modules": worker_imports,
    }
    return {**LOOPBACK_OPTIONS, "_temp_dir": folder, "_system_config": config}


def leave_out_dashboard() -> None:
    """Keep `ray.init` in this process from starting the dashboard's processes and the monitors.

    Even under `include_dashboard=False`, the API server asks cloud metadata addresses where it is
    running. The others cannot be switched off either, and only serve it or an autoscaler.
    """
    start_process = services.start_ray_process

    def without_agents(command: list[str], *args: Any, **options: Any) -> Any:
        flags = dict(word.split("=", 1) for word in command if "=" in word)
        if "--dashboard_agent_command" in flags:
            # The raylet waits for each agent to leave its port in a file. -1 says there is none.
            for port in (
                _raylet.DASHBOARD_AGENT_LISTEN_PORT_NAME,
                _raylet.METRICS_AGENT_PORT_NAME,
                _raylet.METRICS_EXPORT_PORT_NAME,
                _raylet.RUNTIME_ENV_AGENT_PORT_NAME,
            ):
                _raylet.persist_port(flags["--session_dir"], flags["--node_id"], port, -1)
        command = [
            f"{word.partition('=')[0]}={IDLE_AGENT}" if word.startswith(AGENT_FLAGS) else word
            for word in command
        ]
        return start_process(command, *args, **options)

    services.start_ray_process = without_agents
    for method in ("start_api_server", "start_monitor", "start_log_monitor"):
        setattr(node.Node, method, lambda *_, **__: None)


def reread_settings() -> None:
    """Make Ray read its variables again: it reads them once, and each run has a new token."""
    _raylet.Config.initialize("")
    _raylet.AuthenticationTokenLoader.instance().reset_cache()
    ray_constants.ENABLE_RAY_CLUSTER = ray_constants.env_bool(
        ray_constants.ENABLE_RAY_CLUSTERS_ENV_VAR, not ray_constants.IS_WINDOWS_OR_OSX
    )


def running_cluster() -> str | None:
    """The address that "auto" stands for. `ray.init` would try a dead one for minutes."""
    try:
        return services.canonicalize_bootstrap_address("auto")
    except ConnectionError:
        return None


@contextmanager
def cluster_events_logged() -> Iterator[None]:
    """Log such events as a worker's death, which Ray prints even under `log_to_driver=False`."""

    def log(data: Mapping[str, Any], ignore_prefix: bool) -> None:
        logging.getLogger(ray.__name__).error("\n".join(data["lines"]))

    printer, worker.print_to_stdstream = worker.print_to_stdstream, log
    try:
        yield
    finally:
        worker.print_to_stdstream = printer

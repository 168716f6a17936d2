"""The child process that holds an embedded Ray: its control store, one raylet and the workers."""

import fcntl
import os
import shutil
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

from alphacut.flows.services.child import Parent
from alphacut.flows.services.environment import LOOPBACK, load

LONGEST_FOLDER = 39  # Ray puts Unix sockets below it, and their paths are limited
AGENT_FLAGS = ("--dashboard_agent_command=", "--runtime_env_agent_command=")
IDLE_AGENT = "/bin/sh -c cat"  # the raylet insists on a process; this one waits on its pipe
WORKER_IMPORTS = ["alphacut.tasks.solve.batch", "alphacut.tasks.evaluate.batch"]


def main(parent: Parent, cores: int | None) -> None:
    folder = _short_folder()
    parent.clean_up = lambda: _remove(folder)
    claim = folder / "claim"
    claim.touch()

    _leave_out_agents()
    settings = load("ray._private.parameter").RayParams(
        node_ip_address=LOOPBACK,
        num_cpus=cores,
        num_gpus=0,
        temp_dir=str(folder),
        include_dashboard=False,
        include_log_monitor=False,
        no_monitor=True,
        _system_config={
            "enable_metrics_collection": False,
            "task_events_report_interval_ms": 0,
            "enable_worker_prestart": True,
            "preload_python_modules": WORKER_IMPORTS,
        },
    )
    node = load("ray._private.node").Node(
        settings, head=True, shutdown_at_exit=False, spawn_reaper=False
    )
    parent.report(
        address=node.gcs_address,
        token=os.environ["RAY_AUTH_TOKEN"],
        cores=int(node.get_resource_and_label_spec().num_cpus),
        claim=str(claim),
    )
    # A run that borrows this Ray locks the file and writes to it. When it lets go, we are done.
    while not claim.stat().st_size:
        if node.dead_processes():
            return
        time.sleep(0.1)
    with claim.open() as file:
        fcntl.flock(file, fcntl.LOCK_EX)


def _leave_out_agents() -> None:
    """Ray has no switch for three Python processes that cost seconds and serve nothing here.

    One of them, the API server, would also ask cloud metadata addresses where it is running.
    """
    raylet, services = load("ray._raylet"), load("ray._private.services")
    start_process = services.start_ray_process

    def without_agents(command: list[str], *args: Any, **options: Any) -> Any:
        flags = dict(word.split("=", 1) for word in command if "=" in word)
        if "--dashboard_agent_command" in flags:
            # The raylet waits for each agent to leave its port in a file. -1 says there is none.
            for port in (
                raylet.DASHBOARD_AGENT_LISTEN_PORT_NAME,
                raylet.METRICS_AGENT_PORT_NAME,
                raylet.METRICS_EXPORT_PORT_NAME,
                raylet.RUNTIME_ENV_AGENT_PORT_NAME,
            ):
                raylet.persist_port(flags["--session_dir"], flags["--node_id"], port, -1)
        command = [
            f"{word.partition('=')[0]}={IDLE_AGENT}" if word.startswith(AGENT_FLAGS) else word
            for word in command
        ]
        return start_process(command, *args, **options)

    services.start_ray_process = without_agents
    load("ray._private.node").Node.start_api_server = lambda *_, **__: None


def _short_folder() -> Path:
    usual = tempfile.gettempdir()
    fits = len(os.fsencode(usual)) + len("/alphacut-12345678") <= LONGEST_FOLDER
    return Path(tempfile.mkdtemp(prefix="alphacut-", dir=usual if fits else "/tmp"))


def _remove(folder: Path) -> None:
    """Keep the end of what Ray's processes complained of, such as a crashed worker's last words."""
    try:
        for log in folder.glob("session_latest/logs/*.err"):
            lines = log.read_text(errors="replace").splitlines()[-50:]
            if said := [line for line in lines if not line.startswith(":")]:
                print(f"{log.name}:", *said, sep="\n", file=sys.stderr, flush=True)
    finally:
        shutil.rmtree(folder, ignore_errors=True)

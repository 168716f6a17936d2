"""The child process that imports the libraries, and then waits to be handed a command."""

import json
import os
import runpy
import shutil
import signal
import socket
import sys
import tempfile
import threading
import traceback
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from alphacut.flows.services.child import Parent
from alphacut.flows.services.database import database, is_current
from alphacut.flows.services.environment import load, named, quiet
from alphacut.flows.services.handover import INTERRUPT, IS_SPARE, TAKEN
from alphacut.flows.services.mlflow_client import sqlite_uri

# Not alphacut's own modules: in a checkout, those may be edited while this process waits.
LIBRARIES = (
    *("polars", "highspy", "scipy.sparse", "pyomo.environ", "rich.progress", "typer", "jinja2"),
    *("prefect.flow_engine", "prefect.task_engine", "prefect.artifacts", "ray", "mlflow"),
)


def main(parent: Parent, setting: Mapping[str, object]) -> None:
    folder = Path(tempfile.mkdtemp(prefix="alphacut-", dir="/tmp"))  # a socket's path must be short
    parent.clean_up = lambda: shutil.rmtree(folder, ignore_errors=True)
    quiet()
    for library in LIBRARIES:
        load(library)
    if not named("MLFLOW_TRACKING_URI") and is_current("mlflow"):
        load("mlflow").MlflowClient(sqlite_uri(database("mlflow"))).get_experiment_by_name("-")

    with socket.create_server(str(folder / "socket"), family=socket.AF_UNIX) as listener:
        parent.report(socket=listener.getsockname(), setting=setting)
        line = listener.accept()[0]
    terminal = socket.recv_fds(line, 1, 3)[1]
    _become(json.loads(line.makefile("rb").readline()), terminal)
    signal.signal(signal.SIGINT, signal.default_int_handler)
    line.sendall(TAKEN)
    threading.Thread(target=_follow, args=(line, parent), daemon=True).start()
    code = _run()
    for stream in (sys.stdout, sys.stderr):
        with suppress(OSError):
            stream.flush()
    os.closerange(0, 3)  # whoever reads the command's output waits for every writer
    line.sendall(bytes([code]))


def _become(command: Mapping[str, Any], terminal: list[int]) -> None:
    os.chdir(command["cwd"])
    os.umask(command["umask"])
    os.environ.clear()
    os.environ.update(command["env"] | {IS_SPARE: "1"})
    sys.argv[:] = command["argv"]
    for number, descriptor in enumerate(terminal):
        os.dup2(descriptor, number)
        os.close(descriptor)
    sys.stdout.reconfigure(line_buffering=True)  # type: ignore[union-attr]


def _follow(line: socket.socket, parent: Parent) -> None:
    """Take the command's Ctrl-C, and end when it does."""
    with suppress(OSError):
        while line.recv(1) == INTERRUPT:
            os.kill(os.getpid(), signal.SIGINT)
    parent.leave()


def _run() -> int:
    try:
        runpy.run_module("alphacut", run_name="__main__")
    except SystemExit as ending:
        return ending.code if isinstance(ending.code, int) else int(ending.code is not None)
    except KeyboardInterrupt:
        return 130
    except Exception:
        traceback.print_exc()
        return 1
    return 0

"""Hand a command to a spare process that has already imported the libraries.

Imports are most of a small run. The spare takes on the command's arguments, folder, environment
and terminal, runs it once and ends. It also ends, with all that it started, if the command does.
"""

import json
import os
import socket
import sys
import sysconfig
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from alphacut.flows.services.child import Child
from alphacut.flows.services.warm import offers
from alphacut.models.errors import ServiceError

TAKEN, INTERRUPT = b"+", b"!"
IS_SPARE = "_ALPHACUT_SPARE"
# Variables that Python or a library reads once, as it loads.
READ_ONCE = (
    *("PYTHON", "LANG", "LC_", "TZ", "LD_", "TMPDIR", "HOME"),
    *("MLFLOW_", "PREFECT_", "RAY_", "POLARS_", "OMP_", "OPENBLAS_", "MKL_"),
)
_AS_GIVEN = {name: value for name, value in os.environ.items() if name.startswith(READ_ONCE)}


def launch() -> Child:
    return Child("The spare driver", "services.driver_host", _setting(), env=_AS_GIVEN)


def handed_over() -> int | None:
    """Have a spare run this process's command. Gives its exit code, or None if none would."""
    if os.environ.pop(IS_SPARE, None):
        return None
    for facts in offers("driver"):
        with socket.socket(socket.AF_UNIX) as line:
            if facts["setting"] == _setting() and _taken(line, facts["socket"]):
                return _exit_code(line)
    return None


def _setting() -> Mapping[str, object]:
    """What a command and a spare must share, for the result to be the same in either."""
    mounts = Path("/proc/self/ns/mnt")
    return {
        "variables": _AS_GIVEN,
        "packages": Path(sysconfig.get_path("purelib")).stat().st_mtime_ns,  # changes on install
        "mounts": str(mounts.readlink()) if mounts.exists() else None,
        "user": os.getuid(),
    }


def _taken(line: socket.socket, path: str) -> bool:
    umask = os.umask(0o077)
    os.umask(umask)
    with suppress(OSError):  # another command was first
        command = {"argv": sys.argv, "cwd": str(Path.cwd()), "env": {**os.environ}, "umask": umask}
        line.connect(path)
        socket.send_fds(line, [b" "], [0, 1, 2])
        line.sendall(json.dumps(command).encode() + b"\n")
        return line.recv(1) == TAKEN
    return False


def _exit_code(line: socket.socket) -> int:
    while True:
        try:
            if code := line.recv(1):
                return code[0]
        except KeyboardInterrupt:
            with suppress(OSError):
                line.sendall(INTERRUPT)
            continue
        except OSError:
            pass
        raise ServiceError(
            "The run ended with the `alphacut ui` or `serve` whose services it was using, or was "
            "killed. Finished work is kept: run the same command again to resume."
        )

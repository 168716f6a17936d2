"""Run a command until it ends or our parent does: `supervisor PARENT_PID GRACE COMMAND...`.

Standard input is a pipe from the parent, which writes to it to stop the command, and which closes
however the parent dies. The command then gets a Ctrl-C and GRACE seconds before it is killed.
"""

import os
import select
import signal
import subprocess
import sys
import time
from contextlib import suppress

import psutil


def supervise(parent: int, grace: float, command: list[str]) -> int:
    """Return the command's exit code, once nothing that it started is left."""
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.default_int_handler)
    process = subprocess.Popen(command, stdin=subprocess.DEVNULL, start_new_session=True)
    started: list[psutil.Process] = []
    with suppress(KeyboardInterrupt, subprocess.TimeoutExpired):
        # A fork of the parent may hold the pipe open, so the parent itself is watched too.
        while process.poll() is None and os.getppid() == parent:
            if select.select([sys.stdin], [], [], 0.1)[0]:
                break
        if grace and process.poll() is None:
            started = psutil.Process().children(recursive=True)  # its exit would orphan them
            os.killpg(process.pid, signal.SIGINT)
            process.wait(grace)
    kill_descendants(*started)
    with suppress(OSError):
        os.killpg(process.pid, signal.SIGKILL)  # the orphans of a command that died
    return process.wait()


def kill_descendants(*orphans: psutil.Process) -> None:
    """Kill every process below this one, suspending each first so that it cannot start another."""
    seen: list[psutil.Process] = []
    while new := [p for p in psutil.Process().children(recursive=True) if p not in seen]:
        seen += new
        for process in new:
            with suppress(psutil.Error):
                process.suspend()
    seen += orphans
    for process in seen:
        with suppress(psutil.Error):
            process.kill()
    deadline = time.monotonic() + 2
    for process in seen:
        with suppress(psutil.Error):
            while process.status() != psutil.STATUS_ZOMBIE and time.monotonic() < deadline:
                time.sleep(0.005)


if __name__ == "__main__":
    sys.exit(supervise(int(sys.argv[1]), float(sys.argv[2]), sys.argv[3:]))

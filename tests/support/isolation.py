"""Run a test, and all that it starts, in a network namespace that has only loopback.

    @isolated
    def test_a_server(tmp_path):
        ...  # start servers here: fixtures are also set up once outside the namespace

What it mounts is its own, too. Isolated tests share one ALPHACUT_HOME, whose databases are ready,
so each should give its studies names of their own.

The test fails if it leaves a process behind, and is skipped where no namespace can be made.
"""

import functools
import os
import signal
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil
import pytest
from databases import copy_database

from alphacut.flows.services.database import database

MARK = "ALPHACUT_TEST_NAMESPACE"  # its value is the home of the session outside
INSIDE = MARK in os.environ
TIME_LIMIT = 1500
SERVICE_VARIABLES = ("AWS_", "MLFLOW_", "PREFECT_", "RAY_")


@functools.cache
def namespace_command():
    """The words to put before a command, or None if this machine does not allow it."""
    for flags in (["--net", "--mount"], ["--net", "--mount", "--map-root-user"]):
        command = ["unshare", *flags, "sh", "-c", 'ip link set lo up && exec "$@"', "sh"]
        with suppress(FileNotFoundError):
            if subprocess.run([*command, "true"], capture_output=True).returncode == 0:
                return command
    return None


def isolated(test):
    @functools.wraps(test)
    def inside(*args, **kwargs):
        os.environ["ALPHACUT_HOME"] = os.environ[MARK]
        try:
            for library in ("prefect", "mlflow"):
                copy_database(library, database(library))
            test(*args, **kwargs)
            wait_until(lambda: not other_processes(), "the test's processes to end", 10)
        finally:
            for process in other_processes():
                with suppress(psutil.Error):
                    process.kill()

    @functools.wraps(test)
    def outside(*args, **kwargs):
        if (command := namespace_command()) is None:
            pytest.skip("needs `unshare`, `ip` and the right to make a network namespace")
        name = os.environ["PYTEST_CURRENT_TEST"].rpartition(" ")[0].partition("::")[2]
        node = f"{test.__globals__['__file__']}::{name}"
        env = {k: v for k, v in os.environ.items() if not k.startswith(SERVICE_VARIABLES)}
        with tempfile.TemporaryDirectory() as scratch, tempfile.TemporaryFile("w+") as output:
            options = ["-qrs", "-n0", "-m", "", "-p", "no:cacheprovider", f"--basetemp={scratch}/t"]
            # A Ctrl-C first, so that a test that hangs still ends what it started.
            limit = ["timeout", "--foreground", "--signal=INT", "--kill-after=60", str(TIME_LIMIT)]
            code = subprocess.call(
                [*command, *limit, sys.executable, "-m", "pytest", *options, node],
                env={**env, MARK: env["ALPHACUT_HOME"]},
                stdout=output,
                stderr=output,
                preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
            )
            output.seek(0)
            said = output.read()
        if code:
            pytest.fail(said, pytrace=False)
        if "SKIPPED" in said:
            pytest.skip(said.partition("SKIPPED")[2].splitlines()[0])

    return pytest.mark.isolated(inside if INSIDE else outside)


def other_processes():
    """The live processes in this namespace, all of which this test started, but for its own."""
    assert INSIDE, "only an isolated test has a namespace of its own"
    ours = Path("/proc/self/ns/net").readlink()
    found = []
    for process in psutil.process_iter():
        with suppress(OSError):  # it has ended, or is another user's
            if (
                process.pid not in (os.getpid(), os.getppid())
                and Path(f"/proc/{process.pid}/ns/net").readlink() == ours
            ):
                found.append(process)
    return found


def mount_small_disk(path, size):
    path.mkdir()
    if subprocess.call(["mount", "-t", "tmpfs", "-o", f"size={size}", "none", path]):
        pytest.skip("needs the right to mount a small disk")


def listeners():
    """The host of each listening TCP socket in this namespace."""
    listening = (c for c in psutil.net_connections("tcp") if c.status == psutil.CONN_LISTEN)
    return [connection.laddr.ip.removeprefix("::ffff:") for connection in listening]


def answers(port):
    with socket.socket() as connection:
        return connection.connect_ex(("127.0.0.1", port)) == 0


def wait_until(condition, what, seconds=300):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, f"waited {seconds} s for {what}"
        time.sleep(0.05)
    return result

"""A service in a process of its own, which cannot outlive the process that started it."""

import logging
import os
import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NoReturn

from alphacut.flows.services import supervisor
from alphacut.flows.services.environment import NO_TELEMETRY
from alphacut.flows.services.state import new_log
from alphacut.models.errors import ServiceError

MAX_START_SECONDS = 300  # a first start on a busy machine, without compiled bytecode
LIBRARY_PREFIXES = ("MLFLOW_", "PREFECT_", "RAY_")
PYTHON = (sys.executable, "-P")  # -P keeps a user's `ray.py`, say, from being imported

logger = logging.getLogger(__name__)


class Child:
    """Runs `python -m COMMAND...` under `supervisor`, with its output in a log file.

    It has its own session, so Ctrl-C reaches only this process, which decides what stops when.
    `grace` is the number of seconds that it may take to stop before it is killed.
    """

    def __init__(
        self,
        service: str,
        command: Sequence[str],
        env: Mapping[str, str] | None = None,
        cwd: Path | None = None,
        grace: float = 0,
    ) -> None:
        self.service, self.log = service, new_log(service.lower())
        # The user's settings are for the user's own servers: a database URL, say, or a password.
        inherited = {k: v for k, v in os.environ.items() if not k.startswith(LIBRARY_PREFIXES)}
        supervised = [*PYTHON, supervisor.__file__, str(os.getpid()), str(grace)]
        logger.info("Starting %s. Its log is %s", service, self.log)
        try:
            with self.log.open("ab") as log:
                self._process = subprocess.Popen(
                    [*supervised, *PYTHON, "-m", *command],
                    stdin=subprocess.PIPE,
                    stdout=log,
                    stderr=log,
                    cwd=cwd,
                    env={**inherited, **NO_TELEMETRY, **(env or {})},
                    start_new_session=True,
                )
        except OSError as error:
            raise ServiceError(f"{service} did not start: {error}.") from error

    def running(self) -> bool:
        return self._process.poll() is None

    def wait_until(self, ready: Callable[[], object], interval: float = 0.02) -> None:
        """Wait for `ready` to be true. Raises ServiceError if the command ends first, or hangs."""
        deadline = time.monotonic() + MAX_START_SECONDS
        while True:
            running = self.running()  # before `ready`, which a command may make true as it ends
            if ready():
                return
            if not running or time.monotonic() > deadline:
                self._fail()
            time.sleep(interval)

    def _fail(self) -> NoReturn:
        lines = [] if self.running() else self.log.read_text(errors="replace").strip().splitlines()
        fault = lines[-1].rstrip(".") if lines else "it gave no answer"
        raise ServiceError(f"{self.service} did not start: {fault}. Its log is {self.log}.")

    def terminate(self) -> None:
        """Tell the command to stop, without waiting."""
        assert self._process.stdin is not None
        with suppress(OSError, ValueError), self._process.stdin as pipe:
            pipe.write(b"\n")

    def stop(self) -> None:
        """Stop the command and all that it started."""
        self.terminate()
        self._process.wait()
        with suppress(OSError):
            if not self.log.stat().st_size:
                self.log.unlink()

"""A service in a process of its own, which cannot outlive the process that started it.

The child watches its standard input. That pipe closes when the parent stops it or dies, however it
dies, and the child then ends itself and all that it started. It has its own session, so Ctrl-C
reaches only the parent, which decides what stops when.
"""

import gc
import importlib
import json
import os
import select
import signal
import socket
import subprocess
import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any, NoReturn

import psutil

from alphacut.flows.services.environment import NO_TELEMETRY
from alphacut.flows.services.state import new_log
from alphacut.models.errors import ServiceError

START_SECONDS = 300  # a first start on a busy machine, without compiled bytecode
STOP_SECONDS = 5
LIBRARY_PREFIXES = ("MLFLOW_", "PREFECT_", "RAY_")


class Child:
    """Calls `main(parent, *args)` of a module of `alphacut.flows` in a new process."""

    def __init__(
        self,
        service: str,
        module: str,
        *args: object,
        env: Mapping[str, str] | None = None,
        listener: socket.socket | None = None,
    ) -> None:
        self.service = service
        self.log = new_log(module.rpartition(".")[2])
        self._report: dict[str, Any] | None = None
        self._reading = threading.Lock()
        # The user's settings are for the user's own servers: a database URL, say, or a password.
        inherited = {k: v for k, v in os.environ.items() if not k.startswith(LIBRARY_PREFIXES)}
        code = f"from {__name__} import run; run()"
        try:
            with self.log.open("ab") as log:
                self._process = subprocess.Popen(
                    [sys.executable, "-P", "-c", code, module, json.dumps(args)],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    stderr=log,
                    env={**inherited, **NO_TELEMETRY, **(env or {})},
                    pass_fds=[listener.fileno()] if listener else [],
                    start_new_session=True,
                )
        except OSError as error:
            raise ServiceError(f"{service} did not start: {error}.") from error

    def ready(self) -> dict[str, Any]:
        """Wait until the service is ready, and return what it reported."""
        pipe = self._process.stdout
        assert pipe is not None
        with self._reading:
            if self._report is None:
                answered = select.select([pipe], [], [], START_SECONDS)[0]
                line = pipe.readline() if answered else b""
                self._report = json.loads(line) if line else {"fault": "it gave no answer"}
        if fault := self._report.get("fault"):
            raise ServiceError(f"{self.service} did not start: {fault}. Its log is {self.log}.")
        return self._report

    def starting(self) -> bool:
        assert self._process.stdout is not None
        return self._report is None and not select.select([self._process.stdout], [], [], 0)[0]

    def running(self) -> bool:
        return self._process.poll() is None

    def release(self) -> None:
        """Tell the service to stop, without waiting."""
        assert self._process.stdin is not None
        with suppress(OSError, ValueError), self._process.stdin as pipe:
            pipe.write(b"\n")  # a fork of this process may hold the pipe open

    def kill(self) -> None:
        """Stop it without letting it do what it would do on the way out."""
        self._end()
        self.stop()

    def _end(self) -> None:
        if self.running():
            _kill_descendants(self._process.pid)
        self._process.kill()
        self._process.wait()

    def stop(self) -> None:
        self.release()
        try:
            self._process.wait(STOP_SECONDS)
        except subprocess.TimeoutExpired:
            self._end()
        assert self._process.stdout is not None
        with self._reading:
            self._report = self._report or {"fault": "it was stopped"}
            self._process.stdout.close()
        with suppress(OSError):
            if not self.log.stat().st_size:
                self.log.unlink()


class Parent:
    """What the child sees of the process that started it."""

    def __init__(self) -> None:
        self.before_exit: Callable[[], object] = lambda: None
        self.clean_up: Callable[[], object] = lambda: None
        self._pid = os.getppid()
        self._leaving = threading.Lock()
        self._tether = os.dup(0)
        self._reports = os.fdopen(os.dup(1), "w")
        os.dup2(2, 1)  # whatever the libraries print goes to the log

    def report(self, **facts: object) -> None:
        gc.freeze()
        gc.enable()
        with suppress(OSError):
            print(json.dumps(facts), file=self._reports, flush=True)

    @contextmanager
    def interrupting(self) -> Iterator[None]:
        """Being stopped inside this block is a Ctrl-C, with a moment to put things in order."""
        ended = threading.Event()

        def interrupt() -> None:
            if not ended.is_set():
                os.kill(os.getpid(), signal.SIGINT)
                ended.wait(STOP_SECONDS - 1)

        signal.signal(signal.SIGINT, signal.default_int_handler)
        self.before_exit = interrupt
        try:
            yield
        finally:
            ended.set()

    def watch(self) -> NoReturn:
        while os.getppid() == self._pid and not select.select([self._tether], [], [], 1)[0]:
            pass
        self.leave()

    def leave(self) -> NoReturn:
        """End this process and all below it. Unloading the libraries would only cost time."""
        self._leaving.acquire()
        try:
            self.before_exit()
        finally:
            try:
                _kill_descendants(os.getpid())
                self.clean_up()
            finally:
                os.killpg(os.getpid(), signal.SIGKILL)  # this process leads its own group
                os._exit(0)


def run() -> NoReturn:
    """The child's entry point."""
    gc.disable()  # imports make many objects and little garbage
    parent = Parent()
    threading.Thread(target=parent.watch, daemon=True).start()
    signal.signal(signal.SIGTERM, lambda *_: threading.Thread(target=parent.leave).start())
    try:
        module = importlib.import_module(f"alphacut.flows.{sys.argv[1]}")
        module.main(parent, *json.loads(sys.argv[2]))
    except BaseException as error:
        with suppress(OSError):
            traceback.print_exc()
        parent.report(fault=f"{type(error).__name__}: {error}".splitlines()[0].rstrip("."))
    parent.leave()


def _kill_descendants(pid: int) -> None:
    """Each is frozen before its children are listed, so that none can start another unseen."""
    found: list[psutil.Process] = []
    with suppress(psutil.Error):
        while new := [p for p in psutil.Process(pid).children(recursive=True) if p not in found]:
            found += new
            for process in new:
                with suppress(psutil.Error):
                    process.suspend()
    for process in found:
        with suppress(psutil.Error):
            process.kill()
    deadline = time.monotonic() + 2
    for process in found:
        with suppress(psutil.Error):
            while process.status() != psutil.STATUS_ZOMBIE and time.monotonic() < deadline:
                time.sleep(0.005)

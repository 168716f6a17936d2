"""How a process that keeps the services warm offers them, and how a run takes them up.

Prefect and MLflow are shared. Ray ends a driver's workers with the driver, so a shared Ray would be
warm only once. Each run therefore borrows a whole Ray, whose workers have done their imports, and
the keeper starts the next when that run is over. A spare driver is kept in the same way.
"""

import fcntl
import json
import os
import socket
import sys
import threading
import uuid
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import psutil

from alphacut.flows.services.child import Child
from alphacut.flows.services.network import silence
from alphacut.flows.services.state import folder, home_path
from alphacut.models.errors import ServiceError

RETRY_SECONDS = 5


@contextmanager
def advertised(service: str, **facts: object) -> Iterator[None]:
    """Offer a service to the other processes of this installation."""
    path = folder("warm") / f"{service}-{uuid.uuid4().hex}.json"
    keeper = {"pid": os.getpid(), "born": psutil.Process().create_time(), "place": _place()}
    draft = path.with_suffix(".draft")
    draft.write_text(json.dumps(facts | keeper))
    draft.rename(path)
    try:
        yield
    finally:
        path.unlink(missing_ok=True)


def offers(service: str) -> Iterator[dict[str, Any]]:
    """The adverts whose keeper is alive and whose service answers."""
    for path in sorted((home_path() / "warm").glob(f"{service}-*.json")):
        try:
            facts = json.loads(path.read_text())
            if facts["place"] != _place():
                continue
            if not _alive(facts["pid"], facts["born"]):
                path.unlink()
                continue
            answers = "address" not in facts or silence(facts["address"]) is None
        except (OSError, ValueError, KeyError, TypeError):
            continue
        if answers:
            yield facts


def address_of(service: str) -> str | None:
    return next((facts["address"] for facts in offers(service)), None)


def spare_rays(cores: int | None) -> Iterator[dict[str, Any]]:
    return (facts for facts in offers("ray") if cores in (None, facts["cores"]))


def borrow_ray(cores: int | None, stack: ExitStack) -> dict[str, Any] | None:
    """Take a spare Ray, if there is one. It ends when the stack closes or this process dies."""
    for facts in spare_rays(cores):
        with suppress(OSError), ExitStack() as attempt:
            claim = attempt.enter_context(Path(facts["claim"]).open("r+b", buffering=0))
            fcntl.flock(claim, fcntl.LOCK_EX | fcntl.LOCK_NB)
            if not claim.read():
                claim.write(b"taken")
                stack.push(attempt.pop_all())
                return facts
    return None


@contextmanager
def keeping_spare(service: str, launch: Callable[[], Child]) -> Iterator[threading.Event]:
    """Offer one child after another, each when the last has ended. The event marks the first."""
    stop, started = threading.Event(), threading.Event()

    def keep() -> None:
        while not stop.is_set():
            try:
                with ExitStack() as stack:
                    child = launch()
                    stack.callback(child.stop)
                    while child.starting():
                        if stop.wait(0.05):
                            return
                    stack.enter_context(advertised(service, **child.ready()))
                    started.set()
                    while child.running() and not stop.wait(0.1):
                        pass
            except (ServiceError, OSError):  # runs start their own meanwhile, and show the cause
                started.set()
                stop.wait(RETRY_SECONDS)

    thread = threading.Thread(target=keep, daemon=True)
    thread.start()
    try:
        yield started
    finally:
        stop.set()
        thread.join()


@cache
def _place() -> list[str]:
    """Workers must run the same code as the driver, and a home may be shared between machines."""
    return [socket.gethostname(), sys.prefix, *map(version, ("alphacut", "prefect", "ray"))]


def _alive(pid: int, born: float) -> bool:
    try:
        process = psutil.Process(pid)
        return abs(process.create_time() - born) < 2 and process.status() != psutil.STATUS_ZOMBIE
    except psutil.Error:
        return False

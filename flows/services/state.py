"""The folder that holds the embedded services' databases, logs and addresses."""

import fcntl
import json
import os
import socket
import sys
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from alphacut.models.errors import ServiceError

LOGS_KEPT_SECONDS = 7 * 24 * 3600


def home() -> Path:
    """`ALPHACUT_HOME`, or else the user's state folder. A new one is for its owner alone."""
    if named := os.environ.get("ALPHACUT_HOME"):
        path = Path(named).expanduser()
    elif sys.platform == "darwin":
        path = Path.home() / "Library" / "Application Support" / "alphacut"
    else:
        path = Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local/state") / "alphacut"
    return _made(path.absolute())


def folder(name: str) -> Path:
    """A private folder in the home, whose own permissions may be the user's choice."""
    return _made(home() / name)


def _made(path: Path) -> Path:
    try:
        path.mkdir(mode=0o700, parents=True, exist_ok=True)
        reason = None if os.access(path, os.W_OK | os.X_OK) else "Permission denied"
    except OSError as error:
        reason = error.strerror
    if reason:
        raise ServiceError(
            f"Cannot keep the services' state in {path}: {reason}. "
            "Set ALPHACUT_HOME to a folder that you can write to."
        )
    return path


def new_log(name: str) -> Path:
    """The path for a log that begins now."""
    return folder("logs") / f"{time.strftime('%Y%m%d-%H%M%S')}-{os.getpid()}-{name}.log"


def remove_old_logs() -> None:
    for log in folder("logs").glob("*.log"):
        with suppress(OSError):  # another run is doing the same
            if log.stat().st_mtime < time.time() - LOGS_KEPT_SECONDS:
                log.unlink()


@contextmanager
def locked(lock: Path) -> Iterator[None]:
    """Wait until no other process is inside a block with the same lock file."""
    with lock.open("a") as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        yield


@contextmanager
def sharing(urls: Mapping[str, str]) -> Iterator[None]:
    """Publish servers' addresses, by service, in a file that is locked while this process lives."""
    path = folder("servers") / f"{socket.gethostname()}-{os.getpid()}.json"
    with locked(draft := path.with_suffix(".draft")):
        draft.write_text(json.dumps({"environment": sys.prefix, "urls": dict(urls)}))
        draft.rename(path)
        try:
            yield
        finally:
            path.unlink(missing_ok=True)


def shared_servers() -> Iterator[tuple[str, str]]:
    """Each service and address that a live process of this machine and environment is sharing."""
    for path in folder("servers").glob(f"{socket.gethostname()}-*.json"):
        with suppress(FileNotFoundError), path.open() as file:
            try:
                fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
                path.unlink()  # its process was killed
            except BlockingIOError:
                if (shared := json.load(file))["environment"] == sys.prefix:
                    yield from shared["urls"].items()

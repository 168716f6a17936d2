"""What every kind of results folder can do."""

import json
import os
import socket
import time
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any

from alphacut.models.errors import ServiceError

OWN = ".alphacut-"  # starts the names of the lock and of temporary files
LOCK = f"{OWN}lock"


class Folder(ABC):
    """Files by relative POSIX path. A missing file is a FileNotFoundError wherever it is kept."""

    location: str

    def files(self, prefix: str = "") -> dict[str, int]:
        """The size of each file, at any depth, whose path starts with the prefix."""
        return dict(sorted(self._listing(prefix)))

    def is_empty(self) -> bool:
        return next(self._listing(""), None) is None

    @abstractmethod
    def _listing(self, prefix: str) -> Iterator[tuple[str, int]]:
        """Paths and sizes, found lazily, without the lock and temporary files."""

    @abstractmethod
    def exists(self, path: str) -> bool: ...

    @abstractmethod
    def read(self, path: str) -> bytes: ...

    @abstractmethod
    def source(self, path: str) -> Path | bytes:
        """The file in a form that `polars.read_parquet` takes."""

    @abstractmethod
    def write(self, path: str, content: bytes) -> None:
        """Readers see the old file or the new one, never a part."""

    @abstractmethod
    def move(self, old: str, new: str) -> None: ...

    @abstractmethod
    def remove(self, path: str) -> None:
        """Remove a file, if it is there."""

    @abstractmethod
    def child(self, name: str) -> "Folder": ...

    @abstractmethod
    def children(self) -> list[str]:
        """The names of the folders directly inside, in order."""

    @abstractmethod
    def lock(self) -> AbstractContextManager[None]:
        """Keep other runs out until the block ends or this process dies. It never waits."""


def inside(path: str) -> str:
    """The path, once it is known not to lead out of its folder."""
    if path.startswith("/") or ".." in path.split("/"):
        raise ValueError(f"{path!r} is not a path inside the folder.")
    return path


def this_holder() -> dict[str, Any]:
    """What a lock records of the process that takes it."""
    since = time.strftime("%Y-%m-%d %H:%M:%S UTC", time.gmtime())
    return {"pid": os.getpid(), "host": socket.gethostname(), "since": since}


def holder_in(content: bytes) -> dict[str, Any]:
    """The holder that a lock's content names, or nothing if that cannot be read."""
    try:
        holder = json.loads(content)
    except ValueError:
        return {}
    return holder if isinstance(holder, dict) else {}


def in_use(location: str, holder: dict[str, Any], note: str = "") -> ServiceError:
    """The error for a folder that another run has locked."""
    try:
        who = " (process {pid} on {host}, since {since})".format_map(holder)
    except KeyError:  # it has the lock, and is about to write its name
        who = ""
    return ServiceError(
        f"{location} is in use by another run{who}. "
        f"Wait for it to end, or choose another folder with --out.{note}"
    )

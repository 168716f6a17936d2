"""Bring a library's SQLite file up to date once, however many runs start or are killed at once."""

import os
import sqlite3
from collections.abc import Callable
from contextlib import closing
from importlib.metadata import version
from pathlib import Path

from alphacut.flows.services.state import folder, in_turn


def database(library: str) -> Path:
    return folder(library) / f"{library}.db"


def is_current(library: str) -> bool:
    """Whether the installed version of the library has migrated its database."""
    path = database(library)
    try:
        return path.exists() and path.with_suffix(".version").read_text() == version(library)
    except FileNotFoundError:
        return False


def prepare(library: str, migrate: Callable[[Path], object]) -> None:
    """Run the library's migrations, unless that has been done."""
    path = database(library)
    with in_turn(path.with_suffix(".lock")):
        if is_current(library):
            return
        if path.exists():
            migrate(path)
        else:
            _create(path, migrate)
        path.with_suffix(".version").write_text(version(library))


def _create(path: Path, migrate: Callable[[Path], object]) -> None:
    """Build it under another name: a half-migrated database is one that no run could open."""
    from sqlalchemy import Engine, event

    def skip_syncs(connection: sqlite3.Connection, _: object) -> None:
        connection.cursor().execute("PRAGMA synchronous = OFF")

    draft = path.with_suffix(".draft")
    for litter in [*path.parent.glob(f"{draft.name}*"), *path.parent.glob(f"{path.name}-*")]:
        litter.unlink()
    event.listen(Engine, "connect", skip_syncs)
    migrate(draft)
    event.remove(Engine, "connect", skip_syncs)
    whole = path.with_suffix(".draft-whole")
    with closing(sqlite3.connect(draft)) as connection:
        connection.execute("VACUUM INTO ?", [str(whole)])
    with closing(sqlite3.connect(whole)) as connection:
        connection.execute("PRAGMA journal_mode = WAL")  # readers and a writer at once
    with whole.open("rb") as file:
        os.fsync(file.fileno())
    whole.rename(path)
    for litter in path.parent.glob(f"{draft.name}*"):
        litter.unlink()

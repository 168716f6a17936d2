"""The process that brings a database up to date: `migration LIBRARY`.

That happens once, however many runs start or are killed at the same time.
"""

import os
import sqlite3
import subprocess
import sys
from contextlib import closing
from importlib.metadata import version
from pathlib import Path

from alphacut.flows.services.child import PYTHON
from alphacut.flows.services.database import database, is_current, prefect_settings
from alphacut.flows.services.state import locked


def _migrate(library: str) -> None:
    path = database(library)
    with locked(path.with_suffix(".lock")):
        if is_current(library):
            return
        if path.exists():
            _upgrade(library, path)
        else:
            _create(library, path)
        path.with_suffix(".version").write_text(version(library))


def _upgrade(library: str, path: Path) -> None:
    command = {
        "mlflow": ["db", "upgrade", f"sqlite:///{path}"],
        "prefect": ["server", "database", "upgrade", "--yes"],
    }[library]
    env = os.environ | prefect_settings(path)
    if code := subprocess.call([*PYTHON, "-m", library, *command], env=env):
        sys.exit(code)  # the library's own error stays the last line of the log


def _create(library: str, path: Path) -> None:
    """Build it under another name: a half-migrated database is one that no run could open."""
    draft = path.with_suffix(".draft")
    for leftover in [*path.parent.glob(f"{draft.name}*"), *path.parent.glob(f"{path.name}-*")]:
        leftover.unlink()
    with closing(sqlite3.connect(draft)) as connection:
        connection.execute("PRAGMA journal_mode = WAL")  # readers and a writer at once
    _upgrade(library, draft)
    with closing(sqlite3.connect(draft)) as connection:
        connection.execute("PRAGMA wal_checkpoint(TRUNCATE)")  # all of it into the one file
    draft.rename(path)


if __name__ == "__main__":
    _migrate(sys.argv[1])

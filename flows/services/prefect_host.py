"""The child process that holds an embedded Prefect server."""

import asyncio
import os
import socket
import threading
import time
from pathlib import Path
from typing import Any

from alphacut.flows.services.child import Parent
from alphacut.flows.services.database import database, prepare
from alphacut.flows.services.network import url_of
from alphacut.flows.services.state import folder

FLUSH_SECONDS = 0.05
DRAIN_SECONDS = 2.0

ALWAYS = {
    "PREFECT_LOGGING_LEVEL": "WARNING",
    "PREFECT_SERVER_DATABASE_MIGRATE_ON_START": "false",
    "PREFECT_SERVER_DATABASE_TIMEOUT": "60",
    "PREFECT_SERVER_REGISTER_BLOCKS_ON_START": "false",
    "PREFECT_SERVER_MEMOIZE_BLOCK_AUTO_REGISTRATION": "false",
    "PREFECT_SERVER_UI_API_URL": "/api",
    "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
}
# A server for one run records it and does nothing else.
FOR_ONE_RUN = {
    "PREFECT_SERVER_UI_ENABLED": "false",
    "PREFECT_SERVER_SERVICES_TRIGGERS_ENABLED": "false",
    "PREFECT_SERVER_SERVICES_EVENT_PERSISTER_FLUSH_INTERVAL": str(FLUSH_SECONDS),
}


def main(parent: Parent, descriptor: int, lasting: bool) -> None:
    listener = socket.socket(fileno=descriptor)
    state = folder("prefect")
    os.environ.update(
        ALWAYS | ({} if lasting else FOR_ONE_RUN),
        PREFECT_HOME=str(state),
        PREFECT_SERVER_CORS_ALLOWED_ORIGINS=url_of(listener),  # or any web page could call it
        PREFECT_SERVER_DATABASE_CONNECTION_URL=_url(database("prefect")),
        PREFECT_SERVER_UI_STATIC_DIRECTORY=str(state / "ui"),
    )
    os.chdir(state)  # Prefect reads settings from a .env or prefect.toml in the current folder
    prepare("prefect", _migrate)

    import uvicorn
    from prefect.server.api.server import create_app

    class Server(uvicorn.Server):
        async def startup(self, sockets: Any = None) -> None:
            await super().startup(sockets)
            if self.started:
                parent.before_exit = _drain
                parent.report()

    app = create_app(ephemeral=not lasting)
    server = Server(uvicorn.Config(app, log_level="warning", lifespan="on", access_log=False))
    # Off the main thread, uvicorn leaves the signals to us.
    thread = threading.Thread(target=server.run, args=([listener],))
    thread.start()
    thread.join()


def _url(path: Path) -> str:
    return f"sqlite+aiosqlite:///{path}"


def _migrate(path: Path) -> None:
    from prefect.server.database import provide_database_interface
    from prefect.server.database.dependencies import temporary_database_config
    from prefect.settings import temporary_settings

    # Prefect would otherwise remember the first database that it opens.
    with (
        temporary_settings({"server.database.connection_url": _url(path)}),
        temporary_database_config(None),
    ):
        asyncio.run(provide_database_interface().create_db())


def _drain() -> None:
    """Task runs are recorded a moment after they are reported, so wait for the writes to end."""
    log = Path(f"{database('prefect')}-wal")
    deadline = time.monotonic() + DRAIN_SECONDS
    while time.monotonic() < deadline:
        written, worked = log.stat().st_mtime_ns, time.process_time()
        time.sleep(3 * FLUSH_SECONDS)
        if log.stat().st_mtime_ns == written and time.process_time() - worked < FLUSH_SECONDS / 2:
            return

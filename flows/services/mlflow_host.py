"""The child process that makes the embedded MLflow's schema, and serves its UI if asked."""

import os
import socket
from pathlib import Path
from typing import Any

from alphacut.flows.services.child import Parent
from alphacut.flows.services.database import database, prepare
from alphacut.flows.services.environment import load
from alphacut.flows.services.mlflow_client import artifact_root, sqlite_uri


def main(parent: Parent, descriptor: int | None) -> None:
    prepare("mlflow", _migrate)
    if descriptor is None:
        parent.report()
        return
    # What `mlflow server` sets for the processes that it starts. One process is enough here.
    os.environ.update(
        _MLFLOW_SERVER_FILE_STORE=sqlite_uri(database("mlflow")),
        _MLFLOW_SERVER_REGISTRY_STORE=sqlite_uri(database("mlflow")),
        _MLFLOW_SERVER_ARTIFACT_ROOT=artifact_root(),
    )
    os.chdir(database("mlflow").parent)

    import uvicorn
    from mlflow.server.fastapi_app import app

    class Server(uvicorn.Server):
        async def startup(self, sockets: Any = None) -> None:
            await super().startup(sockets)
            if self.started:
                parent.report()

    Server(uvicorn.Config(app, log_level="warning")).run([socket.socket(fileno=descriptor)])


def _migrate(path: Path) -> None:
    schema, stores = load("mlflow.store.db.utils"), load("mlflow.store.tracking.sqlalchemy_store")
    if path.exists():
        schema._upgrade_db(schema.create_sqlalchemy_engine(sqlite_uri(path)))
    stores.SqlAlchemyStore(sqlite_uri(path), artifact_root())

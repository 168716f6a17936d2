"""Register studies with Prefect, and see that their schedules stop when serving does."""

import os
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING
from uuid import UUID

from alphacut.flows.services.child import Child, Parent
from alphacut.flows.services.environment import named
from alphacut.flows.services.network import REPLY_SECONDS
from alphacut.flows.services.prefect_client import reason_of
from alphacut.models.errors import ServiceError

if TYPE_CHECKING:
    from prefect.client.orchestration import SyncPrefectClient

    from alphacut.tasks.study.study_file import StudyFile

FLOW = "alphacut"


@contextmanager
def impatient_client() -> Iterator["SyncPrefectClient"]:
    """Enough retries for a busy database. Prefect's usual five would hold up a stop for minutes."""
    from prefect import get_client
    from prefect.settings import temporary_settings

    with (
        temporary_settings({"client.max_retries": 2}),
        get_client({"timeout": REPLY_SECONDS}, sync_client=True) as client,
    ):
        yield client


def register(client: "SyncPrefectClient", file: "StudyFile") -> UUID:
    """The deployment has no entry point: what is run is never the server's to say."""
    from prefect.client.schemas.actions import DeploymentScheduleCreate
    from prefect.client.schemas.schedules import CronSchedule

    from alphacut.flows.serve.parameters import Parameters

    schedules = [
        DeploymentScheduleCreate(schedule=CronSchedule(cron=of.cron, timezone=of.timezone))
        for of in filter(None, [file.study.schedule])
    ]
    schema = Parameters.model_json_schema()
    for position, field in enumerate(schema["properties"].values()):
        field["position"] = position
    return client.create_deployment(
        client.create_flow_from_name(FLOW),
        file.folder_name,
        description=file.study.description,
        schedules=schedules,
        paused=False,
        parameter_openapi_schema=schema,
        enforce_parameter_schema=True,
    )


@contextmanager
def paused_afterwards(deployments: Sequence[UUID]) -> Iterator[None]:
    """A named server outlives us, so a child stands by to pause them if we are killed."""
    guard = None
    if named("PREFECT_API_URL"):
        guard = Child("Prefect", "serve.deployments", *map(str, deployments), env=os.environ)
    try:
        yield
    finally:
        try:
            _pause(deployments)
        finally:
            if guard:
                guard.kill()


def main(parent: Parent, *deployments: str) -> None:
    """The child that stands by."""
    parent.before_exit = lambda: _pause(list(map(UUID, deployments)))
    parent.report()
    threading.Event().wait()


def _pause(deployments: Sequence[UUID]) -> None:
    """This also removes the runs that their schedules have planned."""
    import httpx
    from prefect.exceptions import ObjectNotFound

    try:
        with impatient_client() as client:
            for deployment in deployments:
                with suppress(ObjectNotFound):
                    client.pause_deployment(deployment)
    except httpx.HTTPError as error:
        raise ServiceError(
            f"Prefect does not answer ({reason_of(error)}), so the schedules are not paused. Pause "
            "them in its UI, or run `alphacut serve` again, which skips the runs that were missed."
        ) from error

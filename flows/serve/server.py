"""Serve studies until interrupted."""

import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, suppress
from datetime import UTC, datetime
from functools import partial
from typing import TYPE_CHECKING, NoReturn, Protocol
from uuid import UUID

from alphacut.flows import services
from alphacut.flows.serve.deployments import impatient_client, paused_afterwards, register
from alphacut.flows.services.prefect_client import reason_of
from alphacut.models.errors import InputError
from alphacut.tasks.store.folders import Folder
from alphacut.tasks.store.folders.base import OWN
from alphacut.tasks.study.expansion import expand_study
from alphacut.tasks.study.study_file import StudyFile, load_study

if TYPE_CHECKING:
    from prefect.client.orchestration import SyncPrefectClient
    from prefect.client.schemas.responses import FlowRunResponse

    from alphacut.flows.serve.dispatch import Dispatcher

POLL_SECONDS = 1.0


class Watcher(Protocol):
    def serving(self, kept: services.Services, deployments: Mapping[UUID, StudyFile]) -> None: ...

    def tell(self, subject: str, news: str) -> None: ...


def checked_studies(studies: Sequence[str]) -> list[StudyFile]:
    """Raises InputError with the faults of all of them."""
    files: dict[str, StudyFile] = {}
    faults: list[str] = []
    for study in studies:
        try:
            file = expand_study(load_study(study)).file
        except InputError as error:
            faults += error.faults
            continue
        other = files.setdefault(file.folder_name.casefold(), file)
        if other is not file:
            faults.append(
                f"{other.path} and {file.path} would both be served as '{file.folder_name}'. "
                "Give each a `name` of its own."
            )
    if faults:
        raise InputError(*faults)
    return list(files.values())


def serve(files: Sequence[StudyFile], out: Folder, watcher: Watcher) -> NoReturn:
    with ExitStack() as stack:
        for file in files:  # a second server would let the study's runs overlap
            stack.enter_context(out.child(f"{file.folder_name}/{OWN}serve").lock())
        kept = stack.enter_context(services.keep_warm(schedules=True))
        stack.enter_context(kept.flow_context())
        client = stack.enter_context(impatient_client())

        from alphacut.flows.serve.dispatch import Dispatcher

        deployments = {register(client, file): file for file in files}
        dispatchers = []
        for deployment, file in deployments.items():
            assert file.path is not None
            study, location = str(file.path.absolute()), out.child(file.folder_name).location
            tell = partial(watcher.tell, file.folder_name)
            dispatchers.append(Dispatcher(client, deployment, study, location, tell))
        stack.callback(_stop, dispatchers)
        stack.enter_context(paused_afterwards(list(deployments)))
        for dispatcher in dispatchers:
            dispatcher.clear_backlog(_due(client, dispatcher.deployment))
        watcher.serving(kept, deployments)
        _poll(client, dispatchers, kept, partial(watcher.tell, "Prefect"))


def _poll(
    client: "SyncPrefectClient",
    dispatchers: Sequence["Dispatcher"],
    kept: services.Services,
    tell: Callable[[str], None],
) -> NoReturn:
    import httpx

    answered = True
    while True:
        kept.require_running()
        try:
            for dispatcher in dispatchers:
                dispatcher.step(_due(client, dispatcher.deployment))
        except httpx.HTTPError as error:
            if answered:
                tell(f"No answer ({reason_of(error)}). Runs wait until there is one.")
            answered = False
        else:
            if not answered:
                tell("Answering again.")
            answered = True
        time.sleep(POLL_SECONDS)


def _due(client: "SyncPrefectClient", deployment: UUID) -> list["FlowRunResponse"]:
    """Asking is also what makes Prefect show the deployment as ready."""
    return client.get_scheduled_flow_runs_for_deployments([deployment], datetime.now(UTC))


def _stop(dispatchers: Sequence["Dispatcher"]) -> None:
    import httpx

    for dispatcher in dispatchers:
        dispatcher.release()
    for dispatcher in dispatchers:
        with suppress(httpx.HTTPError):  # the next server closes the run
            dispatcher.stop()

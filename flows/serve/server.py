"""Serve studies until interrupted."""

import time
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from typing import NoReturn, Protocol
from uuid import UUID

from alphacut.flows.services import Services, start_shared
from alphacut.flows.services.environment import named
from alphacut.flows.services.network import REPLY_SECONDS
from alphacut.flows.services.prefect_client import reason_of
from alphacut.models.errors import InputError
from alphacut.tasks.store.folders import Folder
from alphacut.tasks.store.folders.base import OWN
from alphacut.tasks.study.expansion import HEADLINE, expand_study
from alphacut.tasks.study.study_file import StudyFile, load_study


class Reporter(Protocol):
    """Is told what `serve` does."""

    def serving(self, services: Services, deployments: Mapping[UUID, StudyFile]) -> None:
        """Every study is registered, as the deployment with that id."""

    def report(self, subject: str, news: str) -> None:
        """Something has happened to a study's run, or to Prefect."""


def checked_studies(studies: Sequence[str]) -> list[StudyFile]:
    """Read and check the studies. Raises InputError with the faults of all of them."""
    files: dict[str, StudyFile] = {}
    faults: list[str] = []
    for study in studies:
        try:
            file = expand_study(load_study(study), only=HEADLINE).file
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


def serve(files: Sequence[StudyFile], out: Folder, reporter: Reporter) -> NoReturn:
    """Serve each study as a Prefect deployment, with its runs in a folder of its name in `out`."""
    with ExitStack() as stack:
        for file in files:  # a second server would let the study's runs overlap
            stack.enter_context(out.child(f"{file.folder_name}/{OWN}serve").lock())
        services = stack.enter_context(start_shared(schedules=True))
        stack.enter_context(services.flow_context())

        # Prefect reads its settings as it is imported, and `start_shared` has made them by now.
        import httpx
        from prefect import get_client
        from prefect.settings import temporary_settings

        from alphacut.flows.serve.deployments import Deployments

        # Enough retries for a busy database. Prefect's usual five would hold up a stop for minutes.
        settings = stack.enter_context(temporary_settings({"client.max_retries": 2}))
        client = stack.enter_context(get_client({"timeout": REPLY_SECONDS}, sync_client=True))
        seconds = settings.runner.poll_frequency if named("PREFECT_API_URL") else 1
        deployments = Deployments(client, out, reporter.report)
        stack.callback(deployments.stop)
        deployments.start(files, seconds)
        reporter.serving(services, deployments.files)
        answering = True
        while True:
            time.sleep(seconds)
            services.require_running()
            try:
                deployments.start(files, seconds)
                deployments.poll()
            except httpx.HTTPError as error:
                if answering:
                    news = f"No answer ({reason_of(error)}). Runs wait until there is one."
                    reporter.report("Prefect", news)
                answering = False
            else:
                if not answering:
                    reporter.report("Prefect", "Answering again.")
                answering = True

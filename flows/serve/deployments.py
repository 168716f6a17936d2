"""The served studies' deployments, and what Prefect's runner does not do for them.

It would work through every late run, leave a killed run open, and give up on a silent server.
"""

import os
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from functools import partial
from typing import Any
from uuid import UUID

import httpx
from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.filters import DeploymentFilter, FlowRunFilter
from prefect.client.schemas.objects import FlowRun, State
from prefect.client.schemas.responses import DeploymentResponse, FlowRunResponse
from prefect.exceptions import ObjectNotFound
from prefect.states import Cancelled, Crashed

from alphacut.flows.serve.served_run import FOLDER_VARIABLE, STUDY_VARIABLE, served_flow
from alphacut.flows.services.child import Child
from alphacut.flows.services.prefect_client import reason_of
from alphacut.models.errors import ServiceError
from alphacut.tasks.store.folders import Folder
from alphacut.tasks.study.study_file import StudyFile

UNDER_WAY = {"type": {"any_": ["PENDING", "RUNNING", "CANCELLING"]}}
MAX_STOP_SECONDS = 10  # for a runner to end its run and pause its deployment


class Deployments:
    """Keeps a runner going for each study. `report` is given a study's name and news of a run."""

    def __init__(
        self, client: SyncPrefectClient, out: Folder, report: Callable[[str, str], None]
    ) -> None:
        self.files: dict[UUID, StudyFile] = {}
        self._client, self._out, self._report = client, out, report
        self._runners: dict[str, Child] = {}
        self._active: set[UUID] = set()
        self._polled = datetime.now(UTC)

    def start(self, files: Sequence[StudyFile], poll_seconds: int) -> None:
        """Start a runner for each study that has none, and wait for its deployment."""
        files = [file for file in files if not self._has_runner(file.folder_name)]
        if earlier := [old.id for file in files if (old := self._deployment(file))]:
            killed = self._runs(earlier, state=UNDER_WAY)
            self._force(killed, Crashed(message="`alphacut serve` was killed during this run."))
            self._skip(self._due(earlier), "Nothing was serving at its time.")  # as with cron
            self._pause(earlier)  # so that the new runner is seen to resume them
        for file in files:
            self._runners[file.folder_name] = self._runner(file, poll_seconds)
        for file in files:
            self._runners[file.folder_name].wait_until(partial(self._registered, file), 0.25)

    def poll(self) -> None:
        """Report the runs that have started or ended, and skip those that a newer one replaces."""
        self._report_runs()
        due = self._due(self.files)
        newest = {run.deployment_id: run for run in due}
        overtaken = [run for run in due if run is not newest[run.deployment_id]]
        self._skip(overtaken, "The next scheduled run fell due before this one could start.")

    def stop(self) -> None:
        """End the runners, and leave the deployments paused and their current runs cancelled."""
        for runner in self._runners.values():
            runner.terminate()
        for runner in self._runners.values():
            runner.stop()
        try:
            self._pause(self.files)
            planned = self._runs(self.files, state={"type": {"any_": ["SCHEDULED"]}})
            stopped = [run for run in planned if run.auto_scheduled]
            stopped += [r for r in self._recent() if r.state_type not in ("COMPLETED", "FAILED")]
            self._force(stopped, Cancelled(message="`alphacut serve` was stopped."))
            self._report_runs()
        except httpx.HTTPError as error:
            raise ServiceError(
                f"Prefect does not answer ({reason_of(error)}), so the schedules are not paused. "
                "Pause them in its UI, or run `alphacut serve` again, which skips the runs that "
                "were missed."
            ) from error

    def _has_runner(self, name: str) -> bool:
        return name in self._runners and self._runners[name].running()

    def _runner(self, file: StudyFile, poll_seconds: int) -> Child:
        assert file.path is not None
        command = [f"{__package__}.runner", file.folder_name, file.study.description or ""]
        if schedule := file.study.schedule:
            command += [schedule.cron, schedule.timezone]
        env = os.environ | {
            STUDY_VARIABLE: str(file.path.absolute()),
            FOLDER_VARIABLE: self._out.child(file.folder_name).location,
            "PREFECT_API_URL": str(self._client.api_url).rstrip("/"),
            "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "WARNING",  # its console is its log
            "PREFECT_RUNNER_POLL_FREQUENCY": str(poll_seconds),
        }
        return Child("Runner", command, env, grace=MAX_STOP_SECONDS)

    def _deployment(self, file: StudyFile) -> DeploymentResponse | None:
        name = file.folder_name.removesuffix(".py")  # as the runner does
        with suppress(ObjectNotFound):
            return self._client.read_deployment_by_name(f"{served_flow.name}/{name}")
        return None

    def _registered(self, file: StudyFile) -> bool:
        if (deployment := self._deployment(file)) is None or deployment.paused:
            return False
        self.files[deployment.id] = file
        return True

    def _report_runs(self) -> None:
        polled, active = datetime.now(UTC), set()
        for run in self._recent():
            assert run.deployment_id and run.state
            name = self.files[run.deployment_id].folder_name
            if run.id not in self._active:
                self._report(name, f"Started {run.name}")
            if run.state.is_final():
                self._report(name, f"{run.state.name}. {run.state.message or ''}")
            else:
                active.add(run.id)
        self._polled, self._active = polled, active

    def _recent(self) -> list[FlowRun]:
        """The runs that have been under way since the last report."""
        known, begun = {"any_": list(self._active)}, {"after_": self._polled}
        return self._runs(self.files, operator="or_", state=UNDER_WAY, id=known, start_time=begun)

    def _runs(self, deployments: Iterable[UUID], **conditions: Any) -> list[FlowRun]:
        return self._client.read_flow_runs(
            deployment_filter=DeploymentFilter.model_validate({"id": {"any_": list(deployments)}}),
            flow_run_filter=FlowRunFilter(**conditions),
        )

    def _due(self, deployments: Iterable[UUID]) -> list[FlowRunResponse]:
        """The runs that a schedule made and whose time has come, oldest first."""
        now = datetime.now(UTC)
        runs = self._client.get_scheduled_flow_runs_for_deployments(list(deployments), now)
        return [run for run in runs if run.auto_scheduled]

    def _pause(self, deployments: Iterable[UUID]) -> None:
        for deployment in deployments:
            with suppress(ObjectNotFound):
                self._client.pause_deployment(deployment)

    def _skip(self, runs: Sequence[FlowRunResponse], reason: str) -> None:
        self._force(runs, Cancelled(name="Skipped", message=reason))

    def _force(self, runs: Sequence[FlowRun | FlowRunResponse], state: State[Any]) -> None:
        for run in runs:
            with suppress(ObjectNotFound):
                self._client.set_flow_run_state(run.id, state.fresh_copy(), force=True)

"""Take one deployment's runs from Prefect as they fall due, and carry them out one at a time.

Prefect's own runner is not used: it runs whatever entry point the server names, its processes
outlive a kill, and it works through every run that has become late.
"""

import os
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from uuid import UUID

from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas import filters
from prefect.client.schemas.objects import FlowRun, State, StateType
from prefect.client.schemas.responses import FlowRunResponse, SetStateStatus
from prefect.exceptions import ObjectNotFound
from prefect.states import Cancelled, Crashed, Pending

from alphacut.flows.services.child import Child

UNFINISHED = [StateType.PENDING, StateType.RUNNING, StateType.CANCELLING]
STOPPED = "`alphacut serve` was stopped."


@dataclass(eq=False)
class Dispatcher:
    client: SyncPrefectClient
    deployment: UUID
    study: str  # the study file
    location: str  # the folder of its runs
    tell: Callable[[str], None]
    _current: tuple[UUID, Child] | None = None

    def clear_backlog(self, due: Sequence[FlowRunResponse]) -> None:
        """Close what an earlier server left open. As with cron, missed times are not made up."""
        for run in self._in_states(UNFINISHED):
            self._force(run.id, Crashed(message="`alphacut serve` was killed during this run."))
        self._skip([run for run in due if run.auto_scheduled], "Nothing was serving at its time.")

    def step(self, due: Sequence[FlowRunResponse]) -> None:
        """`due` are the deployment's runs whose time has come, oldest first."""
        if self._current:
            self._watch(*self._current)
        overtaken = [run for run in due if run.auto_scheduled][:-1]
        self._skip(overtaken, "The next scheduled run fell due before this one could start.")
        waiting = [run for run in due if run not in overtaken]
        if waiting and not self._current:
            self._start(waiting[0])

    def release(self) -> None:
        if self._current:
            self._current[1].release()

    def stop(self) -> None:
        """End with a second look: on a busy server, a change of state can land late."""
        if self._current:
            self._current[1].stop()
            if self._state(self._current[0]).type not in (StateType.COMPLETED, StateType.FAILED):
                self._force(self._current[0], Cancelled(message=STOPPED))
            self._close(self._current[0])
        for run in self._in_states([*UNFINISHED, StateType.SCHEDULED]):
            if run.auto_scheduled or run.state_type != StateType.SCHEDULED:
                self._force(run.id, Cancelled(message=STOPPED))

    def _in_states(self, types: list[StateType]) -> list[FlowRun]:
        states = filters.FlowRunFilterState(type=filters.FlowRunFilterStateType(any_=types))
        return self.client.read_flow_runs(
            deployment_filter=filters.DeploymentFilter(
                id=filters.DeploymentFilterId(any_=[self.deployment])
            ),
            flow_run_filter=filters.FlowRunFilter(state=states),
        )

    def _start(self, run: FlowRunResponse) -> None:
        try:
            if self.client.set_flow_run_state(run.id, Pending()).status != SetStateStatus.ACCEPT:
                return
        except ObjectNotFound:
            return
        env = {**os.environ, "PREFECT_API_URL": str(self.client.api_url).rstrip("/")}
        child = Child(
            "The run", "serve.served_run", str(run.id), self.study, self.location, env=env
        )
        self._current = run.id, child
        self.tell(f"Started {run.name}")

    def _watch(self, run: UUID, child: Child) -> None:
        running = child.running()  # before the state, which the child sets as it ends
        state = self._state(run)
        if state.is_cancelling() or state.is_cancelled():
            child.stop()
            self._force(run, Cancelled(message="Finished work is kept for the next run."))
        elif running:
            return
        else:
            child.stop()
            if not state.is_final():
                log = f" Its log is {child.log}." if child.log.exists() else ""
                self._force(run, Crashed(message=f"The run's process died.{log}"))
        self._close(run)

    def _close(self, run: UUID) -> None:
        state = self._state(run)
        self._current = None
        self.tell(f"{state.name}. {state.message or ''}")

    def _state(self, run: UUID) -> State[object]:
        try:
            return self.client.read_flow_run(run).state or Pending()
        except ObjectNotFound:
            return Cancelled(message="The run was deleted.")

    def _skip(self, runs: Sequence[FlowRunResponse], why: str) -> None:
        for run in runs:
            self._force(run.id, Cancelled(name="Skipped", message=why))

    def _force(self, run: UUID, state: State[object]) -> None:
        with suppress(ObjectNotFound):
            self.client.set_flow_run_state(run, state, force=True)

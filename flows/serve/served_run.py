"""The child process that carries out one run of a deployment."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any
from uuid import UUID

from alphacut.flows import services
from alphacut.flows.flow import run_stages
from alphacut.flows.run import StudyRun
from alphacut.flows.serve.deployments import FLOW
from alphacut.flows.serve.history import earlier_runs, next_name
from alphacut.flows.serve.parameters import changed_study
from alphacut.flows.services.child import Parent
from alphacut.models.errors import AlphacutError
from alphacut.tasks.store.folders import Folder, open_folder
from alphacut.tasks.study.expansion import expand_study


class _LoggedProgress:
    """Each stage becomes a line in the run's log in Prefect."""

    def stage(self, label: str, total: int | None = None, done: int = 0) -> None:
        from prefect import get_run_logger

        get_run_logger().info(label if total is None else f"{label}: {total - done:,} to do")

    def advance(self, count: int) -> None: ...


def main(parent: Parent, flow_run_id: str, study: str, location: str) -> None:
    with parent.interrupting(), services.start() as started, started.flow_context():
        from prefect import flow, get_client, get_run_logger
        from prefect.flow_engine import run_flow_sync
        from prefect.states import Completed, Failed

        parent.report()
        with get_client(sync_client=True) as client:
            flow_run = client.read_flow_run(UUID(flow_run_id))

        @flow(name=FLOW, persist_result=False)
        def served() -> Any:
            try:
                run = _run(Path(study), flow_run.parameters, open_folder(location), started)
            except AlphacutError as error:
                get_run_logger().error("%s", error)
                return Failed(message=str(error))
            for warning in run.stats.warnings:
                get_run_logger().warning("%s", warning)
            return (Failed if run.stats.errors else Completed)(message=_closing(run))

        run_flow_sync(served, flow_run, parameters={}, return_type="state")


def _run(
    study: Path, given: Mapping[str, Any], runs: Folder, started: services.Services
) -> StudyRun:
    expanded = expand_study(changed_study(study, given))
    earlier = earlier_runs(runs, expanded.study.model_dump(mode="json", by_alias=True))
    run = StudyRun(expanded, runs.child(next_name(runs)), started, _LoggedProgress(), earlier)
    with run.folder.lock():
        run_stages(run)
    return run


def _closing(run: StudyRun) -> str:
    stats = run.stats
    errors = f", {stats.errors:,} with an error" if stats.errors else ""
    return f"{stats.solved:,} solved, {stats.reused:,} reused{errors}: {run.folder.location}"

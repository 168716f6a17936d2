"""The child process that carries out one run of a deployment."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any
from uuid import UUID

from alphacut.flows import services
from alphacut.flows.serve.deployments import FLOW
from alphacut.flows.serve.history import earlier_runs, next_name
from alphacut.flows.serve.parameters import changed_study
from alphacut.flows.services.child import Parent
from alphacut.models.errors import AlphacutError
from alphacut.tasks.run.progress import Progress
from alphacut.tasks.run.state import StudyRun
from alphacut.tasks.store.folders import Folder, open_folder
from alphacut.tasks.study.expansion import expand_study


def main(parent: Parent, flow_run_id: str, study: str, location: str) -> None:
    with parent.interrupting(), services.start() as started, started.flow_context():
        from prefect import flow, get_client, get_run_logger
        from prefect.flow_engine import run_flow_sync
        from prefect.states import Failed

        parent.report()
        with get_client(sync_client=True) as client:
            flow_run = client.read_flow_run(UUID(flow_run_id))

        @flow(name=FLOW, persist_result=False)
        def served() -> Any:
            try:
                return _run(Path(study), flow_run.parameters, open_folder(location), started)
            except AlphacutError as error:
                get_run_logger().error("%s", error)
                return Failed(message=str(error))

        run_flow_sync(served, flow_run, parameters={}, return_type="state")


def _run(study: Path, given: Mapping[str, Any], runs: Folder, started: services.Services) -> Any:
    from prefect import get_run_logger

    from alphacut.flows.study_flow import run_stages

    expanded = expand_study(changed_study(study, given))
    earlier = earlier_runs(runs, expanded.study.model_dump(mode="json", by_alias=True))
    run = StudyRun(expanded, runs.child(next_name(runs)), Progress(get_run_logger()), earlier)
    with run.folder.lock():
        return run_stages(run, started)

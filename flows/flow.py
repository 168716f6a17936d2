"""Run a study: claim the folder, start the services, and go through the stages under Prefect."""

import re
import signal
import threading
from collections.abc import Callable

from alphacut.flows import services, stages
from alphacut.flows.record import begin, finish, is_summarised
from alphacut.flows.run import Progress, StudyRun, Unwatched
from alphacut.flows.summarise import analyse
from alphacut.flows.track import track
from alphacut.tasks.report import report_html, summary_markdown
from alphacut.tasks.store.folders import Folder
from alphacut.tasks.store.manifest import check_writable
from alphacut.tasks.store.results import Results
from alphacut.tasks.study.expansion import ExpandedStudy


def run_study(
    expanded: ExpandedStudy,
    folder: Folder,
    progress: Progress | None = None,
    workers: int | None = None,
) -> StudyRun:
    check_writable(folder)
    with folder.lock(), services.start(workers) as started:
        run = StudyRun(expanded, folder, started, progress or Unwatched())
        run.progress.stage("Starting services")
        with started.flow_context():
            from prefect import flow

            @flow(name="alphacut", flow_run_name=_as_template(expanded.study.name))
            def study() -> None:
                # Ray cannot pass on what Prefect's handler raises. Prefect undoes this later.
                if threading.current_thread() is threading.main_thread():
                    signal.signal(signal.SIGTERM, signal.default_int_handler)
                run_stages(run)

            study()
    return run


def run_stages(run: StudyRun) -> None:
    """Call this inside a Prefect flow, with the folder locked. Prefect sees one task a stage."""
    from prefect import task
    from prefect.cache_policies import NO_CACHE

    def as_task(stage: Callable[[StudyRun], None]) -> None:
        # The run is closed over: Prefect would walk through an argument, a million units and all.
        task(name=stage.__name__, cache_policy=NO_CACHE, persist_result=False)(lambda: stage(run))()

    begin(run)
    for stage in (stages.generate, stages.solve, stages.realize, summarise):
        as_task(stage)
    _publish_finding(run)
    as_task(track)


def summarise(run: StudyRun) -> None:
    run.progress.stage("Summarising")
    if is_summarised(run):
        finish(run)
        return
    analyse(run, Results(run.folder.location))
    finish(run, report_html)


def _publish_finding(run: StudyRun) -> None:
    from prefect.artifacts import create_markdown_artifact

    # Artifacts with one key are shown as versions of each other.
    key = "-".join(["alphacut", *re.findall("[a-z0-9]+", run.expanded.study.name.lower())])
    create_markdown_artifact(summary_markdown(Results(run.folder.location)), key, "The finding")


def _as_template(text: str) -> str:
    return text.replace("{", "{{").replace("}", "}}")

"""`alphacut serve`."""

import signal
import time
from collections.abc import Mapping
from uuid import UUID

from alphacut.cli.terminal import console
from alphacut.flows.serve.server import checked_studies, serve
from alphacut.flows.services import Services
from alphacut.tasks.store.folders import Folder, open_folder
from alphacut.tasks.study.study_file import StudyFile


def serve_command(studies: list[str], out: str) -> None:
    """Serve the studies until Ctrl-C or SIGTERM."""
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        files, folder = checked_studies(studies), open_folder(out)
        console.print("Starting services")
        serve(files, folder, _Printer(folder))
    except KeyboardInterrupt:
        console.print("Stopped. Schedules are paused until `alphacut serve` runs again.")


class _Printer:
    def __init__(self, out: Folder) -> None:
        self._out = out

    def serving(self, services: Services, deployments: Mapping[UUID, StudyFile]) -> None:
        for deployment, file in deployments.items():
            schedule = file.study.schedule
            when = f"at {schedule.cron} ({schedule.timezone}), and " if schedule else ""
            console.print(f"\n{file.folder_name} runs {when}on demand", style="bold")
            if url := services.prefect_url:
                console.print(f"  Start it  {url}/deployments/deployment/{deployment}")
            console.print(f"  Results   {self._out.child(file.folder_name).location}/TIME")
        console.print()
        for service, url in (("Prefect", services.prefect_url), ("MLflow", services.mlflow_url)):
            if url:
                console.print(f"{service:<8} {url}")
        console.print("Serving. Press Ctrl-C to stop.")

    def report(self, subject: str, news: str) -> None:
        console.print(f"{time.strftime('%Y-%m-%d %H:%M:%S')}  {subject}: {news}")

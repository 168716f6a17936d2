"""`alphacut run`."""

import signal
import sys
import time

from alphacut.cli.summary import locations, print_finding, print_places
from alphacut.cli.terminal import ProgressBar, console
from alphacut.flows.flow import run_study
from alphacut.flows.run import StudyRun
from alphacut.flows.services.environment import named
from alphacut.flows.services.network import shown
from alphacut.flows.track import runs_link
from alphacut.tasks.report.wording import counted
from alphacut.tasks.store.folders import open_folder
from alphacut.tasks.store.results import Results
from alphacut.tasks.study.expansion import expand_study
from alphacut.tasks.study.study_file import load_study


def run_command(study: str, out: str | None, workers: int | None) -> int:
    started = time.monotonic()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        expanded = expand_study(load_study(study))
        folder = open_folder(out or expanded.file.default_out)
        with ProgressBar() as progress:
            run = run_study(expanded, folder, progress, workers)
    except KeyboardInterrupt:
        print(
            "Stopped. Finished work is kept: run the same command again to resume.", file=sys.stderr
        )
        return 130
    _print_closing(run, time.monotonic() - started)
    return 1 if run.stats.errors else 0


def _print_closing(run: StudyRun, seconds: float) -> None:
    stats = run.stats
    done = [f"{stats.solved:,} solved", f"{stats.reused:,} reused"]
    if run.expanded.study.realize:
        done.append(f"{counted(stats.realized, 'plan')} realized")
    console.print(
        f"\n{run.expanded.study.name}: {', '.join(done)} in {seconds:.1f} s", style="bold"
    )
    results = Results(run.folder.location)
    print_finding(results)
    places = locations(results)
    if stats.tracked is not None:
        link = runs_link(run.services, stats.tracked)
        own = named("MLFLOW_TRACKING_URI")
        places["MLflow"] = link or (shown(own) if own else "run `alphacut ui` to compare the runs")
    print_places(places)
    for warning in stats.warnings:
        console.print(f"warning: {warning}", style="yellow")

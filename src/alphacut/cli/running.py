"""`alphacut run`."""

import signal
import sys
import time

from alphacut.cli.summary import locations, print_finding, print_places
from alphacut.cli.terminal import ProgressBar, console
from alphacut.flows.flow import run_study
from alphacut.flows.run import Run
from alphacut.flows.services.environment import named
from alphacut.flows.services.network import shown
from alphacut.flows.study.load import load_study
from alphacut.flows.track import runs_link
from alphacut.flows.work import plan_work
from alphacut.tasks.folders import open_folder
from alphacut.tasks.report.wording import counted
from alphacut.tasks.store.results import Results


def run_command(study: str, out: str | None, workers: int | None) -> int:
    started = time.monotonic()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        work = plan_work(load_study(study))
        folder = open_folder(out or work.file.default_out)
        with ProgressBar() as progress:
            run = run_study(work, folder, progress, workers)
    except KeyboardInterrupt:
        print(
            "Stopped. Finished work is kept: run the same command again to resume.", file=sys.stderr
        )
        return 130
    _print_closing(run, time.monotonic() - started)
    return 1 if run.tally.errors else 0


def _print_closing(run: Run, seconds: float) -> None:
    tally = run.tally
    done = [f"{tally.solved:,} solved", f"{tally.reused:,} reused"]
    if run.work.study.realize:
        done.append(f"{counted(tally.realized, 'plan')} realized")
    console.print(f"\n{run.work.study.name}: {', '.join(done)} in {seconds:.1f} s", style="bold")
    results = Results(run.folder.location)
    print_finding(results)
    places = locations(results)
    if tally.tracked is not None:
        link = runs_link(run.services, tally.tracked)
        own = named("MLFLOW_TRACKING_URI")
        places["MLflow"] = link or (shown(own) if own else "run `alphacut ui` to compare the runs")
    print_places(places)
    for warning in tally.warnings:
        console.print(f"warning: {warning}", style="yellow")

"""Exact knapsack fronts beside pyaugmecon, each with HiGHS and two workers.

ALPHACUT_PUBLIC_DATA  the folder that holds knapsack/2kp50, 2kp100 and 3kp40
ALPHACUT_PYTHON_312   a Python 3.12 or later, in which pyaugmecon gets an environment of its own;
                      one that has pyaugmecon already is used as it is
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Iterator
from importlib.metadata import version
from pathlib import Path
from typing import Any

from alphacut.flows import services
from alphacut.flows.study_flow import solve
from alphacut.tasks.run.state import StudyRun
from alphacut.tasks.store.folders import open_folder
from alphacut.tasks.study.expansion import expand_study
from alphacut.tasks.study.study_file import load_study
from benchmarks import knapsack
from benchmarks.result import Result

WORKERS = 2
TARGETS = {"2kp50": None, "2kp100": 3, "3kp40": 3}  # times faster


def measure(quick: bool) -> Iterator[Result]:
    sets = Path(os.environ.get("ALPHACUT_PUBLIC_DATA", "")).resolve() / "knapsack"
    if not sets.is_dir():
        yield Result("exact fronts", "skipped: ALPHACUT_PUBLIC_DATA names no folder with knapsack/")
        return
    names = ["2kp50"] if quick else list(TARGETS)
    with tempfile.TemporaryDirectory() as scratch:
        python = _their_python(Path(scratch))
        started = time.perf_counter()
        with services.start(WORKERS) as running:
            # A first front has the workers import what they need, which is part of starting up.
            _ours(running, sets / "2kp50", Path(scratch, "warm-up"))
            start_up = time.perf_counter() - started
            ours = {name: _ours(running, sets / name, Path(scratch, name)) for name in names}
        yield Result(
            "start-up, apart from the fronts below", f"{start_up - ours['2kp50']['seconds']:.1f} s"
        )
        for name in names:
            _check(ours[name]["points"], sets / name)
            yield _compared(name, ours[name], python and _theirs(python, sets / name, scratch))


def _ours(running: services.Services, folder: Path, out: Path) -> dict[str, Any]:
    """From the study to the stored datasets, with the model's building and compiling."""
    started = time.perf_counter()
    study = {
        "model": f"{knapsack.__file__}:build",
        "options": {"folder": str(folder)},
        "pareto": {"method": "exact"},
    }
    run = StudyRun(expand_study(load_study(study)), open_folder(out))
    solve.fn(run, running)
    seconds = time.perf_counter() - started
    points = run.solves.read("pareto", "pareto.parquet").select("^z_.*$").rows()
    return {"seconds": seconds, "solves": run.stats.solved, "points": points}


def _their_python(scratch: Path) -> Path | None:
    base = os.environ.get("ALPHACUT_PYTHON_312")
    if base is None and sys.version_info < (3, 12):
        return None
    if (
        base
        and not subprocess.run([base, "-c", "import pyaugmecon"], capture_output=True).returncode
    ):
        return Path(shutil.which(base) or base).absolute()
    python = scratch / "pyaugmecon" / "bin" / "python"
    subprocess.run([base or sys.executable, "-m", "venv", python.parent.parent], check=True)
    wanted = ["pyaugmecon>=2,<3", f"highspy=={version('highspy')}"]
    installed = subprocess.run(
        [python, "-m", "pip", "install", *wanted], capture_output=True, text=True
    )
    if installed.returncode:
        raise RuntimeError(f"pyaugmecon did not install:\n{installed.stderr}")
    return python


def _theirs(python: Path, folder: Path, scratch: str) -> dict[str, Any]:
    command = [str(python), "-P", knapsack.__file__, str(folder), str(WORKERS)]
    said = subprocess.run(command, cwd=scratch, stdout=subprocess.PIPE, text=True, check=True)
    return dict(json.loads(said.stdout.splitlines()[-1]))


def _check(points: Iterable[Iterable[float]], folder: Path) -> None:
    if sorted(map(list, points)) != sorted(knapsack.table(str(folder), "pareto_sols")):
        raise AssertionError(f"the front of {folder.name} is not the published one")


def _compared(name: str, ours: dict[str, Any], theirs: dict[str, Any] | None) -> Result:
    def told(side: dict[str, Any]) -> str:
        return f"{side['seconds']:.1f} s, {len(side['points'])} points, {side['solves']} solves"

    expanded, target = f"exact front of {name}", TARGETS[name]
    if theirs is None:
        return Result(expanded, told(ours), "skipped: ALPHACUT_PYTHON_312 names no Python 3.12")
    ratio = theirs["seconds"] / ours["seconds"]
    return Result(
        expanded,
        told(ours),
        f"pyaugmecon {theirs['version']}: {told(theirs)}",
        f"{ratio:.1f}× faster",
        f"{target}× faster" if target else "",
        ratio >= target if target else None,
    )

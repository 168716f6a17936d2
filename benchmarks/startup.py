"""A small study from command to summary, beside starting its three services the ordinary way."""

import contextlib
import os
import secrets
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from alphacut.flows.services.environment import NO_TELEMETRY
from alphacut.flows.services.ray_client import ON_LOOPBACK
from benchmarks.command import BALL_SCREW, scratch
from benchmarks.result import Result

COLD_SECONDS, WARM_SECONDS = 15, 6
STUDY = BALL_SCREW | {
    "methods": [{"name": "chance", "alpha": [0.5, 0.6, 0.7]}, {"name": "robust", "penalty": 25}],
    "realize": {"samples": 1000, "penalty": 25},
}
# One empty call on each service. It reads no study, solves nothing and writes no report.
ORDINARY = """
import mlflow, prefect, ray

ray.init(include_dashboard=False)

@prefect.flow
def study():
    prefect.task(lambda: ray.get(ray.remote(lambda: 0).remote()))()
    with mlflow.start_run():
        mlflow.log_metric("cost", 0)

study()
"""


def measure(quick: bool) -> Iterator[Result]:
    def median(once: Callable[[], float]) -> float:
        return statistics.median(once() for _ in range(1 if quick else 3))

    with scratch() as place:
        _ordinary(place.folder)  # it too makes its databases only once
        ordinary = median(lambda: _ordinary(place.folder))
        cold = median(lambda: place.run(STUDY).seconds)
        with _ui(place.folder / "home"):
            warm = median(lambda: place.run(STUDY).seconds)
    for how, seconds, target in (("cold", cold, COLD_SECONDS), ("warm", warm, WARM_SECONDS)):
        yield Result(
            f"a small study from command to summary, {how}",
            f"{seconds:.1f} s",
            f"the three services started in turn, with no study: {ordinary:.1f} s",
            f"{ordinary / seconds:.1f}×",
            f"under {target} s",
            None if quick else seconds < target,
        )


def _ordinary(folder: Path) -> float:
    (folder / "ray_bootstrap_config.yaml").write_text("{}")  # or Ray asks where it is running
    settings = {
        "HOME": str(folder),
        "MLFLOW_TRACKING_URI": f"sqlite:///{folder}/ordinary.db",
        "PREFECT_SERVER_ALLOW_EPHEMERAL_MODE": "true",
        "PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS": "300",
        "RAY_AUTH_TOKEN": secrets.token_hex(32),
        "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
    }
    environment = os.environ | NO_TELEMETRY | ON_LOOPBACK | settings
    started = time.perf_counter()
    subprocess.run(
        [sys.executable, "-c", ORDINARY],
        cwd=folder,
        env=environment,
        capture_output=True,
        check=True,
    )
    return time.perf_counter() - started


@contextlib.contextmanager
def _ui(home: Path) -> Iterator[None]:
    """Keep `alphacut ui` open for the length of the block."""
    command = [sys.executable, "-u", "-m", "alphacut", "ui"]
    environment = os.environ | {"ALPHACUT_HOME": str(home)}
    with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True) as ui:
        try:
            if not any("Press Ctrl-C" in line for line in ui.stdout or ()):
                raise subprocess.SubprocessError("`alphacut ui` has stopped")
            yield
        finally:
            ui.terminate()
            ui.communicate()

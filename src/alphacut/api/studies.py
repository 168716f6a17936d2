"""Run a whole study, and open the results of one."""

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from alphacut.tasks.store.results import Results
from alphacut.tasks.study import arguments


def run(
    study: str | Path | Mapping[str, Any],
    out: str | Path | None = None,
    *,
    workers: int | None = None,
) -> Results:
    """Run a whole study, as `alphacut run` does, and issue its warnings as `UserWarning`s.

    Args:
        study: A study file, a shipped study's name, or a mapping of study keys.
        out: The results folder or an s3:// address. By default `results/NAME`.
        workers: The cores of the embedded Ray. By default all.

    Returns:
        The results. A solve that failed is an `error` row, not an exception.

    Raises:
        InputError: The study, its data or its model has a fault.
        ServiceError: Ray, Prefect or the results folder cannot be used.
    """
    from alphacut.flows.launch import run_study  # the other functions need no service

    finished = run_study(study, out, arguments.checked_workers(workers))
    for warning in finished.stats.warnings:
        warnings.warn(warning, stacklevel=2)
    return Results(finished.folder.location)


def load_results(location: str | Path) -> Results:
    """Open the results of an earlier run.

    Args:
        location: A results folder, or an s3:// address.

    Raises:
        InputError: It holds no alphacut results, or results of a later format.
    """
    return Results(arguments.checked_path(location, "location", "a folder or an s3:// address"))

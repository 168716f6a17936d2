"""What a run that is started from Prefect's UI may change in its study."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from alphacut.models.errors import InputError
from alphacut.tasks.study.locations import Locations
from alphacut.tasks.study.study_file import StudyFile, load_study
from alphacut.tasks.study.uncertain_files import named_files

FIXED_KEYS = ("model", "name", "schedule")


class Parameters(BaseModel):
    """The parameters of `served_flow`."""

    model_config = ConfigDict(extra="forbid")

    seed: int | None = Field(None, ge=0)
    samples: int | None = Field(None, ge=1)
    time_limit: float | None = Field(None, gt=0)
    changes: dict[str, Any] | None = None


def changed_study(path: Path, given: Mapping[str, Any]) -> StudyFile:
    """The study as it is now on disk, with a run's parameters applied."""
    try:
        parameters = Parameters.model_validate(given)
    except ValidationError as error:
        raise Locations("the run's parameters", dict(given)).invalid(error, Parameters) from None
    changes = dict(parameters.changes or {})
    if fixed := [key for key in FIXED_KEYS if key in changes]:
        raise InputError(
            *(f"a run's parameters cannot change `{key}`. Edit {path} instead." for key in fixed)
        )
    file, folder = load_study(path, changes), path.parent.resolve()
    named = [("data", file.study.data)] if "data" in changes else []
    if "tables" in changes:
        # With other columns or rows, even a file that the study names would show what it hides.
        own = load_study(path).study.tables
        tables = file.study.tables.items()
        named += [("tables", entry.file) for name, entry in tables if entry != own.get(name)]
    if {"random", "scenarios"} & set(changes):
        before = named_files(load_study(path))
        named += [pair for pair in named_files(file) if pair not in before]
    for key, place in named:
        if place is not None and not file.resolve(place).resolve().is_relative_to(folder):
            raise InputError(f"a run's parameters can only name `{key}` inside {path.parent}.")
    # Some of a solver's options name files to write, or servers to call.
    solver = file.study.solver
    if "solver" in changes and solver.options not in ({}, load_study(path).study.solver.options):
        raise InputError(f"a run's parameters cannot change `solver.options`. Edit {path} instead.")

    if parameters.seed is not None:
        changes["seed"] = parameters.seed
    if parameters.samples is not None:
        realize = file.locations.content.get("realize") or {}
        changes["realize"] = {**realize, "samples": parameters.samples}
    if parameters.time_limit is not None:
        changes["solver"] = solver.model_dump() | {"time_limit": parameters.time_limit}
    return load_study(path, changes)

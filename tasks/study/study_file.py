"""Find a study, read it and validate its keys."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from alphacut.models.errors import InputError, suggestion
from alphacut.tasks.study.locations import Locations
from alphacut.tasks.study.schema import Study
from alphacut.tasks.study.shipped import shipped
from alphacut.tasks.study.yaml_file import read_yaml


@dataclass(frozen=True, eq=False)
class StudyFile:
    """A validated study, with where it came from."""

    study: Study
    locations: Locations
    path: Path | None = None  # None for a study given in Python

    def resolve(self, relative: str) -> Path:
        """A path in the study, which may have been typed on Windows."""
        folder = self.path.parent if self.path else Path()
        try:
            as_written = folder / Path(relative).expanduser()
            return as_written if as_written.exists() else folder / relative.replace("\\", "/")
        except (OSError, RuntimeError) as fault:
            reason = getattr(fault, "strerror", None) or str(fault).rstrip(".")
            raise self.locations.error(
                (), f"the path '{relative[:200]}' cannot be used ({reason}). Correct it."
            ) from None

    @property
    def folder_name(self) -> str:
        """The study's name, made safe as one part of a path."""
        return re.sub(r"[^\w.-]+", "-", self.study.name).strip(".-")[:60] or "study"

    @property
    def default_out(self) -> Path:
        return Path("results", self.folder_name)


def find(study: str | Path) -> Path:
    """A file, a folder with a study.yaml, or the name of a shipped study."""
    path = Path(study).expanduser()
    for candidate in (path, path / "study.yaml", shipped().get(str(study).replace("-", "_"))):
        if candidate and candidate.is_file():
            return candidate
    near = [*shipped(), *(str(other) for other in path.parent.glob("*.y*ml"))]
    raise InputError(
        f"'{study}' is neither a study file nor a shipped study. {suggestion(str(study), near)}"
    )


def load_study(
    study: str | Path | Mapping[str, Any], changes: Mapping[str, Any] | None = None
) -> StudyFile:
    """Read and validate a study. `changes` replace whole top-level keys. Raises InputError."""
    if isinstance(study, Mapping):
        path, locations = None, Locations("the study", {**study, **(changes or {})})
    else:
        path = find(study)
        document = read_yaml(path)
        locations = Locations(str(path), {**document.content, **(changes or {})}, document.line)
    try:
        keys = Study.model_validate(locations.content)
    except ValidationError as error:
        raise locations.invalid(error, Study) from None
    default = "study"
    if path:
        default = path.resolve().parent.name if path.stem == "study" else path.stem
    return StudyFile(
        keys.model_copy(update={"name": keys.name.strip() or default}), locations, path
    )

"""The data that a study's `data`, `tables` and `data_format` keys describe."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from alphacut.models.data import Data, Missing, Parameter
from alphacut.models.errors import suggestion
from alphacut.models.reading import Alternative
from alphacut.tasks.study.study_file import StudyFile
from alphacut.tasks.study.uncertain_files import set_apart, spreads_in_data
from alphacut.tasks.tables import canonical, read_data
from alphacut.tasks.tables.exports.settings import Export

_MISSING = ("data_format", "missing")


def study_data(
    file: StudyFile,
    path: Path | None,
    parameters: Sequence[Parameter] | None,
    chosen: Sequence[Alternative] = (),
) -> Data:
    """Read the tables at `path` and those under `tables`. The rest is as for `read_data`."""
    study = file.study
    declared = None if parameters is None else {canonical(p.name): p for p in parameters}
    missing = study.data_format.missing
    # A built-in model takes no table but its own. A user's model may read a spread too.
    spreads = spreads_in_data(file)
    spare = [name for name in spreads if declared is not None and name not in declared]
    exported = [name for name in study.tables if canonical(name) not in spare]
    for keys, names in ((("tables",), exported), (_MISSING, missing)):
        _check_names(file, keys, names, declared, "the model")
    for name, word in missing.items():
        if declared and (fault := _misfit(declared[canonical(name)], word, declared.values())):
            raise file.locations.error((*_MISSING, name), fault)
    data, exports = Data(), [export_of(file, name) for name in exported]
    if path or exports:
        apart, apart_names = set_apart(file, spare)
        data = read_data(
            path,
            parameters,
            **dict(study.data_format),
            exports=exports,
            chosen=chosen,
            apart=apart,
            apart_names=apart_names,
        )
    # A table that is not there would keep its default, which for a lane may be 0.
    _check_names(file, _MISSING, missing, map(canonical, data.readings), "the data")
    return replace(data, spreads=spreads)


def existing_path(file: StudyFile, keys: Sequence[str], text: str, kind: str) -> Path:
    """The path that a study gives under `keys`. Raises InputError if nothing is there."""
    path = file.resolve(text)
    if not path.exists():
        raise file.locations.error(
            keys, f"there is no {kind} {path}. Paths are relative to the study file."
        )
    return path


def export_of(file: StudyFile, name: str) -> Export:
    """An entry of `tables`, with its file found."""
    settings = file.study.tables[name]

    def locate(keys: Sequence[str], message: str) -> str:
        return file.locations.fault(("tables", name, *keys), f"`tables.{name}`: {message}")

    path = existing_path(file, ("tables", name, "file"), settings.file, "file")
    return Export(name, path, settings, locate)


def _check_names(
    file: StudyFile,
    keys: Sequence[str],
    names: Iterable[str],
    known: Iterable[str] | None,
    owner: str,
) -> None:
    choices = None if known is None else list(known)
    seen: dict[str, str] = {}
    for name in names:
        fault = None
        if choices is not None and canonical(name) not in choices:
            fault = f"{owner} has no table '{name}'. {suggestion(name, choices)}"
        elif (first := seen.setdefault(canonical(name), name)) != name:
            fault = f"'{first}' and '{name}' are one table. Keep one of them."
        if fault:
            raise file.locations.error((*keys, name), f"`{keys[-1]}`: {fault}")


def _misfit(parameter: Parameter, word: Missing, parameters: Iterable[Parameter]) -> str | None:
    """Why a built-in model's table cannot take this word for its missing entries, if it cannot."""
    if word == "closed" and not parameter.lane:
        names = [other.name for other in parameters if other.lane]
        lanes = f"its lanes in {', '.join(names)}" if names else "no lanes"
        return (
            f"{parameter.name} is not a table of lanes, so it cannot be `closed`. List all of its "
            f"entries, or say `zero` if the others really are 0. This model has {lanes}."
        )
    if not parameter.index:
        return f"{parameter.name} is one number, so it has no entries to miss. Take it out."
    return None

"""The files and sheets that a study's `random` and `scenarios` name."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from alphacut.models.edits import parameter_of
from alphacut.models.errors import InputError
from alphacut.tasks.study.study_file import StudyFile
from alphacut.tasks.tables import canonical
from alphacut.tasks.tables.exports.files import ExportFiles
from alphacut.tasks.tables.exports.settings import Export, ExportSettings
from alphacut.tasks.tables.faults import FaultLog
from alphacut.tasks.tables.read import check_encoding
from alphacut.tasks.tables.sources import Address, TableSource, find_sources
from alphacut.tasks.tables.uncertain.scenario_tables import holds_scenarios

Keys = tuple[str, ...]  # in the study file


def named_tables(file: StudyFile) -> Iterator[tuple[Keys, str]]:
    """Each table that `random` names, as the study writes it."""
    for selector, settings in file.study.random.items():
        for key in ("history", "cv", "std"):
            if isinstance(text := getattr(settings, key), str):
                yield ("random", selector, key), text


def named_files(file: StudyFile) -> list[tuple[str, str]]:
    """Each path under `random` and `scenarios`, with the one of those keys that names it."""
    named = [("random", text) for _, text in named_tables(file)]
    named += [("scenarios", file.study.scenarios)] if file.study.scenarios else []
    return [(key, _file_and_sheet(file, text)[0]) for key, text in named]


def is_in_data(file: StudyFile, keys: Keys, text: str) -> bool:
    """Whether a `cv` or a `std` names a table of the study's data, and not a file."""
    plain = not set(text) & set("./\\:")
    return keys[-1] != "history" and plain and not file.resolve(text).is_file()


def spreads_in_data(file: StudyFile) -> list[str]:
    """The canonical names of those tables of the data that `cv` and `std` name."""
    names = [canonical(text) for keys, text in named_tables(file) if is_in_data(file, keys, text)]
    if files := _addresses(list(_random_sources(file, ("cv", "std")))):
        names += [key for key, own in data_sources(file).items() if own and own.address in files]
    return names


def data_sources(file: StudyFile) -> dict[str, TableSource | None]:
    """The files or sheets of the study's `data`, whose faults are reported when that is read."""
    with suppress(InputError):
        if file.study.data is not None:
            return find_sources(file.resolve(file.study.data), _encoding(file), FaultLog(), {})
    return {}


def export_at(file: StudyFile, keys: Keys, text: str) -> Export:
    """The file, or `FILE:SHEET`, that a key names. Raises InputError if it is not there."""
    name, sheet = _file_and_sheet(file, text)
    path = file.resolve(name)
    entry = file.study.random[keys[1]] if keys[1:] else None

    def locate(_: Sequence[str], message: str) -> str:
        message = message.replace("Add `sheet`.", f"Write {name}:SHEET.")
        message = message.replace("Take `sheet` out.", f"Write just {name}.")
        return file.locations.fault(keys, f"`{'.'.join(keys)}`: {message}")

    order = entry.dates if entry else None
    settings = ExportSettings.model_construct(file=name, sheet=sheet, dates=order)
    export = Export(parameter_of(keys[1]) if entry else path.stem, path, settings, locate)
    if not path.exists() or (entry and path.is_dir()):
        kind = "file" if entry else "folder or workbook"
        raise export.error((), f"there is no {kind} {path}. Paths are relative to the study file.")
    return export


def source_of(file: StudyFile, export: Export) -> TableSource:
    """The cells of an export, under the name of its sheet or file. Raises InputError."""
    source = ExportFiles(_encoding(file)).source(export)
    return replace(source, name=source.address[1].removesuffix("'") or export.path.stem)


def scenario_sources(file: StudyFile) -> list[TableSource]:
    """The files or sheets of the study's scenarios. Raises InputError."""
    export = export_at(file, ("scenarios",), str(file.study.scenarios))
    if export.settings.sheet:
        return [source_of(file, export)]
    faults = FaultLog()
    sources = list(filter(None, find_sources(export.path, _encoding(file), faults, {}).values()))
    faults.raise_any()
    data = file.study.data and file.resolve(file.study.data).resolve()
    shared, taken = data == export.path.resolve(), _addresses(list(_random_sources(file)))
    sources = [
        source
        for source in sources
        if source.address not in taken
        and (not (shared or source.may_be_prose) or holds_scenarios(source))
    ]
    # A workbook's only sheet goes by the file's name, unless it was given one.
    if len(sources) == 1 and canonical(sources[0].name) in ("sheet1", "sheet", "tabelle1"):
        return [replace(sources[0], name=export.path.stem)]
    return sources


def set_apart(file: StudyFile, spreads: Collection[str]) -> tuple[set[Address], set[str]]:
    """The files and sheets that are not the model's data, and their canonical names.

    `spreads` are those tables of the data that are there only for a `cv` or a `std`.
    """
    sources = list(_random_sources(file, ("history",)))
    if file.study.scenarios:
        sources += scenario_sources(file)
    if spreads:
        sources += filter(None, map(data_sources(file).get, spreads))
    named = [*sources, *_random_sources(file, ("cv", "std"))]
    return _addresses(sources), {*spreads, *(canonical(source.name) for source in named)}


def _addresses(sources: Sequence[TableSource]) -> set[Address]:
    """In a folder, a workbook with one sheet goes by the address of the whole file."""
    return {address for s in sources for address in (s.address, (s.address[0], ""))}


def _random_sources(
    file: StudyFile, kinds: Keys = ("history", "cv", "std")
) -> Iterator[TableSource]:
    for keys, text in named_tables(file):
        if keys[-1] in kinds and not is_in_data(file, keys, text):
            yield source_of(file, export_at(file, keys, text))


def _file_and_sheet(file: StudyFile, text: str) -> tuple[str, str | None]:
    name, _, sheet = text.rpartition(":")
    if not Path(name).suffix or file.resolve(text).exists():
        return text, None
    return name.strip(), sheet.strip() or None


def _encoding(file: StudyFile) -> str | None:
    check_encoding(encoding := file.study.data_format.encoding)
    return encoding

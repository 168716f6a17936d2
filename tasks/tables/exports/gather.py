"""The tables of a study's `data` and of its `tables`, side by side."""

from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from alphacut.models.data import Missing, Parameter
from alphacut.models.errors import InputError
from alphacut.tasks.tables.exports.alignment import Calendar
from alphacut.tasks.tables.exports.files import ExportFiles
from alphacut.tasks.tables.exports.read import read_export
from alphacut.tasks.tables.exports.settings import Export
from alphacut.tasks.tables.faults import FaultLog
from alphacut.tasks.tables.names import canonical, is_time
from alphacut.tasks.tables.notes import passed_over
from alphacut.tasks.tables.parsed import ParsedTable
from alphacut.tasks.tables.sources import Address, TableSource, find_sources


@dataclass
class Gathered:
    """What there is to read, by canonical name. None is a table whose faults have been noted."""

    sources: dict[str, TableSource | None] = field(default_factory=dict)  # still to be laid out
    exported: dict[str, ParsedTable | None] = field(default_factory=dict)  # picked by `columns`
    guessed: set[str] = field(default_factory=set)  # the exports whose code page is a guess
    calendars: list[Calendar] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def joined(
        self, tables: Mapping[str, ParsedTable | None], faults: FaultLog
    ) -> dict[str, ParsedTable | None]:
        """The tables that were laid out and the exported ones, with their periods spelt alike."""
        for key in self.exported:
            if other := tables.get(key):
                self.replaced(other.origin, key)
        joined = {**tables, **self.exported}
        for calendar in {calendar.index: calendar for calendar in self.calendars}.values():
            own = FaultLog()
            joined = {key: table and calendar.aligned(table, own) for key, table in joined.items()}
            if own:  # what would follow from these is of no help
                raise InputError(*faults.listed(), *own.listed())
        return joined

    def replaced(self, origin: str, key: str) -> None:
        self.notes.append(passed_over(f"{key} in {origin}", "`tables` takes it from elsewhere"))


def gather(
    path: Path | None,
    exports: Sequence[Export],
    declared: Mapping[str, Parameter] | None,
    missing: Mapping[str, Missing],
    encoding: str | None,
    decimal: str | None,
    faults: FaultLog,
    apart: Container[Address] = (),
) -> Gathered:
    """Read the exports, and find the other tables at `path`. An export replaces its namesake."""
    found, files = Gathered(), ExportFiles(encoding)
    for export in exports:
        key = canonical(export.name)
        (found.exported if export.settings.columns else found.sources)[key] = None
        with faults.catch(str(export.path)):
            source = files.source(export)
            if not export.settings.columns:
                found.sources[key] = source
                continue
            parameter = declared[key] if declared else None
            table = read_export(export, source, parameter, missing.get(key), decimal)
            found.exported[key] = table
            if per := export.settings.per:
                index = next(filter(is_time, table.columns))
                found.calendars.append(
                    Calendar(export.name, index, per, table.columns[index].labels)
                )
            found.guessed |= {source.origin} if source.grid.guessed_encoding else set()
    if path is not None:
        others = find_sources(path, encoding, faults, files.left_over(path), apart)
        for key, other in others.items():
            if key not in found.exported and key not in found.sources:
                found.sources[key] = other
            elif other:
                found.replaced(other.origin, key)
    return found

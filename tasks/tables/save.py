"""Rows saved as CSV files or sheets, in which text stays text."""

import csv
import math
import re
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from alphacut.models.errors import InputError
from alphacut.tasks.tables.cells import FORMULA

MAX_ROWS, MAX_COLUMNS, MAX_NAME = 1_048_576, 16_384, 31  # Excel's limits
_RESERVED = re.compile(r"history|con|prn|aux|nul|com\d|lpt\d", re.IGNORECASE)  # by Excel or Windows
# Adds sheets to an XlsxWriter workbook, given the names that the tables will take.
FrontSheets = Callable[[Any, list[str]], None]


@dataclass(frozen=True)
class OutputTable:
    """What one CSV file or sheet is to hold."""

    name: str
    headings: Sequence[str]
    rows: Sequence[Sequence[object]]


def save(tables: Sequence[OutputTable], path: Path) -> None:
    """Write a workbook or CSV files, each whole or not at all. Other files are left alone."""
    if path.suffix.lower() == ".xlsx":
        save_workbook(tables, path)
        return
    with _refusing_unwritable(path):
        files = [path / f"{name}.csv" for name in _legal_names(tables, 60)]
        if path.suffix.lower() == ".csv" and len(tables) == 1:
            files = [path]
        else:
            path.mkdir(parents=True, exist_ok=True)
        with _replacing(files) as drafts:
            for table, draft in zip(tables, drafts, strict=True):
                _write_csv(table, draft)


def save_workbook(
    tables: Sequence[OutputTable], path: Path, front: FrontSheets | None = None
) -> None:
    """Write a sheet for each table, whole or not at all, after any sheets that `front` adds."""
    with _refusing_unwritable(path), _replacing([path]) as (draft,):
        _write_workbook(tables, draft, path, front)


@contextmanager
def _refusing_unwritable(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"{path}: cannot be written ({error.strerror}). Close it if it is open in another "
            "program, or choose another place."
        ) from None


@contextmanager
def _replacing(files: Sequence[Path]) -> Iterator[list[Path]]:
    drafts = [file.with_name(f".{uuid.uuid4().hex}.part") for file in files]
    for file in files:
        file.parent.mkdir(parents=True, exist_ok=True)
    try:
        yield drafts
        for draft, file in zip(drafts, files, strict=True):
            draft.replace(file)
    finally:
        for draft in drafts:
            draft.unlink(missing_ok=True)


def _legal_names(tables: Sequence[OutputTable], length: int) -> list[str]:
    names: dict[str, str] = {}
    for table in tables:
        stem = re.sub(r'[\x00-\x1f\\/:*?"<>|\[\]]', "_", table.name)[:length].strip(" .'~")
        name = stem = f"{stem}_" if _RESERVED.fullmatch(stem) else stem or "table"
        copy = 1
        while name.casefold() in names:
            copy += 1
            name = f"{stem[: length - len(str(copy)) - 1]}_{copy}"
        names[name.casefold()] = name
    return list(names.values())


def _write_csv(table: OutputTable, file: Path) -> None:
    rows = [[_csv_cell(cell) for cell in row] for row in (table.headings, *table.rows)]
    # Excel needs the mark to read UTF-8. Plain ASCII is better off without, for other programs.
    marked = not all("".join(row).isascii() for row in rows)
    with file.open("w", encoding="utf-8-sig" if marked else "utf-8", newline="") as stream:
        csv.writer(stream).writerows(rows)


def _csv_cell(cell: object) -> str:
    if isinstance(cell, float):
        return repr(cell + 0.0).removesuffix(".0")
    if isinstance(cell, int):
        return str(cell)
    text = _text(cell)
    return f"'{text}" if FORMULA.match(text) else text


def _text(cell: object) -> str:
    if isinstance(cell, list | tuple):
        return ", ".join(map(_text, cell))
    return "" if cell is None else str(cell)


def _write_workbook(
    tables: Sequence[OutputTable], file: Path, destination: Path, front: FrontSheets | None
) -> None:
    import xlsxwriter

    for table in tables:
        if len(table.rows) >= MAX_ROWS or len(table.headings) > MAX_COLUMNS:
            raise InputError(
                f"{destination}: '{table.name}' has {len(table.rows):,} rows and "
                f"{len(table.headings):,} columns, more than a sheet holds. Write a folder of CSV "
                "files: give a path without .xlsx."
            )
    with file.open("wb") as stream, xlsxwriter.Workbook(stream, {"in_memory": True}) as workbook:
        bold = workbook.add_format({"bold": True, "bottom": 1})
        names = _legal_names(tables, MAX_NAME)
        if front:
            front(workbook, names)
        for table, name in zip(tables, names, strict=True):
            sheet = workbook.add_worksheet(name)
            _write_sheet(table, sheet, bold)
            if front:  # the tables say the same again, for programs
                sheet.hide()


def _write_sheet(table: OutputTable, sheet: Any, bold: object) -> None:
    sheet.freeze_panes(1, 0)
    for column, heading in enumerate(table.headings):
        sheet.write_string(0, column, heading, bold)
        cells = [heading, *(row[column] for row in table.rows[:1000])]
        width = max(len(f"{c:.10g}" if isinstance(c, float) else _text(c)) for c in cells)
        sheet.set_column(column, column, min(max(width + 2, 9), 60))
    for line, row in enumerate(table.rows, 1):
        for column, cell in enumerate(row):
            if isinstance(cell, bool):
                sheet.write_boolean(line, column, cell)
            elif isinstance(cell, float) and math.isfinite(cell):
                sheet.write_number(line, column, ExactFloat(cell))
            elif isinstance(cell, int) and abs(cell) < 10**15:  # Excel keeps 15 digits
                sheet.write_number(line, column, cell)
            elif cell is not None:
                sheet.write_string(line, column, _text(cell))


class ExactFloat(float):
    """XlsxWriter formats a number to 16 digits, and a float can need 17 to come back the same."""

    def __format__(self, _: str) -> str:
        return repr(self + 0.0).removesuffix(".0").upper()

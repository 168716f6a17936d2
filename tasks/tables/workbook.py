"""The sheets of an Excel workbook."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import PurePosixPath
from typing import Literal
from xml.etree import ElementTree

import fastexcel
import numpy as np
import polars as pl

from alphacut.models.errors import InputError
from alphacut.tasks.tables import limits
from alphacut.tasks.tables.cells import CellGrid, check_cells
from alphacut.tasks.tables.column import Column, ColumnRows
from alphacut.tasks.tables.formulas import uncalculated, uncalculated_text

_FAR_COLUMN = re.compile(rb' r="([A-Z]{2,3})\d+"[^>/]*>')
_FILLED_ROW = re.compile(rb'.* r="[A-Z]+(\d+)"[^>/]*>', re.DOTALL)
_NUMERIC_TEXT = re.compile(rb"(?i)>\s*[-+]?(?:[.\d][\d.e+-]*|inf|infinity|nan)\s*</|&#|<!\[")
_OTHER_KINDS = (b"inlineStr", b'"str"', b'"b"', b"'str'", b"'b'")  # of cells, beside shared text
_MERGED = re.compile(rb'mergeCell ref="([A-Z]+)(\d{1,7}):[A-Z]+(\d{1,7})"')


class Workbook:
    """An .xlsx file whose size has been checked, and whose sheets are read on demand."""

    def __init__(self, raw: bytes, origin: str) -> None:
        with _readable(origin):
            sheets, strings, recalculates = _sheet_parts(raw, origin)
            for sheet in sheets.values():
                _check_span(sheet, origin)
            self._has_errors = any(b' t="e"' in sheet for sheet in sheets.values())
            self._uncalculated = uncalculated(sheets, recalculates)
            self._numbers_as_text = bool(_NUMERIC_TEXT.search(strings)) or any(
                kind in sheet for sheet in sheets.values() for kind in _OTHER_KINDS
            )
            self._merged = {name: _MERGED.findall(sheet) for name, sheet in sheets.items()}
            self._reader = fastexcel.read_excel(raw)
        self.names = self._reader.sheet_names
        self._origin = origin

    def sheet(self, name: str) -> tuple[CellGrid, bool]:
        """A sheet's cells, and whether the sheet is hidden."""
        with _readable(f"{self._origin}, sheet '{name}'"):
            sheet = self._load(name, "string")
            texts = sheet.to_polars()
            if not texts.width:
                return CellGrid([], []), True
            # Unmarked, these would pass for cells left empty on purpose.
            faulty: dict[tuple[int, int], str] = {}
            if self._has_errors and (errors := sheet.to_arrow_with_errors()[1]):
                faulty = {error.offset_position: "#ERROR" for error in errors.errors}
            # Empty columns on the left are left out.
            first, hidden = sheet.selected_columns[0].absolute_index, sheet.visible != "visible"
            del sheet  # it holds every cell
            # As text a number loses digits, and as a float text such as 1.234 passes for a number.
            # Only a cell that is truly a number can be read as a boolean.
            numbers = self._load(name, "float").to_polars()
            if self._numbers_as_text:
                typed = self._load(name, "boolean").to_polars()
            else:
                typed = texts.cast(pl.Float64, strict=False)  # which leaves out the dates
        columns = [_cells(*column) for column in zip(texts, numbers, typed, strict=True)]
        for letters, row in self._uncalculated.get(name, []):
            place = _column_number(letters.encode()) - 1 - first
            faulty[row - 1, place] = uncalculated_text(letters, row)
        columns = _marked(columns, faulty)
        filled = np.flatnonzero(np.any([column.filled for column in columns], axis=0))
        rows = ColumnRows([column.only(filled) for column in columns])
        merged: dict[int, list[tuple[int, int]]] = {}
        first -= len({place for _, place in faulty if place < 0})
        for column, top, bottom in self._merged.get(name, []):
            if top != bottom:
                place = _column_number(column) - 1 - first
                merged.setdefault(place, []).append((int(top), int(bottom)))
        return CellGrid(rows, (filled + 1).tolist(), merged=merged), hidden

    def _load(self, name: str, kind: Literal["string", "float", "boolean"]) -> fastexcel.ExcelSheet:
        return self._reader.load_sheet(name, header_row=None, skip_rows=0, dtypes=kind)


def _cells(texts: pl.Series, numbers: pl.Series, typed: pl.Series) -> Column:
    is_number = typed.is_not_null() & numbers.is_not_null()
    words = texts.set(is_number, "").str.strip_suffix(" 00:00:00")
    return Column.from_series(words, np.where(is_number.to_numpy(), numbers.to_numpy(), np.nan))


def _marked(columns: list[Column], texts: Mapping[tuple[int, int], str]) -> list[Column]:
    """The columns with some cells replaced. These may lie outside the columns."""
    if not texts:
        return columns
    height = max(len(columns[0]), 1 + max(row for row, _ in texts))
    cells = {i: [*column, *[""] * (height - len(column))] for i, column in enumerate(columns)}
    cells |= {i: [""] * height for i in {column for _, column in texts} - set(cells)}
    for (row, column), text in texts.items():
        cells[column][row] = text
    return [Column.from_cells(cells[i]) for i in sorted(cells)]


@contextmanager
def _readable(origin: str) -> Iterator[None]:
    try:
        yield
    except (
        fastexcel.FastExcelError,
        zipfile.BadZipFile,
        zlib.error,
        EOFError,
        KeyError,
        ElementTree.ParseError,
        RuntimeError,
        pl.exceptions.PanicException,
    ):
        raise InputError(
            f"{origin}: cannot be read as a workbook. Open it in a spreadsheet program, and save "
            "it as .xlsx with no password."
        ) from None


def _sheet_parts(raw: bytes, origin: str) -> tuple[dict[str, bytes], bytes, bool]:
    """The XML of each sheet by name and of the shared text, and whether to recalculate."""
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        if (size := sum(part.file_size for part in archive.infolist())) > limits.MAX_UNZIPPED_BYTES:
            raise InputError(
                f"{origin}: the workbook has {size / 1e6:,.0f} MB when unzipped, and the limit is "
                f"{limits.MAX_UNZIPPED_BYTES / 1e6:,.0f} MB. Use a folder of Parquet tables."
            )

        def read(name: str) -> bytes:
            with archive.open(name) as stream:
                return stream.read(archive.getinfo(name).file_size)

        book = ElementTree.fromstring(read("xl/workbook.xml"))
        links = ElementTree.fromstring(read("xl/_rels/workbook.xml.rels"))
        files = {link.get("Id"): PurePosixPath(link.get("Target", "")).name for link in links}
        names = {
            files.get(link): sheet.get("name", "")
            for sheet in book.iterfind(".//{*}sheet")
            for key, link in sheet.items()
            if key.endswith("}id")
        }
        sheets = {
            names.get(PurePosixPath(part).name, part): read(part)
            for part in archive.namelist()
            if "worksheets/" in part and part.endswith(".xml")
        }
        strings = b"".join(read(part) for part in archive.namelist() if "strings" in part.lower())
    settings = book.iterfind("{*}calcPr")
    return sheets, strings, any(given.get("fullCalcOnLoad") in ("1", "true") for given in settings)


def _check_span(sheet: bytes, origin: str) -> None:
    """The reader holds a sheet as a full rectangle, so one far cell could exhaust the memory."""
    if last := _FILLED_ROW.match(sheet):
        width = max(map(_column_number, set(_FAR_COLUMN.findall(sheet))), default=26)
        check_cells(int(last[1]) * width, origin)


def _column_number(letters: bytes) -> int:
    number = 0
    for letter in letters:
        number = number * 26 + letter - ord("A") + 1
    return number

"""The sheets of an Excel workbook."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Literal

import fastexcel
import polars as pl

from alphacut.models.errors import InputError
from alphacut.tasks.tables import limits
from alphacut.tasks.tables.cells import Cell, CellGrid, check_cells

_FAR_COLUMN = re.compile(rb' r="([A-Z]{2,3})\d+"[^>/]*>')
_FILLED_ROW = re.compile(rb'.* r="[A-Z]+(\d+)"[^>/]*>', re.DOTALL)


class Workbook:
    """An .xlsx file whose size has been checked, and whose sheets are read on demand."""

    def __init__(self, raw: bytes, origin: str) -> None:
        with _readable(origin):
            self._has_errors = False
            for sheet in _sheet_parts(raw, origin):
                _check_span(sheet, origin)
                self._has_errors |= b' t="e"' in sheet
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
            if self._has_errors:  # or #N/A would pass for a cell left empty on purpose
                errors = sheet.to_arrow_with_errors()[1]
                for error in errors.errors if errors else ():
                    texts[error.offset_position] = "#ERROR"
            # As text a number loses digits, and as a float text such as 1.234 passes for a number.
            # Only a cell that is truly a number can be read as a boolean.
            numbers = self._load(name, "float").to_polars()
            typed = self._load(name, "boolean").to_polars()
        filled = texts.select(pl.any_horizontal(pl.all().is_not_null())).to_series()
        frames = [frame.filter(filled) for frame in (texts, numbers, typed)]
        columns = [_cells(*column) for column in zip(*frames, strict=True)]
        lines = (filled.arg_true() + 1).to_list()
        return CellGrid(list(zip(*columns, strict=True)), lines), sheet.visible != "visible"

    def _load(self, name: str, kind: Literal["string", "float", "boolean"]) -> fastexcel.ExcelSheet:
        return self._reader.load_sheet(name, header_row=None, skip_rows=0, dtypes=kind)


def _cells(texts: pl.Series, numbers: pl.Series, typed: pl.Series) -> list[Cell]:
    words = texts.fill_null("").str.strip_suffix(" 00:00:00").to_list()
    return [
        word if kind is None or number is None else number
        for word, number, kind in zip(words, numbers.to_list(), typed.to_list(), strict=True)
    ]


@contextmanager
def _readable(origin: str) -> Iterator[None]:
    try:
        yield
    except (
        fastexcel.FastExcelError,
        zipfile.BadZipFile,
        zlib.error,
        EOFError,
        RuntimeError,
        pl.exceptions.PanicException,
    ):
        raise InputError(
            f"{origin}: cannot be read as a workbook. Open it in a spreadsheet program, and save "
            "it as .xlsx with no password."
        ) from None


def _sheet_parts(raw: bytes, origin: str) -> Iterator[bytes]:
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        if (size := sum(part.file_size for part in archive.infolist())) > limits.MAX_UNZIPPED_BYTES:
            raise InputError(
                f"{origin}: the workbook has {size / 1e6:,.0f} MB when unzipped, and the limit is "
                f"{limits.MAX_UNZIPPED_BYTES / 1e6:,.0f} MB. Use a folder of Parquet tables."
            )
        for part in archive.infolist():
            if "worksheets/" not in part.filename or not part.filename.endswith(".xml"):
                continue
            with archive.open(part) as stream:
                yield stream.read(part.file_size)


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

"""CSV and its relatives, with the separator found from the text."""

import csv
import io
import re
from collections import Counter
from typing import TYPE_CHECKING

import numpy as np

from alphacut.models.errors import InputError
from alphacut.tasks.tables.cells import CellGrid, check_cells
from alphacut.tasks.tables.column import Column, ColumnRows
from alphacut.tasks.tables.text import DecodedText

if TYPE_CHECKING:
    import polars as pl

_SEPARATORS = "\t;|,"  # on a tie the rarer sign wins: commas also stand inside numbers
_DECLARED = re.compile(r'"?sep=(.)"?[,;\t ]*\n', re.IGNORECASE)
_BRACKETED = re.compile(r"[(\[{][^()\[\]{}\n]*[)\]}]")
# A number that reads the same as a label, and whose mark cannot be a thousands separator.
_PLAIN = (
    r"^(?:0|-?[1-9][0-9]{0,13}|-?0[.,][1-9](?:[0-9]*[1-9])?|-?[1-9][0-9]{3,13}[.,][0-9]*[1-9]"
    r"|-?[1-9][0-9]{0,2}[.,](?:[0-9]?|[0-9]{3,})[1-9])$"
)
MIN_LARGE = 1_000_000  # characters, from which on polars is worth the time to import it


def read_delimited(text: DecodedText, origin: str) -> CellGrid:
    """Cut a text into cells. Raises InputError if a quotation is left open."""
    content = text.content
    if declared := _DECLARED.match(content):
        separator, content = declared[1], content[declared.end() - 1 :]
    else:
        separator = _separator(content[:20_000])
    check_cells(content.count(separator) + content.count("\n"), origin)
    loose = _has_loose_number(content, separator)
    if len(content) > MIN_LARGE and not loose and (columns := _read_large(content, separator)):
        return CellGrid(ColumnRows(columns), range(1, len(columns[0]) + 1), separator, text.guessed)
    reader = csv.reader(io.StringIO(content), delimiter=separator, skipinitialspace=True)
    rows: list[tuple[str, ...]] = []  # unlike lists, they cost the garbage collector little
    lines: list[int] = []
    line = 1
    try:
        for row in reader:
            if reader.line_num > line and any(_swallows_rows(cell, separator) for cell in row):
                raise csv.Error
            rows.append(tuple(row))
            lines.append(line)
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(
            f"{origin}, row {line}: a quotation mark is not closed, or a cell is far too long. "
            "Close the quotation, or remove the mark."
        ) from None
    if loose:
        rows = [_rejoin(row, separator) for row in rows]
    return CellGrid(rows, lines, separator, text.guessed)


def _has_loose_number(content: str, separator: str) -> bool:
    """Whether a fuzzy number in brackets has no quotation marks round it."""
    # Led by one sign, a search is many times faster.
    return separator in ",;" and any(
        re.search(rf'\{bracket}(?<![^\n,; ].)[^"()\[\]{{}}\n]*{separator}', content)
        for bracket in "([{"
    )


def _read_large(content: str, separator: str) -> list[Column] | None:
    """Cut a text with polars, unless it is so irregular that polars might cut it otherwise."""
    import polars as pl

    if separator == " " or not separator.isascii() or f'{separator} "' in content:
        return None
    lines = content[:100_000].split("\n")[:200]
    width = max(len(next(csv.reader([line], delimiter=separator))) for line in lines)
    # Under a row of full width, since polars takes the width from the first.
    raw = (separator.join(map(str, range(width))) + "\n").encode() + content.encode()
    try:
        frame = pl.read_csv(raw, separator=separator, infer_schema=False)
    except pl.exceptions.PolarsError:
        return None
    del raw
    if frame.height != content.count("\n") + (not content.endswith("\n")):
        return None
    return [_large_column(frame.drop_in_place(name)) for name in frame.columns]


def _large_column(cells: "pl.Series") -> Column:
    """A column in which, if few cells are alike, polars has parsed the numbers beyond question."""
    import polars as pl

    sample = cells.gather_every(len(cells) // 5000 + 1)
    if 2 * sample.n_unique() < len(sample) or not sample.str.contains(_PLAIN).any():
        return Column.from_series(cells)
    mark = "," if sample.str.contains(r"[0-9],[0-9]{1,2}$").any() else "."
    plain = cells.str.contains(_PLAIN.replace(".,", mark)).fill_null(False).to_numpy().copy()
    pointed = cells.str.replace(",", ".", literal=True) if mark == "," else cells
    floats = pointed.cast(pl.Float64, strict=False).to_numpy()
    # The first rows stay text for the sake of the headings, and one number shows the decimal mark.
    plain[np.argmax(plain & (floats != np.floor(floats)))] = plain[:200] = False
    rest = Column.from_series(cells.filter(~plain))
    codes = np.full(len(cells), len(rest.texts), np.int32)
    codes[~plain] = rest.codes
    return Column(np.append(rest.texts, ""), codes, np.where(plain, floats, np.nan))


def _separator(start: str) -> str:
    fits = {sign: _fit(start, sign) for sign in _SEPARATORS}
    lines = [line for line in start.split("\n")[:100] if line.strip()]
    if not any(sign in start for sign in _SEPARATORS) and all(line.split()[1:] for line in lines):
        return " "
    return max(fits, key=fits.__getitem__)


def _fit(start: str, separator: str) -> tuple[int, int]:
    """How many lines the separator cuts into the same number of cells as a line of headings."""
    lines = _BRACKETED.sub("0", start).split("\n")[:100]
    rows = [next(csv.reader([line], delimiter=separator, skipinitialspace=True)) for line in lines]
    widths = Counter(len(row) for row in rows if len(row) > 1)
    others = set(_SEPARATORS) - {separator}
    # Decimal commas cut every row alike, but leave the true separator inside the cells.
    clean = [row for row in rows if len(row) > 1 and others.isdisjoint(row[0])]
    headed = any(re.search(r"[^\W\d]", row[0]) or not row[0] for row in clean)
    return max(widths.values(), default=0) * headed, separator == "," and not headed


def _swallows_rows(cell: str, separator: str) -> bool:
    """A cell may hold line breaks, but not what are plainly the next rows of the table."""
    return bool(re.search(rf"\n.*{re.escape(separator)}\d[\d.]*$", cell, re.MULTILINE))


def _rejoin(row: tuple[str, ...], separator: str) -> tuple[str, ...]:
    """Put together a fuzzy number typed as (900, 1000, 1080) with no quotation marks."""
    cells: list[str] = []
    inside = False
    for cell in row:
        if inside:
            cells[-1] += f"{separator} {cell}"
        else:
            cells.append(cell)
        inside = cells[-1].startswith(("(", "[", "{")) and not re.search(r"[)\]}]", cells[-1])
    return row if inside else tuple(cells)

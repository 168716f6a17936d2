"""The rows of a table, without the titles, comments and footnotes around and among them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from alphacut.models.arrays import Flags
from alphacut.models.errors import InputError
from alphacut.tasks.tables.cells import Cell, CellGrid, check_cells, shown
from alphacut.tasks.tables.column import Codes, Column, ColumnRows, columns_of
from alphacut.tasks.tables.formulas import formula_fault
from alphacut.tasks.tables.header_row import find_header
from alphacut.tasks.tables.names import role
from alphacut.tasks.tables.notes import passed_over, rows_named
from alphacut.tasks.tables.number_format import is_number

_FOOTNOTE = re.compile(r"#\s|(source|notes?|exported|generated|printed)\b.+|\(?\d+ rows?\b", re.I)
MAX_HEADER_ROW = 100  # rows in which the headings are sought


@dataclass(frozen=True, eq=False)
class Body:
    """A table's columns under their headings."""

    headings: list[str]
    above: list[str]  # the row over the headings, which may group them
    columns: list[Column]
    lines: Codes
    place: str  # of the headings, for messages
    titles: list[int]  # the lines over the headings
    notes: list[str]


def find_body(grid: CellGrid, origin: str, index: tuple[str, ...] | None, scalars: bool) -> Body:
    """Find the headings and the rows of data. Raises InputError if there are none."""
    if not isinstance(grid.rows, ColumnRows):
        check_cells(len(grid.rows) * max(map(len, grid.rows), default=0), origin)
    columns, lines = columns_of(grid), _line_numbers(grid.lines)
    kept, comments = _with_data(columns, len(lines))
    if not len(kept):
        raise InputError(f"{origin}: there is no table in it. Fill it in, or remove it.")
    skipped = {"a comment, a footnote or a rule": lines[comments].tolist()}
    rows = ColumnRows([column.only(kept[:MAX_HEADER_ROW]) for column in columns])[:]
    first = [cell for row in rows[:2] for cell in row if shown(cell)]
    rewritten = None
    if len(first) == 1 and is_number(first[0]):  # a scalar with no heading
        rewritten = CellGrid([("value",), first], lines[kept[[0, 0]]].tolist())
    elif scalars:
        every = ColumnRows([column.only(kept) for column in columns])[:]
        rewritten = _scalars_as_rows(every, lines[kept].tolist())
    if rewritten:
        columns, lines = columns_of(rewritten), np.array(rewritten.lines, dtype=np.intp)
        kept, rows = np.arange(len(lines)), rewritten.rows[:MAX_HEADER_ROW]
    start = 0 if rewritten else find_header(rows, index)
    top, data, whole = rows[start], kept[start + 1 :], ColumnRows(columns)
    if len(data) and _is_units(whole[data[0]], top):
        skipped["it holds units"], data = lines[data[:1]].tolist(), data[1:]
    end = len(data)
    while end > 1 and _is_sentence(whole[data[end - 1]]):
        end -= 1
    if end < len(data) and lines[data[end]] > lines[data[end - 1]] + 1:  # set off by a gap
        skipped["a note under the table"], data = lines[data[end:]].tolist(), data[:end]
    if not any(map(is_number, top)):  # repeated on each page of a report
        again = data
        for column, text in zip(columns, top, strict=True):
            if len(again):
                again = again[(column.texts == text)[column.codes[again]] & ~column.typed[again]]
        skipped["the headings again"], data = lines[again].tolist(), data[~np.isin(data, again)]
    line, unbroken = lines[kept[start]], len(data) and data[-1] - data[0] < len(data)
    return Body(
        list(map(shown, top)),
        list(map(shown, rows[start - 1])) if start else [""] * len(top),
        [column.only(slice(data[0], data[-1] + 1) if unbroken else data) for column in columns],
        lines[data],
        f"{origin}, row {line}" if line else origin,
        lines[kept[:start]].tolist(),
        [passed_over(rows_named(numbers), why) for why, numbers in skipped.items() if numbers],
    )


def _line_numbers(lines: Sequence[int]) -> Codes:
    return (
        np.arange(lines.start, lines.stop) if isinstance(lines, range) else np.array(lines, np.intp)
    )


def _with_data(columns: Sequence[Column], count: int) -> tuple[Codes, Codes]:
    """The rows that are neither empty nor comments, and the comments."""
    solid, filled = np.zeros(count, np.int32), np.zeros(count, bool)
    remarked = filled.copy()
    for column in columns:
        plain, hashed = _first_signs(column)
        solid += plain
        remarked |= hashed
        filled |= column.filled
    doubtful = np.flatnonzero(filled & ((solid < 2) | remarked))
    rows = ColumnRows([column.only(doubtful) for column in columns])
    comments = doubtful[~np.fromiter(map(_has_data, rows), bool, len(doubtful))]
    filled[comments] = False
    return np.flatnonzero(filled), comments


def _first_signs(column: Column) -> tuple[Flags, Flags]:
    """Which cells are plainly no part of a rule, and which may start a comment."""
    first, second = column.starts.T
    ruled = np.isin(first, list(b"-=+:")) & np.isin(second, list(b"-=+:"))
    hashed = (first == ord("#")) | ((first == ord(" ")) & (second == ord("#")))
    return column.filled & ~ruled[column.codes], hashed[column.codes]


def _has_data(row: Sequence[Cell]) -> bool:
    texts = [text for cell in row if (text := shown(cell))]
    if len(texts) == 1 and (_FOOTNOTE.match(texts[0]) or texts[0].startswith(("#", "```"))):
        return bool(formula_fault(texts[0]))
    if texts[0].startswith("# "):  # but a label may start so, and so do numpy's headings
        return any(role(text) or is_number(text) for text in texts[1:])
    return not all(re.fullmatch(r"[-=+:]{3,}", text) for text in texts)


def _is_units(row: Sequence[Cell], headings: Sequence[Cell]) -> bool:
    """A row under the headings with no label and no number, such as: , , pieces."""
    under = (shown(cell) for cell, text in zip(row, headings, strict=False) if shown(text))
    first = shown(row[0]) or next(under, "")
    return first[:1] in ("", "-", "(", "[") and not any(
        is_number(cell) or formula_fault(cell) for cell in row
    )


def _is_sentence(row: Sequence[Cell]) -> bool:
    texts = [text for cell in row if (text := shown(cell))]
    return len(texts) == 1 and texts[0].count(" ") >= 2 and not is_number(texts[0])


def _scalars_as_rows(rows: Sequence[Sequence[Cell]], lines: list[int]) -> CellGrid | None:
    """Scalars also come with no headings, or with their names as the headings."""
    texts = [[cell for cell in row if shown(cell)] for row in rows]
    if any(role(shown(cell)) for row in texts for cell in row):
        return None
    headings: Sequence[Cell] = ("name", "value")
    if all(len(row) == 2 and not is_number(row[0]) and is_number(row[1]) for row in texts):
        return CellGrid([headings, *texts], [lines[0], *lines])
    if len(rows) == 2 and len(texts[0]) == len(texts[1]) and all(map(is_number, texts[1])):
        pairs = list(zip(*texts, strict=True))
        return CellGrid([headings, *pairs], [lines[0], *[lines[1]] * len(pairs)])
    return None

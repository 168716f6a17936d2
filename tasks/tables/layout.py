"""A grid of cells as a list of entries, each with its labels and the cells of its number."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress, zip_longest

from alphacut.models.errors import InputError
from alphacut.tasks.tables.cells import Cell, check_cells, shown
from alphacut.tasks.tables.header import ESTIMATE, Columns, Header, Index, read_header
from alphacut.tasks.tables.header_row import find_header
from alphacut.tasks.tables.names import SCALARS, canonical, heading, role, says_worst
from alphacut.tasks.tables.number_format import is_number
from alphacut.tasks.tables.sources import TableSource

_NAME_WORDS = {"name", "names", "parameter", "scalar", "key", "item", "setting", "variable"}
_FOOTNOTE = re.compile(r"#\s|(source|notes?|exported|generated|printed)\b.+|\(?\d+ rows?\b", re.I)
MAX_HEADER_ROW = 100  # rows in which the headings are sought
Rows = list[Sequence[Cell]]


@dataclass(frozen=True)
class Entries:
    """A table in long form, with one entry for each number. Its cells are not yet parsed."""

    labels: dict[str, Sequence[Cell]]  # under each index
    cells: dict[str, Sequence[Cell]]  # under each role: value, low, mode, ...
    rows: Sequence[int]
    reversible: bool = False  # low and high were called worst and best


def read_entries(source: TableSource, index: Index) -> Entries:
    """Find the table among a source's cells, whether it is laid out long or wide."""
    rows, lines = _filled(source.grid.rows, source.grid.lines)
    if not rows:
        raise InputError(f"{source.origin}: there is no table in it. Fill it in, or remove it.")
    check_cells(len(rows) * max(map(len, rows)), source.origin)
    if canonical(source.name) == SCALARS:
        index = ("name",)
        rows, lines = _scalars_as_rows(rows, lines)
    first = [cell for row in rows[:2] for cell in row if shown(cell)]
    if len(first) == 1 and is_number(first[0]):  # a scalar with no heading
        return Entries({}, {"value": first}, lines)
    start = find_header(rows[:MAX_HEADER_ROW], index)
    top, body, body_lines = rows[start], rows[start + 1 :], lines[start + 1 :]
    if body and _is_units(body[0], top):
        body, body_lines = body[1:], body_lines[1:]
    end = len(body)
    while end > 1 and _is_sentence(body[end - 1]):
        end -= 1
    if end < len(body) and body_lines[end] > body_lines[end - 1] + 1:  # notes, set off by a gap
        body, body_lines = body[:end], body_lines[:end]
    if not any(map(is_number, top)) and top in body:  # repeated on each page of a report
        kept = [row != top for row in body]
        body, body_lines = list(compress(body, kept)), list(compress(body_lines, kept))
    width = max(map(len, rows[max(start - 1, 0) :]))
    columns: list[Sequence[Cell]] = list(zip_longest(*body, fillvalue=""))
    columns += [[""] * len(body)] * (width - len(columns))
    headings = _texts(top, width)
    if index == ("name",) and "name" not in map(heading, headings):
        names = next((text for text in headings if heading(text) in _NAME_WORDS), None)
        headings = ["name" if text == names else text for text in headings]
    place = f"{source.origin}, row {lines[start]}" if lines[start] else source.origin
    above = _texts(rows[start - 1] if start else (), width)
    header = read_header(headings, above, columns, source.name, index, place)
    if source.grid.separator == ",":
        _check_cut_numbers(header, columns, body_lines, source.origin)
    entries = _entries(header, columns, body_lines)
    if index is not None and ESTIMATE in entries.labels:
        return _join_points(entries)
    return replace(entries, reversible=any(map(says_worst, headings)))


def _check_cut_numbers(header: Header, columns: Columns, lines: Sequence[int], origin: str) -> None:
    """An unquoted 0,27 would leave its decimals unnoticed in the column of notes."""
    last = max(max(roles.values()) for roles in header.numbers.values())
    if last + 1 in header.remarks:
        for line, number, note in zip(lines, columns[last], columns[last + 1], strict=True):
            if str(number).isdigit() and str(note).isdigit():
                raise InputError(
                    f"{origin}, row {line}: a comma may have cut {number},{note} in two. Put the "
                    "number in quotation marks, or add a word to the note."
                )


def _entries(header: Header, columns: Columns, lines: Sequence[int]) -> Entries:
    places = sorted(header.index.items(), key=lambda item: item[1])
    labels = {name: columns[column] for name, column in places}
    for name in list(labels)[:-1]:
        labels[name] = _fill_down(labels[name])
    if header.across is None:
        cells = {name: columns[column] for name, column in header.numbers[""].items()}
        return Entries(labels, cells, lines)
    # An empty cell is an entry left out, as a missing row is in a long table.
    groups = [
        (label, [columns[column] for column in roles.values()], roles)
        for label, roles in header.numbers.items()
    ]
    given = [
        (row, label, roles)
        for row in range(len(lines))
        for label, points, roles in groups
        if any(point[row] != "" and shown(point[row]) for point in points)
    ]
    labels = {name: [cells[row] for row, _, _ in given] for name, cells in labels.items()}
    labels[header.across] = [label for _, label, _ in given]
    cells = {name: [columns[roles[name]][row] for row, _, roles in given] for name in groups[0][2]}
    return Entries(labels, cells, [lines[row] for row, _, _ in given])


def _join_points(entries: Entries) -> Entries:
    """One entry from the rows that hold its low, its mode and its high."""
    labels = {name: cells for name, cells in entries.labels.items() if name != ESTIMATE}
    roles = {cell: str(role(shown(cell))) for cell in dict.fromkeys(entries.labels[ESTIMATE])}
    firsts: list[int] = []
    points: list[dict[str, Cell]] = []
    latest: dict[tuple[str, ...], dict[str, Cell]] = {}
    for i, word in enumerate(entries.labels[ESTIMATE]):
        key = tuple(shown(cells[i]).casefold() for cells in labels.values())
        if key not in latest or roles[word] in latest[key]:  # the latter is reported as a duplicate
            latest[key] = {}
            firsts.append(i)
            points.append(latest[key])
        latest[key][roles[word]] = entries.cells["value"][i]
    return Entries(
        {name: [cells[i] for i in firsts] for name, cells in labels.items()},
        {name: [given.get(name, "") for given in points] for name in roles.values()},
        [entries.rows[i] for i in firsts],
        any(says_worst(shown(word)) for word in roles),
    )


def _texts(row: Sequence[Cell], width: int) -> list[str]:
    return [*map(shown, row), *[""] * (width - len(row))]


def _filled(rows: Sequence[Sequence[Cell]], lines: Sequence[int]) -> tuple[Rows, list[int]]:
    """Without empty rows, comments and footnotes."""
    kept = [bool(row) and (_is_clearly_data(row[0], row[-1]) or _has_data(row)) for row in rows]
    return list(compress(rows, kept)), list(compress(lines, kept))


def _is_clearly_data(first: Cell, last: Cell) -> bool:
    """A quick test that nearly every row of data passes."""
    if isinstance(last, str):
        return last[-1:].isdigit() and first is not last
    return True


def _has_data(row: Sequence[Cell]) -> bool:
    texts = [text for cell in row if (text := shown(cell))]
    if not texts or (len(texts) == 1 and (_FOOTNOTE.match(texts[0]) or texts[0][0] == "#")):
        return False
    if texts[0].startswith("# "):  # but a label may start so, and so do numpy's headings
        return any(role(text) or is_number(text) for text in texts[1:])
    return not all(re.fullmatch(r"[-=+:]{3,}", text) for text in texts)


def _is_units(row: Sequence[Cell], headings: Sequence[Cell]) -> bool:
    """A row under the headings with no label and no number, such as: , , pieces."""
    under = (shown(cell) for cell, text in zip(row, headings, strict=False) if shown(text))
    first = shown(row[0]) or next(under, "")
    return first[:1] in ("", "-", "(", "[") and not any(map(is_number, row))


def _is_sentence(row: Sequence[Cell]) -> bool:
    texts = [text for cell in row if (text := shown(cell))]
    return len(texts) == 1 and texts[0].count(" ") >= 2 and not is_number(texts[0])


def _scalars_as_rows(rows: Rows, lines: list[int]) -> tuple[Rows, list[int]]:
    """Scalars also come with no headings, or with their names as the headings."""
    texts = [[cell for cell in row if shown(cell)] for row in rows]
    if any(role(shown(cell)) for row in texts for cell in row):
        return rows, lines
    headings: Sequence[Cell] = ("name", "value")
    if all(len(row) == 2 and not is_number(row[0]) and is_number(row[1]) for row in texts):
        return [headings, *texts], [lines[0], *lines]
    if len(rows) == 2 and len(texts[0]) == len(texts[1]) and all(map(is_number, texts[1])):
        return [headings, *zip(*texts, strict=True)], [lines[0], *[lines[1]] * len(texts[0])]
    return rows, lines


def _fill_down(cells: Sequence[Cell]) -> Sequence[Cell]:
    """Merged cells and pivot tables give an outer label only in the first of its rows."""
    if "" not in cells:
        return cells
    filled = [cells[0]]
    for cell in cells[1:]:
        filled.append(filled[-1] if cell == "" else cell)
    return filled

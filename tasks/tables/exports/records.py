"""The rows of an export, under the headings that the study names."""

import difflib
from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from alphacut.models.arrays import Flags
from alphacut.models.errors import InputError, suggestion
from alphacut.tasks.tables.cells import CellGrid, quoted, shown
from alphacut.tasks.tables.column import Codes, Column, columns_of
from alphacut.tasks.tables.exports.settings import Export
from alphacut.tasks.tables.names import canonical, heading

MAX_TITLE_ROWS = 100


@dataclass(frozen=True, eq=False)
class Records:
    """Some columns of an export, each under its heading as the study spells it."""

    origin: str
    columns: Mapping[str, Column]
    rows: Codes  # the number of each row in the file
    others: Sequence[Column] = ()  # the columns that the study does not name

    def only(self, kept: Flags) -> Self:
        if kept.all():
            return self
        columns = {name: column.only(kept) for name, column in self.columns.items()}
        others = [column.only(kept) for column in self.others]
        return replace(self, columns=columns, rows=self.rows[kept], others=others)

    def places_in(self, whole: "Records") -> Codes | slice:
        """Where these rows stand among those from which they were picked."""
        return slice(None) if self is whole else np.searchsorted(whole.rows, self.rows)


def find_records(export: Export, grid: CellGrid, origin: str, numeric: Container[str]) -> Records:
    """The rows under the first row that has every heading. Raises InputError if none has.

    A merged cell holds for each of its rows, but for those under the `numeric` headings.
    """
    settings = export.settings
    wanted = {text: ("where", text) for text in settings.where}
    wanted |= {text: ("columns", key) for key, texts in settings.columns.items() for text in texts}
    top = [list(map(shown, row)) for row in grid.rows[:MAX_TITLE_ROWS]]
    if not any(map(any, top)):
        raise export.error(("file",), f"{origin} is empty. Export it again.")
    start = max(range(len(top)), key=lambda row: _likeness(top[row], list(wanted)))
    headings, line = top[start], grid.lines[start]
    place = f"{origin}, row {line}" if line else origin
    found = {text: _places(text, headings) for text in wanted}
    faults = [
        export.locate(wanted[text], _heading_fault(text, len(places), headings, place))
        for text, places in found.items()
        if len(places) != 1
    ]
    if faults:
        raise InputError(*faults)

    every = columns_of(grid)
    named = {text: every[places[0]] for text, places in found.items()}
    kept = np.any([column.filled for column in named.values()], axis=0)
    kept[: start + 1] = False
    # A report repeats its headings on each page, and may rule a line under them.
    repeated, ruled = kept.copy(), kept.copy()
    for column in named.values():
        repeated &= (column.texts == column[start])[column.codes]
        ruled &= (np.strings.strip(column.texts, "-=_ ") == "")[column.codes] & ~column.typed
    kept &= ~repeated & ~ruled
    for text, (i,) in found.items():
        if text not in numeric and i in grid.merged:
            named[text] = unmerged(named[text], grid.merged[i], np.array(grid.lines), line)
    width = max(i for i, text in enumerate(headings, 1) if text)
    for column in every[width:] if grid.separator else ():
        for row in np.flatnonzero(column.filled & kept)[:1].tolist():
            raise InputError(
                f"{origin}, row {grid.lines[row]}: it has more cells than there are headings, so a "
                f"'{grid.separator}' may have cut a text or a number in two. Put that in quotation "
                "marks, or give the last column a heading."
            )
    others = [column for i, column in enumerate(every) if [i] not in found.values()]
    return Records(origin, named, np.array(grid.lines, dtype=np.intp), others).only(kept)


def unmerged(column: Column, spans: Sequence[tuple[int, int]], lines: Codes, top: int) -> Column:
    """The column with the first cell of each merged span in all its rows."""
    rows = np.arange(len(lines))
    for first, last in spans:
        start, end = np.searchsorted(lines, [first, last + 1]).tolist()
        if first > top and start < end and lines[start] == first:
            rows[start:end] = start
    return column.only(rows)


def _places(text: str, headings: Sequence[str]) -> list[int]:
    """The columns that a heading names: to the letter, or else less and less strictly."""
    for form in (str, canonical):
        if places := [i for i, other in enumerate(headings) if form(other) == form(text)]:
            return places
    return [i for i, other in enumerate(headings) if other and heading(other) == canonical(text)]


def _likeness(row: Sequence[str], wanted: Sequence[str]) -> tuple[int, int, int]:
    """How well a row would do as the headings: by those that it has, nearly has, and its width."""
    exact = sum(bool(_places(text, row)) for text in wanted)
    names = [canonical(text) for text in row if text]
    if exact == len(wanted):
        return exact, exact, 0
    near = sum(bool(difflib.get_close_matches(canonical(text), names)) for text in wanted)
    return exact, near, len(names)


def _heading_fault(text: str, count: int, headings: Sequence[str], place: str) -> str:
    if count:
        return f"{place} has {count} columns headed {quoted(text)}. Rename all but one of them."
    return f"{place} has no column {quoted(text)}. {suggestion(text, filter(None, headings))}"

"""A table's cells as fuzzy numbers."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress

import numpy as np

from alphacut.models.arrays import Floats
from alphacut.models.uncertainty.fuzzy import crisp, trapezoid
from alphacut.tasks.tables.cells import Cell, quoted, shown
from alphacut.tasks.tables.digit_patterns import read_by_pattern
from alphacut.tasks.tables.faults import FaultLog
from alphacut.tasks.tables.layout import Entries
from alphacut.tasks.tables.number_format import DecimalMarkError, read_point, split_points

_BARE = {mark: re.compile(rf"[0-9{mark}eE+\-]*") for mark in ".,"}
_CORNERS = ("low", "mode_low", "mode_high", "high")
_FORMS = (("low", "mode", "high"), ("low", "value", "high"), _CORNERS)


def read_numbers(entries: Entries, mark: str | None, origin: str, faults: FaultLog) -> Floats:
    """A number for each entry. NaN where a fault was noted."""
    columns, rows = entries.cells, entries.rows
    numbers = _in_bulk(columns, mark, len(rows))
    valid = np.isfinite(numbers).all(axis=1) & (numbers[:, :-1] <= numbers[:, 1:]).all(axis=1)
    known: dict[tuple[Cell, ...], Floats] = {}
    for entry in np.flatnonzero(~valid).tolist():
        cells = tuple(column[entry] for column in columns.values())
        try:
            if cells not in known:
                by_role = dict(zip(columns, cells, strict=True))
                known[cells] = _number(by_role, mark, entries.reversible)
            numbers[entry] = known[cells]
        except ValueError as error:
            faults.add(origin, rows[entry], str(error))
            numbers[entry] = np.nan
    return numbers


def _in_bulk(columns: Mapping[str, Sequence[Cell]], mark: str | None, count: int) -> Floats:
    """The rows that raise no question. The others are NaN or out of order."""
    if len(columns) == 1:
        return _column(next(iter(columns.values())), mark)
    for form in _FORMS:
        if set(form) == set(columns):
            cells = [_column(columns[role], mark) for role in form]
            points = [np.where(cell[:, 0] == cell[:, 3], cell[:, 0], np.nan) for cell in cells]
            return np.column_stack([points[0], points[1], points[-2], points[-1]])
    return np.full((count, 4), np.nan)


def _column(cells: Sequence[Cell], mark: str | None) -> Floats:
    texts = [cell for cell in cells if type(cell) is str]
    if _BARE[mark or "."].fullmatch("".join(texts)) and (mark or not texts):
        with suppress(ValueError):
            bare = cells
            if mark == ",":
                bare = [cell.replace(",", ".") if type(cell) is str else cell for cell in cells]
            return crisp([float(cell) if cell != "" else np.nan for cell in bare])
    numbers = crisp([np.nan if type(cell) is str else cell for cell in cells])
    numbers[[type(cell) is str for cell in cells]] = read_by_pattern(texts, mark)
    return numbers


def _points(cell: Cell, mark: str | None) -> list[float]:
    if not isinstance(cell, str):
        if not np.isfinite(cell):
            raise ValueError(f"{quoted(cell)} is not a finite number. Write one, and 0 for none.")
        return [cell]
    try:
        return [read_point(point, mark) for point in split_points(cell)]
    except DecimalMarkError as error:
        raise ValueError(
            f"{quoted(cell)} {error} Name the decimal mark in the study: "
            'data_format: {decimal: "."} or data_format: {decimal: ","}.'
        ) from None
    except ValueError as error:
        raise ValueError(f"{quoted(cell)} {error}") from None


def _number(cells: Mapping[str, Cell], mark: str | None, reversible: bool) -> Floats:
    given = {role: _points(cell, mark) for role, cell in cells.items() if shown(cell)}
    if not given:
        raise ValueError("the number is missing. Fill it in, with 0 for none.")
    if len(given) == 1:
        ((role, points),) = given.items()
        if role in ("value", "mode") or len(points) > 1:
            return _ordered(points)
    if any(len(points) > 1 for points in given.values()):
        raise ValueError("a cell holds a whole fuzzy number. Empty the other cells of the number.")
    for form in _FORMS:
        if set(form) == set(given):
            points = [given[role][0] for role in form]
            return _ordered(points[::-1] if reversible and points[0] > points[-1] else points)
    raise ValueError(
        f"only {' and '.join(given)} {'is' if len(given) == 1 else 'are'} filled in. Fill in "
        "every point of the number, or for a crisp number give them all the same value."
        if len(given) < len(cells)
        else f"{', '.join(given)} are all filled in. Keep one form of the number."
    )


def _ordered(points: list[float]) -> Floats:
    try:
        return trapezoid(points)
    except ValueError as error:
        raise ValueError(f"{error}.") from None

"""A table's cells as fuzzy numbers, and the evidence for its decimal mark."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress

import numpy as np

from alphacut.models.arrays import Floats
from alphacut.models.fuzzy.numbers import crisp, trapezoid
from alphacut.tasks.tables.faults import Faults
from alphacut.tasks.tables.grid import Cell, quoted, shown
from alphacut.tasks.tables.spelling import AmbiguousError, read_point, readings, split_points

# Columns of bare digits with one kind of mark are read whole, which is many times quicker.
_BARE = {mark: re.compile(rf"[\d{mark}eE+\-\n]*", re.ASCII) for mark in ".,"}
_TWICE = {mark: re.compile(rf"[{mark}]\d*[{mark}]") for mark in ".,"}
_DECIMAL = re.compile(r"[.,](?:(?!\d{3}$)|(?<=\d{4}.)|(?<!\d.)|(?<=\b0.))", re.MULTILINE)
_CORNERS = ("low", "mode_low", "mode_high", "high")


def decimal_marks(columns: Mapping[str, Sequence[Cell]]) -> set[str]:
    """The decimal marks that some number in the table cannot be read without."""
    marks: set[str] = set()
    for cells in columns.values():
        text = _joined(cells)
        if mark := _bare_mark(text):
            marks.update(mark if _DECIMAL.search(text) else "")
        else:
            marks.update(*(found for found in _readings(cells) if len(found) == 1))
    return marks


def mark_by_size(columns: Mapping[str, Sequence[Cell]]) -> str | None:
    """Beside 900, the number 1.080 has a thousands separator: no format shows only its zeros."""
    text = "\n".join(map(_joined, columns.values()))
    groups = set(re.findall(r"(?<![\d.,])[1-9]\d{0,2}([.,])\d\d0(?!\d)", text))
    whole = set(map(len, re.findall(r"(?<![\d.,])\d+(?![.,]?\d)", text)))
    if len(groups) == 1 and max(whole, default=0) == 3:
        return "," if groups == {"."} else "."
    return None


def _joined(cells: Sequence[Cell]) -> str:
    return "\n".join([cell for cell in cells if type(cell) is str])


def _bare_mark(text: str) -> str | None:
    marks = (mark for mark in ".," if _BARE[mark].fullmatch(text) and not _TWICE[mark].search(text))
    return next(marks, None)


def _readings(cells: Sequence[Cell]) -> Iterator[dict[str, float]]:
    for cell in set(cells):
        if isinstance(cell, str):
            with suppress(ValueError):
                yield from map(readings, split_points(cell))


def read_numbers(
    columns: Mapping[str, Sequence[Cell]],
    mark: str | None,
    origin: str,
    rows: Sequence[int],
    faults: Faults,
) -> Floats:
    """A number for each row, from the columns under their roles. NaN where a fault was noted."""
    points = {role: _column(cells, mark) for role, cells in columns.items()}
    middle = points.get("mode", points.get("value"))
    numbers = np.column_stack([points.get(corner, middle) for corner in _CORNERS])  # type: ignore[arg-type]
    sound = np.isfinite(numbers).all(axis=1)
    sound &= (numbers[:, :-1] <= numbers[:, 1:]).all(axis=1)
    if len(points) > 1 and ("value" in points or "mode" in points) and len(points) != 3:
        sound[:] = False  # several forms side by side: each row shows which it uses
    known: dict[tuple[Cell, ...], Floats] = {}
    for at in np.flatnonzero(~sound).tolist():
        cells = tuple(column[at] for column in columns.values())
        try:
            if cells not in known:
                known[cells] = _number(dict(zip(columns, cells, strict=True)), mark)
            numbers[at] = known[cells]
        except ValueError as error:
            faults.add(origin, rows[at], str(error))
            numbers[at] = np.nan
    return numbers


def _column(cells: Sequence[Cell], mark: str | None) -> Floats:
    """The crisp numbers of a column. NaN for a cell that needs a closer look."""
    text = _joined(cells)
    own = _bare_mark(text)
    if own and (own == mark or own not in text):
        with suppress(ValueError):
            if own == ",":
                cells = [cell.replace(",", ".") if type(cell) is str else cell for cell in cells]
            return np.array([float(cell) if cell != "" else np.nan for cell in cells], dtype=float)
    known = dict.fromkeys(cells, np.nan)
    for cell in known:
        with suppress(ValueError):
            (known[cell],) = _points(cell, mark)
    return np.array([known[cell] for cell in cells], dtype=float)


def _points(cell: Cell, mark: str | None) -> list[float]:
    if not isinstance(cell, str):
        if not np.isfinite(cell):
            raise ValueError(f"{quoted(cell)} is not a finite number. Write one, and 0 for none.")
        return [cell]
    try:
        return [read_point(point, mark) for point in split_points(cell)]
    except AmbiguousError as error:
        raise ValueError(
            f"{quoted(cell)} {error} Name the decimal mark in the study: "
            'data_format: {decimal: "."} or data_format: {decimal: ","}.'
        ) from None
    except ValueError as error:
        raise ValueError(f"{quoted(cell)} {error}") from None


def _number(cells: Mapping[str, Cell], mark: str | None) -> Floats:
    given = {role: _points(cell, mark) for role, cell in cells.items() if shown(cell)}
    if not given:
        raise ValueError(
            "the number is missing, or is a formula's error. Fill it in, with 0 for none."
        )
    if len(given) == 1:
        ((role, points),) = given.items()
        if role in ("value", "mode") or len(points) > 1:
            return _ordered(points)
    if any(len(points) > 1 for points in given.values()):
        raise ValueError("a cell holds a whole fuzzy number. Empty the other cells of the number.")
    for form in (("low", "mode", "high"), ("low", "value", "high"), _CORNERS):
        if set(form) == set(given):
            return _ordered([given[role][0] for role in form])
    if len({points[0] for points in given.values()}) == 1 and len(given) == len(cells):
        return crisp(given.popitem()[1][0])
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

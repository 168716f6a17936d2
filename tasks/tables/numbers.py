"""A table's cells as fuzzy numbers."""

import re
from collections.abc import Mapping

import numpy as np

from alphacut.models.arrays import Floats
from alphacut.models.uncertainty.fuzzy import trapezoid
from alphacut.tasks.tables.cells import Cell, quoted, shown
from alphacut.tasks.tables.digit_patterns import read_groups
from alphacut.tasks.tables.entries import Entries
from alphacut.tasks.tables.number_format import (
    OR_MISSING,
    DecimalMarkError,
    as_negative,
    is_estimate,
    is_number,
    read_point,
    split_points,
)

_CORNERS = ("low", "mode_low", "mode_high", "high")
_FORMS = (("low", "mode", "high"), ("low", "value", "high"), _CORNERS)


def parse_numbers(entries: Entries, mark: str | None) -> tuple[Floats, dict[int, str]]:
    """A number for each entry, and what is wrong with each entry whose number is NaN."""
    brackets = _bracket_meaning(entries)
    numbers = _in_bulk(entries, mark, brackets)
    low, left, right, high = numbers.T
    valid = (low <= left) & (left <= right) & (right <= high) & np.isfinite(low) & np.isfinite(high)
    doubtful = np.flatnonzero(~valid)
    rows = zip(*(column.only(doubtful) for column in entries.cells.values()), strict=True)
    known: dict[tuple[Cell, ...], Floats | str] = {}
    causes = {}
    for entry, cells in zip(doubtful.tolist(), rows, strict=True):
        if cells not in known:
            try:
                plain = (_without_brackets(cell, brackets) for cell in cells)
                by_role = dict(zip(entries.cells, plain, strict=True))
                known[cells] = _number(by_role, mark, entries.reversible)
            except ValueError as error:
                known[cells] = str(error)
        if isinstance(number := known[cells], str):
            causes[entry] = number
        numbers[entry] = np.nan if isinstance(number, str) else number
    return numbers, causes


def _bracket_meaning(entries: Entries) -> set[str]:
    """What the other cells suggest that (1,250,500) is: "negative", "fuzzy", both or neither."""
    meanings = {"negative"} if {"low", "high"} <= set(entries.cells) else set()
    for pattern in {group.pattern for groups in entries.patterns.values() for group in groups}:
        if is_number(pattern) and not as_negative(pattern):
            if len(split_points(pattern)) > 1:
                meanings.add("fuzzy")
            elif re.search(r"\d[, ]\d{3}(?!\d)|\(", pattern):
                meanings.add("negative")
    return meanings


def _without_brackets(cell: Cell, meanings: set[str]) -> Cell:
    negative = as_negative(cell) if isinstance(cell, str) else None
    if not negative or meanings == {"fuzzy"}:
        return cell
    estimate = is_estimate(negative[1:])
    if estimate and not meanings:
        return cell
    points = [read_point(point, ".") for point in split_points(str(cell))]
    if len(points) == 1 or points != sorted(points) or (meanings == {"negative"} and not estimate):
        return negative
    raise ValueError(
        f"{quoted(cell)} may be one negative number or a fuzzy number. Write {negative} for the "
        "first, or put a space after each comma for the second."
    )


def _in_bulk(entries: Entries, mark: str | None, brackets: set[str]) -> Floats:
    """The rows that raise no question. The others are NaN or out of order."""
    filled = {role: column.filled for role, column in entries.cells.items()}
    count = np.sum(list(filled.values()), axis=0, dtype=np.int8)
    points = {role: _column(entries, role, mark, brackets) for role in entries.cells}
    numbers = np.full((len(entries.rows), 4), np.nan)
    for role in {"value", "mode"}.intersection(points):
        np.copyto(numbers, points[role], where=(filled[role] & (count == 1))[:, None])
    for form in (form for form in _FORMS if set(form) <= set(points)):
        complete = count == len(form)
        for corner, role in enumerate((form[0], form[1], form[-2], form[-1])):
            crisp = points[role][:, 0] == points[role][:, -1]
            np.copyto(numbers[:, corner], points[role][:, 0], where=complete & crisp)
    if entries.reversible and len(points) > 1:
        turned = (numbers[:, 0] > numbers[:, 3]) & (count > 1)
        numbers[turned] = numbers[turned, ::-1]
    return numbers


def _column(entries: Entries, role: str, mark: str | None, brackets: set[str]) -> Floats:
    column, groups = entries.cells[role], entries.patterns[role]
    if brackets != {"fuzzy"}:
        groups = [group for group in groups if not as_negative(group.pattern)]
    numbers = read_groups(groups, len(column.texts), mark).take(column.codes, axis=0)
    if column.floats is not None:
        np.copyto(numbers, column.floats[:, None], where=column.typed[:, None])
    return numbers


def _points(cell: Cell, mark: str | None) -> list[float]:
    if not isinstance(cell, str):
        if not np.isfinite(cell):
            raise ValueError(f"{quoted(cell)} is not a finite number. Write one, {OR_MISSING}")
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
        raise ValueError(f"the number is missing. Fill it in, {OR_MISSING}")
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

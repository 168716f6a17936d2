"""A grid of cells as a list of entries, each with its labels and the cells of its number."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from alphacut.models.arrays import Flags
from alphacut.models.errors import InputError
from alphacut.tasks.tables.body import Body, find_body
from alphacut.tasks.tables.cells import Cell, quoted, shown
from alphacut.tasks.tables.column import Codes, Column, combined_codes
from alphacut.tasks.tables.entries import Entries, SheetLayout
from alphacut.tasks.tables.faults import FaultLog
from alphacut.tasks.tables.formulas import formula_fault
from alphacut.tasks.tables.header import ESTIMATE, Header, Index, is_text, read_header
from alphacut.tasks.tables.missing import with_dashes
from alphacut.tasks.tables.named_columns import IsIndex, may_be_named, named_header
from alphacut.tasks.tables.names import (
    ACROSS,
    PARAMETERS,
    ROW_LABELS,
    SCALARS,
    SIDE,
    canonical,
    heading,
    is_time,
    role,
    says_worst,
    without_aggregate,
)
from alphacut.tasks.tables.notes import passed_over, rows_named
from alphacut.tasks.tables.number_format import is_number
from alphacut.tasks.tables.period_names import is_period, is_year
from alphacut.tasks.tables.sources import TableSource
from alphacut.tasks.tables.table_format import TableFormat
from alphacut.tasks.tables.total_words import Claim, claims_among, says_total

MAX_PLACES = 1000  # labels of an index, among which a word such as upper is sought
_NAME_WORDS = {"name", "names", "parameter", "scalar", "key", "item", "setting", "variable"}
_CORNER = re.compile(r"(.*\w.*?) *[/\\] *(.*\w.*)")  # plant \ market


def read_entries(
    source: TableSource,
    index: Index,
    stated: TableFormat | None = None,
    is_index: IsIndex = lambda _: False,
) -> Entries:
    """Find the table among a source's cells, whether it is laid out long or wide.

    `is_index` says of a heading whether other tables have an index of that name.
    """
    stated = stated or TableFormat()
    scalars = canonical(source.name) == SCALARS
    index = ("name",) if scalars else index
    body = without_ignored(find_body(source.grid, source.origin, index, scalars), stated)
    for text in body.headings:
        if fault := formula_fault(text):
            raise InputError(f"{body.place}: the heading {quoted(text)} {fault}")
    body = _with_upper_headings(body)
    pivot = any(canonical(text) in ROW_LABELS for text in body.headings)
    headings = ["" if canonical(t) in ROW_LABELS else without_aggregate(t) for t in body.headings]
    if index == ("name",) and "name" not in map(heading, headings):
        names = next((text for text in headings if heading(text) in _NAME_WORDS), None)
        headings = ["name" if text == names else text for text in headings]
    body = replace(body, headings=headings)
    seen = replace(body, columns=with_dashes(body.columns, stated.missing))
    header = _header(seen, source.name, index, stated, is_index)
    if source.grid.separator == ",":
        _check_cut_numbers(header, body, source.origin)
    entries = _entries(header, body, pivot, keep_empty=bool(stated.missing) and not pivot)
    if index is not None and ESTIMATE in entries.labels:
        return _join_points(entries)
    return entries


def read_together(
    tables: Sequence[tuple[TableSource, Index, TableFormat]], is_index: IsIndex, faults: FaultLog
) -> list[tuple[TableSource, Entries]]:
    """`read_entries` for each, knowing that upper or middle may be a place in another table."""

    def read(source: TableSource, index: Index, stated: TableFormat) -> Entries | InputError:
        try:
            return read_entries(source, index, stated, is_index)
        except InputError as error:
            return error

    firsts = [read(*table) for table in tables]
    places = {
        (name, heading(label))
        for entries in firsts
        if isinstance(entries, Entries)
        for name, column in entries.labels.items()
        if name != ACROSS and len(column.labels[0]) <= MAX_PLACES
        for label in column.labels[0]
        if role(label)
    }
    laid_out = []
    for (source, index, stated), entries in zip(tables, firsts, strict=True):
        own = entries.labels if isinstance(entries, Entries) else ()
        words = {word for name, word in places if name not in own and name in (index or [name])}
        if words:
            entries = read(source, index, replace(stated, labels=frozenset(words)))
        with faults.catch(source.origin):
            if isinstance(entries, InputError):
                raise entries
            laid_out.append((source, entries))
    return laid_out


def _with_upper_headings(body: Body) -> Body:
    """Months that come twice take the year over them, and a total takes its heading from there."""
    periods = [text for text in body.headings if is_period(text) and not is_number(text)]
    if len(periods) < 2:
        return body
    headings, year, repeated = [], "", len(set(periods)) < len(periods)
    for text, above in zip(body.headings, body.above, strict=True):
        year = above if is_year(above) else year
        if not text and claims_among([above]).get(0, Claim.NONE) > Claim.EMPTY:
            text = above
        elif repeated and year and text in periods:
            text = f"{text} {year}"
        headings.append(text)
    return replace(body, headings=headings)


def without_ignored(body: Body, stated: TableFormat) -> Body:
    """The body without the columns that `data_format.ignore` names."""
    kept = [i for i, text in enumerate(body.headings) if not stated.ignores(text)]
    if len(kept) == len(body.headings):
        return body
    if not kept:
        raise InputError(f"{body.place}: data_format.ignore leaves no column. Take one out of it.")
    notes = [
        passed_over(f"the column {quoted(text)}", stated.why)
        for i, text in enumerate(body.headings)
        if i not in kept
    ]
    return replace(
        body,
        headings=[body.headings[i] for i in kept],
        above=[body.above[i] for i in kept],
        columns=[body.columns[i] for i in kept],
        notes=[*body.notes, *notes],
    )


def _header(body: Body, name: str, index: Index, stated: TableFormat, is_index: IsIndex) -> Header:
    across = stated.across
    if across is not None and (index is None or across == PARAMETERS):
        return named_header(body, name, is_index, across != PARAMETERS, stated.labels)
    try:
        return read_header(body, name, index, stated)
    except InputError:
        if index is not None or not may_be_named(body, stated.labels):
            raise
    return named_header(body, name, is_index, None, stated.labels)


def _check_cut_numbers(header: Header, body: Body, origin: str) -> None:
    """An unquoted 0,27 would leave its decimals unnoticed in the column of notes."""
    last = max(max(roles.values()) for roles in header.numbers.values())
    if last + 1 in header.remarks:
        pair = body.columns[last : last + 2]
        cut = np.all([_is_whole(column) for column in pair], axis=0)
        for row in np.flatnonzero(cut)[:1].tolist():
            raise InputError(
                f"{origin}, row {body.lines[row]}: a comma may have cut {shown(pair[0][row])},"
                f"{shown(pair[1][row])} in two. Put the number in quotation marks, or add a word "
                "to the note."
            )


def _is_whole(column: Column) -> Flags:
    whole: Flags = np.strings.isdigit(column.texts)[column.codes]
    return whole if column.floats is None else whole | (column.floats % 1 == 0)


def _entries(header: Header, body: Body, pivot: bool, keep_empty: bool) -> Entries:
    places = dict(sorted(header.index.items(), key=lambda item: item[1]))
    numeric = [column for roles in header.numbers.values() for column in roles.values()]
    corner = ""
    if header.across and len(places) == 1:
        (column,) = places.values()
        if match := _CORNER.fullmatch(heading(body.headings[column])):
            places, corner = {SIDE + match[1].strip("_"): column}, match[2].strip("_")
    labels = _filled_down({name: body.columns[column] for name, column in places.items()})
    trailing = frozenset(name for name, column in places.items() if column > min(numeric))
    named = tuple(
        text
        for text, column in zip(body.headings, body.columns, strict=True)
        if text and not role(text) and not is_time(text) and not is_text(column)
    )
    spelt = {name: body.headings[column] for name, column in places.items()}
    layout = SheetLayout(header.across, corner, trailing, pivot, named, spelt)
    notes = [
        passed_over(f"the column {quoted(text)}" if text else f"column {i + 1}", why)
        for i, text in enumerate(body.headings)
        if (why := header.passed.get(i) or (i in header.remarks and "it holds remarks"))
    ]
    if titles := body.titles[: len(body.titles) - header.stacked]:
        notes.insert(0, passed_over(rows_named(titles), "above the headings"))
    rows: Codes | slice = slice(None)
    has_number = np.any([body.columns[column].filled for column in numeric], axis=0)
    if pivot and len(labels) == 1 and has_number.any() and not has_number[0]:
        (side,) = labels.values()
        labels, rows = _under_group_rows(side, ~has_number), np.flatnonzero(has_number)
    if header.across is None:
        cells = {name: body.columns[i].only(rows) for name, i in header.numbers[""].items()}
    else:
        rows, across, cells = _unpivoted(header, body, labels, keep_empty)
        if not keep_empty and (empty := body.lines[~has_number].tolist()):
            notes.append(passed_over(rows_named(empty), "no number is filled in"))
    labels = {name: column.only(rows) for name, column in labels.items()}
    if header.across is not None:
        labels[ACROSS] = across
    words = (word for text in body.headings for word in re.split(r"[ _(]", text))
    reversible = any(map(says_worst, words))
    return Entries(labels, cells, body.lines[rows], reversible, layout, [*notes, *body.notes])


def _unpivoted(
    header: Header, body: Body, labels: dict[str, Column], keep_empty: bool
) -> tuple[Codes, Column, dict[str, Column]]:
    """The row, the heading and the cells of each entry of a wide table, row by row."""
    count, groups = len(body.lines), header.numbers
    empty = Column.from_cells([""]).only(np.zeros(count, np.intp))
    cells = {
        name: Column.joined(
            [body.columns[g[name]] if name in g else empty for g in groups.values()]
        )
        for name in dict.fromkeys(name for roles in groups.values() for name in roles)
    }
    # An empty cell is an entry left out, as a missing row is in a long table.
    given = np.any([column.filled for column in cells.values()], axis=0).reshape(len(groups), count)
    if len(labels) == 1 == len(cells) and count <= len(groups):
        # So is a dash or a cross on the diagonal of a matrix.
        (side,), (only,), places = labels.values(), cells.values(), list(groups)
        for row, label in enumerate(map(shown, side)):
            if label in groups and shown(only[places.index(label) * count + row]) in "-–—xX":
                given[places.index(label), row] = False
    rows, group = np.nonzero(given.T | keep_empty)
    cells = {name: column.only(group * count + rows) for name, column in cells.items()}
    return rows, Column.from_cells(list(groups)).only(group), cells


def _under_group_rows(column: Column, is_group: Flags) -> dict[str, Column]:
    """A compact pivot table without subtotals names each group in a row that has no number."""
    depth = int(np.argmin(is_group))
    path: list[Cell] = []
    opened: list[Cell] = []
    paths = []
    for cell, opens in zip(column, is_group, strict=True):
        if opens:
            opened.append(cell)
        elif opened:
            path, opened = [*path[: max(depth - len(opened), 0)], *opened[-depth:]], []
        paths.append([""] * depth if opens or says_total(shown(cell)) else path)
    outer = [Column.from_cells(cells) for cells in zip(*paths, strict=True)]
    return {SIDE + " " * i: cells for i, cells in enumerate([*outer, column])}


def _filled_down(labels: dict[str, Column]) -> dict[str, Column]:
    """Merged cells and pivot tables give an outer label only in the first of its rows."""
    columns = list(labels.values())
    if all(column.filled.all() for column in columns[:-1]):
        return labels
    rows = np.arange(len(columns[0]))
    totals = np.zeros(len(rows), bool)  # a total is for all of an index that it leaves empty
    filled = {}
    for i, (name, column) in enumerate(labels.items()):
        texts, codes = column.labels
        takes = ~column.filled & ~totals & np.any([c.filled for c in columns[i:]], axis=0)
        filled[name] = column.only(
            np.where(takes, np.maximum.accumulate(rows * column.filled), rows)
        )
        totals |= column.filled & np.isin(codes, _total_codes(texts))
    return filled


def _total_codes(labels: Sequence[str]) -> list[int]:
    return [code for code, claim in claims_among(labels).items() if claim >= claim.WHOLLY]


def _join_points(entries: Entries) -> Entries:
    """One entry from the rows that hold its low, its mode and its high."""
    labels = {name: cells for name, cells in entries.labels.items() if name != ESTIMATE}
    words, codes = entries.labels[ESTIMATE].labels
    roles = [str(role(word)) for word in words]
    keys = combined_codes([column.folded for column in labels.values()], len(codes))
    firsts: list[int] = []
    points: list[dict[str, Cell]] = []
    latest: dict[int, dict[str, Cell]] = {}
    rows = zip(keys.tolist(), codes.tolist(), entries.cells["value"], strict=True)
    for i, (key, code, cell) in enumerate(rows):
        if key not in latest or roles[code] in latest[key]:  # the latter is reported as a duplicate
            latest[key] = {}
            firsts.append(i)
            points.append(latest[key])
        latest[key][roles[code]] = cell
    return replace(
        entries,
        labels={name: column.only(np.array(firsts)) for name, column in labels.items()},
        cells={
            name: Column.from_cells([given.get(name, "") for given in points]) for name in roles
        },
        rows=entries.rows[firsts],
        reversible=any(map(says_worst, words)),
    )

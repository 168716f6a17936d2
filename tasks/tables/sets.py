"""The sets: labels matched across the tables, in order."""

import heapq
import re
from collections import Counter, defaultdict
from collections.abc import Hashable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Literal

import numpy as np

from alphacut.models.data import Label
from alphacut.tasks.tables.cells import quoted
from alphacut.tasks.tables.column import first_places, in_order, numbered
from alphacut.tasks.tables.faults import FaultLog
from alphacut.tasks.tables.names import TIME_WORDS, is_time
from alphacut.tasks.tables.parsed import LabelColumn, ParsedTable
from alphacut.tasks.tables.period_names import is_period, shape_of
from alphacut.tasks.tables.periods import shared_time_keys, time_keys

# The study's `data_format.periods`: the order of the tables, or the periods themselves in order.
PeriodOrder = Literal["listed"] | Sequence[str] | None

MAX_LISTED = 5000  # periods whose listing is compared across the tables
_WHOLE = re.compile(r"([-+]?\d{1,18})(?:[.,]00?)?")
_SETTLE = (
    "Or give the order in the study: data_format: {periods: [FIRST, SECOND, ...]}, or "
    "data_format: {periods: listed} if the tables list them in order."
)


def unify_labels(
    tables: Sequence[ParsedTable], faults: FaultLog, periods: PeriodOrder = None
) -> list[ParsedTable]:
    """The tables with one list of labels for each index, which their codes all point into."""
    tables = list(tables)
    for index in dict.fromkeys(name for table in tables for name in table.columns):
        places = [i for i, table in enumerate(tables) if index in table.columns]
        holders = [tables[i] for i in places]
        columns = _matched([table.columns[index] for table in holders])
        if is_time(index) and columns[0].labels:
            try:
                columns = _in_time(holders, index, columns, periods)
            except ValueError as error:
                faults.add(holders[0].origin, None, str(error))
            holders = _with_unmatched_periods(holders, index, columns)
        elif all(table.has_periods(index) for table in holders):
            with suppress(ValueError):  # without a heading to say so, they may be in no order
                columns = _in_time(holders, index, columns, periods)
        for i, table, column in zip(places, holders, columns, strict=True):
            tables[i] = replace(table, columns=table.columns | {index: column})
    return tables


def _matched(columns: Sequence[LabelColumn]) -> list[LabelColumn]:
    """The columns with one list of labels, in order of first appearance."""
    orders = [in_order(column.codes) for column in columns]
    spelt = [label for column in columns for label in column.used()]
    _, places = numbered(_identities(spelt))
    labels = np.array(spelt, dtype=object)[first_places(places)].tolist()
    matched, start = [], 0
    for column, order in zip(columns, orders, strict=True):
        moved = np.zeros(len(column.labels), np.intp)
        moved[order] = places[start : start + len(order)]
        matched.append(LabelColumn(labels, moved[column.codes]))
        start += len(order)
    return matched


def _in_time(
    tables: Sequence[ParsedTable], index: str, columns: list[LabelColumn], periods: PeriodOrder
) -> list[LabelColumn]:
    listed = _listed(tables, index, columns)
    labels = [columns[0].labels[code] for code in listed]
    keys: Sequence[tuple[float, ...]] | None = None
    if periods is None or (periods != "listed" and not _names_any(periods, labels)):
        try:
            keys = _time_keys(labels, index, columns)
        except ValueError as error:
            raise ValueError(f"{error} {_SETTLE}") from None
    elif periods != "listed":
        given = {label_identity(label): place for place, label in enumerate(periods)}
        for label in (label for label in labels if label_identity(label) not in given):
            raise ValueError(f"data_format.periods lacks {quoted(label)}. Add it in its place.")
        keys = [(given[label_identity(label)],) for label in labels]
    keys = keys or [(place,) for place in range(len(labels))]
    ranks = {key: rank for rank, key in enumerate(sorted(set(keys)))}
    moved = np.zeros(len(labels), np.intp)
    moved[listed] = [ranks[key] for key in keys]
    # Of two spellings of a period, the first stands.
    ordered = [columns[0].labels[code] for code in np.unique(moved, return_index=True)[1].tolist()]
    return [LabelColumn(ordered, moved[column.codes]) for column in columns]


def _time_keys(
    labels: list[str], index: str, columns: Sequence[LabelColumn]
) -> Sequence[tuple[float, ...]] | None:
    if len(labels) > MAX_LISTED:
        return time_keys(labels, index)
    tables = [column.used() for column in columns if len(column.codes)]
    apart = any(set(tables[0]).isdisjoint(other) for other in tables[1:])
    return (
        (shared_time_keys(labels, tables) if apart else None)
        or time_keys(labels, index)
        or shared_time_keys(labels, tables)
    )


def _with_unmatched_periods(
    tables: list[ParsedTable], index: str, columns: Sequence[LabelColumn]
) -> list[ParsedTable]:
    """Warn of a table that spells its periods in another way, and shares none with the first."""
    first, *others = (
        column.used() if len(column.labels) <= MAX_LISTED else [] for column in columns
    )
    for i, labels in enumerate(others, 1):
        ends = [*first[:1], *labels[:1]]
        unlike = len(set(map(shape_of, ends))) == 2 and all(map(is_period, ends))
        if unlike and set(first).isdisjoint(labels):
            warning = (
                f"No {index} here, such as {quoted(labels[0])}, is one of those in "
                f"{tables[0].name}, such as {quoted(first[0])}. If they are meant to be the same, "
                "spell them alike."
            )
            tables[i] = replace(tables[i], warnings=(*tables[i].warnings, warning))
    return tables


def _names_any(periods: Sequence[str], labels: Sequence[str]) -> bool:
    return not set(map(label_identity, periods)).isdisjoint(map(label_identity, labels))


def _listed(tables: Sequence[ParsedTable], index: str, columns: Sequence[LabelColumn]) -> list[int]:
    """The periods as the tables list them. The first product need not have the first period."""
    count = len(columns[0].labels)
    if count > MAX_LISTED:
        return list(range(count))
    followers: dict[int, set[int]] = defaultdict(set)
    for table, column in zip(tables, columns, strict=True):
        steps = column.codes[1:] != column.codes[:-1]
        others = table.keys(name for name in table.columns if name != index)
        if steps.sum() >= len(in_order(column.codes)):  # the periods start again for each product
            steps &= others[1:] == others[:-1]
        for pair in np.unique(column.codes[:-1][steps] * count + column.codes[1:][steps]).tolist():
            followers[pair // count].add(pair % count)
    waiting = Counter(code for codes in followers.values() for code in codes)
    ready, order = [code for code in range(count) if not waiting[code]], []
    while ready:
        order.append(heapq.heappop(ready))
        for code in followers[order[-1]]:
            waiting[code] -= 1
            if not waiting[code]:
                heapq.heappush(ready, code)
    return order if len(order) == count else list(range(count))


def label_identity(label: str) -> Hashable:
    """What two spellings of one label have in common."""
    # A spreadsheet turns 007 into 7, and a script may turn 7 into 7.0.
    return int(whole[1]) if (whole := _WHOLE.fullmatch(label)) else label.casefold()


def _identities(labels: list[str]) -> list[Hashable]:
    """`label_identity` of each label, with short cuts for a great many."""
    text = "\n".join(["", *labels])
    if text.isascii() and all(map(str.isdigit, labels)):
        if max(map(len, labels), default=0) <= 18:
            return list(map(int, labels))
    elif not re.search(r"\n[-+\d]", text):
        return list(map(str.casefold, labels))
    return list(map(label_identity, labels))


def sets_of(tables: Sequence[ParsedTable]) -> dict[str, list[Label]]:
    """The sets of tables whose labels have been unified."""
    spelt = {index: column.labels for table in tables for index, column in table.columns.items()}
    return {index: _typed(list(labels), index) for index, labels in spelt.items()}


def _typed(labels: list[str], index: str) -> list[Label]:
    if not all(label.isdigit() or _WHOLE.fullmatch(label) for label in labels):
        return list(labels)
    values = _identities(labels)
    # A code such as 007 keeps its zeros.
    codes = index not in TIME_WORDS and re.search(r"\n0\d", "\n".join(["", *labels]))
    return values if set(map(type, values)) <= {int} and not codes else list(labels)

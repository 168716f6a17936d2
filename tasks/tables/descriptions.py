"""Columns that only describe the label beside them, as a name does a code, and so are no index."""

import re
from collections.abc import Container

from alphacut.models.reading import Alternative
from alphacut.tasks.tables.cells import quoted
from alphacut.tasks.tables.names import OPEN, PARAMETERS, SIDE, heading, is_time
from alphacut.tasks.tables.notes import passed_over
from alphacut.tasks.tables.parsed import ParsedTable
from alphacut.tasks.tables.table_format import TableFormat

_DESCRIBING = re.compile(r"(.*?)_?(name|desc|descr|description|label|title|text|bezeichnung)")
_COUNTERS = {"", "no", "nr", "n", "pos", "row", "line", "lfd._nr", "s.no", "sl._no"}
_CODED = re.compile(r"(?:^|_)(?:id|code|sku|product|item|material)$")
_CODE = re.compile(r"_?(id|no|nr|number|code|key)$")


def is_spare(table: ParsedTable, index: str) -> bool:
    """Whether the other indices tell just as many entries apart without this one."""
    others = [name for name in table.columns if name != index]
    if not set(others) - {PARAMETERS} or index == table.layout.across:
        return False
    return table.count(others) == table.count(table.columns)


def without_column(table: ParsedTable, index: str, why: str) -> ParsedTable:
    what = f"the column {quoted(table.layout.spelt.get(index) or index.removeprefix(OPEN))}"
    if index.startswith(SIDE):
        what = f"the groups such as {quoted(table.columns[index].label(0))}"
    return table.without(index).noting(passed_over(what, why))


def without_descriptions(
    table: ParsedTable, shared: Container[str], stated: TableFormat, declared: bool
) -> ParsedTable:
    """Pass over the columns whose heading or place shows that they describe another.

    `shared` has the indices of the other tables. `declared` says whether a model declares this
    table's indices, in which case only a heading counts here.
    """
    if not declared:
        table = _without_leading_description(table, shared, stated)
    for index in reversed(list(table.columns)):
        text = index.removeprefix(OPEN)
        if stated.keeps(text) or (declared and index == text):
            continue
        names = list(table.columns)
        before = names[: names.index(index)]
        if subject := _subject(text, before, names):
            why = f"it describes {quoted(subject)}"
        elif declared or index in shared or is_time(index) or not set(before) - {PARAMETERS}:
            continue
        elif index in table.layout.trailing or PARAMETERS in names:
            why = "the other columns tell the rows apart without it"
        else:
            continue
        if is_spare(table, index):
            whole, table = table, without_column(table, index, why)
            if not declared:
                table = table.offering(*_in_place_of_others(text, whole))
    return table


def _without_leading_description(
    table: ParsedTable, shared: Container[str], stated: TableFormat
) -> ParsedTable:
    """A master sheet may start with a running number or a name, and only then give the code."""
    if PARAMETERS not in table.columns or len(table.columns) < 3:
        return table
    first, second = list(table.columns)[:2]
    if first in shared or stated.keeps(first) or table.count([second]) != table.count([first]):
        return table
    labels = table.columns[first].used()
    if heading(first) in _COUNTERS and labels == [str(n) for n in range(1, len(labels) + 1)]:
        why = "it numbers the rows"
    elif heading(first) == "name" and _CODED.search(heading(second)):
        why = f"it describes {quoted(second)}"
    else:
        return table
    other = Alternative(table.name, keep=(first,))
    return without_column(table, first, why).offering(other) if is_spare(table, first) else table


def _in_place_of_others(text: str, table: ParsedTable) -> list[Alternative]:
    """A column that was passed over may be an index after all, or the code of a name before it."""
    first = next(iter(table.columns))
    alternatives = [Alternative(table.name, keep=(text,))]
    others = [name for name in table.columns if name in (text, PARAMETERS) or is_time(name)]
    if first not in others and table.count(others) == table.count(table.columns):
        alternatives.append(Alternative(table.name, ignore=(first,), keep=(text,)))
    return alternatives


def _subject(text: str, before: list[str], indices: list[str]) -> str | None:
    """The index that a column such as "sku name" is about. A bare "name" follows its own."""
    if not (match := _DESCRIBING.fullmatch(heading(text))):
        return None
    if not match[1]:
        return next((name for name in reversed(before) if not is_time(name)), None)
    stems = {_CODE.sub("", heading(name)): name for name in indices}
    return stems.get(match[1])


def offering_fewer_indices(
    table: ParsedTable, shared: Container[str], stated: TableFormat
) -> ParsedTable:
    """Only the model can tell a sku's category, which is no index, from a store's region."""
    for index in [name for name in table.columns if stated.ignores(name) or name in stated.spare]:
        table = without_column(table, index, stated.why)
    # A master sheet may give the year in which each product came out.
    several = PARAMETERS in table.columns or sum(map(is_time, table.columns)) > 1
    last_first = reversed(table.columns)
    spare = [
        index
        for index in sorted(last_first, key=shared.__contains__)
        if not stated.keeps(index) and (several or not is_time(index)) and is_spare(table, index)
    ]
    fewest, dropped = table, []
    for index in spare:
        if is_spare(fewest, index):
            fewest = fewest.without(index)
            dropped.append(index)
    choices = dict.fromkeys([tuple(dropped), *((index,) for index in spare)])
    return table.offering(
        *(Alternative(table.name, ignore=names, spare=True) for names in choices if names)
    )

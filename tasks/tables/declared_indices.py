"""Which of a built-in parameter's indices a column is, where its heading does not say."""

from collections.abc import Sequence

from alphacut.models.errors import InputError, suggestion
from alphacut.tasks.tables.cells import quoted
from alphacut.tasks.tables.descriptions import is_spare, without_column
from alphacut.tasks.tables.header import no_numbers, unknown_column
from alphacut.tasks.tables.known_labels import KnownLabels, folded
from alphacut.tasks.tables.names import (
    ACROSS,
    OPEN,
    OPTIONAL_INDICES,
    PERIOD,
    SIDE,
    canonical,
    index_named,
    is_open,
)
from alphacut.tasks.tables.parsed import ParsedTable
from alphacut.tasks.tables.period_names import is_period, names_period
from alphacut.tasks.tables.table_format import TableFormat, setting


def name_declared_indices(
    table: ParsedTable, index: tuple[str, ...], known: KnownLabels, stated: TableFormat
) -> ParsedTable:
    """Name the open indices by their labels, or by what is left. Raises InputError."""

    def absent() -> list[str]:
        return [name for name in index if name not in table.columns]

    if ACROSS in table.columns and stated.across:
        if not (name := index_named(stated.across, tuple(absent()))):
            raise InputError(
                f"{table.origin}: data_format.across names '{stated.across}', which is not one of "
                f"the indices that have no column. {suggestion(stated.across, absent())}"
            )
        table = table.renamed(ACROSS, name)
    for column in reversed([name for name in table.columns if is_open(name) and name != ACROSS]):
        labels, is_side = folded(table.columns[column]), column.startswith(SIDE)
        name = index_named(column.removeprefix(SIDE), tuple(absent())) if is_side else None
        if not all(map(str.isdigit, labels)):  # numbers fit too many indices
            name = name or known.match(labels, absent())
            if is_side and PERIOD in absent() and all(map(is_period, labels)):
                name = name or PERIOD
        if name and not is_side:
            table = table.noting(f"Read the column {quoted(column[len(OPEN) :])} as {name}.")
        table = table.renamed(column, name) if name else table
    if ACROSS in table.columns:
        table = table.renamed(ACROSS, _across(table, absent(), known))
    for column in reversed([name for name in table.columns if name.startswith(SIDE)]):
        labels = folded(table.columns[column])
        if name := known.match(labels, absent()) or _only(absent(), known):
            table = table.renamed(column, name)
    return table


def _only(absent: Sequence[str], known: KnownLabels) -> str | None:
    """The one index that is left, or else the one that must be named and is not yet."""
    places = [name for name in absent if name != PERIOD]
    needed = [name for name in places if name not in OPTIONAL_INDICES and not known[name]]
    return next((names[0] for names in (absent, places, needed) if len(names) == 1), None)


def _across(table: ParsedTable, absent: Sequence[str], known: KnownLabels) -> str:
    labels, periods = folded(table.columns[ACROSS]), known[PERIOD]
    places = [name for name in absent if name != PERIOD]
    if name := index_named(table.layout.corner, tuple(absent)):
        return name
    place = known.match(labels, places)
    periodic = 2 * sum(map(names_period, labels)) >= len(labels) or labels <= periods
    choices = places
    if PERIOD in absent and periodic:
        alike = [name for name in places if known[name] == labels]
        if alike and labels == periods:
            choices, place = [PERIOD, *alike], None
        elif labels <= periods and not alike:
            return PERIOD
        elif not (
            place and labels <= known[place] and (periods or not all(map(is_period, labels)))
        ):
            if not (places and periods and labels.isdisjoint(periods)):
                return PERIOD
            if any(map(is_period, labels)) and not all(map(str.isdigit, labels)):
                return PERIOD
    sides = sum(name.startswith(SIDE) for name in table.columns)
    if not place and choices == places:
        place = places[-1] if len(places) == 1 + sides else None
        place = place or (None if sides or not places else _only(places, known))
    if place:
        return place
    if not choices:
        raise InputError(f"{table.origin}: {no_numbers(table.layout.named, table.name)}")
    either = " or ".join(f"{name}s" for name in choices)
    raise InputError(
        f"{table.origin}: the headings of the numbers may be {either}. "
        f"Say which in the study, as in {setting('across', table.name, choices[-1])}."
    )


def without_unknown_columns(
    table: ParsedTable, index: tuple[str, ...], known: KnownLabels
) -> ParsedTable:
    """Pass over the columns that only describe others. Raises InputError for the rest."""
    absent = [name for name in index if name not in table.columns]
    faults = []
    for column in [name for name in table.columns if name not in index]:
        labels, text = folded(table.columns[column]), column.removeprefix(OPEN)
        # Were it an index under another name, the table would come to hold for all its labels.
        suspect = [
            name
            for name in absent
            if not known[name]
            or not labels.isdisjoint(known[name])
            or (name == PERIOD and any(map(is_period, labels)))
        ]
        about_another = any(canonical(text).startswith(f"{name}_") for name in table.columns)
        aside = about_another or column in table.layout.trailing
        if is_spare(table, column) and (
            not suspect or (aside and not any(map(known.__getitem__, suspect)))
        ):
            table = without_column(table, column, "it is no index of this table")
        elif column.startswith(SIDE):
            faults.append(
                f"a column of labels, with {quoted(table.columns[column].label(0))}, has no "
                f"heading. Head it with its index. {suggestion('', absent or index)}"
            )
        else:
            faults.append(
                f"{unknown_column(text, index)} To pass it over, put "
                f"{setting('ignore', table.name, text)} in the study."
            )
    if faults:
        raise InputError(*(f"{table.origin}: {fault}" for fault in faults))
    return table

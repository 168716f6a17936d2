"""Parsed tables brought into shape: their indices named, and totals and descriptions taken out."""

from collections.abc import Callable, Mapping, Sequence

from alphacut.models.data import Parameter
from alphacut.tasks.tables.declared_indices import name_declared_indices, without_unknown_columns
from alphacut.tasks.tables.descriptions import offering_fewer_indices, without_descriptions
from alphacut.tasks.tables.faults import FaultLog
from alphacut.tasks.tables.known_labels import KnownLabels
from alphacut.tasks.tables.master import split_master, with_full_names, without_repetition
from alphacut.tasks.tables.names import ACROSS, OPEN, PARAMETERS, SCALARS, canonical, index_named
from alphacut.tasks.tables.own_indices import check_headings, name_own_indices
from alphacut.tasks.tables.parsed import ParsedTable, with_labels
from alphacut.tasks.tables.pivot import with_groups
from alphacut.tasks.tables.table_format import Formats, TableFormat
from alphacut.tasks.tables.totals import without_totals

Step = Callable[[ParsedTable, KnownLabels, TableFormat], ParsedTable]


def shape_own(
    tables: Sequence[ParsedTable], formats: Formats, faults: FaultLog, shaped: Sequence[ParsedTable]
) -> list[ParsedTable]:
    """The tables of a user's model. A master sheet gives one for each of its columns.

    The tables that are `shaped` already only lend their labels.
    """

    def named(table: ParsedTable, known: KnownLabels, stated: TableFormat) -> ParsedTable:
        table = name_own_indices(table, known, stated)
        return without_descriptions(table, known.indices, stated, declared=False)

    def checked(table: ParsedTable, known: KnownLabels, stated: TableFormat) -> ParsedTable:
        check_headings(table, known, stated, faults)
        return with_labels(offering_fewer_indices(table, known.indices, stated), faults)

    tables = _each(named, list(map(with_groups, tables)), formats, faults, shaped)
    tables = without_totals(tables, formats, faults, shaped)
    return _split(_each(checked, tables, formats, faults, shaped))


def shape_declared(
    tables: Sequence[ParsedTable],
    declared: Mapping[str, Parameter],
    formats: Formats,
    faults: FaultLog,
    shaped: Sequence[ParsedTable],
) -> list[ParsedTable]:
    """The tables of a built-in model, but for those whose indices cannot be made out."""
    indices = tuple(dict.fromkeys(name for p in declared.values() for name in p.index))

    def named(table: ParsedTable, known: KnownLabels, stated: TableFormat) -> ParsedTable:
        table = without_descriptions(table, (), stated, declared=True)
        if PARAMETERS in table.columns or canonical(table.name) == SCALARS:
            return table
        return name_declared_indices(table, declared[canonical(table.name)].index, known, stated)

    def checked(table: ParsedTable, known: KnownLabels, stated: TableFormat) -> ParsedTable:
        if parameter := declared.get(canonical(table.name)):
            if table.sheet:
                table = name_declared_indices(table, parameter.index, known, TableFormat())
                table = without_repetition(table, parameter.index)
            table = without_unknown_columns(table, parameter.index, known)
        elif table.sheet:
            return table  # its column is passed over
        else:
            table = without_unknown_columns(table, ("name",), known)
        return with_labels(table, faults)

    tables = [_with_declared_headings(with_groups(table), indices) for table in tables]
    tables = without_totals(_each(named, tables, formats, faults, shaped), formats, faults, shaped)
    return _each(checked, with_full_names(_split(tables), declared), formats, faults, shaped)


def _with_declared_headings(table: ParsedTable, indices: tuple[str, ...]) -> ParsedTable:
    """A master sheet is laid out before it is known which parameters it holds."""
    if table.layout.across != PARAMETERS:
        return table
    for column in [name for name in table.columns if not name.startswith(OPEN)]:
        name = index_named(column, indices)
        free = name == column or (name and name not in table.columns)
        table = table.renamed(column, name if name and free else OPEN + column)
    return table.renamed(ACROSS, PARAMETERS)


def _each(
    step: Step,
    tables: Sequence[ParsedTable],
    formats: Formats,
    faults: FaultLog,
    shaped: Sequence[ParsedTable],
) -> list[ParsedTable]:
    results = []
    for table in tables:
        with faults.catch(table.origin):
            known = KnownLabels.beside(table, [*tables, *shaped])
            results.append(step(table, known, formats[canonical(table.name)]))
    return results


def _split(tables: Sequence[ParsedTable]) -> list[ParsedTable]:
    return [
        part
        for table in tables
        for part in (split_master(table) if table.layout.across == PARAMETERS else [table])
    ]

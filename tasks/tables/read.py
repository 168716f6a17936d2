"""A folder of tables, or a workbook, as a model's data."""

import difflib
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Literal

import numpy as np

from alphacut.models.data import Data, Missing, Parameter
from alphacut.models.errors import InputError, suggestion
from alphacut.models.reading import Alternative
from alphacut.tasks.tables.cells import quoted
from alphacut.tasks.tables.decimal_mark import decimal_marks
from alphacut.tasks.tables.declared import fit_tables
from alphacut.tasks.tables.entries import Entries
from alphacut.tasks.tables.exports.gather import gather
from alphacut.tasks.tables.exports.settings import Export
from alphacut.tasks.tables.faults import FaultLog
from alphacut.tasks.tables.header import Index
from alphacut.tasks.tables.layout import read_entries, read_together
from alphacut.tasks.tables.master import is_master, meant_for
from alphacut.tasks.tables.missing import with_gaps
from alphacut.tasks.tables.named_columns import NAMES
from alphacut.tasks.tables.names import (
    PARAMETERS,
    SCALARS,
    canonical,
    heading,
    index_name,
    index_named,
)
from alphacut.tasks.tables.notes import passed_over
from alphacut.tasks.tables.number_format import is_number
from alphacut.tasks.tables.parsed import ParsedTable, check_numbers, parse_table
from alphacut.tasks.tables.sets import PeriodOrder
from alphacut.tasks.tables.shaping import shape_declared, shape_own
from alphacut.tasks.tables.sources import Address, TableSource
from alphacut.tasks.tables.table_format import (
    Formats,
    TableFormat,
    Words,
    check_formats,
    table_formats,
)
from alphacut.tasks.tables.text import depends_on_code_page
from alphacut.tasks.tables.totals import without_totals
from alphacut.tasks.tables.undeclared import as_written

# Both are by canonical name. None stands for a table whose faults have been noted.
Declared = Mapping[str, Parameter]
Tables = dict[str, ParsedTable | None]


def read_data(
    path: Path | None,
    parameters: Sequence[Parameter] | None = None,
    *,
    encoding: str | None = None,
    decimal: Literal[".", ","] | None = None,
    periods: PeriodOrder = None,
    ignore: Words | None = None,
    keep: Words | None = None,
    across: Mapping[str, str] | None = None,
    missing: Mapping[str, Missing] | None = None,
    exports: Sequence[Export] = (),
    chosen: Sequence[Alternative] = (),
    apart: Collection[Address] = (),
    apart_names: Collection[str] = (),
) -> Data:
    """Read every table in a folder or a workbook.

    Args:
        path: The folder, the workbook, or the file of a single table. None for `exports` alone.
        parameters: What a built-in model declares, against which the tables are checked and
            completed. Without it, they are returned as they stand.
        encoding: The code page of the text files that are not in Unicode.
        decimal: The decimal mark, for numbers that do not show it.
        periods: The order of the periods, if their labels do not show it.
        ignore: For each file or sheet, the headings and labels to pass over.
        keep: For each, those that are data though they look like totals or descriptions.
        across: For each, the index that its headings are the labels of, or "parameters".
        missing: For each table, whether the entries that it lacks are closed lanes or 0.
        exports: The tables that are taken from other files, by a study's `tables` key.
        chosen: Those of the data's `alternatives` that are to be taken.
        apart: The files and sheets that the study reads for another purpose, such as a history.
        apart_names: Their canonical names, by which `ignore`, `keep` and `across` may name them.

    Raises:
        InputError: With the faults of all the tables, each at its file and row.
    """
    check_encoding(encoding)
    faults = FaultLog()
    declared = None if parameters is None else {canonical(p.name): p for p in parameters}
    words = {canonical(name): word for name, word in (missing or {}).items()}
    found = gather(path, exports, declared, words, encoding, decimal, faults, apart)
    sources = found.sources
    if not any(sources.values()) and not any(found.exported.values()):
        faults.raise_any()
        if apart and parameters is None:  # the model has its own numbers
            return Data()
        raise InputError(
            f"{path}: there are no tables here. Give a folder with a CSV file for each "
            "parameter, or a workbook with a sheet for each."
        )
    formats = table_formats(ignore or {}, keep or {}, across or {}, chosen)
    formats.update({key: replace(formats[key], missing=word) for key, word in words.items()})
    for name in set(apart_names) - set(sources):
        formats.pop(name, None)
    # Rows that were not combined are a table like any other, and may have totals of any name.
    listed = [canonical(e.name) for e in exports if not (e.settings.combine or e.settings.per)]
    listed = [key for key in listed if found.exported.get(key)]
    plain = [table for key in listed if (table := found.exported[key])]
    found.exported |= zip(listed, without_totals(plain, formats, faults), strict=True)
    exported, names = [table for table in found.exported.values() if table], [*sources, *listed]
    tables: Tables = {key: None for key in sources if not sources[key]}
    tables |= dict.fromkeys(found.exported)
    parsed, passed = _parse(sources, declared, formats, decimal, tables, faults)
    guessed = {s.origin for s in sources.values() if s and s.grid.guessed_encoding}
    check_code_page([*parsed, *exported], guessed | found.guessed, faults)
    sources.clear()  # the cells of a large file take much memory
    if declared is None:
        parsed = shape_own(parsed, formats, faults, exported)
    else:
        parsed = shape_declared(parsed, declared, formats, faults, exported)
    check_formats(formats, names, faults)
    for whole in (table for table in parsed if not table.sheet):
        check_numbers(whole, faults)
        tables[canonical(whole.name)] = whole
    if scalars := tables.get(SCALARS):
        del tables[SCALARS]
        _add_scalars(scalars, declared, tables, faults)
    elif SCALARS in tables and declared:
        tables = dict.fromkeys(key for key in declared if not declared[key].index) | tables
    passed += _add_columns([table for table in parsed if table.sheet], declared, tables, faults)
    said = {key: replace(old, missing=words.get(key)) for key, old in tables.items() if old}
    tables = found.joined(tables | said, faults)
    if declared is None:
        data = as_written([table for table in tables.values() if table], periods, faults)
    else:
        named = {
            parameter.name: (table := tables[key]) and replace(table, name=parameter.name)
            for key, parameter in declared.items()
            if key in tables
        }
        data = fit_tables(named, list(declared.values()), str(path or "`tables`"), faults, periods)
    return replace(data, passed_over=[*passed, *found.notes])


def _parse(
    sources: Mapping[str, TableSource | None],
    declared: Declared | None,
    formats: Formats,
    decimal: str | None,
    tables: Tables,
    faults: FaultLog,
) -> tuple[list[ParsedTable], list[str]]:
    """The tables among the sources, and a note on each other source. `tables` gains their names."""
    wanted: list[tuple[TableSource, Index, TableFormat]] = []
    passed = []
    indices = tuple({name for parameter in (declared or {}).values() for name in parameter.index})

    def is_index(text: str) -> bool:
        return index_named(text, indices) is not None

    for key, source in sources.items():
        if source is None:
            continue
        if source.may_be_prose and not _is_wanted(source, declared):
            passed.append(passed_over(source.origin, "it is no table of the model"))
            continue
        stated, index = formats[key], None
        if declared is not None and (stated.across == PARAMETERS or is_master(source, declared)):
            stated = replace(stated, across=PARAMETERS)
        elif declared is not None and key != SCALARS and key not in declared:
            faults.add(source.origin, None, _unknown("table", source.name, declared, tables))
            continue
        else:
            tables[key] = None
            index = declared[key].index if declared and key in declared else None
        wanted.append((source, index, stated))
    laid_out = read_together(wanted, is_index, faults)
    if declared is None:
        laid_out = [_with_shared_indices(*pair, laid_out, formats, faults) for pair in laid_out]
    marks = decimal_marks(laid_out, decimal)
    missing = {key: stated.missing for key, stated in formats.items() if stated.missing}
    parsed = [
        with_gaps(parse_table(source, entries, mark), entries, missing)
        for (source, entries), mark in zip(laid_out, marks, strict=True)
    ]
    return parsed, passed


def _with_shared_indices(
    source: TableSource,
    entries: Entries,
    laid_out: Sequence[tuple[TableSource, Entries]],
    formats: Formats,
    faults: FaultLog,
) -> tuple[TableSource, Entries]:
    """In a master sheet, a column of numbers holds labels if other tables have such an index."""
    shared = {name for other, theirs in laid_out if other is not source for name in theirs.labels}
    named = set(map(index_name, entries.layout.named)) - set(entries.labels)
    if entries.layout.across in (NAMES, PARAMETERS) and named & shared:
        stated = formats[canonical(source.name)]
        with faults.catch(source.origin):
            entries = read_entries(source, None, stated, lambda text: index_name(text) in shared)
    return source, entries


def _add_columns(
    columns: Sequence[ParsedTable], declared: Declared | None, tables: Tables, faults: FaultLog
) -> list[str]:
    """Add the columns of master sheets to the tables. Returns notes on those that are not used."""
    names = Counter(table.name for table in columns)
    lacking = [key for key in declared or () if key not in tables and key not in names]
    passed = []
    for table in columns:
        first = tables.get(table.name)
        if declared is not None and table.name not in declared:
            if meant_for(table.name, lacking):
                faults.add(table.origin, None, _unknown("table", table.name, declared, tables))
            passed.append(passed_over(table.origin, "the model has no such parameter"))
        elif first and (declared is not None or list(first.columns) == list(table.columns)):
            faults.add(table.origin, None, f"'{table.name}' is also in {first.origin}. Keep one.")
        elif declared is not None:
            check_numbers(table, faults)
            tables[table.name] = table
        else:
            # Plants and depots may both have a capacity.
            alike = [other for other in columns if other.name == table.name]
            if first or len({tuple(other.columns) for other in alike}) > 1:
                table = replace(table, name="_".join([*table.columns, table.name]))
            tables[table.name] = table
    return passed


def check_encoding(encoding: str | None) -> None:
    try:
        b"a".decode(encoding or "utf-8", "ignore")
    except (LookupError, ValueError):
        raise InputError(
            f"data_format: unknown encoding '{encoding}'. Give a code page such as cp1252 "
            "(Western), cp1250 (Central European), cp1251 (Cyrillic) or cp932 (Japanese)."
        ) from None


def _is_wanted(source: TableSource, declared: Declared | None) -> bool:
    """Whether a file or sheet that need not be a table is meant as one."""
    if canonical(source.name) in (*(declared or ()), SCALARS):
        return True
    try:
        entries = read_entries(source, None)
    except InputError:
        return False
    if entries.layout.across == NAMES:  # a sheet of workings would do as a master sheet
        return False
    if declared is not None:
        return bool(difflib.get_close_matches(canonical(source.name), declared, cutoff=0.8))
    cells = [cell for column in entries.cells.values() for cell in column[:100]]
    return 2 * sum(map(is_number, cells)) > len(cells)


def _unknown(kind: str, name: str, declared: Declared, tables: Tables) -> str:
    """The fault of a name that the model lacks. The name meant is then not reported as missing."""
    known = [*declared, SCALARS] if kind == "table" else list(declared)
    for meant in difflib.get_close_matches(canonical(name), known, n=1):
        tables.setdefault(meant, None)
    return f"the model has no {kind} {quoted(name)}. {suggestion(canonical(name), known)}"


def check_code_page(tables: Sequence[ParsedTable], guessed: set[str], faults: FaultLog) -> None:
    """A guessed code page stands unless it decides a label that no other file confirms."""
    confirmed = {
        label.casefold()
        for table in tables
        if guessed and table.origin not in guessed
        for column in table.columns.values()
        for label in column.labels
    }
    for table in (table for table in tables if table.origin in guessed):
        doubts = (
            (label, table.first_row(index, code))
            for index, column in table.columns.items()
            for code, label in enumerate(column.labels)
            if depends_on_code_page(label) and label.casefold() not in confirmed
        )
        if doubt := next(doubts, None):
            label, row = doubt
            message = (
                f"the file is not UTF-8, and this label depends on its code page. If "
                f"{quoted(label)} is right, put data_format: {{encoding: cp1252}} in the study. "
                "If not, name the file's code page there, or save the file as UTF-8."
            )
            faults.add(table.origin, row, message)


def _add_scalars(
    scalars: ParsedTable, declared: Declared | None, tables: Tables, faults: FaultLog
) -> None:
    """Make each row of `scalars` a table of its own."""
    names = scalars.columns.get("name")
    if names is None:
        faults.add(scalars.origin, None, "there is no column 'name'. Add it, with the names.")
        return
    for entry, row in enumerate(scalars.rows.tolist()):
        name = names.labels[names.codes[entry]]
        key = canonical(name) if declared is None else heading(name)
        if declared is not None and key not in declared:
            faults.add(scalars.origin, row, _unknown("scalar", name, declared, tables))
        elif first := tables.get(key):
            place = f"row {first.rows[0]}" if first.origin == scalars.origin else first.origin
            faults.add(scalars.origin, row, f"duplicate: '{name}' is also in {place}. Keep one.")
        else:
            tables[key] = replace(scalars.only(np.array([entry])), name=name, columns={})

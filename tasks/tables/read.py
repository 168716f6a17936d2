"""A folder of tables, or a workbook, as a model's data."""

import difflib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Literal

import numpy as np

from alphacut.models.data import Data, Parameter, Table
from alphacut.models.errors import InputError, suggestion
from alphacut.tasks.tables.cells import quoted
from alphacut.tasks.tables.decimal_mark import decimal_marks
from alphacut.tasks.tables.declared import fit_tables
from alphacut.tasks.tables.faults import FaultLog
from alphacut.tasks.tables.layout import read_entries
from alphacut.tasks.tables.names import SCALARS, canonical, heading
from alphacut.tasks.tables.number_format import is_number
from alphacut.tasks.tables.parsed import ParsedTable, check_repeats, parse_table
from alphacut.tasks.tables.sets import sets_of, unify_labels
from alphacut.tasks.tables.sources import TableSource, find_sources
from alphacut.tasks.tables.summary import reading_of
from alphacut.tasks.tables.text import depends_on_code_page

# Both are by canonical name. None stands for a table whose faults have been noted.
Declared = Mapping[str, Parameter]
Tables = dict[str, ParsedTable | None]


def read_data(
    path: Path,
    parameters: Sequence[Parameter] | None = None,
    *,
    encoding: str | None = None,
    decimal: Literal[".", ","] | None = None,
) -> Data:
    """Read every table in a folder or a workbook.

    Args:
        path: The folder, the workbook, or the file of a single table.
        parameters: What a built-in model declares, against which the tables are checked and
            completed. Without it, they are returned as they stand.
        encoding: The code page of the text files that are not in Unicode.
        decimal: The decimal mark, for numbers that do not show it.

    Raises:
        InputError: With the faults of all the tables, each at its file and row.
    """
    _check_encoding(encoding)
    faults = FaultLog()
    sources = find_sources(path, encoding, faults)
    if not any(sources.values()):
        faults.raise_any()
        raise InputError(
            f"{path}: there are no tables here. Give a folder with a CSV file for each "
            "parameter, or a workbook with a sheet for each."
        )
    declared = None if parameters is None else {canonical(p.name): p for p in parameters}
    tables: Tables = {key: None for key in sources if not sources[key]}
    laid_out = []
    for key, source in sources.items():
        if source is None or (source.may_be_prose and not _is_wanted(source, declared)):
            continue
        tables[key] = None
        if declared is not None and key != SCALARS and key not in declared:
            faults.add(source.origin, None, _unknown("table", source.name, declared, tables))
            continue
        with faults.catch(source.origin):
            index = declared[key].index if declared and key in declared else None
            laid_out.append((source, read_entries(source, index)))
    marks = decimal_marks(laid_out, decimal)
    parsed = [parse_table(*pair, mark, faults) for pair, mark in zip(laid_out, marks, strict=True)]
    guessed = {source.origin for source, _ in laid_out if source.grid.guessed_encoding}
    _check_code_page(parsed, guessed, faults)
    tables |= {canonical(table.name): table for table in parsed}
    if scalars := tables.get(SCALARS):
        del tables[SCALARS]
        _add_scalars(scalars, declared, tables, faults)
    elif SCALARS in tables and declared:
        tables = dict.fromkeys(key for key in declared if not declared[key].index) | tables
    if declared is None:
        return _as_written([table for table in tables.values() if table], faults)
    named = {
        parameter.name: (table := tables[key]) and replace(table, name=parameter.name)
        for key, parameter in declared.items()
        if key in tables
    }
    return fit_tables(named, list(declared.values()), str(path), faults)


def _check_encoding(encoding: str | None) -> None:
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


def _check_code_page(tables: Sequence[ParsedTable], guessed: set[str], faults: FaultLog) -> None:
    """A guessed code page stands unless it decides a label that no other file confirms."""
    confirmed = {
        label.casefold()
        for table in tables
        if guessed and table.origin not in guessed
        for column in table.columns.values()
        for label in column.labels
    }
    for table in tables:
        doubts = (
            (label, table.first_row(index, code))
            for index, column in table.columns.items()
            for code, label in enumerate(column.labels)
            if depends_on_code_page(label) and label.casefold() not in confirmed
        )
        if table.origin in guessed and (doubt := next(doubts, None)):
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


def _as_written(tables: Sequence[ParsedTable], faults: FaultLog) -> Data:
    tables = unify_labels(tables, faults)
    sets = sets_of(tables)
    result = {}
    for table in tables:
        check_repeats(table, faults)
        labels = [
            [sets[index][code] for code in column.codes.tolist()]
            for index, column in table.columns.items()
        ]
        keys = list(zip(*labels, strict=True)) if labels else [()] * len(table.rows)
        rows = table.rows.tolist()
        result[table.name] = Table(tuple(table.columns), keys, table.numbers, table.origin, rows)
    faults.raise_any()
    return Data(sets, result, {table.name: reading_of(table) for table in tables})

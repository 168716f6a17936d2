"""A folder of tables, or a workbook, as a model's data."""

import difflib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Literal

import numpy as np

from alphacut.models.data import Data, Parameter, Table
from alphacut.models.errors import InputError, suggestion
from alphacut.tasks.tables.decimal_mark import decimal_marks
from alphacut.tasks.tables.declared import fit
from alphacut.tasks.tables.faults import Faults
from alphacut.tasks.tables.grid import quoted
from alphacut.tasks.tables.layout import Entries, read_entries
from alphacut.tasks.tables.names import SCALARS, canonical, heading
from alphacut.tasks.tables.numbers import read_numbers
from alphacut.tasks.tables.sets import sets_of, share_labels
from alphacut.tasks.tables.sheet import Sheet, check_repeats, make_sheet
from alphacut.tasks.tables.sources import Source, find_sources
from alphacut.tasks.tables.spelling import is_number
from alphacut.tasks.tables.text import depends_on_code_page


def read_data(
    path: Path,
    parameters: Sequence[Parameter] | None = None,
    *,
    encoding: str | None = None,
    decimal: Literal[".", ","] | None = None,
) -> Data:
    """Read every table under `path`. Raises InputError with all the faults in them.

    With `parameters` the tables are checked and completed as declared. Without, they are returned
    as they stand. `encoding` and `decimal` settle what a file itself leaves open.
    """
    _check_encoding(encoding)
    faults = Faults()
    sources = find_sources(path, encoding, faults)
    if not any(sources.values()):
        faults.raise_any()
        raise InputError(
            f"{path}: there are no tables here. Give a folder with a CSV file for each "
            "parameter, or a workbook with a sheet for each."
        )
    declared = None if parameters is None else {canonical(of.name): of for of in parameters}
    # From here on, None stands for a table whose faults have been noted.
    sheets: dict[str, Sheet | None] = {key: None for key, of in sources.items() if of is None}
    laid_out = []
    for key, source in sources.items():
        if source is None or (source.doubtful and not _is_wanted(source, declared)):
            continue
        sheets[key] = None
        if declared is not None and key != SCALARS and key not in declared:
            _unknown("table", source.name, source.origin, None, declared, sheets, faults)
            continue
        with faults.gather(source.origin):
            index = declared[key].index if declared and key in declared else None
            laid_out.append((source, read_entries(source, index)))
    read = list(_sheets(laid_out, decimal, faults))
    _check_code_page(read, [source for source, _ in laid_out], faults)
    sheets |= {canonical(sheet.name): sheet for sheet in read}
    if scalars := sheets.get(SCALARS):
        del sheets[SCALARS]
        _add_scalars(scalars, declared, sheets, faults)
    elif SCALARS in sheets and declared:
        sheets = dict.fromkeys(key for key, of in declared.items() if not of.index) | sheets
    if declared is None:
        return _as_written([sheet for sheet in sheets.values() if sheet], faults)
    named = {
        of.name: (sheet := sheets[key]) and replace(sheet, name=of.name)
        for key, of in declared.items()
        if key in sheets
    }
    return fit(named, list(declared.values()), str(path), faults)


def _check_encoding(encoding: str | None) -> None:
    try:
        b"a".decode(encoding or "utf-8", "ignore")
    except (LookupError, ValueError):
        raise InputError(
            f"data_format: unknown encoding '{encoding}'. Give a code page such as cp1252 "
            "(Western), cp1250 (Central European), cp1251 (Cyrillic) or cp932 (Japanese)."
        ) from None


def _is_wanted(source: Source, declared: Mapping[str, Parameter] | None) -> bool:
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


def _unknown(
    kind: str,
    name: str,
    origin: str,
    row: int | None,
    declared: Mapping[str, Parameter],
    sheets: dict[str, Sheet | None],
    faults: Faults,
) -> None:
    known = [*declared, SCALARS] if kind == "table" else list(declared)
    message = f"the model has no {kind} {quoted(name)}. {suggestion(canonical(name), known)}"
    faults.add(origin, row, message)
    for meant in difflib.get_close_matches(canonical(name), known, n=1):
        sheets.setdefault(meant, None)  # so that it is not reported as missing as well


def _sheets(
    laid_out: Sequence[tuple[Source, Entries]], decimal: str | None, faults: Faults
) -> Iterator[Sheet]:
    marks = decimal_marks([(entries, of.grid.separator) for of, entries in laid_out], decimal)
    for (source, entries), mark in zip(laid_out, marks, strict=True):
        numbers = read_numbers(entries, mark, source.origin, faults)
        yield make_sheet(source.name, source.origin, entries, numbers, faults)


def _check_code_page(sheets: Sequence[Sheet], sources: Sequence[Source], faults: Faults) -> None:
    """A guessed code page stands unless it decides a label that no other file confirms."""
    guessed = {source.origin for source in sources if source.grid.guessed_encoding}
    confirmed = {
        label.casefold()
        for sheet in sheets
        if guessed and sheet.origin not in guessed
        for column in sheet.columns.values()
        for label in column.labels
    }
    for sheet in sheets:
        doubts = (
            (label, sheet.first_row(index, code))
            for index, column in sheet.columns.items()
            for code, label in enumerate(column.labels)
            if depends_on_code_page(label) and label.casefold() not in confirmed
        )
        if sheet.origin in guessed and (doubt := next(doubts, None)):
            faults.add(
                sheet.origin,
                doubt[1],
                f"the file is not UTF-8, and this label depends on its code page. If "
                f"{quoted(doubt[0])} is right, put data_format: {{encoding: cp1252}} in the study. "
                "If not, name the file's code page there, or save the file as UTF-8.",
            )


def _add_scalars(
    scalars: Sheet,
    declared: Mapping[str, Parameter] | None,
    sheets: dict[str, Sheet | None],
    faults: Faults,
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
            _unknown("scalar", name, scalars.origin, row, declared, sheets, faults)
        elif first := sheets.get(key):
            place = f"row {first.rows[0]}" if first.origin == scalars.origin else first.origin
            faults.add(scalars.origin, row, f"duplicate: '{name}' is also in {place}. Keep one.")
        else:
            sheets[key] = replace(scalars.only(np.array([entry])), name=name, columns={})


def _as_written(sheets: Sequence[Sheet], faults: Faults) -> Data:
    sheets = share_labels(sheets, faults)
    sets = sets_of(sheets)
    tables = {}
    for sheet in sheets:
        check_repeats(sheet, faults)
        labels = [
            [sets[index][code] for code in column.codes.tolist()]
            for index, column in sheet.columns.items()
        ]
        keys = list(zip(*labels, strict=True)) if labels else [()] * len(sheet.rows)
        tables[sheet.name] = Table(
            tuple(sheet.columns), keys, sheet.numbers, sheet.origin, sheet.rows.tolist()
        )
    faults.raise_any()
    return Data(sets, tables)

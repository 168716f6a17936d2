"""A folder or a workbook of scenarios, as a list of which one comes about."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from alphacut.models.arrays import Floats
from alphacut.models.data import Table
from alphacut.models.errors import InputError
from alphacut.models.reading import Reading
from alphacut.models.uncertainty.fuzzy import is_fuzzy
from alphacut.models.uncertainty.inputs import Scenarios
from alphacut.tasks.tables.cells import quoted
from alphacut.tasks.tables.faults import FaultLog
from alphacut.tasks.tables.known_labels import fold
from alphacut.tasks.tables.names import canonical, index_named
from alphacut.tasks.tables.notes import first_few
from alphacut.tasks.tables.number_format import OR_MISSING
from alphacut.tasks.tables.parsed import ParsedTable, check_repeats
from alphacut.tasks.tables.read import check_code_page
from alphacut.tasks.tables.sets import PeriodOrder, sets_of, unify_labels
from alphacut.tasks.tables.sources import TableSource
from alphacut.tasks.tables.summary import reading_of
from alphacut.tasks.tables.table_format import Formats
from alphacut.tasks.tables.uncertain.probabilities import probabilities_of
from alphacut.tasks.tables.uncertain.scenario_tables import (
    PROBABILITY,
    SCENARIO,
    has_scenario_column,
    says_sum,
    scenario_tables,
)


def read_scenarios(
    origin: str,
    sources: Sequence[TableSource],
    formats: Formats,
    decimal: str | None,
    periods: PeriodOrder,
    declared: Mapping[str, tuple[str, ...]],
) -> tuple[Scenarios, dict[str, Reading]]:
    """Read the scenarios, and say how each table was read. Raises InputError.

    `declared` has the index of each parameter that is known, under its canonical name.
    """
    faults = FaultLog()
    parsed = _parsed(sources, formats, decimal, declared, faults)
    check_code_page(parsed, {s.origin for s in sources if s.grid.guessed_encoding}, faults)
    # The order of the periods is the model's, so a doubt about it here is no fault.
    parsed = unify_labels(parsed, FaultLog(), periods)
    by_name: dict[str, ParsedTable] = {}
    for table in parsed:
        _check_numbers(table, faults)
        check_repeats(table, faults)
        first = by_name.setdefault(canonical(table.name), table)
        if first is not table and not (table.name == PROBABILITY and _agree(first, table)):
            faults.add(table.origin, None, f"'{table.name}' is also in {first.origin}. Keep one.")
    faults.raise_any()
    weights, tables = by_name.pop(PROBABILITY, None), list(by_name.values())
    if not tables:
        raise InputError(
            f"{origin}: there is no table of scenarios here. Give one for each parameter that "
            "differs, named after it, with a column 'scenario' in front."
        )
    names = list(tables[0].columns[SCENARIO].labels)
    probabilities = np.full(len(names), 1 / len(names))
    if weights:
        probabilities, weights = probabilities_of(weights, tables)
    kept = np.flatnonzero(probabilities).tolist()
    readings = {f"scenarios of {table.name}": reading_of(table) for table in tables}
    readings["scenarios"] = _reading(origin, names, probabilities, weights, tables)
    split = {table.name: _by_scenario(table, kept) for table in tables}
    return Scenarios([names[code] for code in kept], probabilities[kept], split), readings


def _parsed(
    sources: Sequence[TableSource],
    formats: Formats,
    decimal: str | None,
    declared: Mapping[str, tuple[str, ...]],
    faults: FaultLog,
) -> list[ParsedTable]:
    indices = tuple({name for index in declared.values() for name in index})
    tables: list[ParsedTable] = []
    # Those with a column of scenarios come first, and show which headings of the others are such.
    for long in (True, False):
        for source in sources:
            with faults.catch(source.origin):
                if has_scenario_column(source) == long:
                    met = {fold(name) for t in tables for name in t.columns[SCENARIO].labels}
                    stated = formats[canonical(source.name)]
                    tables += scenario_tables(source, stated, decimal, indices, met, faults)
    return [_with_declared_names(t, declared.get(canonical(t.name), ())) for t in tables]


def _with_declared_names(table: ParsedTable, index: tuple[str, ...]) -> ParsedTable:
    """A heading such as Month stands for a built-in model's period, as it does in the data."""
    for column in list(table.columns):
        if (name := index_named(column, index)) and name not in table.columns:
            table = table.renamed(column, name)
    return table


def _agree(one: ParsedTable, other: ParsedTable) -> bool:
    first, second = (
        dict(zip(table.columns[SCENARIO].codes.tolist(), table.numbers[:, 0], strict=True))
        for table in (one, other)
    )
    return second.items() <= first.items()


def _check_numbers(table: ParsedTable, faults: FaultLog) -> None:
    remedy = (
        "or delete the row."
        if table.name == PROBABILITY
        else ("or delete the row to keep the data's value.")
    )
    causes = [] if table.causes is None else table.causes.tolist()
    for row, cause in zip(table.rows.tolist(), causes, strict=False):
        if cause:
            faults.add(table.origin, row, cause.replace(OR_MISSING, remedy))
    for row in table.rows[is_fuzzy(np.nan_to_num(table.numbers))].tolist():
        message = "a scenario has one number for an entry, not a fuzzy one. Keep the likely value"
        faults.add(table.origin, row, f"{message}, or make a scenario of each point.")


def _by_scenario(table: ParsedTable, kept: Sequence[int]) -> list[Table]:
    codes, table = table.columns[SCENARIO].codes, table.without(SCENARIO)
    sets = sets_of([table])
    labels = [np.array(sets[i], dtype=object)[column.codes] for i, column in table.columns.items()]
    order = np.argsort(codes, kind="stable")
    starts = np.searchsorted(codes[order], np.arange(max(kept) + 2))
    tables = []
    for code in kept:
        own = order[starts[code] : starts[code + 1]]
        columns = [column[own].tolist() for column in labels]
        keys = list(zip(*columns, strict=True)) if columns else [()] * len(own)
        numbers, rows = table.numbers[own], table.rows[own]
        tables.append(Table(tuple(table.columns), keys, numbers, table.origin, rows))
    return tables


def _reading(
    origin: str,
    names: Sequence[str],
    probabilities: Floats,
    weights: ParsedTable | None,
    tables: Sequence[ParsedTable],
) -> Reading:
    pairs = list(zip(names, probabilities.tolist(), strict=True))
    notes = [f"The probabilities are {first_few([f'{name} {p:.4g}' for name, p in pairs if p])}."]
    if weights is None:
        notes.append("They are equal, since there is no table 'probability'.")
    listed = {code for table in tables for code in np.unique(table.columns[SCENARIO].codes)}
    if base := [quoted(name) for code, name in enumerate(names) if code not in listed]:
        notes.append(f"The data's own numbers hold in {first_few(base)}.")
    warnings = []
    if never := [quoted(name) for name, probability in pairs if not probability]:
        warnings.append(
            f"Left out {first_few(never)}: a scenario with the probability 0 never comes."
        )
    if sums := [quoted(name) for name in names if says_sum(name) and weights is None]:
        warnings.append(f"Read {first_few(sums)} as a scenario. If it is a total, delete it.")
    if len(names) - len(never) == 1:
        warnings.append(
            "There is only one scenario, so it is certain. If the data's own numbers are another, "
            "give both a row in a table 'probability'."
        )
    shares = probabilities[probabilities > 0].round(6).tolist()
    reading = Reading(origin, {SCENARIO: len(shares)}, {}, len(shares), min(shares), max(shares), 1)
    if weights:
        reading = replace(reading, origin=weights.origin)
        notes, warnings = [*notes, *weights.notes], [*warnings, *weights.warnings]
    return replace(reading, notes=tuple(notes), warnings=tuple(warnings))

"""One file or sheet of scenarios, as a table for each parameter in it."""

import re
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from alphacut.models.errors import InputError
from alphacut.tasks.tables.body import Body, find_body
from alphacut.tasks.tables.cells import CellGrid, quoted
from alphacut.tasks.tables.column import Codes, Column, ColumnRows
from alphacut.tasks.tables.decimal_mark import decimal_marks
from alphacut.tasks.tables.descriptions import without_descriptions
from alphacut.tasks.tables.faults import FaultLog
from alphacut.tasks.tables.known_labels import KnownLabels, fold
from alphacut.tasks.tables.layout import read_entries, without_ignored
from alphacut.tasks.tables.master import split_master
from alphacut.tasks.tables.named_columns import NAMES, named_header
from alphacut.tasks.tables.names import (
    PARAMETERS,
    SCALARS,
    canonical,
    heading,
    index_name,
    index_named,
    role,
)
from alphacut.tasks.tables.notes import passed_over, rows_named
from alphacut.tasks.tables.own_indices import COLUMN, name_own_indices
from alphacut.tasks.tables.parsed import ParsedTable, parse_table, with_labels
from alphacut.tasks.tables.period_names import is_period
from alphacut.tasks.tables.sources import TableSource
from alphacut.tasks.tables.table_format import TableFormat, setting, table_formats
from alphacut.tasks.tables.total_words import says_mean, says_total
from alphacut.tasks.tables.totals import without_totals

SCENARIO, PROBABILITY = "scenario", "probability"
_HEADINGS = (SCENARIO, "szenario", "scénario", "escenario")
_PROBABILITIES = (PROBABILITY, "probabilities", "prob")
_WORD = re.compile(r"^scenarios?(_|$)|(_by)?_scenarios?$")


def parameter_named(source: TableSource) -> str:
    """What a file or sheet is for. `demand scenarios` is for demand, and `scenarios` for none."""
    key = canonical(source.name)
    name = _WORD.sub("", key)
    return PROBABILITY if name in _PROBABILITIES else source.name if name == key else name


def holds_scenarios(source: TableSource) -> bool:
    """Whether a file or sheet among others shows by its name or a heading that it has scenarios."""
    with suppress(InputError):
        if _scenario_column(_body(source)) is not None:
            return True
    return bool(_WORD.search(canonical(source.name))) or parameter_named(source) == PROBABILITY


def has_scenario_column(source: TableSource) -> bool:
    """Whether the scenarios are down the side, and not across the top. Raises InputError."""
    return _scenario_column(_body(source)) is not None


def says_sum(name: str) -> bool:
    """Whether a scenario has the name of a sum. Many a scenario is called average."""
    return says_total(name) and not says_mean(name)


def scenario_tables(
    source: TableSource,
    stated: TableFormat,
    decimal: str | None,
    indices: tuple[str, ...],
    scenarios: Collection[str],
    faults: FaultLog,
) -> list[ParsedTable]:
    """The tables of one source, each with the index `scenario`. Raises InputError.

    `indices` are those that the model is known to have, and `scenarios` the names met so far.
    """
    name, body = parameter_named(source), without_ignored(_body(source), stated)
    if not len(body.lines):
        raise InputError(f"{source.origin}: there are no rows under the headings. Fill them in.")
    if (place := _scenario_column(body)) is None:
        body = _with_scenarios_down(body, source.name, stated, indices, scenarios)
    else:
        body = _picked(body, [place, *(i for i in range(len(body.headings)) if i != place)])
    tables = []
    weights = [i for i, text in enumerate(body.headings) if heading(text) in _PROBABILITIES]
    if name == PROBABILITY:
        body = _with_fractions(_picked(body, [0, weights[0]]) if weights else body)
    elif weights and len(body.headings) > 2:  # each row repeats its scenario's probability
        beside = _with_fractions(_picked(body, [0, weights[0]]))
        beside = _rows(beside, np.flatnonzero(beside.columns[1].filled))
        pairs = np.stack([column.folded for column in beside.columns], axis=1)
        beside = _rows(beside, np.sort(np.unique(pairs, axis=0, return_index=True)[1]))
        tables += _tables(source, PROBABILITY, beside, TableFormat(), decimal, (), faults)
        body = _picked(body, [i for i in range(len(body.headings)) if i != weights[0]])
    return [*tables, *_tables(source, name, body, stated, decimal, indices, faults)]


def _body(source: TableSource) -> Body:
    return find_body(source.grid, source.origin, _HEADINGS, scalars=False)


def _scenario_column(body: Body) -> int | None:
    return next((i for i, text in enumerate(body.headings) if index_named(text, _HEADINGS)), None)


def _picked(body: Body, places: Sequence[int]) -> Body:
    return replace(
        body,
        headings=[body.headings[i] for i in places],
        above=[body.above[i] for i in places],
        columns=[body.columns[i] for i in places],
    )


def _rows(body: Body, rows: Codes) -> Body:
    return replace(body, columns=[c.only(rows) for c in body.columns], lines=body.lines[rows])


def _with_fractions(body: Body) -> Body:
    """A probability may be written as 1/3."""

    def cell(given: str | float) -> str | float:
        match = re.fullmatch(r"\s*(\d{1,9})\s*/\s*([1-9]\d{0,8})\s*", str(given))
        return int(match[1]) / int(match[2]) if match else given

    columns = [Column.from_cells(list(map(cell, column))) for column in body.columns[1:]]
    return replace(body, columns=[body.columns[0], *columns])


def _with_scenarios_down(
    body: Body, name: str, stated: TableFormat, indices: tuple[str, ...], scenarios: Collection[str]
) -> Body:
    """A table with a column for each scenario, in long form. Even `low` is a scenario here."""
    known = [i for i, text in enumerate(body.headings) if fold(text) in scenarios]
    # Under plain headings, the columns cannot be taken for the points of a fuzzy number.
    header = named_header(
        replace(body, above=[""] * len(body.above), headings=_plain(body.headings, indices)),
        name,
        lambda text: index_named(text, indices) is not None,
        matrix=True,
    )
    across = sorted({*known, *(roles["value"] for roles in header.numbers.values())})
    names = [body.headings[i] for i in across]
    doubtful = any(role(text) == "value" for text in names) or all(map(is_period, names))
    if (doubtful or len(names) < 2) and not known and stated.across != SCENARIO:
        raise InputError(
            f"{body.place}: there is no column 'scenario'. Add it in front, with the name of each "
            f"row's scenario. If headings such as {quoted(names[0])} are the scenarios, put "
            f"{setting('across', name, SCENARIO)} in the study."
        )
    labels = [i for i in sorted(header.index.values()) if i not in across]
    values = Column.joined([body.columns[i] for i in across])
    row, column = np.nonzero(values.filled.reshape(len(across), -1).T)
    columns = [
        Column.from_cells(names).only(column),
        *(body.columns[i].only(row) for i in labels),
        values.only(column * len(body.lines) + row),
    ]
    headings = [SCENARIO, *(body.headings[i] or "row" for i in labels), "value"]
    notes = [*body.notes, "The headings are the scenarios."]
    above = [""] * len(headings)
    return replace(
        body, headings=headings, above=above, columns=columns, lines=body.lines[row], notes=notes
    )


def _plain(headings: Sequence[str], indices: tuple[str, ...]) -> list[str]:
    return [
        f"column{i}" if any(map(role, re.split(r"[ _()]+", text))) and text not in indices else text
        for i, text in enumerate(headings)
    ]


def _tables(
    source: TableSource,
    name: str,
    body: Body,
    stated: TableFormat,
    decimal: str | None,
    indices: tuple[str, ...],
    faults: FaultLog,
) -> list[ParsedTable]:
    """Read a body whose first column has the scenarios, as the data's tables are read."""
    # As "scenario 1", a scenario called Total or 2027 cannot be taken for a total or a number.
    names, codes = body.columns[0].labels
    masks = [text and f"{SCENARIO} {code}" for code, text in enumerate(names)]
    columns = [Column.from_cells(masks).only(codes), *body.columns[1:]]
    above = [["", *body.above[1:]]] if any(body.above[1:]) else []
    tops = [*above, [SCENARIO, *body.headings[1:]]]
    columns = [
        Column.joined([Column.from_cells([top[i] for top in tops]), column])
        for i, column in enumerate(columns)
    ]
    lines = [int(body.lines[0]) - 1] * len(tops) + body.lines.tolist()
    grid = CellGrid(ColumnRows(columns), lines, source.grid.separator)
    several = canonical(name) in ("", SCALARS)  # it holds several parameters
    source = replace(source, name="parameters" if several else name, grid=grid)
    across = None if stated.across == SCENARIO else stated.across
    if several and "value" not in map(role, body.headings):
        across = PARAMETERS
    kept = [*stated.keep, *masks] if len(masks) < 100 else stated.keep
    formats = table_formats({source.name: stated.ignore}, {source.name: kept}, {}, ())
    stated = TableFormat(keep=stated.keep, across=across)
    entries = read_entries(source, None, stated, lambda text: bool(index_named(text, indices)))
    (mark,) = decimal_marks([(source, entries)], decimal)
    table = parse_table(source, entries, mark)
    if SCENARIO not in table.columns:
        raise InputError(f"{body.place}: name the scenarios in a column 'scenario', in front.")
    if table.layout.across == NAMES:  # the labels of an index, unless one is the file's namesake
        is_sheet = canonical(name) in map(heading, body.headings)
        stated = replace(stated, across=PARAMETERS if is_sheet else COLUMN)
    table = name_own_indices(table, KnownLabels([]), stated)
    # A table lists only some entries, so an index may well be one that its rows do not need.
    shared = [*table.columns, *map(index_name, body.headings)]
    first = [text for text in body.headings[1:2] if SCENARIO not in heading(text)]
    stated = replace(stated, keep=[*stated.keep, *first])  # `name` does not describe the scenario
    table = without_descriptions(table, shared, stated, declared=False)
    (table,) = without_totals([table], formats, faults)
    named, column = dict(zip(masks, names, strict=True)), table.columns[SCENARIO]
    column = replace(column, labels=[named[mask] for mask in column.labels])
    titles = [passed_over(rows_named(body.titles), "above the headings")] if body.titles else []
    notes = [note for note in table.notes if "above the headings" not in note]
    table = replace(table, columns=table.columns | {SCENARIO: column})
    table = _without_grand_total(replace(table, notes=(*titles, *body.notes, *notes)), name)
    table = with_labels(table, faults)
    if several and PARAMETERS not in table.columns:
        if len(table.columns) < 2:
            raise InputError(f"{body.place}: add a column 'name', with each row's parameter.")
        listing = next((i for i in ("name", "parameter") if i in table.columns), None)
        table = table.renamed(listing or list(table.columns)[1], PARAMETERS)
        return [replace(part, origin=table.origin) for part in split_master(table)]
    return split_master(table) if PARAMETERS in table.columns else [table]


def _without_grand_total(table: ParsedTable, name: str) -> ParsedTable:
    """A last row Total is no scenario if it adds up all the entries, or all the probabilities."""
    values = table.numbers[:, 0]
    if len(values) < 3 or not says_sum(table.columns[SCENARIO].label(-1)):
        return table
    codes = table.columns[SCENARIO].codes
    is_alone = np.count_nonzero(codes == codes[-1]) == 1
    has_parts = name == PROBABILITY or len(table.columns) > 1
    if not (is_alone and has_parts and np.isclose(values[:-1].sum(), values[-1], rtol=2e-3)):
        return table
    note = passed_over(rows_named(table.rows[-1:].tolist()), "it is the sum of the others")
    return table.only(np.arange(len(values) - 1)).noting(note)

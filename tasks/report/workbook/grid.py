"""Lay indexed figures out as one table, with the periods across."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from alphacut.models.arrays import Floats
from alphacut.tasks.report.workbook.content import (
    Cell,
    SheetRow,
    TableSheet,
    decimals_for,
    figure,
    share,
)
from alphacut.tasks.report.workbook.periods import Labels, Periods

MAX_ROWS = 100_000  # of one sheet; more would be of no use to a reader


@dataclass(frozen=True, eq=False)
class Measure:
    """One figure for each key of a block. NaN stands for a figure that there is not."""

    values: Floats
    kind: Literal["quantity", "price", "exact", "share"] = "quantity"
    adds_up: bool = False  # over the periods
    marked: Sequence[bool] = ()
    weights: Floats | None = None  # with them, a share's total is its weighted mean


@dataclass(frozen=True, eq=False)
class Block:
    """A variable, a constraint or an input, with one or more figures for each of its keys."""

    name: str
    index: Sequence[str]
    keys: Sequence[Labels]
    measures: Mapping[str, Measure]


def lay_out(
    sheet: TableSheet, noun: str, blocks: Sequence[Block], periods: Periods, measure: str = "figure"
) -> TableSheet:
    """Fill a sheet. Without periods the measures go across, and otherwise each has its row.

    Args:
        sheet: The sheet, with its name and its words.
        noun: The heading over the blocks' names.
        blocks: What the table holds.
        periods: Tells which index of a block is time.
        measure: The heading over the measures' names, where they have a column.
    """
    axes = [periods.axis(block.index, block.keys) for block in blocks]
    pairs = list(zip(blocks, axes, strict=True))
    names = _merged([[n for i, n in enumerate(block.index) if i != axis] for block, axis in pairs])
    measures = _merged([list(block.measures) for block in blocks])
    used = {key[axis] for block, axis in pairs if axis is not None for key in block.keys}
    across = [period for period in periods.labels if period in used]
    labels = [noun, *names, *([measure] if across and len(measures) > 1 else [])]
    columns: list[tuple[str, str]] = [("measure", name) for name in measures]
    if across:
        columns = [("untimed", "overall")] * (None in axes)
        columns += [("period", period) for period in across]
        if any(m.adds_up for b, axis in pairs if axis is not None for m in b.measures.values()):
            columns.append(("total", "total"))

    rows: list[SheetRow] = []
    for block, axis in pairs:
        rows += _rows(block, axis, names, columns, len(labels))
    notes = list(sheet.notes)
    if len(rows) > MAX_ROWS:
        notes.insert(0, f"These are the first {MAX_ROWS:,} of {len(rows):,} rows.")
    headings = [*labels, *(text for _, text in columns)]
    first = (len(labels) + (None in axes), periods.name) if across else None
    return replace(
        sheet,
        headings=headings,
        rows=rows[:MAX_ROWS],
        labels=len(labels),
        notes=notes,
        across=first,
    )


def _merged(lists: Sequence[Sequence[str]]) -> list[str]:
    """Every name once. A new one goes before the first known name that follows it in its list."""
    merged: list[str] = []
    for names in dict.fromkeys(map(tuple, lists)):
        for position, name in enumerate(names):
            if name not in merged:
                later = (merged.index(other) for other in names[position:] if other in merged)
                merged.insert(next(later, len(merged)), name)
    return merged


def _rows(
    block: Block,
    axis: int | None,
    names: Sequence[str],
    columns: Sequence[tuple[str, str]],
    labels: int,
) -> list[SheetRow]:
    groups: dict[Labels, dict[tuple[str, str], int]] = {}
    for entry, key in enumerate(block.keys):
        by_name = {name: key[i] for i, name in enumerate(block.index) if i != axis}
        column = columns[0] if axis is None else ("period", key[axis])
        groups.setdefault(tuple(by_name.get(name, "") for name in names), {})[column] = entry
    places = {
        kind: _places(kind, [m.values for m in block.measures.values() if m.kind == kind])
        for kind in {measure.kind for measure in block.measures.values()}
    }
    cells = {name: _cells(m, places[m.kind]) for name, m in block.measures.items()}
    rows: list[SheetRow] = []
    for group, entries in groups.items():
        if columns[0][0] == "measure":
            entry = entries[columns[0]]
            figures = [cells[name][entry] if name in cells else None for _, name in columns]
            rows.append(SheetRow([block.name, *group, *figures], "plain" if rows else "first"))
            continue
        opens = not rows or len(cells) > 1
        for name, measure in block.measures.items():
            figures = [cells[name][entries[c]] if c in entries else None for c in columns]
            if measure.adds_up and axis is not None:
                total = math.fsum(measure.values[list(entries.values())])
                largest = np.abs(measure.values[list(entries.values())]).max()
                total = total if abs(total) > 1e-9 * largest else 0.0
                figures[-1] = figure(total, places[measure.kind])
            elif measure.weights is not None and axis is not None:
                weights = measure.weights[own := list(entries.values())]
                served = math.fsum(np.nan_to_num(measure.values[own]) * weights)
                figures[-1] = share(served / math.fsum(weights)) if weights.any() else None
            if any(cell is not None for cell in figures):
                start = [block.name, *group, name][:labels]
                rows.append(SheetRow([*start, *figures], "first" if opens else "plain"))
                opens = False
    return rows


def _places(kind: str, values: Sequence[Floats]) -> int:
    """Figures of one kind in a block are read together, so they get the same decimal places."""
    if kind == "price":
        return 2
    return decimals_for(np.concatenate(values).tolist(), 4 if kind == "exact" else None)


def _cells(measure: Measure, places: int) -> list[Cell]:
    values, cells = measure.values.tolist(), list[Cell]()
    marks = measure.marked if len(measure.marked) else [False] * len(values)
    for value, marked in zip(values, map(bool, marks), strict=True):
        if math.isnan(value):
            cells.append(None)
        elif math.isinf(value):
            cells.append("no limit")
        elif measure.kind == "share":
            cells.append(share(value, marked))
        else:
            cells.append(figure(value, places, marked))
    return cells

"""Date the numbers that `cost`, `rhs` and `coefficient` pick, by their columns and their rows."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from alphacut.models.arrays import Ints
from alphacut.models.data import Key
from alphacut.models.program.coefficients import INDICES
from alphacut.models.program.form import CONSTANT, Program
from alphacut.models.program.incidence import entries_of, greatest, runs_in, signs_of
from alphacut.models.program.period_labels import UNDATED, PeriodLabels
from alphacut.models.uncertainty.indices import Grid


def is_picked(name: str, index: Sequence[str]) -> bool:
    return INDICES.get(name) == tuple(index)


def picked_grid(
    program: Program,
    name: str,
    parameters: Ints,
    positions: Ints,
    series: Ints,
    labels: PeriodLabels,
    time: str,
) -> tuple[Grid, Ints]:
    """A table of picked numbers laid out by series and period, and each entry's position.

    `parameters` is by entry, and negative for one that is none. `positions` and `series` are by
    column. The numbers of one series are correlated along time, and fail as one site.
    """
    terms, live = program.terms, np.flatnonzero(parameters >= 0)
    term = dict(zip(terms.parameter.tolist(), range(len(terms.row)), strict=True))
    row_positions, row_series = _rows(program, positions, series, labels)
    periods, numbers = np.full(len(parameters), UNDATED), np.arange(len(parameters))
    first: dict[object, int] = {}
    seen: Counter[object] = Counter()
    for entry in (entry for entry in live.tolist() if parameters[entry] in term):
        row, column = (int(part[term[parameters[entry]]]) for part in (terms.row, terms.column))
        period, key = (row_positions[row], row_series[row]) if row < program.rows else (UNDATED, ())
        if column != CONSTANT:
            period = period if positions[column] == UNDATED else positions[column]
            key = (*key, int(series[column]))
        if period != UNDATED:
            # Rows that are only numbered form a series by their turn in each period.
            seen[key, period] += 1
            periods[entry] = period
            numbers[entry] = first.setdefault((key, seen[key, period]), entry)
    cells = np.column_stack([numbers, periods.clip(0, len(labels.labels) - 1)])
    return Grid((INDICES[name][0], time), cells, 1, labels.labels, time), periods


def _rows(
    program: Program, positions: Ints, series: Ints, labels: PeriodLabels
) -> tuple[Ints, list[Key]]:
    """Each row's period, which is the one in its name or else its latest; and its series."""
    entries, count = entries_of(signs_of(program), positions != UNDATED), len(labels.labels)
    runs = runs_in(entries, series, positions)
    # Stock with a label after the last period is counted at the start of each.
    opening = np.isin(series[runs.column], series[runs.column[runs.carries & (runs.last == count)]])
    opening &= runs.carries
    latest = greatest(runs.row, runs.last - opening, program.rows, UNDATED)

    alike: dict[tuple[str, int], dict[int, Key]] = {}
    for row, (name, key) in enumerate(zip(program.row_constraints, program.row_keys, strict=True)):
        name, key = (name, key) if key else labels.split(name)
        alike.setdefault((name, len(key)), {})[row] = key
    result, names = latest.copy(), list[Key]([()] * program.rows)
    for (name, width), keys in alike.items():
        rows, axis = np.array(list(keys)), None
        for place in range(width):
            along = labels.positions([key[place] for key in keys.values()])
            lags = (along - latest[rows])[latest[rows] != UNDATED]
            agrees = len(lags) and (np.ptp(lags) == 0 and (len(set(along)) > 1 or lags[0] == 0))
            if ((along >= -1) & (along <= count)).all() and (agrees or not labels.are_numbers):
                result[rows], axis = along, place
        for row, key in keys.items():
            rest = () if axis is None else key[:axis] + key[axis + 1 :]
            names[row] = (name, *rest)
    return result, names

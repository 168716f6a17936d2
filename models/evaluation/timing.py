"""The order in which a plan's rows are met, and its recourse is decided."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from alphacut.models.arrays import Flags, Ints
from alphacut.models.errors import InputError
from alphacut.models.evaluation.settings import Operation
from alphacut.models.program.form import CONSTANT, Program
from alphacut.models.program.periods import NO_PERIOD, Timeline
from alphacut.models.solvers.blocks import blocks_of


@dataclass(frozen=True, eq=False)
class Timing:
    """The stage of each row and column: a period, or `end`, which comes after the last one.

    With no `time` there is only the end. A column of the plan may have NO_PERIOD.
    """

    end: int
    rows: Ints
    columns: Ints
    parameters: Ints
    recourse: Flags


def timing_of(program: Program, operation: Operation, recourse: Flags) -> Timing:
    """A row belongs to the latest period in it, unless it ties them all together or has none.

    Raises:
        InputError: A recourse variable has no period, and more than one period needs it.
    """
    if (periods := operation.periods) is None:
        count = sum(map(len, program.parameters.values()))
        stages = np.zeros(program.rows, dtype=int), np.zeros(program.columns, dtype=int)
        return Timing(0, *stages, np.full(count, NO_PERIOD), recourse)
    end, uses = len(periods.labels), _uses(program)
    dated = _periods_in_rows(program, periods, uses)
    rows = _latest(dated)
    at_end = _budgets(program, periods, dated, uses @ _one_hot(periods.columns, end, recourse))
    for name in operation.closing:
        at_end[program.crisp.constraints.get(name, [])] = True
    rows[at_end] = end

    columns, recourse = _date_recourse(program, periods, uses, rows, recourse)
    rows = np.maximum(rows, _latest(uses @ _one_hot(columns, end + 1, recourse)))
    return Timing(end, np.where(rows < 0, end, rows), columns, periods.parameters, recourse)


def _uses(program: Program) -> sparse.csr_array:
    """Which columns each row holds."""
    terms = program.terms
    terms = terms.only((terms.row < program.rows) & (terms.column != CONSTANT))
    cells = np.ones(len(terms.row)), (terms.row, terms.column)
    return sparse.csr_array(
        abs(program.crisp.matrix) + sparse.csr_array(cells, program.crisp.matrix.shape)
    )


def _one_hot(periods: Ints, count: int, chosen: Flags | bool = True) -> sparse.csr_array:
    places = np.flatnonzero((periods >= 0) & chosen)
    return sparse.csr_array(
        (np.ones(len(places)), (places, periods[places])), (len(periods), count)
    )


def _latest(held: sparse.csr_array) -> Ints:
    entries, latest = held.tocoo(), np.full(held.shape[0], NO_PERIOD)
    np.maximum.at(latest, entries.row, entries.col)
    return latest


def _periods_in_rows(
    program: Program, periods: Timeline, uses: sparse.csr_array
) -> sparse.csr_array:
    terms, count = program.terms.only(program.terms.row < program.rows), len(periods.labels)
    cells = np.ones(len(terms.row)), (terms.row, terms.parameter)
    numbers = sparse.csr_array(cells, (program.rows, len(periods.parameters)))
    held = uses @ _one_hot(periods.columns, count) + numbers @ _one_hot(periods.parameters, count)
    return sparse.csr_array(held)


def _budgets(
    program: Program, periods: Timeline, held: sparse.csr_array, deciding: sparse.csr_array
) -> Flags:
    """The rows that hold every period, except those that are the last period's own."""
    last, crisp, terms = len(periods.labels) - 1, program.crisp, program.terms
    budgets, latest = (np.diff(held.indptr) > last) & (last > 0), _latest(held)
    constants = (terms.column == CONSTANT) & (periods.parameters[terms.parameter] == last)
    asking = set(terms.row[constants].tolist())

    def is_labelled(row: int) -> bool:
        return periods.labels[latest[row]] in map(str, program.row_keys[row])

    for row in np.flatnonzero(budgets).tolist():
        # A running total has a row for each period, the last of which holds them all.
        siblings = crisp.constraints[program.row_constraints[row]]
        earlier = siblings[(latest[siblings] >= 0) & (latest[siblings] < last)].tolist()
        running = is_labelled(row) and any(map(is_labelled, earlier))
        # So does a balance, if there are only two periods.
        decided = deciding[[row]].indices
        balance = len(decided) > 0 and decided.min() >= last - 1
        balance &= crisp.row_lower[row] == crisp.row_upper[row] or row in asking
        budgets[row] = not (running or balance)
    return budgets


def _date_recourse(
    program: Program, periods: Timeline, uses: sparse.csr_array, rows: Ints, recourse: Flags
) -> tuple[Ints, Flags]:
    """Recourse with no period is decided in the one period whose rows hold it, or at the end."""
    end, columns, recourse = len(periods.labels), periods.columns.copy(), recourse.copy()
    if not len(undated := np.flatnonzero(recourse & (columns == NO_PERIOD))):
        return columns, recourse
    before_end = np.flatnonzero(rows < end)
    links = uses[before_end][:, undated]
    count, of_row, group = blocks_of(links)
    needs = sparse.csr_array(_one_hot(of_row, count).T @ _one_hot(rows[before_end], end))
    columns[undated] = np.where(np.diff(needs.indptr) == 1, _latest(needs), end)[group]
    shared = undated[np.diff(needs.indptr)[group] > 1]
    for name in dict.fromkeys(program.column_labels[0][column] for column in shared.tolist()):
        if name not in program.additions.names:
            raise InputError(
                f"'{name}' belongs to no period, but several periods depend on it, so it cannot "
                "wait for their numbers. Take it out of `recourse`, or remove `time`."
            )
    columns[shared], recourse[shared] = NO_PERIOD, False
    return columns, recourse

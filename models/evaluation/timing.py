"""The order in which a plan's rows are met, and its recourse is decided."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from alphacut.models.arrays import Flags, Ints
from alphacut.models.errors import InputError
from alphacut.models.evaluation.settings import Operation
from alphacut.models.program.form import Program, entry_name
from alphacut.models.program.incidence import Runs, entries_of, greatest, runs_in, signs_of
from alphacut.models.program.period_labels import UNDATED, PeriodLabels
from alphacut.models.program.periods import NO_PERIOD, Timeline
from alphacut.models.solvers.blocks import blocks_of


@dataclass(frozen=True, eq=False)
class Timing:
    """The stage of each row and column: a period, or `end`, which comes after the last one.

    With no `time` there is only the end. A column of the plan may have NO_PERIOD.

    Attributes:
        opening: The columns of the state from which the first period starts.
    """

    end: int
    rows: Ints
    columns: Ints
    parameters: Ints
    recourse: Flags
    opening: Flags


def timing_of(program: Program, operation: Operation, recourse: Flags) -> Timing:
    """A row belongs to the latest period in it, unless it ties them all together or has none.

    Raises:
        InputError: A recourse variable cannot be decided one period after another.
    """
    if (periods := operation.periods) is None:
        count = sum(map(len, program.parameters.values()))
        stages = np.zeros(program.rows, dtype=int), np.zeros(program.columns, dtype=int)
        return Timing(0, *stages, np.full(count, NO_PERIOD), recourse, recourse & False)
    end, signs = len(periods.labels), signs_of(program)
    entries, uses = entries_of(signs, periods.positions != UNDATED), sparse.csr_array(abs(signs))
    runs = runs_in(entries, periods.series, periods.positions)
    terms = program.terms.only(program.terms.row < program.rows)
    numbers = greatest(terms.row, periods.parameters[terms.parameter], program.rows, NO_PERIOD)
    _check_order(program, periods, runs, recourse)

    positions = periods.positions - _is_opening(periods, runs, numbers, recourse)
    columns, opening = positions.clip(NO_PERIOD, end - 1), (positions < 0) & (positions > UNDATED)
    # What was there before the first period is settled, unless an equality draws it.
    is_equality = program.crisp.row_lower == program.crisp.row_upper
    setting = is_equality & (uses @ ~opening == 0) & np.isin(np.arange(program.rows), terms.row)
    recourse = recourse & ~(opening & (uses.T @ setting == 0))
    columns[opening & recourse] = 0

    rows = np.maximum(numbers, _latest(uses @ _one_hot(columns, end)))
    at_end = _budgets(program, periods, entries, runs, rows, numbers)
    for name in operation.closing:
        at_end[program.crisp.constraints.get(name, [])] = True
    rows[at_end] = end

    columns, recourse = _date_recourse(program, columns, end, uses, rows, recourse)
    rows = np.maximum(rows, _latest(uses @ _one_hot(columns, end + 1, recourse)))
    rows = np.where(rows < 0, end, rows)
    return Timing(end, rows, columns, periods.parameters, recourse, opening)


def column_name(program: Program, column: int) -> str:
    """A column as messages name it, such as `stock[a,1]`."""
    name = program.column_labels[0][column]
    return entry_name(
        name, program.variables[name].keys[column - program.crisp.variables[name].start]
    )


def _one_hot(periods: Ints, count: int, chosen: Flags | bool = True) -> sparse.csr_array:
    places = np.flatnonzero((periods >= 0) & chosen)
    return sparse.csr_array(
        (np.ones(len(places)), (places, periods[places])), (len(periods), count)
    )


def _latest(held: sparse.csr_array) -> Ints:
    entries = held.tocoo()
    return greatest(entries.row, entries.col, held.shape[0], NO_PERIOD)


def _check_order(program: Program, periods: Timeline, runs: Runs, recourse: Flags) -> None:
    """Stock that the balances carry by steps of different lengths is not in the periods' order."""
    is_equality = program.crisp.row_lower == program.crisp.row_upper
    beside = np.bincount(runs.row, minlength=program.rows) > 1
    links = runs.carries & recourse[runs.column] & (is_equality & beside)[runs.row]
    series, rows = periods.series[runs.column[links]], runs.row[links]
    # A variable may skip periods, so steps are counted in those that it has.
    width, dated = len(periods.labels) + 2**20, periods.positions != UNDATED
    cells = np.unique((periods.series * width + periods.positions)[dated])
    ends = (np.searchsorted(cells, series * width + end[links]) for end in (runs.last, runs.first))
    steps = np.subtract(*ends)
    shortest = -greatest(series, -steps, program.columns, UNDATED)[series]
    for link in np.flatnonzero(steps > shortest)[:1].tolist():
        column = int(runs.column[links][link])
        raise InputError(
            f"{program.row_name(int(rows[link]))} ties {column_name(program, column)} to a period "
            "that is not the one before it, so the plan cannot be run in the order "
            f"{', '.join(periods.labels[:4])}{' …' * (len(periods.labels) > 4)}. List the periods "
            "in their order under `time`. If the last one leads back to the first, give the "
            "opening amount a variable of its own."
        )


def _is_opening(periods: Timeline, runs: Runs, numbers: Ints, recourse: Flags) -> Flags:
    """The recourse that is counted at the start of a period, and so is settled in the one before.

    In `stock[t+1] = stock[t] + make[t] − sell[t] − demand[t]`, all else that happens is in t.
    """
    rest, height = ~runs.carries, len(numbers)
    latest, happening = (
        np.maximum(numbers, greatest(runs.row[chosen], runs.last[chosen], height, NO_PERIOD))
        for chosen in (rest, rest & recourse[runs.column])
    )
    links = runs.carries & recourse[runs.column] & (latest >= 0)[runs.row]
    ahead = ((happening == latest)[runs.row] & (runs.last == latest[runs.row] + 1))[links]
    votes = np.bincount(periods.series[runs.column[links]], 2.0 * ahead - 1, len(recourse))
    return np.asarray(votes[periods.series] > 0)


def _budgets(
    program: Program,
    periods: Timeline,
    entries: sparse.coo_array,
    runs: Runs,
    rows: Ints,
    numbers: Ints,
) -> Flags:
    """The rows that add a variable up over all periods, unless they end a running total."""
    count, terms = len(periods.labels), program.terms.only(program.terms.row < program.rows)
    used = np.unique(entries.col)
    used = used[periods.columns[used] >= 0]
    own = np.bincount(periods.series[used], minlength=program.columns)[periods.series[runs.column]]
    sums = (runs.count >= np.maximum(own, max(count - 1, 2))) & ~runs.carries
    budgets = np.bincount(runs.row, sums, program.rows) > 0
    if count > 3:  # with fewer, a balance with a lead time holds them all
        held = np.append(entries.row, terms.row).astype(np.int64)
        dated = np.append(periods.columns[entries.col], periods.parameters[terms.parameter])
        cells = np.unique((held * count + dated)[dated >= 0])
        budgets |= np.bincount(cells // count, minlength=program.rows) == count
    if not budgets.any():
        return budgets

    # A running total has a row like it in the period before, with all but its last columns.
    marks = np.random.default_rng(0).integers(2**30, size=program.columns).astype(float)
    whole = np.bincount(runs.of_entry, marks[entries.col])
    labels, crisp = PeriodLabels(periods.labels), program.crisp
    patterns = {name: labels.split(name)[0] for name in crisp.constraints}
    sides = np.isfinite(crisp.row_lower) + 2 * np.isfinite(crisp.row_upper)

    def like(row: int, mark: float, back: int) -> tuple[object, ...]:
        pattern = patterns[program.row_constraints[row]]
        return pattern, sides[row], numbers[row] == rows[row], rows[row] - back, mark

    near = np.flatnonzero(runs.count >= count - 2)
    known = {like(runs.row[run], whole[run], 0) for run in near.tolist()}
    for run in np.flatnonzero(budgets[runs.row] & (runs.count > 1)).tolist():
        if like(runs.row[run], whole[run] - marks[runs.column[run]], 1) in known:
            budgets[runs.row[run]] = False
    return budgets


def _date_recourse(
    program: Program, columns: Ints, end: int, uses: sparse.csr_array, rows: Ints, recourse: Flags
) -> tuple[Ints, Flags]:
    """Recourse with no period is decided in the one period whose rows hold it, or at the end."""
    columns, recourse = columns.copy(), recourse.copy()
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

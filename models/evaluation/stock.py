"""What a plan carries from one period to the next: the recourse that a later row holds."""

import numpy as np
from scipy import sparse

from alphacut.models.evaluation.measures import Measures
from alphacut.models.evaluation.settings import Operation
from alphacut.models.evaluation.timing import Timing
from alphacut.models.program.form import CONSTANT

MAX_ENTRIES = 400  # of a variable, beyond which only each period's total is kept


def carried(
    measures: Measures, timing: Timing, operation: Operation
) -> tuple[list[tuple[str, str | None, str]], sparse.csc_array]:
    """The variable, index and period of each amount of stock, and the columns that add up to it."""
    program, periods = measures.model.program, operation.periods
    terms = measures.terms
    terms = terms.only((terms.row < measures.objective) & (terms.column != CONSTANT))
    stage = timing.rows[measures.rows[terms.row]]
    later = timing.recourse[terms.column] & (stage > timing.columns[terms.column])
    held = np.zeros(program.columns, dtype=bool)
    held[terms.column[later & (stage < timing.end)]] = True

    amounts: dict[tuple[str, str | None, str], list[int]] = {}
    if periods is not None:
        names = {periods.variables[c] for c in np.flatnonzero(held).tolist()}
        entries: dict[str, list[tuple[int, int]]] = {}
        dated = (timing.columns >= 0) & (timing.columns < timing.end) & ~timing.opening
        for column in np.flatnonzero(dated).tolist():
            if (name := periods.variables[column]) in names and name not in program.additions.names:
                entries.setdefault(name, []).append((timing.columns[column], column))
        variables, indices = program.column_labels
        for name, own in entries.items():
            for period, column in sorted(own):
                amounts.setdefault((name, None, periods.labels[period]), []).append(column)
            if len({period for period, _ in own}) < len(own) <= MAX_ENTRIES:
                for period, column in sorted(own):
                    index = indices[column] or variables[column]
                    amounts[name, index, periods.labels[period]] = [column]
    rows = np.repeat(np.arange(len(amounts)), list(map(len, amounts.values())) or 0)
    places = np.array([column for columns in amounts.values() for column in columns], dtype=int)
    shape = len(amounts), program.columns
    return list(amounts), sparse.csc_array((np.ones(len(rows)), (rows, places)), shape=shape)

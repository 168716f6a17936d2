"""The weights of a list of scenarios."""

import numpy as np

from alphacut.models.arrays import Floats
from alphacut.tasks.tables.cells import quoted
from alphacut.tasks.tables.faults import FaultLog
from alphacut.tasks.tables.notes import rows_named
from alphacut.tasks.tables.parsed import ParsedTable
from alphacut.tasks.tables.sums import last_digit
from alphacut.tasks.tables.uncertain.scenario_tables import SCENARIO

# 0.5, 0.3 and 0.3 are a slip, though each might have been rounded to one decimal.
MAX_DIGIT = 0.01
MAX_ROUNDING = 0.02  # of the sum, however many scenarios there are


def probabilities_of(table: ParsedTable, others: list[ParsedTable]) -> tuple[Floats, ParsedTable]:
    """Each scenario's probability, and the table with a note if they had to be rescaled.

    The tables' labels have been unified. Raises InputError unless the weights are probabilities.
    """
    faults, column, values = FaultLog(), table.columns[SCENARIO], table.numbers[:, 0]
    for index in (index for index in table.columns if index != SCENARIO):
        message = (
            f"its columns are 'scenario' and 'value'. Remove {quoted(index)}, or head it 'note'."
        )
        faults.add(table.origin, None, message)
    faults.raise_any()
    for entry in np.flatnonzero(values < 0).tolist():
        message = (
            f"the probability of {quoted(column.label(entry))} is negative ({values[entry]:g})"
        )
        faults.add(table.origin, table.rows[entry], f"{message}. Give one from 0 to 1.")
    total = float(values.sum())
    for code in np.setdiff1d(np.arange(len(column.labels)), column.codes).tolist():
        other = next(other for other in others if code in other.columns[SCENARIO].codes)
        message = (
            f"the scenario {quoted(column.labels[code])} has no probability in {table.origin}, "
            f"where the others add up to {total:.10g}. Add it there, or spell it alike in both."
        )
        faults.add(other.origin, other.first_row(SCENARIO, code), message)
    faults.raise_any()
    rounding = len(values) * min(last_digit(values), MAX_DIGIT) / 2
    if abs(total - 1) > max(min(rounding - 1e-12, MAX_ROUNDING + 1e-12), 1e-9):
        remedy = f"Correct them, or if they are weights, divide each by {total:.10g}."
        if abs(total - 100) <= 100 * MAX_ROUNDING:
            remedy = "If they are percentages, write each with %, or divide it by 100."
        faults.add(
            f"{table.origin}, {rows_named(table.rows.tolist())}",
            None,
            f"the probabilities add up to {total:.10g}, and must add up to 1. "
            + (remedy if total else "Correct them."),
        )
    faults.raise_any()
    if abs(total - 1) > 1e-9:
        table = table.noting(f"As rounded they add up to {total:.10g}, so they were rescaled.")
    probabilities = np.zeros(len(column.labels))
    probabilities[column.codes] = values / total
    return probabilities, table

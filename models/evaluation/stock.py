"""What a plan carries from one period to the next: the recourse that a later row holds."""

import numpy as np
from scipy import sparse

from alphacut.models.evaluation.measures import Measures
from alphacut.models.evaluation.settings import Operation
from alphacut.models.evaluation.timing import Timing
from alphacut.models.program.form import CONSTANT, index_text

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
    for name, part in program.crisp.variables.items():
        if periods is None or not held[part].any() or name in program.additions.names:
            continue
        keys, columns = program.variables[name].keys, range(part.start, part.stop)
        dated = [(timing.columns[c], c, key) for c, key in zip(columns, keys, strict=True)]
        dated = sorted(entry for entry in dated if 0 <= entry[0] < timing.end)
        for period, column, _ in dated:
            amounts.setdefault((name, None, periods.labels[period]), []).append(column)
        if len({period for period, *_ in dated}) < len(dated) <= MAX_ENTRIES:
            amounts |= {(name, index_text(key), periods.labels[t]): [c] for t, c, key in dated}
    rows = np.repeat(np.arange(len(amounts)), list(map(len, amounts.values())) or 0)
    places = np.array([column for columns in amounts.values() for column in columns], dtype=int)
    shape = len(amounts), program.columns
    return list(amounts), sparse.csc_array((np.ones(len(rows)), (rows, places)), shape=shape)

"""Warn of the rows whose numbers are so far apart that a proof may be slow, or out of reach."""

import numpy as np

from alphacut.models.arrays import Floats, Ints
from alphacut.models.methods.counterpart import Counterpart
from alphacut.models.program.crisp import Crisp
from alphacut.models.solvers.conditioning import big_m_ratios

MAX_ROW_RATIO = 1e6  # between two numbers of a row; solvers work to about 1e-6
MAX_COST_RATIO = 1e9
MAX_NAMED = 5


def range_warnings(counterpart: Counterpart, crisp: Crisp) -> list[str]:
    """One sentence for the worst row of each constraint or objective, the widest first."""
    program = counterpart.model.program
    widest: dict[str, tuple[float, str]] = {}

    def column_name(column: int) -> str:
        if column >= program.columns:
            return "a term of the method"
        name, index = (labels[column] for labels in program.column_labels)
        return f"{name}[{index}]" if index else name

    def note(constraint: str, ratio: float, warning: str) -> None:
        widest[constraint] = max(widest.get(constraint, (0.0, "")), (ratio, warning))

    def spread(subject: str, columns: Ints, sizes: Floats) -> str:
        ends = (f"{sizes[i]:g} ({column_name(columns[i])})" for i in np.argsort(sizes)[[0, -1]])
        return (
            f"the coefficients of {subject} run from {' to '.join(ends)}. Count those variables "
            "in other units, or leave out a term that is too small to matter."
        )

    matrix, big_ms, own_rows = crisp.matrix, big_m_ratios(crisp), counterpart.own_rows
    sizes = np.abs(matrix.data)
    largest = np.zeros(len(crisp.row_lower))
    np.maximum.at(largest, crisp.entry_rows, sizes)
    too_small = (sizes > 0) & (sizes * MAX_ROW_RATIO <= largest[crisp.entry_rows])
    too_big = big_ms >= MAX_ROW_RATIO
    for row in set(crisp.entry_rows[too_small | too_big].tolist()) & own_rows.keys():
        entries = np.arange(*matrix.indptr[row : row + 2])
        entries, name = entries[sizes[entries] > 0], program.row_name(own_rows[row])
        ratio, worst = float(largest[row] / sizes[entries].min()), entries[big_ms[entries].argmax()]
        warning = spread(f"the row {name}", matrix.indices[entries], sizes[entries])
        if too_big[worst] or (big_ms[worst] and sizes[worst] == largest[row]):
            ratio = max(ratio, float(big_ms[worst]))
            warning = (
                f"the row {name} has a big M of {sizes[worst]:g} on "
                f"{column_name(matrix.indices[worst])}, about {ratio:.0e} times the smallest "
                "number that it meets. Use the least M that is enough."
            )
        note(program.row_constraints[own_rows[row]], ratio, warning)
    for name, costs in zip(program.senses, np.abs(crisp.costs), strict=True):
        columns = np.flatnonzero(costs)
        if len(columns) and (ratio := costs.max() / costs[columns].min()) >= MAX_COST_RATIO:
            note(name, ratio, spread(f"the objective {name}", columns, costs[columns]))

    warnings = [warning for _, warning in sorted(widest.values(), key=lambda pair: -pair[0])]
    if len(warnings) > MAX_NAMED:
        warnings[MAX_NAMED:] = [f"{len(warnings) - MAX_NAMED:,} more have such a range."]
    return warnings

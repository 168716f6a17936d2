"""Warn of recourse that cannot do what the model means by it, before any plan is run."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import maximum_bipartite_matching

from alphacut.models.arrays import Flags
from alphacut.models.evaluation.accounts import without_accounts
from alphacut.models.evaluation.demand import likely_costs, rows_of
from alphacut.models.evaluation.misses import BALANCE, sides_of
from alphacut.models.evaluation.settings import Operation
from alphacut.models.evaluation.simulation import recourse_columns
from alphacut.models.evaluation.timing import Timing, column_name, timing_of
from alphacut.models.program.fuzzy_program import FuzzyProgram
from alphacut.models.program.incidence import entries_of, runs_in, signs_of
from alphacut.models.program.period_labels import UNDATED
from alphacut.models.solvers.blocks import blocks_of

MAX_CAUTIONS = 3  # of each kind
_IDLE = (
    "will stay at its least, since only the later {0} needs {1}, and each period sees only its own "
    "cost. If it is stock, write its balance as an equality. If it is ordered ahead, take it out "
    "of `recourse`, and let `replan` revise it."
)
_UNLIMITED = (
    "is decided before {0} limits {1}, so it will be too large. Take it out of `recourse`, or "
    "write that limit in its own period."
)
_HELD_CHOICE = (
    "keeps the choice that was planned, although its disjunction holds only recourse. Add it to "
    "`recourse`, unless that choice has to be made in advance."
)
_LEFT_OUT = (
    "follows from {0}, but keeps its planned value whatever is drawn, so constraints will be "
    "missed for no reason. Add it to `recourse`."
)


def cautions(model: FuzzyProgram, objective: int, operation: Operation) -> list[str]:
    """Sentences for the user, each with its remedy."""
    model = without_accounts(model, objective, operation.prices)
    program, signs = model.program, signs_of(model.program)
    timing = timing_of(program, operation, recourse_columns(model, operation))
    names = operation.periods.variables if operation.periods else program.column_labels[0]
    found = (
        _short_sighted(model, objective, timing, signs),
        _left_out(model, operation, timing, signs),
        _held_choices(model, timing, signs),
    )
    sentences = []
    for kind in found:
        by_variable: dict[str, str] = {}
        for column, sentence in kind:
            if names[column] not in program.additions.names:
                by_variable.setdefault(names[column], f"'{names[column]}' {sentence}")
        sentences += list(by_variable.values())[:MAX_CAUTIONS]
    return sentences


def two_sided_demand(model: FuzzyProgram, objective: int, operation: Operation) -> list[str]:
    """A sentence if having too much would lower the fill rate, as having too little does."""
    model = without_accounts(model, objective, operation.prices)
    sides = sides_of(model, operation, model.fuzzy, recourse_columns(model, operation))
    rows = sides.row[sides.demand & (sides.priority == BALANCE)]
    if not len(rows) or sides.surplus.any():
        return []
    return [
        f"'{model.program.row_constraints[rows[0]]}' is an equality with no worst side, so having "
        "too much counts as a miss, and lowers the fill rate as a shortage does. Say under `worst` "
        "which side is bad, as in `worst: {demand: high}`."
    ]


def _short_sighted(
    model: FuzzyProgram, objective: int, timing: Timing, signs: sparse.csr_array
) -> Iterator[tuple[int, str]]:
    """The recourse that its own period has no reason to choose as the later ones need it."""
    program, crisp = model.program, model.program.crisp
    entries = entries_of(signs, timing.recourse & (crisp.lower < crisp.upper))
    row, column, costs = entries.row, entries.col, likely_costs(model, objective)
    own = timing.rows[row] == timing.columns[column]
    later = (timing.rows[row] > timing.columns[column]) & (timing.rows[row] < timing.end)
    lower, upper = np.isfinite([crisp.row_lower[row], crisp.row_upper[row]])
    needs, limits = np.where(entries.data > 0, [lower, upper], [upper, lower])
    idle = later & needs & ~np.isin(column, column[own & needs]) & (costs[column] >= 0)
    free = later & limits & ~np.isin(column, column[own & limits]) & (costs[column] < 0)
    for found, sentence in ((idle, _IDLE), (free, _UNLIMITED)):
        for there, which in zip(row[found].tolist(), column[found].tolist(), strict=True):
            yield which, sentence.format(program.row_name(there), column_name(program, which))


def _left_out(
    model: FuzzyProgram, operation: Operation, timing: Timing, signs: sparse.csr_array
) -> Iterator[tuple[int, str]]:
    """The plan's columns that follow from an equality which the recourse cannot keep."""
    program, crisp, terms = model.program, model.program.crisp, model.program.terms
    drawn = np.isin(np.arange(program.rows), terms.row[model.fuzzy[terms.parameter]])
    drawn &= ~model.pinned[: program.rows]
    is_equality = (crisp.row_lower == crisp.row_upper) & ~rows_of(program, operation.closing)
    unkept = _overdetermined(timing, signs, drawn, is_equality)
    planned = ~timing.recourse & (crisp.lower < crisp.upper) & ~timing.opening
    # A total follows from the one equality that holds it, and stock from its balance.
    held = entries_of(signs, planned)
    alone = (np.bincount(held.row)[held.row] == 1) & ~drawn[held.row] & unkept[held.row]
    alone &= np.bincount(held.col, is_equality[held.row])[held.col] == 1
    rows, columns = held.row[alone].tolist(), held.col[alone].tolist()
    if periods := operation.periods:
        dated = entries_of(signs, periods.positions != UNDATED)
        runs = runs_in(dated, periods.series, periods.positions)
        carried = runs.carries & planned[runs.column] & unkept[runs.row]
        rows, columns = rows + runs.row[carried].tolist(), columns + runs.column[carried].tolist()
    for row, column in zip(rows, columns, strict=True):
        yield column, _LEFT_OUT.format(program.row_name(row))


def _held_choices(
    model: FuzzyProgram, timing: Timing, signs: sparse.csr_array
) -> Iterator[tuple[int, str]]:
    """The plan's choices in a disjunction that is about nothing but recourse."""
    names = model.program.column_labels[0]
    is_choice = np.array([name.endswith(".chosen") for name in names]) & ~timing.recourse
    uses = abs(signs)
    with_plan, with_recourse = (
        uses.T @ (uses @ columns > 0) > 0
        for columns in (~timing.recourse & ~is_choice, timing.recourse)
    )
    for column in np.flatnonzero(is_choice & with_recourse & ~with_plan).tolist():
        yield column, _HELD_CHOICE


def _overdetermined(
    timing: Timing, signs: sparse.csr_array, drawn: Flags, is_equality: Flags
) -> Flags:
    """The equalities among which too little recourse is left to follow the draws."""
    entries = entries_of(signs, timing.recourse)
    own = timing.rows[entries.row] == timing.columns[entries.col]
    choices = sparse.csr_array(
        (np.ones(own.sum()), (entries.row[own], entries.col[own])), signs.shape
    )
    counts = np.bincount(entries.row, minlength=len(drawn))
    rows = np.flatnonzero(is_equality & (drawn | (counts > 0)))
    # One that fixes its only recourse leaves that no way to follow a drawn row.
    result = (
        is_equality & ~drawn & (counts == 1) & (choices @ (choices.T @ (drawn & ~is_equality)) > 0)
    )
    if len(rows):
        block = blocks_of(choices[rows])[1]
        unmatched = maximum_bipartite_matching(choices[rows], "column") < 0
        result[rows[np.isin(block, block[unmatched])]] = True
    return np.asarray(result)

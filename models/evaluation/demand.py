"""Find the rows of a model that stand for demand, from their signs and their names."""

import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from alphacut.models.arrays import Flags, Floats, Ints
from alphacut.models.evaluation.settings import Operation
from alphacut.models.program.form import CONSTANT, Program, Terms, parameter_names
from alphacut.models.program.fuzzy_program import FuzzyProgram
from alphacut.models.program.incidence import signs_of
from alphacut.models.program.period_labels import PeriodLabels

DEMAND_NAME = re.compile(r"demand|forecast|(?<![a-z])(dem|orders)(?![a-z])", re.IGNORECASE)
_SUPPLY_NAME = re.compile(
    r"suppl|harvest|inflow|arriv|receipt|return|avail|capac|initial|opening|"
    r"(?<![a-z])(cap|init)(?![a-z])",
    re.IGNORECASE,
)


@dataclass(frozen=True, eq=False)
class Asking:
    """By row, what it asks for.

    Attributes:
        side: The one on which it asks for something: 1 for the upper, −1 for the lower, or 0.
        demand: Whether the plan's fill rate is about it.
        ceiling: Whether it is a demand that is only a limit on sales, as in `sell ≤ demand`.
        group: A number that it shares with the rows of its kind.
    """

    side: Ints
    demand: Flags
    ceiling: Flags
    group: Ints


def asking_of(
    model: FuzzyProgram,
    operation: Operation,
    drawn: Flags,
    moving: Flags,
    listed: Flags,
    changing: Flags,
) -> Asking:
    """The surest sign of demand that any constraint shows decides which rows are taken for it.

    `drawn` is by parameter and `moving` by column. The rows that are `listed` have a price or a
    drawn number, and those that are `changing` differ between draws.
    """
    program, terms = model.program, model.program.terms
    terms = terms.only((terms.row < program.rows) & (terms.column == CONSTANT))
    amounts = terms.weight * model.numbers.likely[terms.parameter]
    is_drawn = drawn[terms.parameter] & ~model.pinned[terms.row]
    declared, closing = (rows_of(program, names) for names in (operation.demand, operation.closing))
    group, side = _groups(program, operation, model.side), model.side[: program.rows]
    tables = parameter_names(program.parameters)[terms.parameter]
    of_demand = _named(DEMAND_NAME, tables.tolist())
    named_supply = _named(_SUPPLY_NAME, tables.tolist()) & ~of_demand
    crisp_demand = np.zeros(program.rows) if operation.asked is None else operation.asked

    def total(by_term: Floats | Flags, by_row: Floats | float = 0.0) -> Floats:
        sums = np.bincount(terms.row, by_term, program.rows) + by_row
        return np.asarray(np.bincount(group, sums)[group])

    def whole(rows: Flags) -> Flags:
        return np.asarray(np.bincount(group, rows)[group] > 0)

    # What flows into an equality pushes it away from its worst side, or else adds to its stock.
    # Only where the model shows neither do the names decide.
    worst = model.exposed_side[: program.rows]
    stated = np.sign(np.bincount(group, worst))[group]
    outflow = np.where(stated != 0, stated, _stock_signs(program, group, moving))[terms.row]
    of_supply = np.where(outflow != 0, outflow * amounts < 0, named_supply)
    of_supply &= (side[terms.row] == 0) & ((stated[terms.row] != 0) | ~of_demand)

    # A row asks on the side toward which demand pushes it, or else its uncertain constants do.
    # With neither, it is the side that doing nothing would miss in most rows of its kind.
    by_demand = np.sign(total(amounts * of_demand, crisp_demand)).astype(int)
    is_drawn &= ~of_supply
    by_worst = worst * (total(is_drawn & (worst[terms.row] * amounts > 0)) > 0)
    by_drawn = np.sign(total(amounts * is_drawn)).astype(int)
    at_zero, crisp = np.bincount(terms.row, amounts * ~of_supply, program.rows), program.crisp
    missed = (at_zero > crisp.row_upper).astype(int) - (at_zero < crisp.row_lower)
    votes = np.bincount(group, missed)[group]
    is_fed = total(of_supply & drawn[terms.parameter]) > 0
    needed = np.where(whole(listed | closing) & ~is_fed, 0, np.bincount(group)[group] / 2)
    asking = (np.sign(votes) * (np.abs(votes) > needed)).astype(int)
    # An inequality that no variable helps to meet is a limit, whatever loads it.
    signs = signs_of(program)
    can_ask = (side == 0) | whole(side * signs.sum(axis=1) < np.diff(signs.indptr))
    asking = np.where((side == 0) | (side == asking), asking, 0)
    for surer in (by_drawn, by_demand, by_worst):
        asking = np.where((surer != 0) & ((side == 0) | (side == surer)), surer, asking)
    asking *= can_ask | declared

    is_named = _named(DEMAND_NAME, program.row_constraints) | (by_demand != 0)
    is_supply = _named(_SUPPLY_NAME, program.row_constraints) & ~is_named
    is_supply |= is_fed & (by_demand == 0) & (by_drawn == 0)
    asks = (asking != 0) & ~closing & ~is_supply & ~((side == 0) & (worst == -asking))
    # Which rows the plan's own fill rate is about does go by their names.
    pushed = (total(is_drawn & ~named_supply) > 0) & ((by_drawn != 0) | (by_worst != 0))
    pushed |= by_demand != 0
    ceiling = _sells(model, moving, is_named) & pushed & (asking == 0) & ~is_supply
    # A drawn number that eases a requirement, such as a harvest, does not make it a demand.
    pushed &= ceiling | (by_drawn == asking) | (by_worst == asking) | (by_demand == asking)
    ceiling &= not operation.demand
    own = _first_holders(program, terms, group, asks, ceiling)
    sure = (own & pushed & is_named, own & pushed & asks, own & pushed)
    clues = (declared & asks, *sure, asks & is_named, asks & listed, asks & changing)
    demand = next((whole(clue) for clue in clues if clue.any()), declared)
    return Asking(asking, demand | declared, ceiling & demand, group)


def rows_of(program: Program, constraints: tuple[str, ...]) -> Flags:
    chosen = np.zeros(program.rows, dtype=bool)
    for name in constraints:
        chosen[program.crisp.constraints.get(name, [])] = True
    return chosen


def _named(pattern: re.Pattern[str], names: list[str]) -> Flags:
    fits = {name: bool(pattern.search(name)) for name in set(names)}
    return np.array([fits[name] for name in names], dtype=bool)


def _stock_signs(program: Program, group: Ints, moving: Flags) -> Floats:
    """By row, the sign of what rows of its kind carry forward, or 0 if that has both or none."""
    cells = np.ones(program.rows), (group, np.arange(program.rows))
    adding = sparse.csr_array(cells, (group.max(initial=0) + 1, program.rows))
    signs = signs_of(program) @ sparse.diags_array(1.0 * (moving & (program.crisp.lower >= 0)))
    # Stock enters two rows with opposite signs, but the last of it enters only its own.
    net = sparse.csr_array(adding @ signs)
    carried, ends = sparse.coo_array(adding @ abs(signs) > abs(net)), net.tocoo()
    variable = np.unique(program.column_labels[0], return_inverse=True)[1]
    carried_keys, end_keys = (
        part.row.astype(np.int64) * program.columns + variable[part.col] for part in (carried, ends)
    )
    own = np.isin(end_keys, carried_keys)
    above, below = (
        np.bincount(ends.row, own & (sign * ends.data > 0), adding.shape[0]) > 0 for sign in (1, -1)
    )
    return np.asarray((1.0 * above - below)[group])


def _groups(program: Program, operation: Operation, side: Ints) -> Ints:
    """By row, a number that it shares with the rows of its kind.

    Those are one constraint, or have names that differ only in numbers and periods. A list of
    constraints can hold several kinds, which differ in their sense or in their variables.
    """
    labels = PeriodLabels(operation.periods.labels if operation.periods else ())
    patterns = {name: labels.split(name)[0] for name in program.crisp.constraints}
    names = {name: labels.split(name)[0] for name in program.variables}
    variables, signs = [names[name] for name in program.column_labels[0]], signs_of(program)
    starts, columns = signs.indptr.tolist(), signs.indices.tolist()
    kinds = []
    for row, name in enumerate(program.row_constraints):
        may_mix = len(program.row_keys[row]) < 2 and not operation.demand
        held = columns[starts[row] : starts[row + 1]] if may_mix else ()
        own = name if program.row_keys[row] else patterns[name]
        kinds.append((own, int(side[row]), frozenset(variables[column] for column in held)))
    number: dict[object, int] = {}
    widest: dict[object, list[frozenset[str]]] = {}
    # A first period may lack the opening stock, or what arrives after a lead time.
    for name, sense, own_names in sorted(dict.fromkeys(kinds), key=lambda kind: -len(kind[2])):
        known = widest.setdefault((name, sense), [])
        wider = next((other for other in known[:50] if own_names < other), None)
        if wider is None or len(own_names) == 1:
            known.append(wider := own_names)
        number[name, sense, own_names] = number.get((name, sense, wider), len(number))
    return np.array([number[kind] for kind in kinds], dtype=int)


def likely_costs(model: FuzzyProgram, objective: int) -> Floats:
    """Each column's weight in an objective, as it is minimised, at the likely values."""
    program, terms = model.program, model.program.terms
    terms = terms.only((terms.row == program.rows + objective) & (terms.column != CONSTANT))
    weights = terms.weight * model.numbers.likely[terms.parameter]
    return np.asarray(
        program.crisp.costs[objective] + np.bincount(terms.column, weights, program.columns)
    )


def _sells(model: FuzzyProgram, moving: Flags, is_named: Flags) -> Flags:
    """The rows that only cap some recourse, which earns money or is capped by demand."""
    program, signs = model.program, signs_of(model.program)
    earns = likely_costs(model, list(program.senses).index(program.default_objective)) < 0
    count = np.diff(signs.indptr)
    capping = (signs @ moving.astype(float)) * model.side[: program.rows] == count
    return np.asarray(capping & (count > 0) & (is_named | (abs(signs) @ earns == count)))


def _first_holders(
    program: Program, terms: Terms, group: Ints, asks: Flags, ceiling: Flags
) -> Flags:
    """The rows that may be demand. A number that several kinds of row hold counts in only one.

    That is the balance or the sale, and not a safety stock or a service level taken from it.
    """
    candidates, crisp = asks | ceiling, program.crisp
    terms = terms.only(candidates[terms.row])

    def mean(by_row: ArrayLike) -> Floats:
        return np.asarray((np.bincount(group, by_row) / np.bincount(group).clip(1))[group])

    in_full = np.bincount(terms.row, np.abs(terms.weight) == 1, program.rows) > 0
    merits = (
        mean(np.diff(crisp.matrix.indptr).astype(float)).round(),
        _named(DEMAND_NAME, program.row_constraints),
        crisp.row_lower == crisp.row_upper,
        asks,
        mean(in_full) > 0,
    )
    rank = np.unique(np.column_stack(merits[::-1]), axis=0, return_inverse=True)[1].ravel()
    best = np.zeros(terms.parameter.max(initial=0) + 1, dtype=int)
    np.maximum.at(best, terms.parameter, rank[terms.row])
    lead = np.where(rank[terms.row] == best[terms.parameter], 1.0, -1.0)
    return np.asarray(candidates & (mean(np.bincount(terms.row, lead, program.rows)) >= 0))

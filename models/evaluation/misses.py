"""The ways in which a program's rows can be missed, what each costs, and which give way first.

Recourse that cannot keep all the rows with no price leaves demand unmet before it exceeds a limit,
and exceeds a limit before it breaks a balance, which would make goods appear or vanish.
"""

import re
from dataclasses import dataclass

import numpy as np

from alphacut.models.arrays import Flags, Floats, Ints
from alphacut.models.evaluation.naming import row_prices
from alphacut.models.evaluation.settings import Operation
from alphacut.models.program.form import CONSTANT
from alphacut.models.program.fuzzy_program import FuzzyProgram

REQUIREMENT, LIMIT, BALANCE = 1, 2, 3  # rising priorities
DEMAND_NAME = re.compile(r"demand|forecast|(?<![a-z])(dem|orders)(?![a-z])", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Sides:
    """Each finite side of some rows. `sign` is 1 for an upper side and −1 for a lower.

    Attributes:
        price: What the penalty is multiplied by, or NaN if the side has no price.
        surplus: The other side of an equality that has a worst side. It is no miss.
        demand: Those that the plan's fill rate is about.
        listed: Those that are reported even if they are never missed.
    """

    row: Ints
    sign: Ints
    priority: Ints
    price: Floats
    surplus: Flags
    demand: Flags
    listed: Flags

    def only(self, chosen: Flags | Ints) -> "Sides":
        return Sides(*(array[chosen] for array in vars(self).values()))


def sides_of(model: FuzzyProgram, operation: Operation, drawn: Flags, moving: Flags) -> Sides:
    """The sides that are worth judging, given the parameters and the columns that can change."""
    program, crisp, terms = model.program, model.program.crisp, model.program.terms
    terms = terms.only(terms.row < program.rows)
    is_drawn = drawn[terms.parameter] & ~model.pinned[terms.row]
    exposed = np.bincount(terms.row[is_drawn], minlength=program.rows) > 0
    touched = np.isin(np.arange(program.rows), operation.touched)
    changing = exposed | touched | (abs(crisp.matrix) @ moving > 0)
    changing[terms.row[(terms.column != CONSTANT) & moving[terms.column]]] = True

    number = {name: i for i, name in enumerate(crisp.constraints)}
    constraint = np.array([number[name] for name in program.row_constraints], dtype=int)
    declared, closing = (
        np.isin(constraint, [number[name] for name in names if name in number])
        for names in (operation.demand, operation.closing)
    )
    price = row_prices(program, operation.prices)
    listed = exposed | declared | ~np.isnan(price)
    if not operation.prices:
        price[exposed | touched] = 1.0

    constants = np.where(terms.column == CONSTANT, terms.weight, 0.0)
    constants = constants * model.numbers.likely[terms.parameter]
    asking = _asking_side(model, constraint, terms.row, constants, is_drawn, listed | closing)
    is_equality = model.side[: program.rows] == 0
    worst = np.where(exposed, model.exposed_side[: program.rows], 0)
    worst = np.where((worst == 0) & (declared | closing), asking, worst)
    asks_drawn = np.bincount(terms.row, is_drawn & (constants != 0), program.rows) > 0
    is_named = np.array([bool(DEMAND_NAME.search(name)) for name in number], dtype=bool)
    # The surest sign of demand that any constraint shows decides which are taken for it.
    clues = (declared, asks_drawn, is_named[constraint], listed, changing)
    found = (np.isin(constraint, constraint[clue & (asking != 0) & ~closing]) for clue in clues)
    demand = next((rows for rows in found if rows.any()), declared)
    listed |= demand
    # More than a lowered demand asks for is no shortage.
    declared |= touched & demand & ~exposed
    worst = np.where(declared & (worst == 0), asking, worst)

    finite = np.isfinite(np.column_stack([crisp.row_lower, crisp.row_upper]))
    row, end = np.nonzero(finite & (changing | listed)[:, None])
    sign = 2 * end - 1
    surplus = is_equality[row] & (worst[row] == -sign)
    asks = (asking[row] == sign) & ~surplus
    # Having more than a fixed amount that is asked for is like exceeding a limit.
    unbalanced = is_equality[row] & ((asking[row] == 0) | exposed[row] | declared[row])
    priority = np.where(asks, REQUIREMENT, np.where(unbalanced, BALANCE, LIMIT))
    price = np.where(surplus, np.nan if operation.time else 0.0, price[row])
    return Sides(
        row, sign, priority, price, surplus, demand[row] & ~surplus, listed[row] & ~surplus
    )


def _asking_side(
    model: FuzzyProgram, constraint: Ints, rows: Ints, constants: Floats, drawn: Flags, named: Flags
) -> Ints:
    """By row, the side that its constraint asks for something on, or 0 if it does not.

    That is the side toward which its uncertain constants push it. With none, it is the side that
    doing nothing would miss in most of its rows, or in any if the study or the model names it.
    """
    crisp, count = model.program.crisp, model.program.rows
    at_zero = np.bincount(rows, constants, count)
    missed = (at_zero > crisp.row_upper).astype(int) - (at_zero < crisp.row_lower)
    size, votes = np.bincount(constraint), np.bincount(constraint, missed)
    needed = np.where(np.bincount(constraint, named) > 0, 0, size / 2)
    fixed = np.sign(votes) * (np.abs(votes) > needed)
    # With an uncertain supply in the same row, the pushes may cancel. Any one of them then counts.
    side = model.side[:count]
    toward = np.where(side == 0, model.exposed_side[:count], side)[rows] * constants
    pushes = np.bincount(constraint[rows], drawn * constants, len(size))
    pushed = np.bincount(constraint[rows], drawn & (toward > 0), len(size)) > 0
    asking = np.where(pushes != 0, np.sign(pushes), fixed).astype(int)[constraint]
    # A row whose numbers are all certain asks on the same side as the rest of its constraint.
    exposed = model.exposed_side[:count]
    shared = np.sign(np.bincount(constraint, exposed)).astype(int)[constraint]
    is_certain = (np.bincount(rows, drawn, count) == 0) & (exposed == 0)
    asking = np.where(pushed[constraint], np.where(is_certain, shared, exposed), asking)
    return np.asarray(np.where((side == 0) | (side == asking), asking, 0))

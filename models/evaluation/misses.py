"""The ways in which a program's rows can be missed, what each costs, and which give way first.

Recourse that cannot keep all the rows with no price gives up a safety stock before it leaves demand
unmet, leaves demand unmet before it exceeds a limit, and exceeds a limit before it breaks a
balance, which would make goods appear or vanish. A row of logic, such as "choose one", comes last.
"""

from dataclasses import dataclass

import numpy as np

from alphacut.models.arrays import Flags, Floats, Ints
from alphacut.models.evaluation.demand import asking_of, rows_of
from alphacut.models.evaluation.naming import row_prices
from alphacut.models.evaluation.settings import Operation
from alphacut.models.program.form import CONSTANT, Program
from alphacut.models.program.fuzzy_program import FuzzyProgram
from alphacut.models.program.incidence import signs_of

REQUIREMENT, LIMIT, BALANCE = 1, 3, 4  # rising priorities
DEMAND, LOGIC = 2, 5  # the further ranks among them


@dataclass(frozen=True, eq=False)
class Sides:
    """Each finite side of some rows. `sign` is 1 for an upper side and −1 for a lower.

    Attributes:
        price: What the penalty is multiplied by, or NaN if the side has no price.
        surplus: The other side of an equality that has a worst side. It lowers no fill rate.
        demand: Those that the plan's fill rate is about.
        ceiling: The demands that only limit sales. What they leave unsold is lost, but is no miss.
        listed: Those that are reported even if they are never missed.
        logic: Those that say which choices go together. Missing one would make no sense.
    """

    row: Ints
    sign: Ints
    priority: Ints
    price: Floats
    surplus: Flags
    demand: Flags
    ceiling: Flags
    listed: Flags
    logic: Flags

    def only(self, chosen: Flags | Ints) -> "Sides":
        return Sides(*(array[chosen] for array in vars(self).values()))

    @property
    def rank(self) -> Ints:
        """The order in which the sides with no price give way, from the lowest."""
        return np.where(self.logic, LOGIC, np.maximum(self.priority, DEMAND * self.demand))


def sides_of(model: FuzzyProgram, operation: Operation, drawn: Flags, moving: Flags) -> Sides:
    """The sides that are worth judging, given the parameters and the columns that can change."""
    program, crisp, terms = model.program, model.program.crisp, model.program.terms
    terms = terms.only(terms.row < program.rows)
    is_drawn = drawn[terms.parameter] & ~model.pinned[terms.row]
    exposed = np.bincount(terms.row[is_drawn], minlength=program.rows) > 0
    responding = abs(crisp.matrix) @ moving > 0
    responding[terms.row[(terms.column != CONSTANT) & moving[terms.column]]] = True
    touched = np.isin(np.arange(program.rows), operation.touched)
    changing = exposed | touched | responding

    declared, closing = (rows_of(program, names) for names in (operation.demand, operation.closing))
    price = row_prices(program, operation.prices)
    listed = exposed | declared | ~np.isnan(price)
    logic = _is_logic(program) & ~(exposed | touched | declared)
    asking = asking_of(model, operation, drawn, moving, listed, changing & ~logic)

    def whole(rows: Flags) -> Flags:
        return np.asarray(np.bincount(asking.group, rows)[asking.group] > 0)

    # A constraint's fill rate is about all its rows, even if only some hold an uncertain number.
    listed |= asking.demand | whole(exposed)
    if not operation.prices:
        # At a price, more would be sold than anyone wants.
        price[(exposed | touched) & ~(asking.ceiling & operation.keeps_unpriced)] = 1.0

    is_equality = model.side[: program.rows] == 0
    worst = np.where(exposed, model.exposed_side[: program.rows], 0)
    # Through time, what a demand's balance cannot take is surplus, even with no `worst`.
    is_carried = (asking.demand | whole(exposed)) & responding & bool(operation.time)
    # More than a lowered demand asks for is no shortage.
    declared |= touched & asking.demand & ~exposed
    # A surplus is free only where the study or the model has said that it does no harm.
    is_free = whole(worst != 0) | declared | closing | (whole(touched) & ~whole(exposed))
    worst = np.where((worst == 0) & (declared | closing | is_carried), asking.side, worst)

    finite = np.isfinite(np.column_stack([crisp.row_lower, crisp.row_upper]))
    row, end = np.nonzero(finite & (changing | listed)[:, None])
    sign = 2 * end - 1
    surplus = is_equality[row] & (worst[row] == -sign)
    asks = (asking.side[row] == sign) & ~surplus
    # Having more than a fixed amount that is asked for is like exceeding a limit.
    unbalanced = is_equality & ((asking.side == 0) | exposed | asking.demand)
    priority = np.where(asks, REQUIREMENT, np.where(unbalanced[row], BALANCE, LIMIT))
    price = np.where(surplus & is_free[row], np.nan if operation.time else 0.0, price[row])
    flags = (by_row[row] & ~surplus for by_row in (asking.demand, asking.ceiling, listed, logic))
    return Sides(row, sign, priority, price, surplus, *flags)


def _is_logic(program: Program) -> Flags:
    """The rows that spell out a disjunction, and those that only count yes-or-no decisions."""
    crisp = program.crisp
    is_binary = crisp.integer & (crisp.lower >= 0) & (crisp.upper <= 1)
    entries = crisp.matrix.tocoo()
    counts = is_binary[entries.col] & (np.abs(entries.data) == 1)
    counted = np.bincount(entries.row, counts, program.rows)
    only_counts = (counted > 0) & (counted == np.diff(signs_of(program).indptr))
    return np.asarray(only_counts | rows_of(program, tuple(program.additions.names)))

"""Finish a branch: list every set of retailers that a better plan could use, and pick among them."""

import time
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from alphacut.models.arrays import Flags, Floats, Ints
from alphacut.models.outcome import Limits
from alphacut.models.planning.location_inventory.ascent import Ascent, Branch
from alphacut.models.planning.location_inventory.instance import Instance
from alphacut.models.planning.location_inventory.policy import best_policy
from alphacut.models.program.crisp import Crisp
from alphacut.models.program.session import Session

_BITS = 62  # retailers in doubt in one cell; a set of them is one integer


@dataclass(frozen=True, eq=False)
class Columns:
    center: Ints
    members: Flags  # (column, retailer)
    cost: Floats


def list_columns(
    of: Instance,
    excess: Floats,
    branch: Branch,
    ascent: Ascent,
    ceiling: float,
    most: int,
    deadline: float,
) -> Columns | None:
    """All sets that can be in a plan of the branch below `ceiling`; None if more than `most`."""
    cells = branch.cells
    # What a center's cost, less its prices, must stay below.
    limits = ascent.floors + ceiling - ascent.with_cell
    parts = [(np.zeros(0, dtype=np.int64), np.zeros((0, len(of.demand)), dtype=bool), np.zeros(0))]
    count = 0
    for center in np.unique(cells.center[ascent.with_cell < ceiling]):
        own = np.flatnonzero((cells.center == center) & (ascent.with_cell < ceiling))
        found = []
        for cell in own:
            middle, reach = cells.middle[cell], cells.reach[cell]
            rates = (cells.fill[cell] * excess[center] - ascent.prices) / of.demand
            order = rates.argsort()
            critical = rates[order[np.searchsorted(of.demand[order].cumsum()[:-1], middle)]]
            rates -= critical
            floor = cells.height[cell] + critical * middle + np.minimum(rates, 0) @ of.demand
            floor -= abs(cells.slope[cell] + critical) * reach
            sets = _sets_within(rates, of.demand, middle, reach, limits[cell] - floor, 4 * most)
            if sets is None or time.monotonic() > deadline:
                return None
            found.append(np.packbits(sets, axis=1))
            if sum(map(len, found)) > 10 * most:
                return None
        packed = np.unique(np.concatenate(found), axis=0)
        members = np.unpackbits(packed, axis=1, count=len(of.demand)).astype(bool)
        cost = best_policy(of, center, members @ of.demand, members @ of.haul[center]).cost
        kept = (cost - members @ ascent.prices <= limits[own].max()) & members.any(axis=1)
        parts.append((np.full(kept.sum(), center), members[kept], cost[kept]))
        if (count := count + kept.sum()) > most:
            return None
    return Columns(*(np.concatenate(part) for part in zip(*parts, strict=True)))


def _sets_within(
    rates: Floats, demand: Floats, middle: float, reach: float, budget: float, most: int
) -> Flags | None:
    """The sets with a load within `reach` of `middle` that depart cheaply from the best set.

    The best set has the retailers of negative rate, and each change to it spends |rate|·demand.
    """
    reach += 1e-9 * middle  # a load on the edge of a cell must not be lost to rounding
    best, price = rates < 0, np.abs(rates)
    doubtful = np.flatnonzero(price * demand <= budget)
    if len(doubtful) > _BITS:
        return None
    doubtful = doubtful[price[doubtful].argsort()]
    spent, off = np.zeros(1), np.array([best @ demand - middle])
    changes = np.zeros(1, dtype=np.int64)
    for bit, retailer in enumerate(doubtful):
        # The load that is still off must be mended at this retailer's rate or a dearer one.
        kept = spent + price[retailer] * np.maximum(np.abs(off) - reach, 0) <= budget
        spent, off, changes = spent[kept], off[kept], changes[kept]
        amount = demand[retailer]
        able = spent + price[retailer] * amount <= budget
        spent = np.concatenate([spent, spent[able] + price[retailer] * amount])
        off = np.concatenate([off, off[able] + (-amount if best[retailer] else amount)])
        changes = np.concatenate([changes, changes[able] | 1 << bit])
        if len(spent) > most:
            return None
    changes = changes[np.abs(off) <= reach]
    sets: Flags = np.tile(best, (len(changes), 1))
    sets[:, doubtful] ^= changes[:, None] >> np.arange(len(doubtful)) & 1 == 1
    return sets


def pick_columns(
    columns: Columns, branch: Branch, prices: Floats, ceiling: float, limits: Limits, nodes: int
) -> tuple[float, Ints | None]:
    """A bound on the branch, of `ceiling` at most, and the best plan found among the columns."""
    count, retailers = columns.members.shape
    if not columns.members.any(axis=0).all():
        return ceiling, None
    at_center = np.arange(len(branch.forced))[:, None] == columns.center
    # Prices are taken off and added back as a constant, which keeps the coefficients small.
    reduced = columns.cost - columns.members @ prices
    rows = np.vstack([columns.members.T, at_center, np.ones(count, dtype=bool)])
    program = Crisp(
        matrix=sparse.csr_array(rows, dtype=float),
        row_lower=np.concatenate([np.ones(retailers), branch.forced, [branch.fewest]]),
        row_upper=np.append(np.ones(len(rows) - 1), branch.most),
        lower=np.zeros(count),
        upper=np.ones(count),
        integer=np.ones(count, dtype=bool),
        costs=reduced[None],
        offsets=np.array([prices.sum()]),
    )
    session = Session(program, {"mip_max_nodes": nodes, "objective_bound": ceiling, **_OPTIONS})
    session.set_cost(reduced, prices.sum())
    outcome = session.solve(limits)
    assigned = None
    if outcome.x is not None:
        picked = outcome.x > 0.5
        assigned = columns.center[picked] @ columns.members[picked]
    return min(outcome.bound, ceiling), assigned


_OPTIONS = {"presolve": "off"}

"""Finish a branch: list every set of retailers that a better plan could use, and pick the best."""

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
from alphacut.models.solvers.backend import Tuning
from alphacut.models.solvers.session import Session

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
    cells, prices = branch.cells, ascent.prices
    # What a center's cost, less its prices, must stay below.
    limits = ascent.floors + ceiling - ascent.with_cell
    costs: dict[tuple[int, bytes], float] = {}
    # The most promising cells hold the most sets, so too many of them shows early.
    for cell in ascent.with_cell.argsort()[: np.count_nonzero(ascent.with_cell < ceiling)]:
        center, middle, reach = cells.center[cell], cells.middle[cell], cells.reach[cell]
        rates = (cells.fill[cell] * excess[center] - prices) / of.demand
        order = rates.argsort()
        critical = rates[order[np.searchsorted(of.demand[order].cumsum()[:-1], middle)]]
        rates -= critical
        floor = cells.height[cell] + critical * middle + np.minimum(rates, 0) @ of.demand
        floor -= abs(cells.slope[cell] + critical) * reach
        sets = _sets_within(rates, of.demand, middle, reach, limits[cell] - floor, 5 * most)
        if sets is None or time.monotonic() > deadline:
            return None
        load, haul, earned = (
            np.einsum("sr,r->s", sets, amounts) for amounts in (of.demand, of.haul[center], prices)
        )
        cost = best_policy(of, center, load, haul).cost
        kept = (cost - earned <= limits[cell]) & (load > 0)
        for packed, value in zip(np.packbits(sets[kept], axis=1), cost[kept], strict=True):
            costs[center, packed.tobytes()] = value
        if len(costs) > most:
            return None
    packed = np.frombuffer(b"".join(members for _, members in costs), dtype=np.uint8)
    members = np.unpackbits(packed.reshape(-1, -(-len(prices) // 8)), axis=1, count=len(prices)) > 0
    centers = np.array([center for center, _ in costs], dtype=np.int64)
    return Columns(centers, members, np.array(list(costs.values())))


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
    for bit, retailer in enumerate(doubtful):
        sets[:, retailer] ^= changes & 1 << bit > 0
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
    reduced = columns.cost - sparse.csr_array(columns.members) @ prices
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
    # Presolve takes longer over so many columns than the search does.
    session = Session(program, Tuning(presolve=False, nodes=nodes, cutoff=ceiling))
    session.set_cost(reduced, prices.sum())
    outcome = session.solve(limits)
    assigned = None
    if outcome.x is not None:
        picked = outcome.x > 0.5
        assigned = columns.center[picked] @ columns.members[picked]
    return min(outcome.bound, ceiling), assigned

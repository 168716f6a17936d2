"""Solve a leaf exactly: enumerate the columns that a better plan could use, and partition.

A column is a center with a set of retailers. Its reduced cost at the Lagrangian prices rules most
sets out, and a set partitioning program chooses among the rest.
"""

import time
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from alphacut.models.arrays import Flags, Floats, Ints
from alphacut.models.outcome import Limits
from alphacut.models.planning.location_inventory.instance import LocationInstance
from alphacut.models.planning.location_inventory.lagrangian import Branch, DualBound
from alphacut.models.planning.location_inventory.policy import best_policy
from alphacut.models.planning.sessions import session_for
from alphacut.models.program.crisp import Crisp
from alphacut.models.solvers.backend import Tuning

_MAX_UNDECIDED = 62  # undecided retailers in one cell; a set of them is one integer


@dataclass(frozen=True, eq=False)
class ColumnPool:
    """The enumerated columns, each a center and its `members` at their exact cost."""

    center: Ints
    members: Flags  # (column, retailer)
    cost: Floats


def list_columns(
    instance: LocationInstance,
    excess: Floats,
    branch: Branch,
    dual: DualBound,
    cutoff: float,
    most: int,
    deadline: float,
) -> ColumnPool | None:
    """List the columns of all the branch's plans below `cutoff`; None if there are too many."""
    cells, prices = branch.cells, dual.prices
    # What a center's cost, less its prices, must stay below.
    limits = dual.cell_bounds + cutoff - dual.with_cell
    costs: dict[tuple[int, bytes], float] = {}
    # The most promising cells hold the most sets, so too many of them shows early.
    for cell in dual.with_cell.argsort()[: np.count_nonzero(dual.with_cell < cutoff)]:
        center, middle, half_width = cells.center[cell], cells.middle[cell], cells.half_width[cell]
        reached = instance.lanes[center]
        demand = instance.demand[reached]
        rates = (cells.fill[cell] * excess[center] - prices)[reached] / demand
        order = rates.argsort()
        critical = rates[order[np.searchsorted(demand[order].cumsum()[:-1], middle)]]
        rates -= critical
        bound = cells.height[cell] + critical * middle + np.minimum(rates, 0) @ demand
        bound -= abs(cells.slope[cell] + critical) * half_width
        within = _sets_within(rates, demand, middle, half_width, limits[cell] - bound, 5 * most)
        if within is None or time.monotonic() > deadline:
            return None
        sets = np.zeros((len(within), len(prices)), dtype=bool)
        sets[:, reached] = within
        load, haul, earned = (
            np.einsum("sr,r->s", sets, terms)
            for terms in (instance.demand, instance.haul[center], prices)
        )
        cost = best_policy(instance, center, load, haul).cost
        kept = (cost - earned <= limits[cell]) & (load > 0)
        for packed, value in zip(np.packbits(sets[kept], axis=1), cost[kept], strict=True):
            costs[center, packed.tobytes()] = value
        if len(costs) > most:
            return None
    packed = np.frombuffer(b"".join(members for _, members in costs), dtype=np.uint8)
    members = np.unpackbits(packed.reshape(-1, -(-len(prices) // 8)), axis=1, count=len(prices)) > 0
    centers = np.array([center for center, _ in costs], dtype=np.int64)
    return ColumnPool(centers, members, np.array(list(costs.values())))


def _sets_within(
    rates: Floats, demand: Floats, middle: float, half_width: float, budget: float, most: int
) -> Flags | None:
    """List the sets with a load within `half_width` of `middle` and a cost near the best set's.

    The best set has the retailers of negative rate, and each change to it spends |rate|·demand.
    """
    half_width += 1e-9 * middle  # a load on the edge of a cell must not be lost to rounding
    best, price = rates < 0, np.abs(rates)
    undecided = np.flatnonzero(price * demand <= budget)
    if len(undecided) > _MAX_UNDECIDED:
        return None
    undecided = undecided[price[undecided].argsort()]
    spent, deviation = np.zeros(1), np.array([best @ demand - middle])
    changes = np.zeros(1, dtype=np.int64)
    for bit, retailer in enumerate(undecided):
        # The load's remaining deviation must be made up at this retailer's rate or a dearer one.
        kept = spent + price[retailer] * np.maximum(np.abs(deviation) - half_width, 0) <= budget
        spent, deviation, changes = spent[kept], deviation[kept], changes[kept]
        amount = demand[retailer]
        affordable = spent + price[retailer] * amount <= budget
        spent = np.concatenate([spent, spent[affordable] + price[retailer] * amount])
        shift = -amount if best[retailer] else amount
        deviation = np.concatenate([deviation, deviation[affordable] + shift])
        changes = np.concatenate([changes, changes[affordable] | 1 << bit])
        if len(spent) > most:
            return None
    changes = changes[np.abs(deviation) <= half_width]
    sets: Flags = np.tile(best, (len(changes), 1))
    for bit, retailer in enumerate(undecided):
        sets[:, retailer] ^= changes & 1 << bit > 0
    return sets


def partition(
    columns: ColumnPool, branch: Branch, prices: Floats, cutoff: float, limits: Limits, nodes: int
) -> tuple[float, Ints | None]:
    """Return a bound on the branch, of `cutoff` at most, and the best plan among the columns."""
    count, retailers = columns.members.shape
    if not columns.members.any(axis=0).all():
        return cutoff, None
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
    tuning = Tuning(presolve=False, nodes=nodes, cutoff=cutoff)
    outcome = session_for(program, tuning).solve(limits)
    assigned = None
    if outcome.x is not None:
        picked = outcome.x > 0.5
        assigned = columns.center[picked] @ columns.members[picked]
    return min(outcome.bound, cutoff), assigned

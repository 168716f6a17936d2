"""Linear estimators that never exceed a pooled cost, and are refined at each plan found.

Cells are numbered in a row here, so that arrays have the axes (cell, customer).
"""

import bisect
from collections.abc import Callable

import numpy as np

from alphacut.models.arrays import Flags, Floats, Ints
from alphacut.models.planning.network_redesign.instance import PooledCost, RedesignInstance
from alphacut.models.planning.network_redesign.inventory import SafetyStock, WorkingStock
from alphacut.models.planning.network_redesign.milp_builder import MilpBuilder

# Knots closer than this share of their size count as one.
_KNOT_TOLERANCE = 1e-10
# Sets a design's helper columns in x, once its other columns are there.
Filler = Callable[[Floats], None]


class NotConcaveError(ArithmeticError):
    """A cost is not concave, so no bound that rests on it would be a proof."""


def _by_cell(instance: RedesignInstance, array: Floats) -> Floats:
    shape = instance.transport.shape
    return np.broadcast_to(array, shape).reshape(-1, shape[-1])


def most_that_fits(amounts: Floats, loads: Floats, room: Floats) -> Floats:
    """For each row, a bound on the sum of `amounts` over any set whose `loads` fit in `room`."""
    room = room[:, None] * (1 + 1e-9)
    count = (np.sort(loads).cumsum(axis=1) <= room).sum(axis=1, keepdims=True)
    by_count = (-np.sort(-amounts) * (np.arange(amounts.shape[1]) < count)).sum(axis=1)
    # The fractional knapsack: what takes the least room for its amount goes in first.
    order = np.argsort(np.arctan2(loads, amounts))
    amounts, loads = (np.take_along_axis(array, order, axis=1) for array in (amounts, loads))
    left = room - (loads.cumsum(axis=1) - loads)
    taken = np.divide(left, loads, out=np.ones_like(left), where=loads > 0).clip(0, 1)
    most: Floats = np.minimum(by_count, (amounts * taken).sum(axis=1))
    return most


class Estimator:
    """Bounds one pooled cost from below. It is exact at its `knots`, from 0 to a cell's `top`."""

    def __init__(self, instance: RedesignInstance, pool: PooledCost) -> None:
        self.weight = pool.weight
        self.amounts = _by_cell(instance, pool.amounts * instance.may_serve)
        self.loads = _by_cell(instance, instance.loads.least)
        self.room = _by_cell(instance, instance.max_room[:, None, :, None])[:, 0]
        self.top = most_that_fits(self.amounts, self.loads, self.room)
        self._cells = np.indices(instance.transport.shape[:-1]).reshape(3, -1)
        self._stock = pool.stock
        self.knots: list[list[float]] = [[0.0, top] if top else [0.0] for top in self.top.tolist()]
        self.check(self.top[:, None] * np.linspace(0, 1, 33) ** 2)

    def stock(self, cells: Ints) -> WorkingStock | SafetyStock:
        return self._stock[tuple(self._cells[:, cells])]

    def cost(self, totals: Floats) -> Floats:
        """The unweighted cost at totals of shape (cell, any)."""
        return self.stock(np.arange(len(totals))[:, None]).cost(totals)

    def check(self, totals: Floats) -> None:
        """Each of these rising totals must cost no less than the chord between its neighbours."""
        cost, steps = self.cost(totals), np.diff(totals)
        chord = cost[:, :-2] * steps[:, 1:] + cost[:, 2:] * steps[:, :-1]
        middle = cost[:, 1:-1] * (steps[:, 1:] + steps[:, :-1])
        if not (np.isfinite(cost).all() and (middle >= chord * (1 - 1e-9)).all()):
            raise NotConcaveError("the inventory cost is not concave in the demand that is pooled")

    def totals(self, assign: Flags | Floats) -> Floats:
        totals: Floats = (assign.reshape(self.amounts.shape) * self.amounts).sum(axis=1)
        return totals

    def add_knots(self, totals: Floats) -> bool:
        """Add a knot in each cell. Returns whether any is new."""
        # No whole order pools less than the smallest amount, so a knot below it would be wasted.
        smallest = np.where(self.amounts > 0, self.amounts, np.inf).min(axis=1)
        totals = np.where(totals > _KNOT_TOLERANCE * self.top, np.maximum(totals, smallest), 0)
        grown = False
        for knots, total in zip(self.knots, np.minimum(totals, self.top).tolist(), strict=True):
            if all(abs(knot - total) > _KNOT_TOLERANCE * total for knot in knots):
                bisect.insort(knots, total)
                grown = True
        return grown

    def padded_knots(self) -> Floats:
        """(cell, knot), with the last knot of each cell repeated to fill its row."""
        width = max(2, *map(len, self.knots))
        knots = np.array([row + row[-1:] * (width - len(row)) for row in self.knots])
        self.check(knots)
        return knots

    def write(self, milp: MilpBuilder, assign: Ints, active: Ints) -> tuple[Ints, Filler]:
        """Add a column for each cell's cost, and the rows that bound it."""
        raise NotImplementedError


class Chords(Estimator):
    """The piecewise linear underestimator of a concave cost: the chords between its knots.

    A cell's total fills its segments in turn: fill[k + 1] ≤ past[k] ≤ fill[k], with `past` binary.
    Those rows say little until `past` is whole, so cuts in the assignment itself are added.
    """

    def __init__(self, instance: RedesignInstance, pool: PooledCost) -> None:
        super().__init__(instance, pool)
        # Each entry is (cells, prices), for the rows cost[cell] ≥ prices · assign[cell].
        self.cuts: list[tuple[Ints, Floats]] = []
        if isinstance(pool.stock, SafetyStock):
            # By Cauchy–Schwarz, Σ √(variance · load) ≤ √(Σ variance) · √(Σ load).
            load = most_that_fits(self.loads, self.loads, self.room)[:, None]
            share = np.divide(self.loads, load, out=np.zeros(self.loads.shape), where=load > 0)
            self.cuts.append((np.arange(len(load)), self.cost(self.amounts * share)))

    def deepest_cuts(self, assign: Floats) -> Floats:
        """For each cell, the prices of the cut that is highest at a fractional assignment.

        Take customers in falling order of their share. The first few pay what each adds to the
        cost, and the rest pay the slope of the chord from there to the most that fits. That is a
        greedy vector of a submodular function which lies below the cost on every set that fits.
        """
        order = np.argsort(-assign, kind="stable")
        amounts, shares = (np.take_along_axis(array, order, 1) for array in (self.amounts, assign))
        totals = np.pad(amounts.cumsum(axis=1), ((0, 0), (1, 0)))
        cost, top = self.cost(totals), self.top[:, None]
        added, left = np.diff(cost), top - totals[:, :-1]
        # A chord over a very short stretch would have a slope made of rounding.
        usable = left > 1e-4 * top
        slope = np.divide(self.cost(top) - cost[:, :-1], left, out=0 * left, where=usable)
        head = (added * shares).cumsum(axis=1) - added * shares
        tail = (amounts * shares)[:, ::-1].cumsum(axis=1)[:, ::-1]
        few = np.where(usable, head + slope * tail, -1.0).argmax(axis=1, keepdims=True)
        rest = np.take_along_axis(slope, few, axis=1) * amounts
        prices = np.empty_like(amounts)
        np.put_along_axis(prices, order, np.where(np.arange(len(order.T)) < few, added, rest), 1)
        return prices

    def separate(self, assign: Floats, paid: Floats) -> None:
        """Add the cuts that a relaxed solution breaks."""
        assign = assign.reshape(self.amounts.shape)
        prices = self.deepest_cuts(assign)
        violation = (prices * assign).sum(axis=1) - paid
        cells = np.flatnonzero(violation > 1e-6 + 1e-3 * paid)
        self.cuts.append((cells, prices[cells]))

    def write(self, milp: MilpBuilder, assign: Ints, active: Ints) -> tuple[Ints, Filler]:
        knots = self.padded_knots()
        widths, rises = np.diff(knots), np.diff(self.cost(knots))
        cells, real = (len(knots),), widths > 0
        paid = milp.columns(np.full(cells, self.weight), upper=np.inf)
        fill = np.zeros(widths.shape, dtype=np.int64)
        fill[real] = milp.columns(np.zeros(real.sum()))
        before, after = fill[:, :-1][real[:, 1:]], fill[:, 1:][real[:, 1:]]
        past = milp.columns(np.zeros(len(after)), integer=True)
        milp.rows(cells, (self.amounts, assign), (-widths, fill), upper=0)
        milp.rows(cells, (1, paid), (-rises, fill), lower=0)
        milp.rows(past.shape, (1, after), (-1, past), upper=0)
        milp.rows(past.shape, (1, past), (-1, before), upper=0)
        for cell, prices in self.cuts:
            milp.rows(cell.shape, (1, paid[cell]), (-prices, assign[cell]), lower=0)

        def filler(x: Floats) -> None:
            totals = (self.amounts * x[assign]).sum(axis=1, keepdims=True)
            x[fill[real]] = ((totals - knots[:, :-1])[real] / widths[real]).clip(0, 1)
            x[past] = x[after] > 0
            x[paid] = self.cost(totals)[:, 0]

        return paid, filler


class Tangents(Estimator):
    """The outer approximation of a cost with a negative weight: tangents, which lie above it.

    A tangent's height at zero counts only in a cell that is used, so an empty one is exact too.
    """

    def write(self, milp: MilpBuilder, assign: Ints, active: Ints) -> tuple[Ints, Filler]:
        knots = self.padded_knots()
        cells, (cell, knot) = (len(knots),), np.nonzero(np.diff(knots) > 0)
        touch, stock = knots[cell, knot + 1], self.stock(cell)
        assert isinstance(stock, WorkingStock)
        slope = stock.slope(touch)
        paid = milp.columns(np.full(cells, self.weight), upper=self.cost(knots)[:, -1])
        used = milp.columns(np.zeros(cells))
        milp.rows(cells, (1, used), (-1.0 * (self.amounts > 0), assign), upper=0)
        milp.rows(cells, (1, used), (-1, active), upper=0)
        intercepts = slope * touch - stock.cost(touch), used[cell]
        slopes = -slope[:, None] * self.amounts[cell], assign[cell]
        milp.rows(cell.shape, (1, paid[cell]), intercepts, slopes, upper=0)

        def filler(x: Floats) -> None:
            totals = (self.amounts * x[assign]).sum(axis=1, keepdims=True)
            x[used], x[paid] = totals[:, 0] > 0, self.cost(totals)[:, 0]

        return paid, filler

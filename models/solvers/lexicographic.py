"""Programs that first keep some columns as small as they can be, and only then minimise cost.

These are solved one after another in a live solver. Every array has the programs as its last axis,
where a length of one holds for all of them.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from alphacut.models.arrays import Flags, Floats, Ints
from alphacut.models.outcome import Limits, Status
from alphacut.models.program.crisp import Crisp, Products
from alphacut.models.program.series import Series
from alphacut.models.solvers.alike import solve_alike
from alphacut.models.solvers.sweep import Outcomes, solve_series

# Costs are nudged by this share of the smallest, so that ties seldom need a second solve. They are
# first magnified, or the solver would not see it.
NUDGE, SMALLEST_COST = 1e-7, 2.0**9
ORDINARY = 1e3  # entries within this factor of 1 show that the columns have like units


class UnsolvedError(Exception):
    """A program has no proven optimum, so no figure that depends on it would be true."""

    def __init__(self, status: Status, cause: str | None = None) -> None:
        super().__init__(status, cause)
        self.status, self.cause = status, cause


@dataclass(frozen=True, eq=False)
class Goals:
    """What some programs share.

    Attributes:
        priority: By column. Those of the highest priority have their sum minimised first, and so
            on down to priority 1. Cost comes after that.
        ties: The weights of the last objective, which picks one of the cheapest plans.
        moving: The places in `matrix.data` that differ between the programs.
    """

    matrix: sparse.csr_array
    lower: Floats
    integer: Flags
    priority: Ints
    ties: Floats
    moving: Ints
    products: Products | None = None

    def part(self, rows: Ints, columns: Ints) -> tuple["Goals", Ints]:
        """Some rows and columns, and which of the `moving` entries are among them."""
        whole = self.matrix
        if (len(rows), len(columns)) == whole.shape:
            return self, np.arange(len(self.moving))
        numbered = (np.arange(1, whole.nnz + 1), whole.indices, whole.indptr)
        places = sparse.csr_array(numbered, shape=whole.shape)[rows][:, columns]
        places.sort_indices()
        source = places.data - 1
        matrix = sparse.csr_array((whole.data[source], places.indices, places.indptr), places.shape)
        moving = np.flatnonzero(np.isin(source, self.moving))
        by_column = self.lower[columns], self.integer[columns], self.priority[columns]
        products = self.products and self.products.among(columns)
        goals = Goals(matrix, *by_column, self.ties[columns], moving, products)
        return goals, np.searchsorted(self.moving, source[moving])


@dataclass(frozen=True, eq=False)
class GoalData:
    """The numbers in which the programs differ."""

    row_lower: Floats
    row_upper: Floats
    upper: Floats
    costs: Floats
    entries: Floats

    def __len__(self) -> int:
        return max(int(array.shape[1]) for array in vars(self).values())

    def only(self, programs: Ints | Flags) -> "GoalData":
        arrays = vars(self).values()
        return GoalData(*(a[:, programs] if a.shape[1] > 1 else a for a in arrays))

    def part(self, rows: Ints, columns: Ints, entries: Ints) -> "GoalData":
        sides = self.row_lower[rows], self.row_upper[rows]
        return GoalData(*sides, self.upper[columns], self.costs[columns], self.entries[entries])


def solve_in_turn(goals: Goals, data: GoalData, limits: Limits) -> Floats:
    """The plan of each program, as (columns, programs). Programs that are equal are solved once.

    Raises:
        UnsolvedError: One of them has no proven optimum.
    """
    first, copy_of = distinct(data)
    data = data.only(first) if len(first) < len(copy_of) else data
    plans, left = np.zeros((len(goals.lower), len(first))), np.arange(len(first))
    priorities = np.unique(goals.priority[goals.priority > 0]).tolist()
    # Most often no such column is needed, or only those of the lowest priority.
    for highest in [0, *priorities]:
        rows, columns = np.arange(goals.matrix.shape[0]), np.flatnonzero(goals.priority <= highest)
        part, entries = goals.part(rows, columns)
        numbers = data.only(left) if len(left) < len(first) else data
        found, solved = _solve(part, numbers.part(rows, columns, entries), limits)
        used = np.flatnonzero(found[solved].any(axis=0))
        plans[np.ix_(columns[used], left[solved])] = found[:, used][solved].T
        if not len(left := left[~solved]):
            return plans if len(first) == len(copy_of) else plans[:, copy_of]
    raise UnsolvedError("infeasible")


def distinct(data: GoalData) -> tuple[Ints, Ints]:
    """The first of each kind of program, and which of those each program is equal to."""
    varying = [array for array in vars(data).values() if array.shape[1] > 1]
    numbers = np.ascontiguousarray(np.vstack(varying).T) if varying else np.zeros((1, 0))
    kinds: dict[bytes, int] = {}
    copy_of = np.array([kinds.setdefault(row.tobytes(), len(kinds)) for row in numbers])
    return np.unique(copy_of, return_index=True)[1], copy_of


def _solve(goals: Goals, data: GoalData, limits: Limits) -> tuple[Floats, Flags]:
    """The plans, one a row, and which of the programs have one."""
    priorities = np.unique(goals.priority[goals.priority > 0])[::-1]
    sums = (goals.priority == priorities[:, None]).astype(float)
    series, height = _series(goals, data, sums), goals.matrix.shape[0]
    plans, solved = np.zeros((len(series), len(goals.lower))), np.ones(len(series), dtype=bool)
    for step, weights in enumerate([*sums, None]):
        part = series if solved.all() else series.only(np.flatnonzero(solved))
        if weights is None:
            outcomes = _cheapest(part, goals.ties, limits)
        else:
            part = replace(part, costs=np.broadcast_to(weights, part.costs.shape))
            # What is left of a gap would be reported as a miss that had to be.
            outcomes = solve_alike(part, limits.model_copy(update={"gap": 0.0}), any_optimum=True)
            series.row_upper[solved, height + step] = outcomes.plans @ weights
        if solved.all():
            plans = outcomes.plans
        else:
            plans[solved] = outcomes.plans
        solved[solved] = _optimal(outcomes, may_be_infeasible=step == 0)
        if not solved.any():
            break
    return plans, solved


def _cheapest(series: Series, ties: Floats, limits: Limits) -> Outcomes:
    """A mixed-integer program starts cold, which is a fixed rule too, so it needs no nudge."""
    if series.pattern.integer.any() or series.pattern.products:
        return solve_alike(series, limits, any_optimum=False)
    costs = series.costs[:, 0] if series.costs.strides[0] else series.costs[:1, 0]
    nudged = np.broadcast_to(_nudged(costs, ties, series.pattern)[:, None], series.costs.shape)
    outcomes = solve_alike(replace(series, costs=nudged), limits, any_optimum=False)
    # A nudge can be too fine for a proof. The true costs then decide, and a second solve any tie.
    if len(unproved := np.flatnonzero(np.isin(outcomes.status, ["feasible", "error"]))):
        outcomes.place(unproved, solve_series(series.only(unproved), 0, limits), slice(None))
    return outcomes


def _optimal(outcomes: Outcomes, may_be_infeasible: bool) -> Flags:
    for status, cause in zip(outcomes.status, outcomes.causes, strict=True):
        if status != "optimal" and not (may_be_infeasible and status == "infeasible"):
            raise UnsolvedError(status, cause)
    return np.array([status == "optimal" for status in outcomes.status], dtype=bool)


def _series(goals: Goals, data: GoalData, sums: Floats) -> Series:
    """The programs with an open row for each of the `sums`."""
    count, more, added = len(data), len(sums), sparse.csr_array(sums)

    def by_program(array: Floats, fill: float = 0.0, extra: int = 0) -> Floats:
        filled = np.full((count, len(array) + extra), fill)
        filled[:, : len(array)] = array.T
        return filled

    # Stacking by hand keeps the places of the moving entries, which may hold zeros.
    own, shape = goals.matrix, (goals.matrix.shape[0] + more, len(goals.lower))
    arrays = np.append(own.data, added.data), np.append(own.indices, added.indices)
    matrix = sparse.csr_array((*arrays, np.append(own.indptr, own.nnz + added.indptr[1:])), shape)
    lower, upper = (
        by_program(data.row_lower, -np.inf, more),
        by_program(data.row_upper, np.inf, more),
    )
    costs, entries = np.ascontiguousarray(data.costs.T), by_program(data.entries)
    bounds = goals.lower, data.upper[:, 0], goals.integer
    pattern = Crisp(matrix, lower[0], upper[0], *bounds, costs[:1], np.zeros(1), goals.products)
    uppers = by_program(data.upper) if data.upper.shape[1] > 1 else None
    objectives = np.broadcast_to(costs[:, None], (count, 1, shape[1])), np.zeros((count, 1))
    return Series(pattern, goals.moving, entries, lower, upper, *objectives, uppers)


def _nudged(costs: Floats, ties: Floats, pattern: Crisp) -> Floats:
    sizes, units = np.abs(pattern.matrix.data), np.ones(len(ties))
    if ((sizes > ORDINARY) | ((sizes < 1 / ORDINARY) & (sizes > 0))).any():
        units = pattern.scaling.columns
    typical = np.abs(costs).mean(axis=0) * units
    smallest = typical[typical > 0].min(initial=np.inf)
    smallest = smallest if smallest < np.inf else 1.0
    return np.asarray((costs / smallest + NUDGE * ties / units) * SMALLEST_COST)

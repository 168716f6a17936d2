"""Find the prices at which it is cheaper to leave demand unserved than to serve it.

The model is solved at its likely values with the priced demand elastic, and all else kept. A price
is too low only on proof: a plan that is cheaper than the bound for serving all that can be served.
"""

import contextlib
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from alphacut.models.arrays import Floats
from alphacut.models.evaluation.misses import REQUIREMENT, Sides, sides_of
from alphacut.models.evaluation.settings import Operation
from alphacut.models.outcome import Limits, Outcome
from alphacut.models.program.crisp import TOLERANCE
from alphacut.models.program.differences import at_values
from alphacut.models.program.form import CONSTANT
from alphacut.models.program.fuzzy_program import FuzzyProgram
from alphacut.models.solvers import watchdog
from alphacut.models.solvers.session import Session
from alphacut.models.uncertainty.numbers import Numbers

MIN_SHARE = 0.02  # of the demand, beyond what must go unserved anyway
MAX_STEPS = 8  # solves in the search for a price that is enough
# Entries of a matrix. A larger program is solved in a watched process, which is slower to start.
MAX_UNWATCHED, MAX_UNWATCHED_LP = 5000, 200_000
MAX_ENTRIES = 500_000  # beyond this, even setting up the solves would hold up a run
GAP = 5e-3  # of a mixed-integer solve; the proof rests on its bound, whatever the gap


@dataclass(frozen=True)
class LowPrice:
    """A row of `low_prices`."""

    penalty: float
    constraint: str
    price: float  # after the penalty; the lowest among its rows that go unserved
    unserved: float
    enough: float | None


class _NoPlanError(Exception):
    """A solve found no plan, so there is nothing more to say."""


def low_prices(
    model: FuzzyProgram,
    numbers: Numbers,
    objective: int,
    operation: Operation | None,
    penalties: Sequence[float],
    seconds: float,
) -> list[LowPrice]:
    """What can be proved in about this time, for each penalty and demand constraint."""
    operation, program = operation or Operation(), model.program
    # Without `prices`, a penalty of 0 means that there is no price.
    penalties = sorted({penalty for penalty in penalties if penalty or operation.prices})
    if not penalties or program.crisp.matrix.nnz + len(program.terms.row) > MAX_ENTRIES:
        return []
    sides = sides_of(model, operation, model.fuzzy, np.zeros(program.columns, dtype=bool))
    sides = sides.only(sides.demand & (sides.priority == REQUIREMENT) & ~np.isnan(sides.price))
    if not (asked := _asked(model, numbers, sides)).any():
        return []
    elastic = _ElasticDemand(model, numbers, objective, sides, asked, seconds)
    names = np.array(program.row_constraints)[sides.row]
    cheaper, found = [], []
    with contextlib.closing(elastic):
        with contextlib.suppress(_NoPlanError):
            for penalty in penalties:
                if (plans := elastic.cheaper_course(penalty * sides.price)) is None:
                    break  # a higher price leaves no more unserved
                cheaper.append((penalty, plans))
        enough = elastic.enough(*cheaper[-1][1]) if cheaper else None
    for penalty, (course, serving) in cheaper:
        misses, beyond = elastic.misses(course), elastic.misses(course - serving)
        left = beyond > TOLERANCE * asked
        for name in dict.fromkeys(names[left].tolist()):
            own = names == name
            if beyond[own].sum() >= MIN_SHARE * asked[own].sum():
                price = float(penalty * sides.price[own & left].min())
                share = min(float(misses[own].sum() / asked[own].sum()), 1.0)
                found.append(LowPrice(penalty, name, price, share, enough))
    return found


def _asked(model: FuzzyProgram, numbers: Numbers, sides: Sides) -> Floats:
    """What each side asks for. No more can be lost, or losing demand would make stock."""
    program, crisp = model.program, model.program.crisp
    terms = program.terms.only(
        (program.terms.column == CONSTANT) & (program.terms.row < program.rows)
    )
    sign = np.zeros(program.rows)
    sign[sides.row] = sides.sign
    pushes = (sign[terms.row] * terms.weight * numbers.likely[terms.parameter]).clip(0)
    fixed = np.where(sides.sign > 0, -crisp.row_upper[sides.row], crisp.row_lower[sides.row])
    return np.asarray(np.bincount(terms.row, pushes, program.rows)[sides.row] + fixed.clip(0))


class _ElasticDemand:
    """The program with a column for each side's miss, and a last row that adds the misses up."""

    def __init__(
        self,
        model: FuzzyProgram,
        numbers: Numbers,
        objective: int,
        sides: Sides,
        asked: Floats,
        seconds: float,
    ) -> None:
        crisp, count = at_values(model.program, numbers.likely), len(asked)
        self._costs, self._material = crisp.costs[objective], MIN_SHARE * asked.sum()
        shape = model.program.rows, count
        easing = sparse.csr_array((-1.0 * sides.sign, (sides.row, np.arange(count))), shape)
        matrix = sparse.csr_array(sparse.hstack([crisp.matrix, easing]))
        matrix.eliminate_zeros()
        crisp = replace(crisp.with_columns(np.zeros(count), asked), matrix=matrix)
        self._adding = np.append(0 * self._costs, np.ones(count))
        self._session = Session(crisp.with_rows(self._adding[None], -np.inf, np.inf))
        self._watched = matrix.nnz > (MAX_UNWATCHED if crisp.integer.any() else MAX_UNWATCHED_LP)
        self._deadline = time.monotonic() + seconds
        self._least: float | None = None

    def close(self) -> None:
        if self._watched:
            watchdog.stop()

    def misses(self, plan: Floats) -> Floats:
        return plan[len(self._costs) :]

    def cheaper_course(self, prices: Floats) -> tuple[Floats, Floats] | None:
        """A plan that provably gains by leaving much unserved, and one that serves all it can."""
        costs = np.append(self._costs, prices)
        course, cheapest = self._solve(costs)
        if (short := self._adding @ course) < self._material:
            return None
        if self._least is None:
            # If this is not the least, the bound below is only the lower for it.
            self._least = self._solve(self._adding)[1].value
        if short - self._least < self._material:
            return None
        serving, outcome = self._solve(costs, most=self._least * (1 + 1e-9))
        proved = outcome.bound - cheapest.value > TOLERANCE * abs(outcome.bound)
        return (course, serving) if proved else None

    def enough(self, course: Floats, serving: Floats) -> float | None:
        """One price for all demand at which serving pays: each step takes the break-even price."""
        own = np.append(self._costs, 0 * self.misses(course))
        with contextlib.suppress(_NoPlanError):
            for _ in range(MAX_STEPS):
                price = float(own @ (serving - course) / (self._adding @ (course - serving)))
                course, outcome = self._solve(costs := own + price * self._adding)
                if outcome.status != "optimal":
                    break
                gain = costs @ serving - outcome.value
                beyond = self._adding @ (course - serving)
                if beyond < self._material or gain <= TOLERANCE * abs(outcome.value):
                    return price
        return None

    def _solve(self, costs: Floats, most: float = np.inf) -> tuple[Floats, Outcome]:
        """One solve may take half the time that is left, so that the next has some."""
        if (seconds := (self._deadline - time.monotonic()) / 2) < 0.01:
            raise _NoPlanError
        limits = Limits(gap=GAP, options={"time_limit": seconds})
        if self._watched:
            limits = Limits(gap=GAP, time_limit=seconds)
        self._session.set_cost(costs)
        self._session.set_row_bounds([len(self._session.crisp.row_lower) - 1], -np.inf, most)
        outcome = self._session.solve(limits)
        if outcome.x is None or outcome.status not in ("optimal", "feasible"):
            raise _NoPlanError
        return outcome.x, outcome

"""Run one plan through blocks of draws. Misses are measured from the rows, not by a solver."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from alphacut.models.arrays import Floats
from alphacut.models.errors import InputError
from alphacut.models.evaluation.played import Played, Subject, matrix_of
from alphacut.models.evaluation.replan.replanner import Replanner
from alphacut.models.evaluation.stage import Effect
from alphacut.models.program.crisp import EXACT_ROUNDING, TOLERANCE, unlimited
from alphacut.models.solvers.blocks import Bunchings
from alphacut.models.solvers.lexicographic import UnsolvedError
from alphacut.models.uncertainty.numbers import Numbers
from alphacut.models.uncertainty.sampling import DrawBlock

if TYPE_CHECKING:
    from alphacut.models.evaluation.simulation import Simulation


@dataclass(eq=False)
class SharedBlock:
    """A block of draws, with what the plans that meet it in turn need not work out again."""

    block: DrawBlock | None  # None for the one draw in which all numbers are at their likely values
    keeps_stock: bool = False
    hindsight: dict[tuple[float, bytes], Floats | None] = field(default_factory=dict)
    _last: tuple[Numbers, Floats] | None = None

    def values(self, numbers: Numbers) -> Floats:
        if self._last is None or self._last[0] is not numbers:
            values = self.block.values(numbers) if self.block else numbers.likely[:, None]
            self._last, self.hindsight = (numbers, values), {}
        return self._last[1]


class Player:
    """One plan at one penalty, over one span of draws. It keeps the bases that it has found.

    Attributes:
        bounds: The lower and the upper side of each of the measures' rows, if not the model's own.
    """

    def __init__(
        self,
        simulation: "Simulation",
        subject: Subject,
        penalty: float,
        bounds: Floats | None = None,
    ) -> None:
        self._simulation, self._numbers, self._penalty = simulation, subject.numbers, penalty
        measures, program = simulation.measures, simulation.model.program
        terms, coefficients = measures.terms, measures.coefficients(subject.numbers)
        self._stages = simulation.stages(coefficients, penalty)
        self._bunchings: Bunchings = {}
        replanning = simulation.replanning
        self._replanner = replanning and Replanner(replanning, subject, penalty, coefficients)

        # What the plan itself adds to the measures is `start + slope · values`.
        amounts = coefficients * np.append(subject.plan, 1.0)[terms.column]
        fixed, drawn = (
            ~simulation.deciding & flags for flags in (~measures.is_drawn, measures.is_drawn)
        )
        self._start = np.bincount(terms.row, amounts * fixed, measures.count)[:, None]
        shape = measures.count, len(subject.numbers)
        self._slope = matrix_of(amounts[drawn], terms.row[drawn], terms.parameter[drawn], shape)
        self._planned_stock = simulation.stock @ (subject.plan * ~simulation.moving)

        likely = np.append(subject.numbers.likely, 1.0)[terms.parameter]
        amounts = amounts * np.where(measures.is_drawn, likely, 1.0)
        rows, crisp = slice(measures.objective), program.crisp
        self.bounds = unlimited([crisp.row_lower[measures.rows], crisp.row_upper[measures.rows]])
        # The solver's own tolerance is no miss, and a big M does not widen it.
        whole = np.append(crisp.integer, False)[terms.column]
        sizes = np.abs(amounts) * np.where(whole, EXACT_ROUNDING / TOLERANCE, 1.0)
        size = np.bincount(terms.row, sizes, measures.count)[rows]
        room = TOLERANCE * np.maximum(size, np.minimum(1e3 * size, 1.0)) / 10
        largest = max(
            size.max(initial=0), np.abs(self.bounds[np.isfinite(self.bounds)]).max(initial=0)
        )
        solved = np.bincount(terms.row, simulation.deciding, measures.count)[rows] > 0
        room = np.where(solved, TOLERANCE * (min(largest, 1.0) or 1.0) + 1e-10 * size, room)
        self._room, self._noise = room[measures.judged, None], room / 4
        if bounds is not None:
            self.bounds = bounds
        elif not simulation.operation.keeps_unpriced:
            self._widen(np.bincount(terms.row, amounts, measures.count)[rows].astype(float), room)
        self._set_limits()

    def _widen(self, activity: Floats, room: Floats) -> None:
        """A row that must hold gives way as far as the method's tolerance let the plan break it."""
        measures = self._simulation.measures
        must_hold = np.bincount(measures.place, ~np.isnan(measures.sides.price), len(room)) == 0
        lower, upper = self.bounds
        outside = must_hold & ((activity < lower - room) | (activity > upper + room))
        wider = np.minimum(lower, activity), np.maximum(upper, activity)
        self.bounds = np.where(outside, wider, self.bounds)

    def _set_limits(self) -> None:
        measures = self._simulation.measures
        own = measures.judged_of >= 0
        end, row = (measures.sides.sign[own] + 1) // 2, measures.judged_of[own]
        self._limits = np.repeat([[-np.inf], [np.inf]], len(measures.judged), axis=1)[..., None]
        self._limits[end, row, 0] = self.bounds[end, measures.place[own]]

    def __call__(self, shared: SharedBlock) -> Played:
        """Raises InputError if a draw has no proven best response: no figure would be true."""
        simulation, values = self._simulation, shared.values(self._numbers)
        measures = simulation.measures
        totals: Floats = self._slope @ values
        totals += self._start
        stock = None
        if len(self._planned_stock) and shared.keeps_stock:
            stock = np.repeat(self._planned_stock[:, None], values.shape[1], axis=1)
        figures: dict[str, Floats] = {}
        for effect, decided in self._decisions(totals, values, shared.block, figures):
            effect.add(totals, decided, values)
            if stock is not None:
                stock += simulation.stock[:, effect.columns] @ decided

        activity = totals[measures.judged]
        misses = self._limits[0] - activity
        activity -= self._limits[1]
        np.maximum(misses, activity, out=misses)
        misses *= misses > self._room
        asked, late = totals[measures.asked], None
        if measures.late:
            late = np.minimum(totals[measures.late] + misses[measures.measured], asked)
            late *= late > self._room[measures.measured]
        unserved = None
        if simulation.backlog and measures.late:
            accepted = asked - misses[measures.measured]
            unserved = simulation.backlog.never_served(accepted, totals[measures.late])
            unserved[unserved <= self._room[measures.measured]] = 0.0
        sense = list(simulation.model.program.senses.values())[simulation.objective]
        cost = sense * totals[measures.objective]
        return Played(cost, misses, asked, late, stock, None, figures, unserved)

    def _decisions(
        self, totals: Floats, values: Floats, block: DrawBlock | None, figures: dict[str, Floats]
    ) -> Iterator[tuple[Effect, Floats]]:
        """All that is decided, in its order. Each must be added to `totals` before the next."""
        effects = {number: stage.effect for number, stage in self._stages.items()}
        recourse = partial(self._decide, totals=totals, values=values)
        if self._replanner:
            return self._replanner.decisions(effects, recourse, values, block, figures)
        return ((effect, recourse(number)) for number, effect in effects.items())

    def _decide(self, number: int, totals: Floats, values: Floats) -> Floats:
        simulation = self._simulation
        if simulation.backlog:
            simulation.backlog.credit(number, totals, self.bounds)
        state = (
            self._numbers.mean,
            self.bounds,
            self._noise,
            self._penalty,
            self._bunchings,
            simulation.limits,
        )
        try:
            return self._stages[number].decide(totals, values, *state)
        except UnsolvedError as fault:
            periods, remedy = simulation.operation.periods, "Allow more time or a wider gap."
            dated = periods is not None and number < len(periods.labels)
            when = f" in the period {periods.labels[number]}" if periods and dated else ""
            if fault.status == "unbounded":
                remedy = "Raise the penalty or the prices, or bound the variables."
                remedy += " A row that ties all periods together does not bound them." * dated
            elif fault.status == "infeasible":
                remedy = "Name more variables, or give `recourse` as a key of the study."
            raise InputError(
                f"a draw's recourse{when} ended as {fault.status}. {fault.cause or remedy}"
            ) from None

"""The numbers as a planner sees them at the start of a period, and the program that holds them.

Numbers of earlier periods are crisp at their drawn values, and so is this period's state of each
outage. All others are as they were described. A pinned row keeps its one treatment throughout.
"""

from dataclasses import replace

import numpy as np

from alphacut.models.arrays import Flags, Floats, Ints
from alphacut.models.evaluation.played import Subject
from alphacut.models.evaluation.timing import Timing
from alphacut.models.program.form import CONSTANT
from alphacut.models.program.fuzzy_program import FuzzyProgram
from alphacut.models.program.periods import NO_PERIOD
from alphacut.models.uncertainty.fuzzy import crisp
from alphacut.models.uncertainty.numbers import Numbers, View
from alphacut.models.uncertainty.sampling import DrawBlock


class Knowledge:
    """What is known when. Each number of a pinned row gets a place of its own, after the model's.

    Attributes:
        period: By parameter, the period in which it is drawn.
    """

    def __init__(self, model: FuzzyProgram, timing: Timing) -> None:
        self._model, self.period = model, _drawn_in(model, timing)
        self._end, program, multipliers = timing.end, model.program, model.multipliers
        pinned = model.pinned[multipliers.row]
        self._pinned = multipliers.parameter[pinned]
        pins = [model.pin[program.row_constraints[row]] for row in multipliers.row[pinned].tolist()]
        self._at_mean = np.array([pin == "expected" for pin in pins], dtype=bool)
        places = np.where(pinned, len(self.period) + np.cumsum(pinned) - 1, multipliers.parameter)
        terms = replace(program.terms, parameter=places[multipliers.of_term])
        self._program = replace(program, terms=terms)

    def model(self, period: int) -> FuzzyProgram:
        """The program in which only the numbers of this period and later ones are uncertain."""
        model, added = self._model, len(self._pinned)
        given = np.vstack([model.numbers.given, model.numbers.given[self._pinned]])
        numbers = Numbers(given, np.pad(model.fuzzy & (self.period >= period), (0, added)))
        return FuzzyProgram(self._program, numbers, np.pad(model.worst, (0, added)), model.pin)

    def planned(self, subject: Subject, view: View) -> Floats:
        """The numbers that the plan was made with, as (parameters, 4)."""
        numbers = subject.numbers if subject.unchanged is None else subject.unchanged
        return self._viewed(numbers, numbers, view)

    def outlook(self, subject: Subject, view: View, period: int, down: Flags) -> Floats:
        """The numbers given the sites that are `down`, before any drawn value is put in."""
        seen = self._viewed(subject.numbers.knowing(period, down), subject.numbers, view)
        if (unchanged := subject.unchanged) is None:
            return seen
        # A change that no period holds, such as a cut in a budget, is known from the start.
        drawn = np.append(self.period, self.period[self._pinned])
        later = (period < drawn) & (drawn < self._end)
        expected = self._viewed(unchanged.knowing(period, down), unchanged, view)
        return np.where(later[:, None], expected, seen)

    def with_draws(self, outlooks: Floats, period: int, values: Floats) -> Floats:
        """The outlook of each draw, as (draws, parameters, 4), with its earlier `values` put in."""
        known = np.flatnonzero(self._model.fuzzy & (self.period < period))
        outlooks[:, known] = values[known].T[..., None]
        return outlooks

    def _viewed(self, knowing: Numbers, numbers: Numbers, view: View) -> Floats:
        pinned = np.where(self._at_mean, numbers.mean[self._pinned], numbers.likely[self._pinned])
        return np.vstack([knowing.seen(view), crisp(pinned)])


def sites_down(block: DrawBlock | None, numbers: Numbers, period: int) -> Flags:
    """Which sites are down in a period, as (sites, draws). At the likely values, none is."""
    if block is not None:
        return block.down(period)
    parameters = numbers.description.parameters
    sites = sum(chains.shape[1] for _, own in parameters for _, chains in own.outages)
    return np.zeros((sites, 1), dtype=bool)


def _drawn_in(model: FuzzyProgram, timing: Timing) -> Ints:
    """A number with no period is drawn in the first period that holds it."""
    terms = model.program.terms.only(~model.pinned[model.program.terms.row])
    # In a budget or an objective, it goes with the variable that it multiplies.
    of_row = np.append(timing.rows, np.full(len(model.program.senses), timing.end))[terms.row]
    of_column = np.where(terms.column == CONSTANT, NO_PERIOD, timing.columns[terms.column])
    held = np.where((of_row == timing.end) & (of_column != NO_PERIOD), of_column, of_row)
    first = np.full(len(timing.parameters), timing.end)
    np.minimum.at(first, terms.parameter, held)
    return np.where(timing.parameters == NO_PERIOD, first, timing.parameters)

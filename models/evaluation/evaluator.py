"""The interface through which plans are judged, and the choice of the way to judge them."""

from typing import Protocol

from alphacut.models.arrays import Floats
from alphacut.models.evaluation.fixed_plan import FixedPlan
from alphacut.models.evaluation.recourse import Recourse
from alphacut.models.evaluation.statistics import Realized, RealizeSettings
from alphacut.models.outcome import Limits
from alphacut.models.program.fuzzy_program import FuzzyProgram
from alphacut.models.uncertainty.numbers import Numbers
from alphacut.models.uncertainty.sampling import Draws


class Evaluator(Protocol):
    """Judges plans of one program, all on the same draws."""

    def evaluate(self, plans: Floats, numbers: Numbers) -> list[list[Realized | str]]:
        """Judge each row of `plans` under its own point of `numbers`.

        Returns:
            For each plan, one result, or one for each penalty if the result depends on it. Text
            stands in for a result that could not be had, and says why.
        """


def open_evaluator(
    model: FuzzyProgram, objective: int, sampler: Draws, settings: RealizeSettings, limits: Limits
) -> Evaluator:
    """The evaluator that a study's `realize` key asks for."""
    if settings.recourse:
        return Recourse(model, objective, settings.recourse, sampler, limits, settings.penalty)
    return FixedPlan(model, objective, sampler)

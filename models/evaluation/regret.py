"""Regret: what a plan with its recourse costs beyond the best that hindsight would have found."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from alphacut.models.arrays import Floats
from alphacut.models.errors import InputError
from alphacut.models.evaluation.played import Played, Subject
from alphacut.models.evaluation.player import Player, SharedBlock
from alphacut.models.evaluation.simulation import Simulation

MAX_SPAN = 2**11  # since hindsight solves the whole model in each draw


class WithRegret:
    """The Evaluator that runs plans as `simulation` does, and also solves each draw all free."""

    chooses = True

    def __init__(self, simulation: Simulation) -> None:
        self._simulation, self.rows, self.numbers = simulation, simulation.rows, simulation.numbers
        model, objective = simulation.model, simulation.objective
        free = np.ones(model.program.columns, dtype=bool)
        self._free = Simulation(
            model, objective, simulation.operation, free, simulation.limits, False
        )
        self.span, self.blocks = min(self._free.span, MAX_SPAN), self._free.blocks
        self._sense = list(model.program.senses.values())[objective]

    def player(self, subject: Subject, penalty: float) -> Callable[[SharedBlock], Played]:
        own, bounds = (
            self._simulation.player(subject, penalty),
            self._free.player(subject, penalty).bounds,
        )
        # It starts from no plan, so that its figures are the same whichever plan asks first.
        hindsight = Player(self._free, replace(subject, plan=0 * subject.plan), penalty, bounds)
        key = penalty, bounds.tobytes()

        def total(simulation: Simulation, played: Played) -> Floats:
            charged = np.nan_to_num(simulation.rows.price) @ played.misses
            return np.asarray(self._sense * played.cost + penalty * charged)

        def play(shared: SharedBlock) -> Played:
            played = own(shared)
            if key not in shared.hindsight:
                try:
                    shared.hindsight[key] = total(self._free, hindsight(shared))
                except InputError:
                    shared.hindsight[key] = None
            if (best := shared.hindsight[key]) is None:
                return played
            # The plan with its recourse is itself a choice in hindsight, and may beat one in a gap.
            return replace(played, regret=np.maximum(total(self._simulation, played) - best, 0.0))

        return play

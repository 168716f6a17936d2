"""The coordinator of one front. It hands out subproblems, and takes answers in any order.

Answers are acted on in the order in which they were asked for, however they arrive. So the same
subproblems are asked on one worker, on a hundred and after an interruption, and a front is
resumed by answering from what was stored.
"""

from collections import deque
from collections.abc import Sequence
from typing import Protocol

from alphacut.models.pareto.dichotomic import DichotomicSearch
from alphacut.models.pareto.epsilon_constraint import EpsilonConstraintSearch
from alphacut.models.pareto.payoff import PayoffTable, payoff_rows
from alphacut.models.pareto.settings import ParetoSettings
from alphacut.models.pareto.subproblem import Subproblem, SubproblemResult
from alphacut.models.pareto.torabi_hassini import CompromiseSweep

MAX_ERRORS = 8  # after which nothing more is asked: the fault is not one subproblem's


class FrontSearch(Protocol):
    """An algorithm that traces a front once its payoff table is known."""

    def initial(self) -> list[Subproblem]:
        """Return the subproblems to start with."""

    def after(self, subproblem: Subproblem, answer: SubproblemResult) -> list[Subproblem]:
        """Learn from an answer, and return the subproblems that can now be asked."""


class Front:
    """Solve each subproblem from `ready` and hand its answer to `take`, until `finished`."""

    def __init__(self, settings: ParetoSettings, objectives: Sequence[str]) -> None:
        self.settings, self.objectives = settings, list(objectives)
        self.ready = deque(payoff_rows(len(objectives)))  # to be taken from the left and solved
        self.answers: dict[Subproblem, SubproblemResult] = {}  # acted on; payoff rows first
        self.payoff: PayoffTable | None = None
        self.search: FrontSearch | None = None
        self._asked = deque(self.ready)
        self._buffered: dict[Subproblem, SubproblemResult] = {}
        self._errors = 0

    @property
    def finished(self) -> bool:
        return not self._asked

    def take(self, subproblem: Subproblem, answer: SubproblemResult) -> None:
        """Accept the answer to a subproblem, and add to `ready` whatever can now be asked."""
        self._buffered[subproblem] = answer
        while self._asked and self._asked[0] in self._buffered:
            subproblem = self._asked.popleft()
            answer = self.answers[subproblem] = self._buffered.pop(subproblem)
            self._errors += answer.status == "error"
            following = self._following(subproblem, answer)
            self._asked.extend(following)
            self.ready.extend(following)

    def _following(self, subproblem: Subproblem, answer: SubproblemResult) -> list[Subproblem]:
        if self.search is not None:
            return self.search.after(subproblem, answer) if self._errors < MAX_ERRORS else []
        rows = list(self.answers.values())
        if self._asked or any(row.z is None for row in rows):
            return []
        self.payoff = PayoffTable(rows)
        self.search = self._search(self.payoff)
        return self.search.initial()

    def _search(self, payoff: PayoffTable) -> FrontSearch:
        if self.settings.method == "augmecon":
            return EpsilonConstraintSearch(payoff, self.settings.grid)
        if self.settings.method == "torabi_hassini":
            return CompromiseSweep(payoff, self.settings.sweep(self.objectives))
        if payoff.shape.linear and len(self.objectives) == 2:
            return DichotomicSearch(payoff)
        return EpsilonConstraintSearch(payoff, None)

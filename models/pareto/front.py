"""The coordinator of one front. It hands out subproblems, and takes answers in any order.

Answers are acted on in the order in which they were asked for, however they arrive. So the same
subproblems are asked on one worker, on a hundred and after an interruption, and a front is
resumed by answering from what was stored.
"""

from collections import deque
from collections.abc import Sequence
from typing import Protocol

from alphacut.models.pareto.cells import CellSearch
from alphacut.models.pareto.corners import CornerSearch
from alphacut.models.pareto.payoff import Payoff, payoff_rows
from alphacut.models.pareto.settings import ParetoSettings
from alphacut.models.pareto.subproblem import Subproblem, SubproblemResult
from alphacut.models.pareto.torabi_hassini import CompromiseSweep

MAX_ERRORS = 8  # after which nothing more is asked: the fault is not one subproblem's


class Search(Protocol):
    def opening(self) -> list[Subproblem]: ...

    def after(self, subproblem: Subproblem, answer: SubproblemResult) -> list[Subproblem]: ...


class Front:
    def __init__(self, settings: ParetoSettings, objectives: Sequence[str]) -> None:
        self.settings, self.objectives = settings, list(objectives)
        self.ready = deque(payoff_rows(len(objectives)))  # to be taken from the left and solved
        self.answers: dict[
            Subproblem, SubproblemResult
        ] = {}  # those acted on; the payoff rows come first
        self.payoff: Payoff | None = None
        self.search: Search | None = None
        self._asked = deque(self.ready)
        self._early: dict[Subproblem, SubproblemResult] = {}
        self._errors = 0

    @property
    def finished(self) -> bool:
        return not self._asked

    def take(self, subproblem: Subproblem, answer: SubproblemResult) -> None:
        self._early[subproblem] = answer
        while self._asked and self._asked[0] in self._early:
            subproblem = self._asked.popleft()
            answer = self.answers[subproblem] = self._early.pop(subproblem)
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
        self.payoff = Payoff(rows)
        self.search = self._search(self.payoff)
        return self.search.opening()

    def _search(self, payoff: Payoff) -> Search:
        if self.settings.method == "augmecon":
            return CellSearch(payoff, self.settings.grid)
        if self.settings.method == "torabi_hassini":
            return CompromiseSweep(payoff, self.settings.sweep(self.objectives))
        if payoff.shape.linear and len(self.objectives) == 2:
            return CornerSearch(payoff)
        return CellSearch(payoff, None)

"""What a finished front found: its points, how good each is, and whether any may be missing."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from alphacut.models.arrays import Floats
from alphacut.models.outcome import Status
from alphacut.models.pareto.dichotomic import DichotomicSearch, corners
from alphacut.models.pareto.dominance import hypervolume, nondominated
from alphacut.models.pareto.front import Front
from alphacut.models.pareto.subproblem import Subproblem

_UNPROVED: dict[Status, str] = {
    "error": "ended in an error",
    "no_solution": "reached a limit with no plan",
    "feasible": "ended without proof that the plan is best",
}


@dataclass(frozen=True, eq=False)
class Summary:
    """A front's nondominated points in the model's own sense; none if it has no payoff table."""

    complete: bool
    notes: list[str]
    sources: list[Subproblem] = field(default_factory=list)  # whose plans the points are
    points: Floats | None = None
    satisfactions: Floats | None = None
    scores: Floats | None = None
    ideal: Floats | None = None
    anti_ideal: Floats | None = None
    hypervolume: float | None = None

    @property
    def best_max_min(self) -> int | None:
        """The point whose lowest satisfaction is highest; a tie goes to the next lowest."""
        if self.satisfactions is None:
            return None
        ranked = np.sort(self.satisfactions, axis=1).round(9)
        return int(np.lexsort(-ranked.T[::-1])[0])

    @property
    def best_score(self) -> int | None:
        return None if self.scores is None else int(self.scores.round(12).argmin())


def summarise(front: Front, senses: Sequence[int]) -> Summary:
    """Filter and score a front's points. `senses` has 1 for a minimised objective, else −1."""
    payoff, statuses = front.payoff, Counter(answer.status for answer in front.answers.values())
    notes = [
        f"{statuses[status]} of {len(front.answers)} subproblems {ending}."
        for status, ending in _UNPROVED.items()
        if statuses[status]
    ]
    if payoff is None and statuses["infeasible"] == len(front.answers):
        return Summary(True, ["The model is infeasible."])
    if statuses["unbounded"]:
        notes.append("An objective is unbounded.")
    if payoff is None:
        return Summary(False, [*notes, "There is no payoff table, so no front was traced."])
    if payoff.shape.loose:
        notes.append("`solver.gap` is above 1e-6, so points may be missing or beaten.")
    complete = not notes

    solved = [subproblem for subproblem, answer in front.answers.items() if answer.z is not None]
    z = np.array([front.answers[subproblem].z for subproblem in solved])
    # The payoff table's rows give a sweep of compromises its scale, and are not among its answers.
    skipped = len(senses) if solved[-1].kind == "compromise" else 0
    kept = skipped + nondominated(z[skipped:], payoff.resolution)
    if isinstance(front.search, DichotomicSearch):
        kept = kept[corners(z[kept], payoff.resolution)]
    satisfactions = payoff.satisfactions(z[kept])
    volume = hypervolume(-satisfactions, np.zeros(len(senses)))
    if volume is None:
        notes.append("The hypervolume is left out: there are too many objectives and points.")

    def unscaled(values: Floats) -> Floats:
        return (values * payoff.shape.units + payoff.shape.offsets) * senses + 0.0

    points, ideal = unscaled(z[kept]), unscaled(payoff.ideal)
    noise = np.where(payoff.whole, 1e-9, payoff.resolution) * payoff.shape.units
    if undefined := [f"'{front.objectives[i]}'" for i in np.flatnonzero(ideal <= noise)]:
        notes.append(f"`score` is undefined: the ideal of {', '.join(undefined)} is not above 0.")
    # For a minimised objective the term is z ÷ ideal. A maximised one is mirrored.
    scores = None if undefined else (1 + (points - ideal) * senses / ideal).sum(axis=1)
    sources, worst = [solved[index] for index in kept], unscaled(payoff.anti_ideal)
    return Summary(complete, notes, sources, points, satisfactions, scores, ideal, worst, volume)

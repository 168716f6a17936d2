"""What a finished front found: its points, how good each is, and whether any may be missing."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from alphacut.models.arrays import Floats
from alphacut.models.outcome import Status
from alphacut.models.pareto.corners import CornerSearch, corners
from alphacut.models.pareto.dominance import hypervolume, nondominated
from alphacut.models.pareto.front import Front
from alphacut.models.pareto.subproblem import Subproblem

_SETBACKS: dict[Status, str] = {
    "error": "ended in an error",
    "no_solution": "reached a limit with no plan",
    "feasible": "ended without proof that the plan is best",
}


@dataclass(frozen=True, eq=False)
class Summary:
    """Values are in the model's own sense. A front without a payoff table has no points."""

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
        """A tie goes to the next lowest satisfaction, and so on."""
        if self.satisfactions is None:
            return None
        ranked = np.sort(self.satisfactions, axis=1).round(9)
        return int(np.lexsort(-ranked.T[::-1])[0])

    @property
    def best_score(self) -> int | None:
        return None if self.scores is None else int(self.scores.round(12).argmin())


def summarise(front: Front, senses: Sequence[int]) -> Summary:
    """`senses` has 1 for each objective of the front that is minimised, and −1 for the others."""
    payoff, statuses = front.payoff, Counter(answer.status for answer in front.answers.values())
    notes = [
        f"{statuses[status]} of {len(front.answers)} subproblems {setback}."
        for status, setback in _SETBACKS.items()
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

    found = [subproblem for subproblem, answer in front.answers.items() if answer.z is not None]
    z = np.array([front.answers[subproblem].z for subproblem in found])
    # The payoff table's rows give a sweep of compromises its scale, and are not among its answers.
    skipped = len(senses) if found[-1].kind == "compromise" else 0
    kept = skipped + nondominated(z[skipped:], payoff.resolution)
    if isinstance(front.search, CornerSearch):
        kept = kept[corners(z[kept], payoff.resolution)]
    satisfactions = payoff.satisfactions(z[kept])
    volume = hypervolume(-satisfactions, np.zeros(len(senses)))
    if volume is None:
        notes.append("The hypervolume is left out: there are too many objectives and points.")

    def own(values: Floats) -> Floats:
        return (values * payoff.shape.units + payoff.shape.offsets) * senses + 0.0

    points, ideal = own(z[kept]), own(payoff.ideal)
    noise = np.where(payoff.whole, 1e-9, payoff.resolution) * payoff.shape.units
    undefined = [
        f"'{name}'" for name, low in zip(front.objectives, ideal <= noise, strict=True) if low
    ]
    if undefined:
        notes.append(f"`score` is undefined: the ideal of {', '.join(undefined)} is not above 0.")
    return Summary(
        complete,
        notes,
        [found[at] for at in kept],
        points,
        satisfactions,
        # For a minimised objective the term is z ÷ ideal. A maximised one is mirrored.
        None if undefined else (1 + (points - ideal) * senses / ideal).sum(axis=1),
        ideal,
        own(payoff.anti_ideal),
        volume,
    )

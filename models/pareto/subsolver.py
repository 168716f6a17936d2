"""The worker's side of a front: solve its subproblems, stage by stage, on a model kept loaded."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from alphacut.models.arrays import Floats
from alphacut.models.outcome import Limits, Outcome, relative_gap
from alphacut.models.pareto.bounded_model import BoundedModel
from alphacut.models.pareto.scaling import scaled
from alphacut.models.pareto.subproblem import Subproblem, SubproblemResult, Vector, vector
from alphacut.models.pareto.torabi_hassini import linear_pieces
from alphacut.models.program.crisp import Crisp, Strategy
from alphacut.models.solvers.connection import prepare

# Two stages are solved as one weighted sum only while its coefficients stay below this.
MAX_MERGED = 1e7
# In one coefficient. Beyond it, a whole number that is off by the finest tolerance is worth a step.
MAX_STEPS = 5e7
TOO_FINE = "the solver cannot tell one step of an objective from the next; round its coefficients"


@dataclass(frozen=True, eq=False)
class SolvedSubproblem:
    """The `answer` for the search, and the `outcome` that holds the plan."""

    answer: SubproblemResult
    # Its value and bound are those of the first stage: a sum of the counterpart's objectives with
    # weights that add up to 1, or else the value of a compromise with its sign turned.
    outcome: Outcome
    seconds: float


class Subsolver:
    """Solves one front's subproblems. An answer does not depend on those solved before it.

    Args:
        crisp: The counterpart.
        chosen: The rows of `crisp.costs` that are the front's objectives, in order.
        exact: Whether the front must have every point, so that no gap may be left.
        limits: The solver, and the gap and the time for each subproblem.
        strategy: The model's own solver for mixed-integer programs, if it has one.
        tightened: The counterpart's function of that name, which each plan goes through.
    """

    def __init__(
        self,
        crisp: Crisp,
        chosen: Sequence[int],
        exact: bool,
        limits: Limits,
        strategy: Strategy | None = None,
        tightened: Callable[[Floats], Floats] = np.asarray,
    ) -> None:
        self.crisp, self.shape = scaled(crisp, chosen, exact, limits)
        self.limits, self._strategy, self._tightened = limits, strategy, tightened
        self._whole = np.array(self.shape.whole)
        self._too_fine = np.abs(self.crisp.costs[self._whole]).max(initial=0) > MAX_STEPS
        self._constants = np.divide(self.shape.offsets, self.shape.units)
        self._exact_limits = limits if self.shape.loose else limits.model_copy(update={"gap": 0.0})
        # No relative gap is safe for an exact front, however small: it can exceed a step.
        self._stage_limits = self._exact_limits if exact else limits
        self._models: dict[Vector | None, BoundedModel] = {}
        self._deadline = math.inf

        costs = self.crisp.costs
        ends = np.where(costs > 0, [[self.crisp.lower], [self.crisp.upper]], 0.0)
        ends += np.where(costs < 0, [[self.crisp.upper], [self.crisp.lower]], 0.0)
        self._least, self._most = (ends * costs).sum(axis=2)

    def solve(self, subproblem: Subproblem) -> SolvedSubproblem:
        """Minimise the stages in turn. A failure comes back as a status, with its cause."""
        prepare(self.limits)
        started = time.perf_counter()
        model = self._model(subproblem)
        model.rewind(self.limits)
        self._deadline = time.monotonic() + self.limits.seconds
        stages, upper = np.array(subproblem.stages), np.array(subproblem.upper)
        if subproblem.kind == "compromise":
            first, held = self._compromise(model, subproblem), np.ones_like(self._whole)
            upper = np.full(len(model.rows), np.inf)
        elif merged := self._merged(model, subproblem):
            first, held, stages = merged, stages[0] > 0, stages[:0]
        else:
            first = self._stage(model, stages[0], upper, None, subproblem.has_plan)
            held, stages = stages[0] > 0, stages[1:]

        outcome = first
        for weights in stages:
            if outcome.x is None:
                break
            fixed = np.flatnonzero(held)
            upper[fixed] = (self._z(outcome.x) + 0.5 * self._whole)[fixed]
            outcome = _combined(outcome, self._stage(model, weights, upper, outcome.x, True))
            held = weights > 0
        answer, outcome = self._reported(subproblem, outcome)
        return SolvedSubproblem(answer, outcome, time.perf_counter() - started)

    def _model(self, subproblem: Subproblem) -> BoundedModel:
        spans = None
        if subproblem.kind == "compromise":
            spans = np.array(subproblem.upper) - np.array(subproblem.ideal)
        key = None if spans is None else vector(spans)
        if key not in self._models:
            self._models[key] = BoundedModel(self.crisp, self._whole, self._strategy, spans)
        return self._models[key]

    def _z(self, x: Floats) -> Floats:
        return self.crisp.costs @ x[: len(self.crisp.lower)]

    def _stage(
        self, model: BoundedModel, weights: Floats, upper: Floats, start: Floats | None, known: bool
    ) -> Outcome:
        """Minimise one weighted sum within `upper`, where a plan may be `known` to lie."""
        cost, whole = weights @ model.crisp.costs, self._whole[weights > 0].all()
        limits, deadline = self._exact_limits if whole else self._stage_limits, self._deadline
        outcome = model.minimise(cost, upper, limits.until(deadline), start, known)
        constant = float(weights @ self._constants)
        with_constant = outcome.value + constant, outcome.bound + constant
        if outcome.status == "optimal" and relative_gap(*with_constant) > self.limits.gap + 1e-9:
            # The constant cancels much of the value, and the gap was asked of what is left.
            again = model.minimise(cost, upper, limits.until(deadline), outcome.x, True, constant)
            again = replace(again, value=again.value - constant, bound=again.bound - constant)
            outcome = again if again.x is not None else _combined(outcome, again)
        if outcome.x is None:
            return outcome
        if (self._z(outcome.x) > upper[: len(weights)] + 0.25)[self._whole].any():
            return Outcome("error", cause=TOO_FINE)
        if self._too_fine:
            return replace(outcome, status="feasible", cause=TOO_FINE)
        gap = outcome.value - outcome.bound  # below a step, it leaves no better whole value
        if outcome.status != "optimal" and whole and (weights % 1 == 0).all() and gap <= 0.75:
            return replace(outcome, status="optimal", timed_out=False)
        if outcome.status == "optimal" and whole and not self.shape.loose and gap > 0.75:
            return replace(outcome, status="feasible")
        return outcome

    def _merged(self, model: BoundedModel, subproblem: Subproblem) -> Outcome | None:
        """Both stages in one solve, if one step of the first can outweigh all of the second."""
        if len(subproblem.stages) != 2 or not self._whole.all() or self.shape.loose:
            return None
        (first, second), upper = np.array(subproblem.stages), np.array(subproblem.upper)
        counted = second > 0
        least = np.maximum(self._least, subproblem.ideal or -np.inf)[counted] @ second[counted]
        most = np.minimum(self._most, upper)[counted] @ second[counted]
        factor = np.ceil(max(most - least, 0.0)) + 1
        if not factor * max(np.abs(first @ self.crisp.costs).max(), 1.0) <= MAX_MERGED:
            return None
        outcome = self._stage(model, factor * first + second, upper, None, subproblem.has_plan)
        if outcome.x is None:
            return replace(outcome, bound=(outcome.bound - most) / factor)
        value = float(first @ self._z(outcome.x))
        if outcome.status == "optimal":
            return replace(outcome, value=value, bound=value)
        if outcome.timed_out:
            return replace(outcome, value=value, bound=min((outcome.bound - most) / factor, value))
        return None  # the sum was too large to prove, so the stages go one by one

    def _compromise(self, model: BoundedModel, subproblem: Subproblem) -> Outcome:
        upper = np.array(subproblem.upper)
        # The value is at most 1, and so small a cost would drown in the solver's tolerances.
        scale = max(float((upper - np.array(subproblem.ideal)).max()), 1.0)
        best = None
        for piece in linear_pieces(subproblem):
            if best is not None and (best.x is None or -piece.limit >= best.value):
                continue
            cost = piece.slopes @ model.crisp.costs
            cost[-1] = -piece.phi
            bounds = np.append(np.full(len(upper), np.inf), np.where(piece.kept, upper, np.inf))
            limits = self.limits.until(self._deadline)
            new = model.minimise(scale * cost, bounds, limits, None, True, -scale * piece.constant)
            new = replace(new, value=new.value / scale, bound=max(new.bound / scale, -piece.limit))
            if best is not None:
                better = new.value < best.value - max(self.limits.gap * abs(best.value), 1e-9)
                bound = min(best.bound, new.bound)
                winner, loser = (new, best) if better else (best, new)
                new = replace(_combined(winner, loser), bound=bound, x=winner.x)
            best = new
        assert best is not None
        return best

    def _reported(
        self, subproblem: Subproblem, outcome: Outcome
    ) -> tuple[SubproblemResult, Outcome]:
        shape = self.shape if subproblem.kind == "payoff" else None
        answer = SubproblemResult(outcome.status, shape=shape)
        if outcome.x is not None:
            x = self._tightened(outcome.x[None, : len(self.crisp.lower)])[0]
            answer = replace(answer, z=vector(self._z(x)), gap=outcome.value - outcome.bound)
            outcome = replace(outcome, x=x)
        if subproblem.kind == "compromise":
            return answer, outcome
        weights = np.array(subproblem.stages[0])
        value = math.nan if answer.z is None else weights @ answer.z
        total, constant = (weights / self.shape.units).sum(), weights @ self._constants
        bound = outcome.bound if answer.z is None else min(outcome.bound, value)
        value, bound = (value + constant) / total, (bound + constant) / total
        return answer, replace(outcome, value=value, bound=bound)


def _combined(first: Outcome, then: Outcome) -> Outcome:
    """The first stage's value and bound with the latest plan: optimal only if both were."""
    if then.status == "unbounded":
        return then
    proved = first.status == then.status == "optimal"
    return replace(
        first,
        status="optimal" if proved else "feasible",
        x=first.x if then.x is None else then.x,
        timed_out=first.timed_out or then.timed_out,
        cause=first.cause or then.cause,
    )

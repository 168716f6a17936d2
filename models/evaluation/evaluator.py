"""The interface through which plans are judged, and the choice of the way to judge them.

The draws are cut into spans by the study alone. Each span starts afresh and is tallied apart, so no
figure depends on which worker took it, or with which others.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any, Protocol

from alphacut.models.errors import InputError
from alphacut.models.evaluation.fixed_plan import FixedPlan
from alphacut.models.evaluation.played import JudgedRows, Played, Subject
from alphacut.models.evaluation.regret import WithRegret
from alphacut.models.evaluation.settings import Operation, RealizeSettings
from alphacut.models.evaluation.simulation import Simulation, recourse_columns
from alphacut.models.evaluation.tally import Tally
from alphacut.models.outcome import Limits
from alphacut.models.program.fuzzy_program import FuzzyProgram
from alphacut.models.uncertainty.numbers import Numbers
from alphacut.models.uncertainty.sampling import Sampler


class Evaluator(Protocol):
    """Judges plans of one model on a block of draws."""

    @property
    def numbers(self) -> Numbers:
        """What is drawn, before anything is varied."""

    @property
    def rows(self) -> JudgedRows:
        """The rows whose misses it gives."""

    @property
    def chooses(self) -> bool:
        """Whether it decides anything in a draw, so that each penalty needs a run of its own."""

    @property
    def span(self) -> int:
        """The draws that are run in one go."""

    def blocks(self, sampler: Sampler, span: range) -> Iterator[tuple[range, Any]]:
        """The blocks of a span: the draws of each, and what its players take."""

    def player(self, subject: Subject, penalty: float) -> Callable[[Any], Played]:
        """Runs a plan through one span's blocks. Raises InputError where no figure can be had."""


def open_evaluator(
    model: FuzzyProgram,
    objective: int,
    operation: Operation | None,
    settings: RealizeSettings,
    limits: Limits,
) -> Evaluator:
    """The evaluator that a study asks for. With no `operation`, plans are judged row by row.

    Raises:
        InputError: The study names a variable or a constraint that cannot serve.
    """
    if operation is None and not (settings.recourse or settings.replan):
        return FixedPlan(model, objective)
    service, operation = operation is not None, operation or Operation()
    operation = replace(operation, replan=settings.replan)
    if settings.recourse:
        operation = replace(operation, recourse=settings.recourse)
    recourse = recourse_columns(model, operation)
    simulation = Simulation(model, objective, operation, recourse, limits, service)
    return WithRegret(simulation) if settings.recourse and not operation.time else simulation


def spans_of(evaluator: Evaluator, sampler: Sampler) -> list[range]:
    """All the draws, cut into spans. A whole list of scenarios is one."""
    draws = range(sampler.samples)
    size = evaluator.span if sampler.weights is None else sampler.samples
    return [draws[start : start + size] for start in range(0, len(draws), size)]


def tallied(
    evaluator: Evaluator, sampler: Sampler, runs: Sequence[tuple[Subject, float]], span: range
) -> list[Tally | str]:
    """Run each plan at its penalty through a span. Text says why one has no figures."""
    players = [evaluator.player(subject, penalty) for subject, penalty in runs]
    labels = None if sampler.labels is None else list(sampler.labels)
    tallies: list[Tally | str] = [Tally(evaluator.rows, sampler.weights, labels) for _ in runs]
    # The plans of one point follow each other, and so share its values.
    by_point: dict[int, list[int]] = {}
    for run, (subject, _) in enumerate(runs):
        by_point.setdefault(id(subject.numbers), []).append(run)
    for draws, block in evaluator.blocks(sampler, span):
        for run in (run for same in by_point.values() for run in same):
            if isinstance(tally := tallies[run], Tally):
                try:
                    tally.add(players[run](block), draws)
                except InputError as fault:
                    tallies[run] = str(fault)
    return tallies

"""Judge a batch of stored plans, on all their draws or on some. This runs on a worker."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import polars as pl

from alphacut.models.errors import cause_of
from alphacut.models.evaluation.evaluator import spans_of, tallied
from alphacut.models.evaluation.statistics import Realized
from alphacut.models.evaluation.tally import Tally
from alphacut.tasks.evaluate.rows import PlanResults, tabulated
from alphacut.tasks.store.parts import Part
from alphacut.tasks.study.context import WorkerContext

# What is held at once. A run is one plan at one penalty, and holds one span of its draws.
MAX_DRAWS, MIN_RUNS, MAX_RUNS = 4_000_000, 32, 512
Tallies = Sequence[Tally | str]  # of one span: one for all penalties, or one for each


@dataclass(frozen=True, eq=False)
class Piece:
    """Some of one plan's spans. A plan is cut into pieces so that several workers can share it."""

    unit: Mapping[str, Any]
    spans: Sequence[Tallies]


class Judgement:
    """Adds up one plan's spans, which must come in their order."""

    def __init__(self, context: WorkerContext, unit: Mapping[str, Any]) -> None:
        self._context, self.unit = context, unit
        self.results: PlanResults = []

    def add(self, tallies: Tallies) -> None:
        settings = self._context.realize
        assert settings is not None
        if not self.results:
            each = [settings.penalty] if len(tallies) == 1 else [(p,) for p in settings.penalty]
            keys = self._context.sense, settings.cvar_level, self.unit["_store_draws"]
            self.results = [Realized(penalties, *keys) for penalties in each]
        # A crash has one cause for all the penalties.
        if len(tallies) != len(self.results):
            self.results = [next(r for r in (*tallies, *self.results) if isinstance(r, str))]
            return
        for i, (result, tally) in enumerate(zip(self.results, tallies, strict=True)):
            if isinstance(result, Realized) and isinstance(tally, Tally):
                result.add(tally)
            elif isinstance(result, Realized):
                self.results[i] = str(tally)


def _spans(
    context: WorkerContext,
    units: pl.DataFrame,
    plans: pl.DataFrame,
    piece: int = 0,
    pieces: int = 1,
) -> Iterator[list[Tallies]]:
    """For each span of one piece, the tallies of each of some units that share a Problem."""
    assert context.realize is not None
    try:
        first = units.row(0, named=True)
        evaluator = context.evaluator(first)
        sampler = context.draws(first).sampler(evaluator.numbers)
        subjects = context.subjects(units, plans)
        penalties = context.realize.penalty[: None if evaluator.chooses else 1]
        runs = [(subject, penalty) for subject in subjects for penalty in penalties]
        every, count = spans_of(evaluator, sampler), len(penalties)
        for span in every[len(every) * piece // pieces : len(every) * (piece + 1) // pieces]:
            tallies = tallied(evaluator, sampler, runs, span)
            yield [tallies[start : start + count] for start in range(0, len(runs), count)]
    except Exception as fault:
        yield [[cause_of(fault)]] * len(units)


def _chunks(context: WorkerContext, units: pl.DataFrame, *also: str) -> Iterator[pl.DataFrame]:
    """Units that share a Problem and the columns `also`, as many as can be held at once."""
    settings = context.realize
    assert settings is not None
    runs = min(max(MAX_DRAWS // settings.samples, MIN_RUNS), MAX_RUNS)
    each = len(settings.penalty) if context.chooses else 1
    for _, group in context.groups(units, *also):
        yield from group.iter_slices(max(runs // each, 1))


def realized(
    context: WorkerContext, units: pl.DataFrame, plans: pl.DataFrame
) -> Iterator[Judgement]:
    """Judge each unit's plan on all the draws. `units` has the further column `_store_draws`."""
    for chunk in _chunks(context, units):
        judgements = [Judgement(context, unit) for unit in chunk.iter_rows(named=True)]
        for span in _spans(context, chunk, plans):
            for judgement, tallies in zip(judgements, span, strict=True):
                judgement.add(tallies)
        yield from judgements


def part_of(context: WorkerContext, judgements: Iterator[Judgement]) -> Part:
    """The rows of finished judgements, whose units have a `realization_id`."""
    return Part.of(tabulated(context, ((each.unit, each.results) for each in judgements)))


def realize_batch(context: WorkerContext, units: pl.DataFrame, plans: pl.DataFrame) -> Part:
    """Judge whole plans."""
    return part_of(context, realized(context, units, plans))


def tally_batch(context: WorkerContext, units: pl.DataFrame, plans: pl.DataFrame) -> list[Piece]:
    """Run the pieces that the further columns `_piece` and `_pieces` name."""
    pieces = []
    for chunk in _chunks(context, units, "_piece"):
        found = list(_spans(context, chunk, plans, chunk["_piece"][0], chunk["_pieces"][0]))
        for i, unit in enumerate(chunk.iter_rows(named=True)):
            pieces.append(Piece(unit, [span[i] for span in found]))
    return pieces


def failed_pieces(units: pl.DataFrame, cause: str) -> list[Piece]:
    """What stands for the pieces that keep crashing their worker."""
    return [Piece(unit, [[cause]]) for unit in units.iter_rows(named=True)]


def failed_realizations(context: WorkerContext, units: pl.DataFrame, cause: str) -> Part:
    """The error rows of plans that keep crashing their worker."""
    return Part.of(tabulated(context, ((unit, [cause]) for unit in units.iter_rows(named=True))))

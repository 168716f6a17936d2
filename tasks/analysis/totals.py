"""What some plans cost in each draw, for comparing them draw by draw."""

import itertools
from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np
import polars as pl

from alphacut.models.arrays import Floats
from alphacut.models.evaluation.evaluator import spans_of, tallied
from alphacut.models.evaluation.tally import Tally
from alphacut.tasks.analysis.comparisons import Totals
from alphacut.tasks.run.state import StudyRun
from alphacut.tasks.store.results import Results
from alphacut.tasks.study.context import WorkerContext

# Each draw's cost and violation, by plan and by the penalty that its recourse was chosen under.
_Draws = Mapping[tuple[str, float | None], tuple[Floats, Floats]]


def totals_of(run: StudyRun, results: Results, units: pl.DataFrame) -> Iterator[Totals]:
    """Stored draws are read. Otherwise they are run again, a span at a time."""
    context, ids = run.context, units["solve_id"]
    ours = pl.col("solve_id").is_in(ids.implode())
    if "realizations" in results:
        stored = results.scan("realizations").filter(ours).collect()
        # A penalty that the study lists twice has its draws twice.
        stored = stored.unique(["solve_id", "penalty", "draw"], maintain_order=True)
        if stored["solve_id"].n_unique() == len(ids):
            groups = stored.partition_by("solve_id", "penalty", as_dict=True)
            draws = {
                k: (r["cost"].to_numpy(), r["violation"].to_numpy()) for k, r in groups.items()
            }
            chances = next(iter(groups.values())).get_column("probability", default=None)
            yield (
                partial(_total, draws, context.sense),
                chances if chances is None else chances.to_numpy(),
            )
            return
    plans = pl.concat(
        run.solves.read("plans", part).filter(ours) for part in units["_part"].unique()
    )
    yield from _run_again(context, units, plans)


def _run_again(
    context: WorkerContext, units: pl.DataFrame, plans: pl.DataFrame
) -> Iterator[Totals]:
    assert context.realize is not None
    penalties = context.realize.penalty if context.chooses else [None]
    sources = []  # one for each set of options
    for first, group in context.groups(units):
        evaluator = context.evaluator(first)
        runs = [(each, p or 0.0) for each in context.subjects(group, plans) for p in penalties]
        keys = list(itertools.product(group["solve_id"], penalties))
        sources.append((evaluator, context.draws(first).sampler(evaluator.numbers), runs, keys))
    for span in max((spans_of(*source[:2]) for source in sources), key=len):
        draws = {
            key: (np.concatenate(tally.cost), np.concatenate(tally.violation))
            for evaluator, sampler, runs, keys in sources
            for key, tally in zip(keys, tallied(evaluator, sampler, runs, span), strict=True)
            if isinstance(tally, Tally)
        }
        yield partial(_total, draws, context.sense), sources[0][1].weights


def _total(draws: _Draws, sense: int, solve_id: str, penalty: float) -> Floats:
    cost, violation = draws.get((solve_id, penalty)) or draws[solve_id, None]
    return cost + sense * penalty * violation

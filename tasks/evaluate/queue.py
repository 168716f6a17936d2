"""Find the stored plans that have not yet been judged against the study's draws."""

from functools import lru_cache, partial

import polars as pl

from alphacut.models.evaluation.statistics import RealizeSettings
from alphacut.tasks.evaluate.batch import failed_realizations, realize_batch
from alphacut.tasks.run.batches import Call, UnitQueue
from alphacut.tasks.run.state import StudyRun
from alphacut.tasks.store.digest import digests
from alphacut.tasks.store.headline import at_headline
from alphacut.tasks.study.ids import realization_key

AUTO_STORED_DRAWS = 5_000_000  # under `store_draws: auto`


def missing_realizations(run: StudyRun, settings: RealizeSettings) -> UnitQueue:
    """Keep the stored figures that the study still asks for, and queue its other plans."""
    units = _realization_units(run, settings)

    def wanted(rows: pl.DataFrame) -> pl.DataFrame:
        whole = rows.filter(pl.col("cause").is_null().all().over("realization_id"))
        return whole.filter(pl.col("realization_id").is_in(units["realization_id"].implode()))

    stored = run.robustness.reconcile(("cause",), wanted)
    missing = units.filter(~pl.col("realization_id").is_in(stored.implode()))
    run.stats.realized = len(missing)
    run.progress.stage("Realizing", len(units), len(stored))
    read_plans = lru_cache(maxsize=2)(partial(run.solves.read, "plans"))

    def call(batch: pl.DataFrame) -> Call:
        parts = map(read_plans, batch["_part"].unique(maintain_order=True))
        plans = pl.concat(part.join(batch, on="solve_id", how="semi") for part in parts)
        return realize_batch, (batch, plans)

    failed = partial(failed_realizations, run.context)
    return UnitQueue(missing, call, failed, run.robustness, run.progress)


def units_with_plans(run: StudyRun) -> pl.DataFrame:
    """The unit of each stored plan that is to be judged, with `plan_digest` and its `_part`."""
    units, store = run.expanded.units, run.solves
    plans = store.current(list({"solve_id", store.key, "plan_digest"})).drop_nulls("plan_digest")
    if run.study.pareto:
        points = store.read("pareto", "pareto.parquet").select("solve_id")
        plans, units = plans.join(points, on="solve_id"), units.rename({"solve_id": store.key})
    return units.join(plans.cast({"plan_digest": pl.String}), on=store.key, maintain_order="left")


def _realization_units(run: StudyRun, settings: RealizeSettings) -> pl.DataFrame:
    units, headline = units_with_plans(run), at_headline(run.expanded.headline)
    draws = settings.samples * (len(settings.penalty) if settings.recourse else 1)
    store_draws = pl.lit(bool(settings.store_draws))
    if settings.store_draws == "auto" and len(units) * draws > AUTO_STORED_DRAWS:
        store_draws = headline & (headline.sum() * pl.lit(draws, pl.Int64) <= AUTO_STORED_DRAWS)
    units = units.with_columns(_store_draws=store_draws, _chain=pl.int_range(pl.len()))
    key = pl.lit(realization_key(run.study, run.expanded.problem, run.expanded.builder.uncertainty))
    texts = units.select(pl.concat_str(key, "solve_id", "plan_digest", "_store_draws")).to_series()
    return units.with_columns(realization_id=pl.Series(digests(texts.to_list()), dtype=pl.String))

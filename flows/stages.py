"""The stages that generate, solve and realize. Each does only what the folder still lacks."""

from functools import lru_cache
from typing import Any

import polars as pl

from alphacut.flows.run import StudyRun
from alphacut.models.evaluation.statistics import RealizeSettings
from alphacut.tasks.evaluate.batch import failed_realizations, realize_batch
from alphacut.tasks.solve.batch import failed_solves, solve_batch
from alphacut.tasks.store.digest import digests
from alphacut.tasks.store.headline import at_headline
from alphacut.tasks.study.ids import realization_key

AUTO_STORED_DRAWS = 5_000_000  # under `store_draws: auto`


def generate(run: StudyRun) -> None:
    """Record each instance with a hash of its data. Workers generate their own copies."""
    expanded = run.expanded
    labels = expanded.units.select(expanded.columns.instance).unique(maintain_order=True)
    run.progress.stage("Generating", len(expanded.context.instances))
    hashes = {}
    for instance in expanded.context.instances:
        hashes[instance.name] = instance.data().digest()
        run.progress.advance(1)
    run.write_dataset(
        "instances", labels.with_columns(data_digest=pl.col("instance").replace_strict(hashes))
    )


def solve(run: StudyRun) -> None:
    units, context = run.expanded.units, run.expanded.context
    if run.expanded.study.pareto:
        from alphacut.flows.fronts import trace_fronts

        trace_fronts(run)
        return
    stored = run.solves.reconcile(
        ("status", "timed_out", "time_limit"),
        lambda rows: rows.filter(~run.needs_another_try()).join(units, on="solve_id", how="semi"),
        lambda rows: context.relabelled(units, rows),
    )
    missing = (
        units.join(stored.to_frame(), on="solve_id", how="anti", maintain_order="left")
        if len(stored)
        else units
    )
    run.stats.solved, run.stats.reused = len(missing), len(stored)
    run.progress.stage("Solving", len(units), len(stored))
    run.fill(
        run.solves, missing, lambda some: (solve_batch, run.shared_context, some), failed_solves
    )


def realize(run: StudyRun) -> None:
    settings = run.expanded.study.realize
    if settings is None:
        run.robustness.set_aside()
        return
    units = _realization_units(run, settings)

    def wanted(rows: pl.DataFrame) -> pl.DataFrame:
        whole = rows.filter(pl.col("cause").is_null().all().over("realization_id"))
        return whole.filter(pl.col("realization_id").is_in(units["realization_id"].implode()))

    stored = run.robustness.reconcile(("cause",), wanted)
    missing = units.filter(~pl.col("realization_id").is_in(stored.implode()))
    run.stats.realized = len(missing)
    run.progress.stage("Realizing", len(units), len(stored))

    @lru_cache(maxsize=2)
    def plans_in(part: str) -> pl.DataFrame:
        return run.solves.read("plans", part)

    def call(some: pl.DataFrame) -> tuple[Any, ...]:
        parts = map(plans_in, some["_part"].unique(maintain_order=True))
        plans = pl.concat(part.join(some, on="solve_id", how="semi") for part in parts)
        return realize_batch, run.shared_context, some, plans

    run.fill(run.robustness, missing, call, failed_realizations)


def planned_units(run: StudyRun) -> pl.DataFrame:
    """The unit of each stored plan that is to be judged, with `plan_digest` and its `_part`."""
    units, store = run.expanded.units, run.solves
    plans = store.current(list({"solve_id", store.key, "plan_digest"})).drop_nulls("plan_digest")
    if run.expanded.study.pareto:
        points = store.read("pareto", "pareto.parquet").select("solve_id")
        plans, units = plans.join(points, on="solve_id"), units.rename({"solve_id": store.key})
    return units.join(plans.cast({"plan_digest": pl.String}), on=store.key, maintain_order="left")


def _realization_units(run: StudyRun, settings: RealizeSettings) -> pl.DataFrame:
    expanded, units = run.expanded, planned_units(run)
    each = settings.samples * (len(settings.penalty) if settings.recourse else 1)
    store = pl.lit(bool(settings.store_draws))
    if settings.store_draws == "auto" and len(units) * each > AUTO_STORED_DRAWS:
        store = at_headline(expanded.headline) & (
            at_headline(expanded.headline).sum() * pl.lit(each, pl.Int64) <= AUTO_STORED_DRAWS
        )
    key = realization_key(expanded.study, expanded.problem)
    units = units.with_columns(_store_draws=store, _chain=pl.int_range(pl.len()))
    texts = units.select(
        pl.concat_str(pl.lit(key), "solve_id", "plan_digest", "_store_draws")
    ).to_series()
    return units.with_columns(realization_id=pl.Series(digests(texts.to_list()), dtype=pl.String))

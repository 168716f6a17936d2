"""Run each stored plan through the stress cases, unless its rows are stored already."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import polars as pl
from cachetools import LRUCache, cached

from alphacut.models.errors import cause_of
from alphacut.models.evaluation.played import Subject
from alphacut.models.evaluation.stress import run_once
from alphacut.tasks.evaluate.queue import not_yet_stored, plan_reader, units_with_plans
from alphacut.tasks.problems.stressed import StressCase
from alphacut.tasks.run.batches import Call, UnitQueue
from alphacut.tasks.run.state import StudyRun
from alphacut.tasks.store.digest import digests
from alphacut.tasks.store.parts import Part
from alphacut.tasks.study.context import WorkerContext

MAX_PLANS = 256  # that are held at once
STRESS = {"solve_id": str, "case": str, "cost": float, "extra_cost": float, "fill_rate": float}
STRESS |= {"penalty": float, "missed": str, "cause": str, "stress_id": str}


def missing_stress(run: StudyRun) -> UnitQueue:
    """Keep the stored rows that the study still asks for, and queue its other plans."""
    tests, units = run.context.stress, units_with_plans(run)
    assert tests is not None
    keys = pl.repeat(tests.key, len(units), dtype=pl.String, eager=True)
    if tests.packed:
        models = [tests.packed[point][0] for point in units.select(tests.columns).iter_rows()]
        keys += pl.Series(models, dtype=pl.String)
    texts = (keys + units["solve_id"] + units["plan_digest"]).to_list()
    units = units.with_columns(
        stress_id=pl.Series(digests(texts), dtype=pl.String), _chain=pl.int_range(pl.len())
    )
    missing, plans_of = not_yet_stored(run.stress, units), plan_reader(run)
    run.stats.stressed = len(missing)
    run.progress.stage("Stress testing", len(units), len(units) - len(missing))

    def call(batch: pl.DataFrame) -> Call:
        return stress_batch, (batch, plans_of(batch))

    def failed(batch: pl.DataFrame, cause: str) -> Part:
        rows = [row for name in tests.names for row in _failed(batch, name, cause)]
        return Part.of({"stress": _frame(run.context, batch, rows)})

    return UnitQueue(missing, call, failed, run.stress.add, run.progress)


def stress_batch(context: WorkerContext, units: pl.DataFrame, plans: pl.DataFrame) -> Part:
    """This runs on a worker."""
    return Part.of({"stress": stress_rows(context, units, plans)})


def stress_rows(context: WorkerContext, units: pl.DataFrame, plans: pl.DataFrame) -> pl.DataFrame:
    """The rows of `stress` for some units, which have a `stress_id`."""
    tests, rows = context.stress, list[dict[str, Any]]()
    assert tests is not None
    for group in units.partition_by(*tests.columns):
        try:
            cases = _cases(context, group.row(0, named=True))
        except Exception as fault:
            rows += [row for name in tests.names for row in _failed(group, name, cause_of(fault))]
            continue
        for chunk in group.iter_slices(MAX_PLANS):
            rows += _rows(context, cases, chunk, plans.join(chunk, on="solve_id", how="semi"))
    return _frame(context, units, rows)


@cached(LRUCache(1), key=lambda context, unit: (context.token, context.stress.point(unit)))
def _cases(context: WorkerContext, unit: Mapping[str, Any]) -> list[StressCase]:
    assert context.stress is not None
    return context.stress.cases(context.instances[unit["_instance"]], unit)


def _rows(
    context: WorkerContext, cases: Sequence[StressCase], units: pl.DataFrame, plans: pl.DataFrame
) -> Iterator[dict[str, Any]]:
    assert context.stress is not None
    settings, sense = context.stress.settings, context.sense
    (penalty,) = settings.penalty
    subjects: dict[int, list[Subject]] = {}  # by the problem that they are plans of
    for case in cases:
        try:
            unchanged, changed = case.evaluators(context.objective, settings, context.limits)
            if id(case.unchanged) not in subjects:
                subjects[id(case.unchanged)] = context.subjects(units, plans, case.unchanged)
        except Exception as fault:
            yield from _failed(units, case.name, cause_of(fault))
            continue
        for point, subject in zip(units.iter_slices(1), subjects[id(case.unchanged)], strict=True):
            try:
                run = run_once(changed, case.subject(subject, point, plans), penalty, sense)
                before = run_once(unchanged, subject, penalty, sense).cost
            except Exception as fault:
                yield from _failed(point, case.name, cause_of(fault))
                continue
            extra = sense * (run.cost - before) + 0.0
            keys = {"solve_id": point["solve_id"][0], "case": case.name}
            yield {**keys, **vars(run), "extra_cost": extra}


def _failed(units: pl.DataFrame, case: str, cause: str) -> list[dict[str, Any]]:
    return [{"solve_id": solve_id, "case": case, "cause": cause} for solve_id in units["solve_id"]]


def _frame(context: WorkerContext, units: pl.DataFrame, rows: list[dict[str, Any]]) -> pl.DataFrame:
    """Plan by plan, with the cases in the study's order."""
    assert context.stress is not None
    figures = pl.DataFrame(rows, STRESS).drop("stress_id")
    joined = units.select("solve_id", "stress_id").join(
        figures, on="solve_id", maintain_order="left_right"
    )
    return joined.with_columns(penalty=context.stress.settings.penalty[0]).select(*STRESS)

"""Solve a batch of units. This runs on a worker."""

import traceback
from pathlib import Path

import polars as pl

from alphacut.models.errors import AlphacutError
from alphacut.tasks.problems.base import PLAN_SCHEMA, Solved
from alphacut.tasks.store.parts import Part
from alphacut.tasks.study.context import WorkerContext


def solve_batch(context: WorkerContext, units: pl.DataFrame) -> Part:
    """Each chain starts cold, so a result does not depend on how chains were put into batches."""
    chained = units.with_columns(_chain=pl.when("_warm").then("_chain"))
    groups = context.groups(chained, "_chain", "_method")
    return _part(
        context, units, [result for _, group in groups for result in _solved(context, group)]
    )


def _solved(context: WorkerContext, units: pl.DataFrame) -> list[Solved]:
    first = units.row(0, named=True)
    try:
        problem = context.problem(first)
    except Exception as fault:
        return [_failed(units, cause_of(fault))]
    try:
        return [
            problem.solve(
                context.methods[first["_method"]], units, context.objective, context.limits
            )
        ]
    except Exception as fault:
        if len(units) == 1:
            return [_failed(units, cause_of(fault))]
        return [result for unit in units.iter_slices(1) for result in _solved(context, unit)]


def failed_solves(context: WorkerContext, units: pl.DataFrame, cause: str) -> Part:
    return _part(context, units, [_failed(units, cause)])


def cause_of(fault: Exception) -> str:
    if isinstance(fault, AlphacutError):
        return str(fault)
    frame = traceback.extract_tb(fault.__traceback__)[-1]
    return f"{type(fault).__name__}: {fault} ({Path(frame.filename).name}, line {frame.lineno})"


def _failed(units: pl.DataFrame, cause: str) -> Solved:
    rows = units.select("solve_id", status=pl.lit("error"), cause=pl.lit(cause), timed_out=False)
    return Solved(rows, PLAN_SCHEMA.to_frame())


def _part(context: WorkerContext, units: pl.DataFrame, results: list[Solved]) -> Part:
    outcomes = pl.concat((result.outcomes for result in results), how="diagonal")
    plans = pl.concat(result.plans for result in results)
    return Part.of({"solves": context.rows(units, outcomes), "plans": plans})

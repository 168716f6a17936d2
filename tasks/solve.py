"""Solve a batch of units. This runs on a worker."""

import traceback
from pathlib import Path

import polars as pl

from alphacut.models.errors import AlphacutError
from alphacut.tasks.job import Job
from alphacut.tasks.problems.base import PLAN_SCHEMA, Solved
from alphacut.tasks.store.parts import Part


def solve_batch(job: Job, units: pl.DataFrame) -> Part:
    """Each chain starts cold, so a result does not depend on how chains were put into batches."""
    chained = units.with_columns(_chain=pl.when("_warm").then("_chain"))
    groups = job.groups(chained, "_chain", "_method")
    return _part(job, units, [result for _, group in groups for result in _solved(job, group)])


def _solved(job: Job, units: pl.DataFrame) -> list[Solved]:
    first = units.row(0, named=True)
    try:
        problem = job.problem(first)
    except Exception as fault:
        return [_failed(units, cause_of(fault))]
    try:
        return [problem.solve(job.methods[first["_method"]], units, job.objective, job.limits)]
    except Exception as fault:
        if len(units) == 1:
            return [_failed(units, cause_of(fault))]
        return [result for unit in units.iter_slices(1) for result in _solved(job, unit)]


def failed_solves(job: Job, units: pl.DataFrame, cause: str) -> Part:
    return _part(job, units, [_failed(units, cause)])


def cause_of(fault: Exception) -> str:
    if isinstance(fault, AlphacutError):
        return str(fault)
    frame = traceback.extract_tb(fault.__traceback__)[-1]
    return f"{type(fault).__name__}: {fault} ({Path(frame.filename).name}, line {frame.lineno})"


def _failed(units: pl.DataFrame, cause: str) -> Solved:
    rows = units.select("solve_id", status=pl.lit("error"), cause=pl.lit(cause), timed_out=False)
    return Solved(rows, PLAN_SCHEMA.to_frame())


def _part(job: Job, units: pl.DataFrame, results: list[Solved]) -> Part:
    outcomes = pl.concat((result.outcomes for result in results), how="diagonal")
    plans = pl.concat(result.plans for result in results)
    return Part.of({"solves": job.rows(units, outcomes), "plans": plans})

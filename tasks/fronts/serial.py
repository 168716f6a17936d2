"""Trace fronts in this process, with no service and no folder."""

import polars as pl

from alphacut.models.pareto.settings import ParetoSettings
from alphacut.tasks.fronts.datasets import FrontTables
from alphacut.tasks.fronts.rows import Tracing
from alphacut.tasks.fronts.solve import trace_alone
from alphacut.tasks.job import Job


def trace_here(job: Job, settings: ParetoSettings, units: pl.DataFrame) -> dict[str, pl.DataFrame]:
    """`solves`, `plans`, `pareto`, `fronts` and `payoff`, as a run of these units stores them."""
    tracing = Tracing(settings, dict(job.problem(units.row(0, named=True)).senses), job.objective)
    done, tables = trace_alone(job, tracing, units), FrontTables(tracing)
    for front_id, front in zip(units["solve_id"], done.fronts, strict=True):
        tables.add(front_id, front)
    return {"solves": done.solves, "plans": done.plans, **tables.datasets(job, units, done.solves)}

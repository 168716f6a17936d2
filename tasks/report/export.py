"""Lay a stored plan out for a planner."""

from collections.abc import Mapping, Sequence
from typing import Any

import polars as pl

from alphacut.models.program.form import index_labels
from alphacut.tasks.store.results import Results
from alphacut.tasks.tables.names import index_headings

MAX_ACROSS = 60  # periods that are still laid across the columns


def plan_sheets(results: Results, solve: Mapping[str, Any]) -> dict[str, pl.DataFrame]:
    """What the solve was, how it held up, and a table for each indexed variable."""
    plan, indices = results.plan(solve["solve_id"]), results.manifest["variables"]
    hidden = ("plan_digest", "timed_out")
    about = [
        (name, _shown(value))
        for name, value in solve.items()
        if value is not None and name not in hidden
    ]
    sheets = {"summary": pl.DataFrame(about, ["item", "value"], orient="row")}
    if "robustness" in results:
        figures = (
            results.scan("robustness")
            .filter(solve_id=solve["solve_id"])
            .drop("solve_id", "realization_id")
            .collect()
        )
        if len(figures):
            sheets["robustness"] = figures.select(column for column in figures if column.count())
    if len(single := plan.filter(index="")):
        sheets["variables"] = single.drop("index")
    for (name,), entries in (
        plan.filter(pl.col("index") != "").partition_by("variable", as_dict=True).items()
    ):
        sheets[name if name not in sheets else f"{name} (variable)"] = _table(
            entries, indices.get(name, ()), results.manifest["periods"]
        )
    return sheets


def _shown(value: Any) -> str:
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def _table(entries: pl.DataFrame, index: Sequence[str], periods: Sequence[str]) -> pl.DataFrame:
    keys = [index_labels(text) for text in entries["index"]]
    width = max(map(len, keys))
    names = index_headings(index, width, " ", reserved=["value"])
    rows = [[*key, *[None] * (width - len(key))] for key in keys]
    table = pl.DataFrame(rows, dict.fromkeys(names, pl.String), orient="row").with_columns(
        value=entries["value"]
    )
    if (
        "period" not in names
        or width == 1
        or not 0 < len(periods) <= MAX_ACROSS
        or set(periods) & set(names)
    ):
        return table
    others = [name for name in names if name != "period"]
    if not set(table["period"]) <= set(periods):
        return table
    across = (pl.col("value").filter(period=period).sum().alias(period) for period in periods)
    return table.group_by(others, maintain_order=True).agg(across)

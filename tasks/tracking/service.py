"""What MLflow is told of service: its charts, its tables, and its curves through time."""

from collections.abc import Mapping
from typing import Any

import polars as pl

from alphacut.tasks.report import service
from alphacut.tasks.report.content import Section
from alphacut.tasks.report.page import page
from alphacut.tasks.report.plots import downsample
from alphacut.tasks.report.recommendation import Recommendation
from alphacut.tasks.report.view import ResultsView
from alphacut.tasks.tracking.record import MAX_STEPS

MAX_STOCKS = 3  # variables
_STOCK_FIGURES = ("mean", "q05", "q50", "q95")


def service_page(recommended: Recommendation) -> dict[str, bytes]:
    """The charts on one page, since each page must carry its own copy of Plotly."""
    charts = [
        service.cost_against_service(recommended),
        service.service_by_period(recommended),
        service.service_by_period(recommended, "on_time_rate"),
        service.stock_fan(recommended),
    ]
    if not (blocks := [chart for chart in charts if chart]):
        return {}
    html = page(recommended.view.manifest.name, "", None, [Section("Service", blocks)])
    return {"service.html": html.encode()}


def service_tables(view: ResultsView, solve_id: str) -> dict[str, pl.DataFrame]:
    """One plan's service and stock, and the stress cases of every plan that it was chosen from."""
    tables = {name: view.of_plan(name, solve_id) for name in ("service", "stock")}
    if "stress" in view.results:
        others = view.candidates["solve_id"].filter(view.candidates["solve_id"] != solve_id)
        plans = pl.LazyFrame({"solve_id": [solve_id, *others]})
        cases = plans.join(view.results.scan("stress"), "solve_id", maintain_order="left_right")
        tables["stress"] = cases.drop("stress_id").collect()
    return {name: rows for name, rows in tables.items() if len(rows)}


def period_curves(view: ResultsView, solve_id: str) -> dict[str, list[float | None]]:
    """A plan's service and stock, with the first period as step 1. They need `time`."""
    if not view.study.get("time"):
        return {}
    curves: dict[str, dict[str, float | None]] = {}
    if len(rows := view.of_plan("service", solve_id).unique(maintain_order=True)):
        demand = _by_period(rows.filter(kind="demand").drop_nulls("period"))
        for name in demand.columns[1:]:
            curves[name] = dict(demand.select("period", name).iter_rows())
    if len(rows := view.of_plan("stock", solve_id)):
        for total in rows.filter(pl.col("index").is_null()).partition_by("variable")[:MAX_STOCKS]:
            for name in _STOCK_FIGURES:
                key = f"{total['variable'][0]}/{name}"
                curves[key] = dict(total.select("period", name).iter_rows())
    periods = _in_order(view, curves)
    shown = set(downsample(pl.DataFrame({"period": periods}), MAX_STEPS)["period"])
    return {
        f"by_period/{key}": [None, *(values.get(t) if t in shown else None for t in periods)]
        for key, values in curves.items()
    }


def _by_period(demand: pl.DataFrame) -> pl.DataFrame:
    """The rates over all the demand of each period, in which an entry counts by its size."""
    asked = pl.col("mean_asked")
    rates = (
        pl.when(pl.col(name).count() > 0)
        .then((pl.col(name) * asked).sum() / asked.sum())
        .alias(name)
        for name in ("fill_rate", "on_time_rate")
    )
    return demand.group_by("period", maintain_order=True).agg(*rates, pl.sum("mean_shortfall"))


def _in_order(view: ResultsView, curves: Mapping[str, Mapping[str, Any]]) -> list[str]:
    """The periods of the data if it has them. Stock comes last, and is stored in time's order."""
    met = list(dict.fromkeys(period for key in reversed(list(curves)) for period in curves[key]))
    periods = view.manifest.periods if set(met) <= set(view.manifest.periods) else met
    return sorted(periods, key=int) if all(map(str.isdecimal, periods)) else periods

"""A run for each front, with a run for each of its points below it."""

import polars as pl

from alphacut.tasks.report import fronts
from alphacut.tasks.report.content import Plot, Section, TextTable
from alphacut.tasks.report.page import page
from alphacut.tasks.report.plots import downsample
from alphacut.tasks.report.view import ResultsView, Row
from alphacut.tasks.tracking.record import Record, metrics_of, outcomes, settings_of

MAX_FRONTS = 8
MAX_POINTS = 120  # over all fronts
_BEST = {"best_max_min": "best compromise", "best_score": "best score"}


def front_records(view: ResultsView) -> list[Record]:
    """Describe the study's fronts and their points, those at the headline point first."""
    traced = view.dataset("fronts")
    logged = downsample(traced.filter(view.at_headline), MAX_FRONTS).to_dicts()
    logged += downsample(traced.filter(~view.at_headline), MAX_FRONTS - len(logged)).to_dicts()
    limit = MAX_POINTS // max(1, sum(front["points"] > 0 for front in logged))
    points = [_logged_points(fronts.points_of(view, front), limit) for front in logged]
    rows, columns = outcomes(
        view, pl.col("solve_id").is_in(pl.concat(points)["solve_id"].implode())
    )
    metrics = {row["solve_id"]: metrics_of(row, columns) for row in rows.iter_rows(named=True)}
    records = [_front(view, front) for front in logged]
    for record, table in zip(records, points, strict=True):
        record.children = [_point(record, p, metrics[p["solve_id"]]) for p in table.to_dicts()]
    return records


def _logged_points(points: pl.DataFrame, limit: int) -> pl.DataFrame:
    if len(points) <= limit:
        return points
    best = pl.any_horizontal(*_BEST)
    return points.filter(
        best | pl.col("point").is_in(downsample(points, limit - 2)["point"].implode())
    )


def _front(view: ResultsView, front: Row) -> Record:
    names = fronts.objectives(view)
    ends = [f"{end}_{name}" for end in ("ideal", "anti_ideal") for name in names]
    place = [*view.columns.varied, *(["instance"] if view.instances > 1 else [])]
    record = Record(
        f"front: {fronts.front_name(view, front)}",
        params=settings_of(view, front) | {name: front[name] for name in place},
        metrics={name: front[name] for name in ("points", "solves", "hypervolume", *ends)},
        tags={name: front[name] for name in ("front_id", "complete", "note")},
    )
    if front["points"]:
        blocks: list[Plot | TextTable] = [
            *fronts.front_plots(view, [front]),
            fronts.payoff_table(view, front),
        ]
        html = page(view.manifest.name, "", None, [Section(record.name, blocks)])
        record.files["front.html"] = html.encode()
        payoff = view.dataset("payoff").filter(front_id=front["front_id"])
        record.tables["payoff"] = payoff.select("optimised", *(f"z_{name}" for name in names))
    return record


def _point(front: Record, point: Row, metrics: dict[str, float | None]) -> Record:
    roles = [role for mark, role in _BEST.items() if point[mark]]
    shares = [name for name in point if name.startswith("satisfaction_")]
    return Record(
        f"point {point['point']}" + (f" ({', '.join(roles)})" if roles else ""),
        params=front.params | {"point": point["point"]},
        metrics=metrics | {name: point[name] for name in [*shares, "min_satisfaction", "score"]},
        tags={"solve_id": point["solve_id"]},
    )

"""The datasets `pareto`, `fronts` and `payoff`, gathered as fronts finish."""

from typing import Any

import polars as pl

from alphacut.models.pareto.front import Front
from alphacut.models.pareto.payoff import payoff_rows
from alphacut.models.pareto.summary import summarise
from alphacut.tasks.solve.fronts.rows import FrontSpec, solve_id
from alphacut.tasks.study.context import WorkerContext

_IDS: dict[str, type] = {"solve_id": str, "front_id": str}


class FrontTables:
    """Gathers each finished front's points, payoff table and summary as rows."""

    def __init__(self, spec: FrontSpec) -> None:
        self.spec = spec
        self.incomplete = 0
        self._points: list[tuple[Any, ...]] = []
        self._fronts: list[tuple[Any, ...]] = []
        self._payoff: list[tuple[Any, ...]] = []

    @property
    def solves_columns(self) -> list[str]:
        """What `datasets` reads of `solves`."""
        return [*_IDS, "seconds", *(f"z_{name}" for name in self.spec.senses)]

    def add(self, front_id: str, front: Front) -> None:
        names = self.spec.objectives
        senses = [self.spec.senses[name] for name in names]
        summary = summarise(front, senses)
        self.incomplete += not summary.complete
        ends = [None] * (2 * len(names))
        if summary.ideal is not None and summary.anti_ideal is not None:
            ends = [*summary.ideal, *summary.anti_ideal]
        counts, note = (len(summary.sources), summary.complete), " ".join(summary.notes) or None
        self._fronts.append((front_id, *counts, note, summary.hypervolume, *ends))
        self._payoff += [
            (solve_id(front_id, row), front_id, name, "min" if sense > 0 else "max")
            for row, name, sense in zip(payoff_rows(len(names)), names, senses, strict=True)
        ]
        if summary.satisfactions is None:
            return
        for point, shares in enumerate(summary.satisfactions.tolist()):
            ids = solve_id(front_id, summary.sources[point]), front_id, point
            score = None if summary.scores is None else float(summary.scores[point])
            marks = point == summary.best_max_min, point == summary.best_score, summary.complete
            self._points.append((*ids, *shares, min(shares), score, *marks))

    def datasets(
        self, context: WorkerContext, units: pl.DataFrame, solves: pl.DataFrame
    ) -> dict[str, pl.DataFrame]:
        """The three datasets, in the order of the units, whichever front finished first."""
        names = self.spec.objectives
        labels = units.select(pl.col("solve_id").alias("front_id"), *context.labels)
        values = solves.select("solve_id", *(f"z_{name}" for name in self.spec.senses))

        def table(rows: list[tuple[Any, ...]], schema: dict[str, Any]) -> pl.DataFrame:
            frame = pl.DataFrame(rows, schema, orient="row")
            return labels.join(frame, on="front_id", maintain_order="left_right")

        def with_values(rows: pl.DataFrame, *before: str) -> pl.DataFrame:
            leading = ["solve_id", *labels.columns, *before, *values.columns[1:]]
            return rows.join(values, on="solve_id", maintain_order="left").select(
                *leading, pl.exclude(leading)
            )

        shares = [*(f"satisfaction_{name}" for name in names), "min_satisfaction", "score"]
        marks = dict.fromkeys(["best_max_min", "best_score", "complete"], bool)
        points = table(self._points, _IDS | {"point": int} | dict.fromkeys(shares, float) | marks)
        payoff = table(self._payoff, _IDS | {"optimised": str, "sense": str})

        ends = [f"{end}_{name}" for end in ("ideal", "anti_ideal") for name in names]
        schema = {"front_id": str, "points": int, "complete": bool, "note": str}
        fronts = table(self._fronts, schema | dict.fromkeys(["hypervolume", *ends], float))
        work = solves.group_by("front_id").agg(pl.sum("seconds"), solves=pl.len().cast(pl.Int64))
        fronts = fronts.join(work, on="front_id", maintain_order="left").select(
            *labels.columns,
            pl.lit(self.spec.settings.method).alias("pareto_method"),
            *("points", "solves", "seconds", "complete", "note", "hypervolume", *ends),
        )
        return {
            "pareto": with_values(points, "point"),
            "fronts": fronts,
            "payoff": with_values(payoff, "optimised", "sense"),
        }

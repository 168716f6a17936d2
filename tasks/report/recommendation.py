"""The recommended plan, its figures of service, and the next step of service beyond it."""

from dataclasses import dataclass
from functools import cached_property

import polars as pl

from alphacut.tasks.report.view import ALL_FIGURES, ResultsView, Row

SAME_SERVICE = 1e-3  # of the share that is not served: a smaller gain is no step
SERVICE_NAMES = {"_fill_rate": "fill rate", "_on_time_rate": "served on time"}


@dataclass(frozen=True, eq=False)
class Recommendation:
    """One plan among those that were judged at the headline point, at the highest penalty.

    A plan is a row of `view.candidates` with each column of `robustness` behind a `_`, such as
    `_mean`, `_mean_cost`, `_fill_rate` and `_shortfall_rate_high`. `view.name(plan)` names it.
    """

    view: ResultsView
    plans: pl.DataFrame
    plan: Row

    def name(self, plan: Row) -> str:
        """A plan's name, or a choice's if the figures are averages over replicates."""
        return self.view.name(plan) if "status" in plan else self.view.choice_name(plan)

    @cached_property
    def measure(self) -> str:
        """The column that service goes by: the fill rate, unless only lateness sets plans apart."""
        fill, on_time = (self.plans[name].round(9) for name in SERVICE_NAMES)
        is_late = fill.n_unique() == 1 and (on_time.n_unique() > 1 or on_time[0] != fill[0])
        if is_late and not on_time.has_nulls() and (len(self.plans) > 1 or fill[0] == 1):
            return "_on_time_rate"
        return "_fill_rate"

    @cached_property
    def frontier(self) -> list[Row]:
        """The plans that no other beats in both own cost and service, the cheapest first."""
        own = (self.view.sense * pl.col("_mean_cost")).round_sig_figs(10)
        ordered = self.plans.sort(own, -pl.col(self.measure), maintain_order=True)
        records = ordered.filter(pl.col(self.measure) >= pl.col(self.measure).cum_max())
        efficient: list[Row] = []
        for row in records.unique(self.measure, maintain_order=True).iter_rows(named=True):
            if not efficient or self.serves_better(row, efficient[-1]):
                efficient.append(row)
        return efficient

    def serves_better(self, plan: Row, other: Row) -> bool:
        gain = plan[self.measure] - other[self.measure]
        return bool(gain > max(SAME_SERVICE * (1 - other[self.measure]), 1e-12))

    @property
    def next_step(self) -> Row | None:
        """The cheapest plan that serves better, if there is one."""
        return next((row for row in self.frontier if self.serves_better(row, self.plan)), None)

    @cached_property
    def service(self) -> pl.DataFrame:
        """The plan's rows in `service`."""
        return self.view.of_plan("service", self.plan["solve_id"])

    @cached_property
    def is_priced(self) -> bool:
        """Whether running short counts against a plan."""
        if self.service.is_empty():
            return self.view.penalty > 0
        prices = self.service.filter(kind="demand")["price"]
        return bool((prices * self.view.penalty > 0).any())

    @property
    def is_fair(self) -> bool:
        """Whether the plan can be recommended. With no price it may win by serving less."""
        return self.is_priced or self.measure != "_fill_rate" or self.next_step is None

    @property
    def role(self) -> str:
        """What the plan is called where it is marked."""
        if self.view.study["pareto"]:
            return "best compromise"
        return "recommended" if self.is_fair else f"{self.view.best} {self.view.objective}"


def recommendation_of(view: ResultsView, solve_id: str | None = None) -> Recommendation | None:
    """The plan with the best mean, or the one that is named. None if it has no fill rate."""
    if not view.statuses or not view.has_service:
        return None
    labels = view.candidates.drop(ALL_FIGURES, strict=False)
    plans = view.with_robustness(labels, ALL_FIGURES).drop_nulls(["_mean", "_fill_rate"])
    if solve_id is None:
        # Of plans that cost the same, the one that serves best.
        mean = (view.sense * pl.col("_mean")).round_sig_figs(10)
        chosen = plans.sort(mean, -pl.col("_fill_rate").round(12), maintain_order=True)
    else:
        chosen = plans.filter(solve_id=solve_id)
    return Recommendation(view, plans, chosen.row(0, named=True)) if len(chosen) else None

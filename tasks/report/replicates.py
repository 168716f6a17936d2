"""Compare choices over a family of instances, or over the repeats of a heuristic."""

from dataclasses import dataclass

import polars as pl

from alphacut.tasks.analysis.comparisons import mean_interval
from alphacut.tasks.report import advice, plots, wording
from alphacut.tasks.report.content import Finding, Plot, Section, Statement, TextTable, best_cells
from alphacut.tasks.report.plots import downsample
from alphacut.tasks.report.ranking import MAX_PLANS
from alphacut.tasks.report.recommendation import Recommendation
from alphacut.tasks.report.view import ResultsView, Row
from alphacut.tasks.report.wording import amount, counted, interval, percent, versus

MAX_LISTED = 40
_AVERAGED = (
    "_mean",
    "_mean_cost",
    "_mean_violation",
    "_fill_rate",
    "_on_time_rate",
    "_shortfall_rate",
)


@dataclass(frozen=True, eq=False)
class Replicates:
    """The score of each choice in each replicate.

    A replicate is an instance, averaged over its repeats. On a single instance, it is a repeat.
    """

    noun: str  # "instance" or "repeat"
    count: int
    relative: bool  # whether `_behind` is a share, since instances may differ greatly in size
    scores: pl.DataFrame  # by choice and replicate: `_score`, and how far `_behind` the best it is
    standing: pl.DataFrame  # one row for each choice, the best first

    def written(self, behind: float) -> str:
        return percent(behind) if self.relative else amount(behind)


def replicates_of(view: ResultsView) -> Replicates | None:
    """Score and rank the choices. None if the study has no replicates, or none with a plan."""
    if view.study["pareto"] or not (view.instances > 1 or view.columns.repeat):
        return None
    noun = "instance" if view.instances > 1 else "repeat"
    rows = view.solves.filter(view.at_headline_point).select(
        "solve_id", *view.choice, "status", "seconds", _replicate=noun, _value=view.value
    )
    score = pl.col(view.score)
    scores = (
        view.with_robustness(rows.collect(), ("_mean",))
        .group_by(*view.choice, "_replicate")
        .agg(
            _score=pl.when(score.is_not_null().all()).then(score.mean()),
            _proven=(pl.col("status") == "optimal").mean(),
            _seconds=pl.mean("seconds"),
        )
        .sort(*view.choice, "_replicate")
    )
    if not scores["_score"].count():
        return None
    signed = view.sense * pl.col("_score")
    best = signed.min().over("_replicate") if noun == "instance" else signed.min()
    one_sign = (best > 0).all() | (best < 0).all()
    relative = noun == "instance" and scores.select(one_sign).item()
    gap = signed - best
    behind = pl.when(gap > 1e-9 * best.abs()).then(gap).otherwise(0 * signed + 0.0)
    scores = scores.with_columns(_behind=(behind / best.abs() if relative else behind).abs())
    standing = (
        scores.group_by(view.choice, maintain_order=True)
        .agg(
            pl.mean("_score", "_behind", "_proven", "_seconds"),
            _solved=pl.col("_score").count(),
            _wins=(pl.col("_behind") == 0).sum(),
            _worst=pl.max("_behind"),
        )
        .sort("_solved", "_behind", descending=[True, False], maintain_order=True)
    )
    return Replicates(noun, scores["_replicate"].n_unique(), relative, scores, standing)


def answer(view: ResultsView, replicates: Replicates) -> Finding:
    """The finding of a study with replicates: which choice does best on average."""
    leader, *rivals = replicates.standing.head(3).to_dicts()
    name, over = view.choice_name(leader), counted(replicates.count, replicates.noun)
    if rivals:
        statements = [_paired(view, replicates, leader, rival) for rival in rivals]
        headline = f"Over {over}, {name} does best on average by {view.score_name}"
        if leader["_solved"] > replicates.standing["_solved"][-1]:
            headline += ", among the settings with the most plans"
        if any(statement.caution for statement in statements):
            others = "every other" if rivals[1:] else "the other"
            headline += f", but is not shown to beat {others}"
    else:
        statements, average = _spread(replicates), amount(leader["_score"])
        headline = f"Over {over}, {view.score_name} under {name} averages {average}"
    if lacking := replicates.count - leader["_solved"]:
        omitted = counted(lacking, replicates.noun)
        text = f"{name} lacks a result in {omitted}, which its averages omit."
        statements.append(Statement("Left out", text, caution=True))
    table = _standings_table(view, replicates, MAX_PLANS) if rivals else None
    headline, shortlist = f"{headline}.", _shortlist(view, replicates)
    if averaged := _averaged(view, replicates, leader):
        if rivals and averaged.is_fair:
            headline = f"Recommended: {name}. {headline.replace(f', {name} does', ', it does', 1)}"
        elif rivals:
            headline = f"{advice.NO_PRICE} {headline}"
        headline += (
            f" On average it has a mean {view.objective} of {advice.mean_cost(view, averaged.plan)}"
            f", and it {advice.service_clause(view, averaged.plan)}."
        )
        statements = [*advice.next_step(averaged), *statements]
    return Finding(headline, statements, table, shortlist)


def _averaged(view: ResultsView, replicates: Replicates, leader: Row) -> Recommendation | None:
    """The leader among the choices, by averages over the replicates that it has a plan for."""
    if not view.has_service:
        return None
    rows = view.solves.filter(view.at_headline_point)
    rows = rows.select("solve_id", *view.choice, _replicate=replicates.noun)
    judged = view.with_robustness(rows.collect(), _AVERAGED).drop_nulls(["_mean", "_fill_rate"])
    own = replicates.scores.filter(view.same_choice(leader)).drop_nulls("_score")["_replicate"]
    plans = (
        judged.filter(pl.col("_replicate").is_in(own.implode()))
        .sort(*view.choice, "_replicate", "solve_id")
        .group_by(view.choice, maintain_order=True)
        .agg(pl.first("solve_id"), pl.mean(*_AVERAGED), _count=pl.n_unique("_replicate"))
        .filter(_count=len(own))
    )
    if (chosen := plans.filter(view.same_choice(leader))).is_empty():
        return None
    return Recommendation(view, plans, chosen.row(0, named=True))


def _shortlist(view: ResultsView, replicates: Replicates) -> list[str]:
    """The best plan of each leading choice, on the first instance."""
    order = view.sense * pl.col(view.score)
    plans = view.candidates.drop_nulls(view.score).sort(order, maintain_order=True)
    leading = replicates.standing.head(MAX_PLANS).to_dicts()
    ranked = (plans.filter(view.same_choice(choice))["solve_id"] for choice in leading)
    return [ids[0] for ids in ranked if len(ids)]


def _spread(replicates: Replicates) -> list[Statement]:
    values = replicates.scores["_score"].drop_nulls().sort()
    if len(values) < 2:
        return []
    _, low, high = mean_interval(values.to_numpy())
    text = f"It runs from {amount(values[0])} to {amount(values[-1])}, and the average has a"
    return [Statement("Spread", f"{text} {interval(low, high)}.")]


def _paired(view: ResultsView, replicates: Replicates, leader: Row, rival: Row) -> Statement:
    ours, theirs = (replicates.scores.filter(view.same_choice(row)) for row in (leader, rival))
    both = ours.join(theirs, on="_replicate", maintain_order="left")
    gains = (both["_behind_right"] - both["_behind"]).drop_nulls()
    name, other = view.choice_name(leader), view.choice_name(rival)
    shared = counted(len(gains), replicates.noun)
    if len(gains) < 2:
        text = f"{name} and {other} both have a result in {shared}, too few for an interval."
        return Statement("Paired", text, caution=True)
    advantage = mean_interval(gains.to_numpy())
    text = f"Over {shared}, {versus(name, other, advantage, replicates.written)}"
    if gains.abs().sum():
        text += f". {name} is ahead in {(gains > 0).sum():,} and behind in {(gains < 0).sum():,}"
    return Statement("Paired", f"{text}.", caution=advantage[1] <= 0)


def _standings_table(
    view: ResultsView, replicates: Replicates, most: int, title: str = ""
) -> TextTable:
    rows, noun = replicates.standing.head(most).to_dicts(), replicates.noun
    cells = [
        (
            view.choice_name(row),
            f"{row['_solved']:,}",
            f"{row['_wins']:,}",
            *(replicates.written(row[name]) for name in ("_behind", "_worst")),
            percent(row["_proven"]),
            wording.seconds(row["_seconds"]),
        )
        for row in rows
    ]
    # Averages over different replicates are not to be ranked.
    alike = [row["_behind"] if row["_solved"] == rows[0]["_solved"] else None for row in rows]
    best = "for each instance" if noun == "instance" else "in any repeat"
    note = f"Behind is by {view.score_name}, from the best found {best}."
    if len(rows) < len(replicates.standing):
        note += f" These are the first {len(rows)} of {len(replicates.standing):,} settings."
    headings = ["setting", "with a plan", "at the best", "behind, mean", "behind, worst"]
    headings += ["proven optimal", "mean seconds"]
    return TextTable(title, headings, cells, note, best=best_cells(3, alike, 1))


def section(view: ResultsView, replicates: Replicates) -> Section:
    """A box plot of each choice's scores, and their ranking if there are many."""
    blocks: list[TextTable | Plot] = [_box_plot(view, replicates)]
    if len(replicates.standing) > MAX_PLANS:
        blocks.append(_standings_table(view, replicates, MAX_LISTED, "The settings in order"))
    return Section(f"Over the {replicates.noun}s", blocks)


def _box_plot(view: ResultsView, replicates: Replicates) -> Plot:
    rows = replicates.standing.filter(pl.col("_solved") > 0).head(12).to_dicts()
    compared = len(replicates.standing) > 1 and replicates.noun == "instance"
    column, traces = "_behind" if compared else "_score", []
    points = {"boxpoints": "all", "pointpos": 0, "jitter": 0.6, "hoveron": "points"}
    marker = {"color": plots.COLOURS[0], "size": 5}
    style = {"marker": marker, "line": {"width": 1}, "showlegend": False}
    for i, row in enumerate(rows):
        scores = replicates.scores.filter(view.same_choice(row)).drop_nulls(column).sort(column)
        shown = downsample(scores, 200)
        labels = [plots.text(wording.setting(label)) for label in shown["_replicate"]]
        box = {"type": "box", "orientation": "h", "x": plots.numbers(shown[column]), "y0": i}
        traces.append({**box, "hovertext": labels, **points, "hoverinfo": "x+text", **style})
    xaxis = plots.axis(view.score_name)
    if compared:
        shares = {"tickformat": ".3~p"} if replicates.relative else {}
        xaxis = plots.axis("behind the best setting for the instance", rangemode="tozero", **shares)
    spread = " 200 are drawn, evenly spread by rank." if replicates.count > 200 else ""
    title = f"{view.score_name}, {replicates.noun} by {replicates.noun}"
    note = f"One mark for each {replicates.noun}. A box holds half of them.{spread}"
    return plots.row_plot(title, note, traces, xaxis, [view.choice_name(row) for row in rows])

"""Compare choices over a family of instances, or over the repeats of a heuristic."""

from dataclasses import dataclass

import polars as pl

from alphacut.models.evaluation.statistics import half_width
from alphacut.tasks.report import plots
from alphacut.tasks.report.content import Finding, Plot, Section, Statement, TextTable
from alphacut.tasks.report.ranking import MAX_PLANS, best_cells
from alphacut.tasks.report.view import ResultsView, Row
from alphacut.tasks.report.wording import amount, counted, interval, percent, setting, versus

MAX_LISTED = 40


@dataclass(frozen=True, eq=False)
class Replicates:
    """A trial is an instance, averaged over its repeats; or on a single instance, a repeat."""

    noun: str
    count: int
    measure: str
    relative: bool  # whether `_behind` is a share, since instances may differ greatly in size
    scores: pl.DataFrame  # `_score` and `_behind` the instance's best, for each choice and trial
    standing: pl.DataFrame  # one row for each choice, the best first

    def written(self, behind: float) -> str:
        return percent(behind) if self.relative else amount(behind)


def replicates_of(view: ResultsView) -> Replicates | None:
    if view.study["pareto"] or not (view.instances > 1 or view.columns.repeat):
        return None
    noun = "instance" if view.instances > 1 else "repeat"
    rows = view.solves.filter(view.at_headline_point).select(
        "solve_id", *view.choice, "status", "seconds", _trial=noun, _value=view.value
    )
    score = pl.col("_mean" if view.penalties else "_value")
    scores = (
        view.with_robustness(rows.collect(), ("_mean",))
        .group_by(*view.choice, "_trial")
        .agg(
            _score=pl.when(score.is_not_null().all()).then(score.mean()),
            _proven=(pl.col("status") == "optimal").mean(),
            _seconds=pl.mean("seconds"),
        )
        .sort(*view.choice, "_trial")
    )
    if not scores["_score"].count():
        return None
    signed = view.sense * pl.col("_score")
    best = signed.min().over("_trial") if noun == "instance" else signed.min()
    one_sign = (best > 0).all() | (best < 0).all()
    relative = noun == "instance" and scores.select(one_sign).item()
    behind = (
        pl.when(signed - best > 1e-9 * best.abs()).then(signed - best).otherwise(0 * signed + 0.0)
    )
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
    measure = view.value_name
    if view.penalties:
        measure = f"mean {view.objective} at violation penalty {setting(view.penalties[-1])}"
    return Replicates(noun, scores["_trial"].n_unique(), measure, relative, scores, standing)


def answer(view: ResultsView, replicates: Replicates) -> Finding:
    leader, *rivals = replicates.standing.head(3).to_dicts()
    name, over = view.choice_name(leader), counted(replicates.count, replicates.noun)
    if rivals:
        statements = [_against(view, replicates, leader, rival) for rival in rivals]
        headline = f"Over {over}, {name} does best on average by {replicates.measure}"
        if leader["_solved"] > replicates.standing["_solved"][-1]:
            headline += ", among the settings with the most plans"
        if any(statement.caution for statement in statements):
            headline += ", but is not shown to beat " + (
                "every other" if rivals[1:] else "the other"
            )
    else:
        statements = _spread(replicates)
        headline = (
            f"Over {over}, {replicates.measure} under {name} averages {amount(leader['_score'])}"
        )
    if lacking := replicates.count - leader["_solved"]:
        omitted = counted(lacking, replicates.noun)
        text = f"{name} lacks a result in {omitted}, which its averages omit."
        statements.append(Statement("Left out", text, caution=True))
    table = _standing(view, replicates, MAX_PLANS) if rivals else None
    return Finding(f"{headline}.", statements, table, _shortlist(view, replicates))


def _shortlist(view: ResultsView, replicates: Replicates) -> list[str]:
    """The best plan of each leading choice, on the first instance."""
    by = "_mean" if view.penalties else "_value"
    plans = view.candidates.drop_nulls(by).sort(view.sense * pl.col(by), maintain_order=True)
    leading = replicates.standing.head(MAX_PLANS).to_dicts()
    return [of for row in leading for of in plans.filter(view.same_choice(row))["solve_id"][:1]]


def _margin(values: pl.Series) -> tuple[float, float, float]:
    array = values.to_numpy()
    mean, margin = float(array.mean()), half_width(float(array.std(ddof=1)), len(array))
    return mean, mean - margin, mean + margin


def _spread(replicates: Replicates) -> list[Statement]:
    values = replicates.scores["_score"].drop_nulls().sort()
    if len(values) < 2:
        return []
    _, low, high = _margin(values)
    text = (
        f"It runs from {amount(values[0])} to {amount(values[-1])}, and the average has a "
        f"{interval(low, high)}."
    )
    return [Statement("Spread", text)]


def _against(view: ResultsView, replicates: Replicates, leader: Row, rival: Row) -> Statement:
    ours, theirs = (replicates.scores.filter(view.same_choice(row)) for row in (leader, rival))
    both = ours.join(theirs, on="_trial", maintain_order="left")
    gains = (both["_behind_right"] - both["_behind"]).drop_nulls()
    name, other = view.choice_name(leader), view.choice_name(rival)
    shared = counted(len(gains), replicates.noun)
    if len(gains) < 2:
        text = f"{name} and {other} both have a result in {shared}, too few for an interval."
        return Statement("Paired", text, caution=True)
    advantage = _margin(gains)
    text = f"Over {shared}, {versus(name, other, advantage, replicates.written)}"
    if gains.abs().sum():
        text += f". {name} is ahead in {(gains > 0).sum():,} and behind in {(gains < 0).sum():,}"
    return Statement("Paired", f"{text}.", caution=advantage[1] <= 0)


def _standing(view: ResultsView, replicates: Replicates, most: int, title: str = "") -> TextTable:
    rows, noun = replicates.standing.head(most).to_dicts(), replicates.noun
    cells = [
        (
            view.choice_name(row),
            f"{row['_solved']:,}",
            f"{row['_wins']:,}",
            *(replicates.written(row[name]) for name in ("_behind", "_worst")),
            percent(row["_proven"]),
            amount(row["_seconds"] and float(f"{row['_seconds']:.2g}")),
        )
        for row in rows
    ]
    # Averages over different trials are not to be ranked.
    alike = [row["_behind"] if row["_solved"] == rows[0]["_solved"] else None for row in rows]
    best = "for each instance" if noun == "instance" else "in any repeat"
    note = f"Behind is by {replicates.measure}, from the best found {best}."
    if len(rows) < len(replicates.standing):
        note += f" These are the first {len(rows)} of {len(replicates.standing):,} settings."
    return TextTable(
        title,
        [
            "setting",
            "with a plan",
            "at the best",
            "behind, mean",
            "behind, worst",
            "proven optimal",
            "mean seconds",
        ],
        cells,
        note,
        best=best_cells([([], 0), ([], 0), (alike, 1)]),
    )


def section(view: ResultsView, replicates: Replicates) -> Section:
    blocks: list[TextTable | Plot] = [_boxes(view, replicates)]
    if len(replicates.standing) > MAX_PLANS:
        blocks.append(_standing(view, replicates, MAX_LISTED, "The settings in order"))
    return Section(f"Over the {replicates.noun}s", blocks)


def _boxes(view: ResultsView, replicates: Replicates) -> Plot:
    rows = replicates.standing.filter(pl.col("_solved") > 0).head(12).to_dicts()
    compared = len(replicates.standing) > 1 and replicates.noun == "instance"
    column, traces = "_behind" if compared else "_score", []
    for at, row in enumerate(rows):
        own = replicates.scores.filter(view.same_choice(row)).drop_nulls(column).sort(column)
        shown = plots.downsample(own, 200)
        traces.append(
            {
                "type": "box",
                "orientation": "h",
                "x": plots.numbers(shown[column]),
                "y0": at,
                "hovertext": [plots.text(setting(of)) for of in shown["_trial"]],
                "boxpoints": "all",
                "pointpos": 0,
                "jitter": 0.6,
                "hoveron": "points",
                "hoverinfo": "x+text",
                "marker": {"color": plots.COLOURS[0], "size": 5},
                "line": {"width": 1},
                "showlegend": False,
            }
        )
    across = plots.axis(replicates.measure)
    if compared:
        shares = {"tickformat": ".3~p"} if replicates.relative else {}
        across = plots.axis(
            "behind the best setting for the instance", rangemode="tozero", **shares
        )
    spread = " 200 are drawn, evenly spread by rank." if replicates.count > 200 else ""
    return plots.plot(
        f"{replicates.measure}, {replicates.noun} by {replicates.noun}",
        f"One mark for each {replicates.noun}. A box holds half of them.{spread}",
        traces,
        xaxis=across,
        yaxis=plots.categories([view.choice_name(row) for row in rows]),
        height=plots.height_for(len(rows) + 1),
    )

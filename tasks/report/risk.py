"""How the plans fared in the draws."""

import math
from collections.abc import Sequence

import polars as pl

from alphacut.tasks.report import plots
from alphacut.tasks.report.content import Plot, Section, TextTable
from alphacut.tasks.report.plots import COLOURS, axis, downsample, series
from alphacut.tasks.report.view import ResultsView, Row
from alphacut.tasks.report.wording import MISSING, amount, percent, setting

MAX_ROWS = 20
Figures = dict[tuple[str, float], Row]


def section(view: ResultsView, shortlist: Sequence[Row]) -> Section | None:
    """The plots and tables of the shortlisted plans that were realized."""
    if not (figures := view.figures(row["solve_id"] for row in shortlist)):
        return None
    rows = [figures.get((row["solve_id"], view.penalty), {}) | row for row in shortlist]
    if not (rows := [row for row in rows if row.get("_mean") is not None]):
        return None
    chosen = rows[0]
    rows.sort(key=lambda row: view.sense * row[view.value])
    blocks = [
        None if chosen["_fill_rate"] is not None else _trade_off_plot(view, chosen),
        _box_plot(view, rows),
        _loss_plot(view, rows, figures),
        _break_even_table(view),
        _spread_table(view, rows),
        _violations_table(view, rows),
        _comparisons_table(view),
    ]
    kept = "but for its recourse variables" if view.recourse else "as it is"
    treated = "run through time" if view.study.get("time") else f"kept {kept}"
    charge = "its price times a penalty" if view.study.get("prices") else "a penalty"
    note = (
        f"Each plan {view.where} was {treated} and met the same {view.described_draws}. For each "
        f"unit by which it breaks a constraint, its realised {view.objective} includes {charge}: "
        f"{setting(view.penalty)}, unless another is named."
    )
    return Section("How the plans hold up", [block for block in blocks if block], note)


def _trade_off_plot(view: ResultsView, chosen: Row) -> Plot | None:
    if len(realized := view.realized) < 2:
        return None
    shown, traces = plots.sampled(realized), []
    x, y = "_mean_violation", "_mean_cost"
    for method, colour in zip(view.methods, COLOURS, strict=False):
        if len(rows := shown.filter(method=method)):
            labels = [view.name(row) for row in rows.iter_rows(named=True)]
            traces.append(series(method, rows[x], rows[y], colour, labels=labels))
    traces.append(plots.ringed(view.name(chosen), chosen[x], chosen[y]))
    note = f"One mark for each plan; the {'lower' if view.sense > 0 else 'upper'} left is better."
    return plots.plot(
        f"The trade between {view.objective} and risk",
        note + plots.sample_note(len(shown), len(realized)),
        traces,
        xaxis=axis(
            "mean priced misses" if view.study.get("prices") else "mean violation (units)",
            rangemode="tozero",
        ),
        yaxis=axis(f"mean {view.objective} before penalties"),
    )


def _box_plot(view: ResultsView, rows: Sequence[Row]) -> Plot:
    parts = {"lowerfence": "q05", "q1": "q25", "median": "q50", "q3": "q75", "upperfence": "q95"}
    parts["mean"] = "mean"
    ends = {part: plots.numbers(row[f"_{name}"] for row in rows) for part, name in parts.items()}
    places = list(range(len(rows)))
    boxes = {"type": "box", "orientation": "h", "y": places, **ends, "hoverinfo": "x"}
    style = {"name": "the draws", "line": {"color": COLOURS[0], "width": 1.5}}
    tails = [row["_cvar"] for row in rows]
    marker = {"symbol": "diamond", "size": 9, "color": plots.RED}
    tail = series(_cvar_name(view), tails, places, plots.RED, marker=marker, hoverinfo="x+name")
    return plots.row_plot(
        f"The spread of realised {view.objective}",
        "A box holds half the draws and its whiskers 90%. The solid line is the median, and the "
        "dashed line the mean.",
        [boxes | style, tail],
        axis(f"realised {view.objective}"),
        [view.name(row) for row in rows],
        height=340 if len(rows) > 2 else 220,
    )


def _cvar_name(view: ResultsView) -> str:
    return f"mean of the worst {percent(1 - view.study['realize']['cvar_level'])} (CVaR)"


def _loss_plot(view: ResultsView, rows: Sequence[Row], figures: Figures) -> Plot | None:
    """What each plan loses to the best one, as the penalty grows."""
    spans, sense = view.dataset("break_even"), view.sense
    if len(rows) < 2 or spans.is_empty() or not view.at_penalty:
        return None
    if view.chooses:  # the mean is known only at the penalties that were tried
        penalties = downsample(view.penalties, 50)
        ids = [row["solve_id"] for row in rows]
        means = [[figures.get((key, p), {}).get("_mean") for p in penalties] for key in ids]
        best = [
            min(sense * mean for mean in column if mean is not None) if any(column) else 0.0
            for column in zip(*means, strict=True)
        ]
        note = "Measured from the best of these plans, at each penalty that was tried."
    else:  # the mean is linear in the penalty
        changes = spans["penalty_from"].to_list()
        end = 1.5 * max([view.penalty, *changes[1:2]])
        penalties = sorted({*downsample([p for p in changes if p < end], 50), end})
        cost, violation = view.realized["_mean_cost", "_mean_violation"].to_numpy().T
        best = [float((sense * cost + p * violation).min()) for p in penalties]
        lines = [(row["_mean_cost"], sense * row["_mean_violation"]) for row in rows]
        means = [[start + p * slope for p in penalties] for start, slope in lines]
        note = "A plan is the best of all where its line touches zero."
    if len(penalties) < 2:
        return None
    traces = []
    for row, values, colour in zip(rows, means, COLOURS, strict=False):
        pairs = zip(values, best, strict=True)
        behind = [None if mean is None else sense * mean - least for mean, least in pairs]
        traces.append(series(view.name(row), penalties, behind, colour, joined=True))
    xaxis = axis(
        "factor on the prices" if view.study.get("prices") else "penalty for a unit of violation"
    )
    yaxis = axis(f"mean {view.objective} lost to the best plan")
    return plots.plot("What the wrong plan loses", note, traces, xaxis=xaxis, yaxis=yaxis)


def _break_even_table(view: ResultsView) -> TextTable | None:
    spans = view.dataset("break_even")
    if len(spans) < 2:
        return None
    shown = downsample(spans, MAX_ROWS)
    rows = view.rows(shown["solve_id"])
    cells = [
        (view.name(rows[key]), amount(start), amount(end) if end < math.inf else "any higher")
        for key, start, end in shown.select("solve_id", "penalty_from", "penalty_to").iter_rows()
    ]
    note = f"{len(shown)} of {len(spans):,} rows." if len(shown) < len(spans) else ""
    return TextTable("The best plan for each penalty", ["plan", "from penalty", "to"], cells, note)


def _spread_table(view: ResultsView, rows: Sequence[Row]) -> TextTable:
    columns = {
        "_mean": "mean",
        "_std": "standard deviation",
        "_cvar": _cvar_name(view),
        "_max" if view.sense > 0 else "_min": "worst draw",
    }
    if any(row["_mean_regret"] is not None for row in rows):
        columns["_mean_regret"] = "mean regret"
    cells = [(view.name(row), *(amount(row[name]) for name in columns)) for row in rows]
    return TextTable(f"Realised {view.objective}", ["plan", *columns.values()], cells)


def _violations_table(view: ResultsView, rows: Sequence[Row]) -> TextTable | None:
    if "violations" not in view.results:
        return None
    ids = [row["solve_id"] for row in rows]
    shortlisted = view.results.scan("violations").filter(pl.col("solve_id").is_in(ids))
    broken = shortlisted.filter(pl.col("violation_rate") > 0, penalty=view.penalty).collect()
    if broken.is_empty():
        return None
    totals = broken.group_by("constraint").agg(pl.sum("mean_violation"))
    worst = totals.sort("mean_violation", "constraint", descending=True)["constraint"].to_list()
    cells = {
        (row["solve_id"], row["constraint"]): (
            f"{percent(row['violation_rate'])} ({amount(row['mean_violation'])})"
        )
        for row in broken.iter_rows(named=True)
    }
    shown = worst[:5]
    note = "The share of draws that break it, and in brackets its mean violation."
    if len(shown) < len(worst):
        note += f" These are the worst {len(shown)} of {len(worst):,}."
    lines = [
        (view.name(row), *(cells.get((row["solve_id"], name), MISSING) for name in shown))
        for row in rows
    ]
    return TextTable("Which constraints break", ["plan", *shown], lines, note)


def _comparisons_table(view: ResultsView) -> TextTable | None:
    if (pairs := view.dataset("comparisons")).is_empty():
        return None
    pairs = pairs.filter(pl.col("penalty").is_in(downsample(view.penalties, 4)))
    rows = view.rows([*pairs["solve_id"], *pairs["other_id"]])
    cells = [
        (
            view.name(rows[pair["solve_id"]])
            + f" at penalty {setting(pair['penalty'])}" * bool(view.at_penalty),
            view.name(rows[pair["other_id"]]),
            amount(pair["advantage"]),
            f"{amount(pair['advantage_low'])} to {amount(pair['advantage_high'])}",
            percent(pair["win_rate"]),
        )
        for pair in pairs.iter_rows(named=True)
    ]
    title = "The best plan against its rivals, draw by draw"
    headings = ["best plan", "rival", "mean lead", "95% interval", "draws won"]
    note = "A lead whose interval spans zero may be chance."
    return TextTable(title, headings, cells, note, labels=2, wide=True)

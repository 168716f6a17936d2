"""How the plans fared in the draws."""

from collections.abc import Sequence

import polars as pl

from alphacut.tasks.report import plots
from alphacut.tasks.report.content import Plot, Section, TextTable
from alphacut.tasks.report.plots import COLOURS, axis, downsample, series
from alphacut.tasks.report.view import ResultsView, Row
from alphacut.tasks.report.wording import MISSING, amount, percent, setting

MAX_ROWS = 20
Figures = dict[tuple[str, float], Row]


def section(view: ResultsView, shortlist: Sequence[Row]) -> Section:
    figures = view.figures(row["solve_id"] for row in shortlist)
    judged = [
        row
        for row in shortlist
        if figures
        and figures.get((row["solve_id"], view.penalties[-1]), {}).get("_mean") is not None
    ]
    if not judged:
        return Section("", [])
    chosen = figures[judged[0]["solve_id"], view.penalties[-1]] | judged[0]
    judged.sort(key=lambda row: view.sense * row[view.value])
    last = [figures[row["solve_id"], view.penalties[-1]] | row for row in judged]
    blocks = [
        _cost_against_risk(view, chosen),
        _distributions(view, last),
        _by_penalty(view, judged, figures),
        _spans(view),
        _spread(view, last),
        _violations(view, last),
        _pairs(view),
    ]
    settings = view.study["realize"]
    kept = "but for its recourse variables" if settings["recourse"] else "as it is"
    draws = "{samples:,} {distribution} draws".format_map(settings)
    note = (
        f"Each plan {view.where} was kept {kept} and met the same {draws} of the fuzzy numbers. "
        f"Its realised {view.objective} includes a penalty for each unit by which it breaks a "
        f"constraint: {setting(view.penalties[-1])}, unless another is named."
    )
    return Section("How the plans hold up", [block for block in blocks if block], note)


def _cost_against_risk(view: ResultsView, chosen: Row) -> Plot | None:
    judged = view.candidates.drop_nulls("_mean")
    if len(judged) < 2:
        return None
    shown, traces = plots.sampled(judged), []
    for method, colour in zip(view.methods, COLOURS, strict=False):
        if len(rows := shown.filter(method=method)):
            labels = [view.name(row) for row in rows.iter_rows(named=True)]
            traces.append(
                series(method, rows["_mean_violation"], rows["_mean_cost"], colour, labels=labels)
            )
    traces.append(plots.ringed(view.name(chosen), chosen["_mean_violation"], chosen["_mean_cost"]))
    corner = "lower" if view.sense > 0 else "upper"
    return plots.plot(
        f"The trade between {view.objective} and risk",
        f"One mark for each plan; the {corner} left is better."
        + plots.sample_note(len(shown), len(judged)),
        traces,
        xaxis=axis("mean violation (units)", rangemode="tozero"),
        yaxis=axis(f"mean {view.objective} before penalties"),
    )


def _distributions(view: ResultsView, rows: Sequence[Row]) -> Plot:
    parts = {"lowerfence": "q05", "q1": "q25", "median": "q50", "q3": "q75", "upperfence": "q95"}
    ends = {
        part: plots.numbers(row[f"_{name}"] for row in rows)
        for part, name in (parts | {"mean": "mean"}).items()
    }
    places = list(range(len(rows)))
    boxes = {"type": "box", "orientation": "h", "y": places, **ends, "hoverinfo": "x"}
    style = {"name": "the draws", "line": {"color": COLOURS[0], "width": 1.5}}
    tail = series(
        _cvar(view),
        [row["_cvar"] for row in rows],
        places,
        plots.RED,
        marker={"symbol": "diamond", "size": 9, "color": plots.RED},
        hoverinfo="x+name",
    )
    return plots.plot(
        f"The spread of realised {view.objective}",
        "A box holds half the draws and its whiskers 90%. The solid line is the median, and the "
        "dashed line the mean.",
        [boxes | style, tail],
        xaxis=axis(f"realised {view.objective}"),
        yaxis=plots.categories([view.name(row) for row in rows]),
        height=340 if len(rows) > 2 else 220,
    )


def _cvar(view: ResultsView) -> str:
    return f"mean of the worst {percent(1 - view.study['realize']['cvar_level'])} (CVaR)"


def _by_penalty(view: ResultsView, rows: Sequence[Row], figures: Figures) -> Plot | None:
    """A fixed plan's mean is linear in the penalty. With recourse only those tried are known."""
    spans = view.dataset("break_even")
    if len(rows) < 2 or spans.is_empty():
        return None
    if view.study["realize"]["recourse"]:
        tried = downsample(view.penalties, 50)
        means = [
            [figures.get((row["solve_id"], at), {}).get("_mean") for at in tried] for row in rows
        ]
        known = zip(*means, strict=True)
        best = [
            min(view.sense * of for of in at if of is not None) if any(at) else 0.0 for at in known
        ]
        note = "Measured from the best of these plans, at each penalty that was tried."
    else:
        changes = spans["penalty_from"].to_list()
        end = 1.5 * max([view.penalties[-1], *changes[1:2]])
        tried = sorted({*downsample([at for at in changes if at < end], 50), end})
        lines = view.candidates.drop_nulls("_mean")
        total = view.sense * lines["_mean_cost"].to_numpy(), lines["_mean_violation"].to_numpy()
        best = [float((total[0] + at * total[1]).min()) for at in tried]
        own = [figures[row["solve_id"], view.penalties[-1]] for row in rows]
        means = [
            [of["_mean_cost"] + view.sense * at * of["_mean_violation"] for at in tried]
            for of in own
        ]
        note = "A plan is the best of all where its line touches zero."
    if len(tried) < 2:
        return None
    traces = []
    for row, values, colour in zip(rows, means, COLOURS, strict=False):
        pairs = zip(values, best, strict=True)
        behind = [None if of is None else view.sense * of - least for of, least in pairs]
        traces.append(series(view.name(row), tried, behind, colour, joined=True))
    return plots.plot(
        "What the wrong plan loses",
        note,
        traces,
        xaxis=axis("penalty for a unit of violation"),
        yaxis=axis(f"mean {view.objective} lost to the best plan"),
    )


def _spans(view: ResultsView) -> TextTable | None:
    spans = view.dataset("break_even")
    if len(spans) < 2:
        return None
    shown = downsample(spans, MAX_ROWS)
    rows = view.rows(shown["solve_id"])
    cells = [
        (
            view.name(rows[of]),
            amount(start),
            amount(end) if end < float("inf") else "any higher",
        )
        for of, start, end in shown.select("solve_id", "penalty_from", "penalty_to").iter_rows()
    ]
    note = f"{len(shown)} of {len(spans):,} rows." if len(shown) < len(spans) else ""
    return TextTable("The best plan for each penalty", ["plan", "from penalty", "to"], cells, note)


def _spread(view: ResultsView, rows: Sequence[Row]) -> TextTable:
    columns = {
        "_mean": "mean",
        "_std": "standard deviation",
        "_cvar": _cvar(view),
        "_max" if view.sense > 0 else "_min": "worst draw",
    }
    if view.study["realize"]["recourse"]:
        columns["_mean_regret"] = "mean regret"
    cells = [(view.name(row), *(amount(row[name]) for name in columns)) for row in rows]
    return TextTable(f"Realised {view.objective}", ["plan", *columns.values()], cells)


def _violations(view: ResultsView, rows: Sequence[Row]) -> TextTable | None:
    if "violations" not in view.results:
        return None
    ids = [row["solve_id"] for row in rows]
    found = (
        view.results.scan("violations")
        .filter(
            pl.col("solve_id").is_in(ids), pl.col("violation_rate") > 0, penalty=view.penalties[-1]
        )
        .collect()
    )
    if found.is_empty():
        return None
    totals = found.group_by("constraint").agg(pl.sum("mean_violation"))
    worst = totals.sort("mean_violation", "constraint", descending=True)["constraint"].to_list()
    cells = {
        (row["solve_id"], row["constraint"]): (
            f"{percent(row['violation_rate'])} ({amount(row['mean_violation'])})"
        )
        for row in found.iter_rows(named=True)
    }
    shown = worst[:5]
    note = "The share of draws that break it, and in brackets its mean violation."
    if len(shown) < len(worst):
        note += f" These are the worst {len(shown)} of {len(worst):,}."
    return TextTable(
        "Which constraints break",
        ["plan", *shown],
        [
            (view.name(row), *(cells.get((row["solve_id"], name), MISSING) for name in shown))
            for row in rows
        ],
        note,
    )


def _pairs(view: ResultsView) -> TextTable | None:
    if (pairs := view.dataset("comparisons")).is_empty():
        return None
    pairs = pairs.filter(pl.col("penalty").is_in(downsample(view.penalties, 4)))
    rows = view.rows([*pairs["solve_id"], *pairs["other_id"]])
    cells = [
        (
            f"{view.name(rows[pair['solve_id']])} at penalty {setting(pair['penalty'])}",
            view.name(rows[pair["other_id"]]),
            amount(pair["advantage"]),
            f"{amount(pair['advantage_low'])} to {amount(pair['advantage_high'])}",
            percent(pair["win_rate"]),
        )
        for pair in pairs.iter_rows(named=True)
    ]
    return TextTable(
        "The best plan against its rivals, draw by draw",
        ["best plan", "rival", "mean lead", "95% interval", "draws won"],
        cells,
        "A lead whose interval spans zero may be chance.",
        labels=2,
        wide=True,
    )

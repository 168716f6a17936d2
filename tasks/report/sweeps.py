"""How the outcome moves along a swept setting or a varied input, and where plans run out."""

from collections.abc import Iterator, Sequence
from typing import Any

import polars as pl

from alphacut.tasks.report import plots
from alphacut.tasks.report.content import Plot, Section, Statement
from alphacut.tasks.report.plots import COLOURS, MAX_ALONG_A_LINE, RED, axis, series
from alphacut.tasks.report.view import FEW_IDS, INFEASIBLE, ResultsView, Row
from alphacut.tasks.report.wording import amount, listed, setting, settings

MAX_PLOTS = 6
_NAMES = {"alpha": "confidence level (alpha)"}


def numeric_settings(view: ResultsView) -> Iterator[tuple[str, str]]:
    """Each method, with each numeric setting or option that is swept under it."""
    for method in view.methods:
        for name in view.swept(method):
            if view.candidates.schema[name].is_numeric():
                yield method, name


def curve(rows: pl.DataFrame, along: str) -> pl.DataFrame:
    """One row for each value along the axis. Repeats are averaged if all of them have a plan."""
    whole = pl.col("_value").is_not_null().all()
    figures = [name for name in ("_value", "_mean", "_violation_rate") if name in rows.columns]
    means = (pl.when(whole).then(pl.mean(name)).alias(name) for name in figures)
    return (
        rows.drop_nulls(along).group_by(along).agg(*means, _infeasible=INFEASIBLE.all()).sort(along)
    )


def solves_under(view: ResultsView, choice: Row) -> pl.DataFrame:
    """The solves of one choice on the first instance, at every varied point."""
    rows = view.solves.filter(view.same_choice(choice), instance=view.manifest.headline["instance"])
    return rows.select("solve_id", *view.columns.varied, "status", _value=view.value).collect()


def settings_section(view: ResultsView) -> Section:
    if view.study["pareto"]:
        return Section("", [])
    pairs = list(numeric_settings(view))[:MAX_PLOTS]
    found = [of for method, name in pairs if (of := _along_setting(view, method, name))]
    return Section("What each setting costs", found)


def _along_setting(view: ResultsView, method: str, name: str) -> Plot | None:
    rows = view.candidates.filter(method=method).drop_nulls(name)
    if not rows["_value"].count():
        return None
    others = [of for of in view.swept(method) if of != name]
    note = f"Plans {view.where}."
    if others:
        kinds = rows.select(others).unique(maintain_order=True)
        shown = plots.downsample(kinds, plots.MAX_SERIES)
        curves = {
            settings(kind): curve(
                rows.filter(pl.col(n).eq_missing(v) for n, v in kind.items()), name
            )
            for kind in shown.to_dicts()
        }
        lines = [(label, of, "_value") for label, of in curves.items()]
        if len(shown) < len(kinds):
            note += f" {len(shown)} of the {len(kinds):,} lines are drawn."
    else:
        only = curve(rows, name)
        lines = [(view.value_name, only, "_value")]
        if only["_mean"].count():
            lines.append(
                (f"mean at violation penalty {setting(view.penalties[-1])}", only, "_mean")
            )
    own = name in view.columns.method
    title = f"{method}: {view.objective} against {_NAMES.get(name, name) if own else name}"
    across = _NAMES.get(name, f"{name} of {method}") if own else name
    return _lines(title, note, lines, name, across, view.value_name if others else view.objective)


def _lines(
    title: str,
    note: str,
    lines: Sequence[tuple[str, pl.DataFrame, str]],
    along: str,
    x: str,
    y: str,
) -> Plot:
    traces = []
    for (label, rows, column), colour in zip(lines, COLOURS, strict=False):
        # The ends of each stretch with plans stay, so that thinning hides no gap.
        has = pl.col(column).is_null()
        edges = rows.filter((has != has.shift(1)) | (has != has.shift(-1))).head(MAX_ALONG_A_LINE)
        shown = (
            pl.concat([plots.downsample(rows, MAX_ALONG_A_LINE), edges]).unique(along).sort(along)
        )
        traces.append(series(label, shown[along], shown[column], colour, joined=True))
    every = pl.concat(rows.select(along, "_infeasible") for _, rows, _ in lines)
    levels = every.group_by(along).agg(pl.col("_infeasible").all()).sort(along)
    if every["_infeasible"].sum() > levels["_infeasible"].sum() * len(lines):
        note += " A line stops where its setting has no plan."
    return plots.plot(
        title,
        note,
        traces,
        xaxis=axis(x, range=_padded(levels[along])),
        yaxis=axis(y),
        shapes=_infeasible_bands(levels, along),
    )


def _padded(values: pl.Series) -> list[float] | None:
    low, high = float(values[0]), float(values[-1])
    return [low - (high - low) / 40, high + (high - low) / 40] if low < high else None


def _infeasible_bands(levels: pl.DataFrame, along: str) -> list[dict[str, Any]]:
    """From the first to the last value of each stretch that was proved infeasible."""
    stretches = (
        levels.with_columns(_stretch=pl.col("_infeasible").rle_id())
        .filter("_infeasible")
        .group_by("_stretch", maintain_order=True)
        .agg(_from=pl.first(along), _to=pl.last(along))
    )
    margin = (levels[along][-1] - levels[along][0]) / 200
    label = {"text": "infeasible", "font": {"color": RED}, "textposition": "middle center"}
    return [
        {
            "type": "rect",
            "x0": start - margin,
            "x1": end + margin,
            "yref": "paper",
            "y0": 0,
            "y1": 1,
            "fillcolor": "rgba(192, 57, 43, 0.1)",
            "line": {"width": 0},
            "label": label | {"textangle": 0 if end - start > 24 * margin else -90},
        }
        for _, start, end in stretches.head(20).iter_rows()
    ]


def is_line(view: ResultsView) -> bool:
    """Whether one input is swept, over a grid."""
    return len(view.columns.varied) == 1 and view.study["design"]["kind"] == "grid"


def _is_swept(view: ResultsView) -> bool:
    """The other designs have their own analysis."""
    sampled = view.study["design"]["kind"] in ("grid", "random", "lhs", "sobol")
    return bool(view.columns.varied) and sampled and not view.study["pareto"]


def statements(view: ResultsView, chosen: Row) -> list[Statement]:
    if not _is_swept(view):
        return []
    rows, varied = solves_under(view, chosen), view.columns.varied
    planned = rows.drop_nulls("_value")
    if len(rows) < 2 or planned.is_empty():
        return []
    values, name = planned["_value"].sort(), view.choice_name(chosen)
    spread = (
        f"stays at {amount(values[0])}"
        if amount(values[0]) == amount(values[-1])
        else f"lies between {amount(values[0])} and {amount(values[-1])}"
    )
    text = f"Planned anew at each point, {view.value_name} under {name} {spread}"
    if len(varied) == 1:
        ends = planned[varied[0]].sort()
        text += f" for {varied[0]} from {ends[0]:.4g} to {ends[-1]:.4g}"
    if lacking := len(rows) - len(planned):
        text += f", with no plan in {lacking:,} of its {len(rows):,} solves"
    text += "."
    # A weaker correlation could well be chance.
    links = _correlations(planned, varied) if len(varied) > 1 else []
    if clear := [f"{of} ({link:+.2f})" for of, link in links if link**2 > 4 / len(planned)]:
        text += f" By rank correlation, it moves most closely with {listed(clear[:3])}."
    return [Statement("As inputs move", text + _lead(view, chosen, rows))]


def _lead(view: ResultsView, chosen: Row, own: pl.DataFrame) -> str:
    """How far the choice stays the best. `own` has its solves."""
    choices = view.candidates.select(view.choice).n_unique()
    if choices < 2 or view.columns.repeat:
        return ""
    varied, by = view.columns.varied, "_mean" if view.penalties else "_value"
    tried = plots.sampled(own, max(1, FEW_IDS // 2 // choices)).select(varied)
    rows = (
        view.solves.filter(instance=view.manifest.headline["instance"])
        .select("solve_id", *varied, _own=view.same_choice(chosen), _value=view.value)
        .join(tried.lazy(), on=varied, how="semi")
    )
    score = (view.sense * pl.col(by)).round_sig_figs(10)
    points = (
        view.with_robustness(rows.collect(), ("_mean",))
        .drop_nulls(by)
        .group_by(varied)
        .agg(_best=score.min(), _own=pl.when("_own").then(score).min())
    )
    won = (points["_own"] == points["_best"]).sum()
    measure = f"mean at penalty {setting(view.penalties[-1])}" if view.penalties else "value"
    among = f"a sample of {len(points):,}" if len(tried) < len(own) else f"the {len(points):,}"
    return f" It has the {view.best} {measure} at {won:,} of {among} points with any plan."


def _correlations(planned: pl.DataFrame, varied: Sequence[str]) -> list[tuple[str, float]]:
    """Strongest first. The sample gives each to within about 0.01."""
    value = pl.col("_value").round_sig_figs(9)
    found = plots.sampled(planned, 20_000).select(
        pl.corr(name, value, method="spearman").fill_nan(None).alias(name) for name in varied
    )
    known = [(name, of) for name, of in found.row(0, named=True).items() if of is not None]
    return sorted(known, key=lambda link: -abs(link[1])) if len(planned) > 2 else []


def inputs_section(view: ResultsView, shortlist: Sequence[Row]) -> Section:
    if not _is_swept(view):
        return Section("", [])
    choices = {view.choice_name(row): row for row in shortlist or _some_choices(view)}
    if not choices:
        return Section("", [])
    name = view.columns.varied[0]
    if is_line(view):
        lines = [
            (label, curve(solves_under(view, row), name), "_value")
            for label, row in choices.items()
        ]
        note = "Each point is a plan made for that value."
        title = f"{view.value_name} against {name}"
        found = [
            _lines(title, note, lines, name, name, view.value_name),
            *_feasible_levels(view, name),
        ]
    else:
        found = list(_scatters(view, *next(iter(choices.items()))))
    return Section("As the inputs move", found)


def _some_choices(view: ResultsView) -> list[Row]:
    """For a study with no plan at the headline point."""
    rows = view.solves.filter(instance=view.manifest.headline["instance"])
    choices = rows.select(view.choice).unique().sort(view.choice).collect()
    return plots.downsample(choices, 4).to_dicts()


def _feasible_levels(view: ResultsView, along: str) -> list[Plot]:
    swept = [method for method in view.methods if "alpha" in view.swept(method)]
    if not swept or "infeasible" not in view.statuses:
        return []
    rows = view.solves.filter(instance=view.manifest.headline["instance"], method=swept[0])
    levels = rows.group_by(along).agg(
        _highest=pl.col("alpha").filter(pl.col(view.value).is_not_null()).max()
    )
    shown = plots.downsample(levels.sort(along).collect(), MAX_ALONG_A_LINE)
    trace = series(swept[0], shown[along], shown["_highest"], COLOURS[0], joined=True)
    note = f"The highest of the levels tried at which {swept[0]} found a plan."
    x, y = axis(along, range=_padded(shown[along])), axis("highest alpha with a plan")
    return [plots.plot("How much confidence the data can bear", note, [trace], xaxis=x, yaxis=y)]


def _scatters(view: ResultsView, label: str, choice: Row) -> Iterator[Plot]:
    rows = solves_under(view, choice)
    ranked = [name for name, _ in _correlations(rows.drop_nulls("_value"), view.columns.varied)]
    shown = plots.sampled(rows)
    planned, without = shown.drop_nulls("_value"), shown.filter(INFEASIBLE)
    note = f"Solves under {label}.{plots.sample_note(len(shown), len(rows))}"
    for name in list(dict.fromkeys([*ranked, *view.columns.varied]))[:MAX_PLOTS]:
        traces = [series("with a plan", planned[name], planned["_value"], COLOURS[0], opacity=0.6)]
        if len(without):
            marker = {"symbol": "line-ns-open", "color": RED, "size": 12}
            floor = [0.02] * len(without)
            traces.append(
                series(
                    "infeasible",
                    without[name],
                    floor,
                    RED,
                    marker=marker,
                    yaxis="y2",
                    hoverinfo="x+name",
                )
            )
        yield plots.plot(
            f"{view.value_name} against {name}",
            note,
            traces,
            xaxis=axis(name),
            yaxis=axis(view.value_name),
            yaxis2={"overlaying": "y", "range": [0, 1], "visible": False, "fixedrange": True},
        )

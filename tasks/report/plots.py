"""Plotly's traces and layouts as plain dictionaries, with users' text escaped."""

import html
from collections.abc import Iterable, Sequence
from typing import Any, TypeVar

import polars as pl

from alphacut.tasks.report.content import Plot
from alphacut.tasks.report.wording import shortened

# Told apart with the common kinds of colour blindness too.
COLOURS = ("#0b62a4", "#e08a00", "#009e73", "#cc79a7", "#56b4e9", "#7a5195", "#8c6d31", "#555555")
RED, PALE_RED, GREY, INK = "#c0392b", "rgba(192, 57, 43, 0.1)", "#9aa5b1", "#1c2733"
MAX_SERIES = len(COLOURS)
MAX_ALONG_A_LINE = 300
MAX_MARKERS = 1500
Trace = dict[str, Any]
Axis = dict[str, Any]
Rows = TypeVar("Rows", pl.DataFrame, list[float])


def text(words: str, length: int = 70) -> str:
    """Shorten and escape text, since Plotly reads tags in all of it and `%{…}` in some."""
    return html.escape(shortened(words, length), quote=False).replace("%{", "%&#123;")


def numbers(values: Iterable[float | None]) -> list[float | None]:
    """Values rounded to eight digits, which keeps the page small."""
    return [None if value is None else float(f"{value:.8g}") for value in values]


def downsample(rows: Rows, most: int) -> Rows:
    """At most `most` of the rows or values, evenly spread, with the first and the last."""
    if len(rows) <= most:
        return rows
    kept = [round(i * (len(rows) - 1) / max(1, most - 1)) for i in range(most)]
    return [rows[i] for i in kept] if isinstance(rows, list) else rows[kept]


def sampled(rows: pl.DataFrame, most: int = MAX_MARKERS) -> pl.DataFrame:
    """A repeatable sample of solves. Ids are hashes, so the lowest are a fair one."""
    return rows if len(rows) <= most else rows.bottom_k(most, by="solve_id").sort("solve_id")


def sample_note(shown: int, total: int) -> str:
    """The sentence to add to a caption if only some of the points are drawn."""
    return f" {shown:,} of the {total:,} are drawn." if shown < total else ""


def series(
    name: str,
    x: Iterable[float | None],
    y: Iterable[float | None],
    colour: str,
    *,
    joined: bool = False,
    labels: Sequence[str] = (),
    **more: Any,
) -> Trace:
    """A scatter trace, as a line if `joined`. `labels` show on hovering over the points."""
    xs = numbers(x)
    mode = "markers" if not joined else "lines" if len(xs) > 60 else "lines+markers"
    return {
        "type": "scatter",
        "name": text(name),
        "x": xs,
        "y": numbers(y),
        "mode": mode,
        "line": {"color": colour, "width": 2},
        "marker": {"color": colour, "size": 5 if joined or len(xs) > 200 else 8},
        **({"hovertext": [text(label, 120) for label in labels]} if labels else {}),
        **more,
    }


def ringed(name: str, x: float, y: float) -> Trace:
    """A trace that draws a ring around one point."""
    marker = {"symbol": "circle-open", "size": 17, "color": RED, "line": {"width": 2.5}}
    return series(name, [x], [y], RED, marker=marker)


def axis(title: str, **more: Any) -> Axis:
    return {
        "title": {"text": text(title), "standoff": 8},
        "automargin": True,
        "gridcolor": "#edf0f3",
        "zerolinecolor": GREY,
        "exponentformat": "none",
        "separatethousands": True,
        **more,
    }


def plot(title: str, note: str, data: list[Trace], **layout: Any) -> Plot:
    """A figure in the report's style, to which `layout` adds."""
    defaults = {
        "height": 340,
        "margin": {"l": 10, "r": 16, "t": 28, "b": 10},
        "font": {"family": '-apple-system, "Segoe UI", Roboto, Arial, sans-serif', "color": INK},
        "legend": {"orientation": "h", "x": 0, "y": 1.01, "yanchor": "bottom"},
        "showlegend": sum(trace.get("showlegend", True) for trace in data) > 1,
        "hovermode": "closest",
        "hoverlabel": {"namelength": -1},
    }
    return Plot(title, note, data, defaults | layout)


def row_plot(
    title: str, note: str, data: list[Trace], xaxis: Axis, labels: Sequence[str], **layout: Any
) -> Plot:
    """A figure with a row for each label, the first on top. Traces give the rows' numbers as y."""
    rows = len(labels)
    yaxis = axis("", tickvals=list(range(rows)), ticktext=[text(label, 44) for label in labels])
    yaxis.update(range=[rows - 0.5, -0.5], showgrid=False, ticklabelstandoff=8, zeroline=False)
    layout.setdefault("height", max(220, 144 + 34 * rows))
    return plot(title, note, data, xaxis=xaxis, yaxis=yaxis, **layout)

"""Plotly's traces and layouts as plain dictionaries, with users' text escaped."""

import html
from collections.abc import Iterable, Sequence
from typing import Any, TypeVar

import polars as pl

from alphacut.tasks.report.content import Plot
from alphacut.tasks.report.wording import shortened

# Told apart with the common kinds of colour blindness too.
COLOURS = ("#0b62a4", "#e08a00", "#009e73", "#cc79a7", "#56b4e9", "#7a5195", "#8c6d31", "#555555")
RED, GREY = "#c0392b", "#9aa5b1"
MAX_SERIES = len(COLOURS)
MAX_ALONG_A_LINE = 300
MAX_MARKERS = 1500
Trace = dict[str, Any]
Rows = TypeVar("Rows", pl.DataFrame, list[float])


def text(words: str, length: int = 70) -> str:
    """Plotly reads tags in all its text, and `%{…}` in some."""
    return html.escape(shortened(words, length), quote=False).replace("%{", "%&#123;")


def numbers(values: Iterable[float | None]) -> list[float | None]:
    return [None if value is None else float(f"{value:.8g}") for value in values]


def downsample(rows: Rows, most: int) -> Rows:
    """At most `most` of the rows or values, evenly spread, with the first and the last."""
    if len(rows) <= most:
        return rows
    kept = [round(i * (len(rows) - 1) / max(1, most - 1)) for i in range(most)]
    return [rows[i] for i in kept] if isinstance(rows, list) else rows[kept]


def sampled(rows: pl.DataFrame, most: int = MAX_MARKERS) -> pl.DataFrame:
    """Ids are hashes, so the lowest are a fair sample, and the same one each time."""
    return rows if len(rows) <= most else rows.bottom_k(most, by="solve_id").sort("solve_id")


def sample_note(shown: int, total: int) -> str:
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
    across = numbers(x)
    mode = "markers" if not joined else "lines" if len(across) > 60 else "lines+markers"
    return {
        "type": "scatter",
        "name": text(name),
        "x": across,
        "y": numbers(y),
        "mode": mode,
        "line": {"color": colour, "width": 2},
        "marker": {"color": colour, "size": 5 if joined or len(across) > 200 else 8},
        **({"hovertext": [text(label, 120) for label in labels]} if labels else {}),
        **more,
    }


def ringed(name: str, x: float, y: float) -> Trace:
    marker = {"symbol": "circle-open", "size": 17, "color": RED, "line": {"width": 2.5}}
    return series(name, [x], [y], RED, marker=marker)


def axis(title: str, **more: Any) -> dict[str, Any]:
    return {
        "title": {"text": text(title), "standoff": 8},
        "automargin": True,
        "gridcolor": "#edf0f3",
        "zerolinecolor": GREY,
        "exponentformat": "none",
        "separatethousands": True,
        **more,
    }


def categories(labels: Sequence[str]) -> dict[str, Any]:
    """An axis with a row for each label, the first on top. Traces give the rows' numbers."""
    ticks = [text(label, 44) for label in labels]
    span = [len(labels) - 0.5, -0.5]
    return axis(
        "",
        tickvals=list(range(len(labels))),
        ticktext=ticks,
        range=span,
        showgrid=False,
        ticklabelstandoff=8,
        zeroline=False,
    )


def height_for(rows: int) -> int:
    return max(220, 110 + 34 * rows)


def plot(title: str, note: str, data: list[Trace], **layout: Any) -> Plot:
    usual = {
        "height": 340,
        "margin": {"l": 10, "r": 16, "t": 28, "b": 10},
        "font": {
            "family": '-apple-system, "Segoe UI", Roboto, Arial, sans-serif',
            "color": "#1c2733",
        },
        "legend": {"orientation": "h", "x": 0, "y": 1.01, "yanchor": "bottom"},
        "showlegend": sum(trace.get("showlegend", True) for trace in data) > 1,
        "hovermode": "closest",
        "hoverlabel": {"namelength": -1},
    }
    return Plot(title, note, data, usual | layout)

"""What there is to show, apart from how it is shown. All text here is plain and unescaped."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from alphacut.tasks.report.wording import amount

Cells = frozenset[tuple[int, int]]  # each as its row and its column


@dataclass(frozen=True)
class Statement:
    """One remark of the finding, under a short topic."""

    topic: str
    text: str
    caution: bool = False  # it limits what the other statements mean
    detail: bool = False  # the terminal leaves it to the report


@dataclass(frozen=True)
class TextTable:
    """A table whose cells are already written as text."""

    title: str
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    note: str = ""
    labels: int = 1  # the columns of text, after which come those of numbers
    best: Cells = frozenset()  # the cells to stress
    wide: bool = False  # it needs a row of the page to itself
    detail: bool = False  # the terminal leaves its note to the report
    marked: int | None = None  # the row of the recommended plan


@dataclass(frozen=True)
class Plot:
    """A Plotly figure with its caption."""

    title: str
    note: str
    data: list[dict[str, Any]]  # Plotly's traces and layout, with their text escaped for it
    layout: dict[str, Any]


@dataclass(frozen=True)
class Section:
    """A titled part of the report."""

    title: str
    blocks: Sequence[TextTable | Plot]
    note: str = ""
    command: str = ""  # follows the note


@dataclass(frozen=True)
class Finding:
    """The reply to a study's question."""

    headline: str
    statements: list[Statement] = field(default_factory=list)
    table: TextTable | None = None
    shortlist: list[str] = field(default_factory=list)  # solve ids, the chosen plan's first


class NumberColumn(NamedTuple):
    """A column of `number_table`."""

    heading: str
    values: Sequence[float | None]
    sense: int = 0  # 1 if the lowest value is the best, −1 if the highest is, 0 if none is
    write: Callable[[float | None], str] = amount


def number_table(
    title: str, noun: str, labels: Sequence[str], columns: Sequence[NumberColumn], note: str = ""
) -> TextTable:
    """A table with a row of numbers for each label, in which each column's best are stressed."""
    cells = zip(labels, *(map(column.write, column.values) for column in columns), strict=True)
    best = (best_cells(i, column.values, column.sense) for i, column in enumerate(columns, 1))
    headings = [noun, *(column.heading for column in columns)]
    return TextTable(title, headings, list(cells), note, best=frozenset().union(*best))


def best_cells(column: int, values: Sequence[float | None], sense: int) -> Cells:
    """The cells of a column that hold its best value, unless all its values are the same."""
    keys = {row: float(f"{sense * x:.10g}") for row, x in enumerate(values) if x is not None}
    if len(set(keys.values())) < 2:
        return frozenset()
    return frozenset((row, column) for row, key in keys.items() if key == min(keys.values()))

"""What there is to show, apart from how it is shown. All text here is plain and unescaped."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Statement:
    topic: str
    text: str
    caution: bool = False  # it limits what the other statements mean


@dataclass(frozen=True)
class TextTable:
    title: str
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    note: str = ""
    labels: int = 1  # the columns of text, after which come those of numbers
    best: frozenset[tuple[int, int]] = frozenset()  # rows and columns of the cells to stress
    wide: bool = False  # it needs a row of the page to itself


@dataclass(frozen=True)
class Plot:
    title: str
    note: str
    data: list[dict[str, Any]]  # Plotly's traces and layout, with their text escaped for it
    layout: dict[str, Any]


@dataclass(frozen=True)
class Section:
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

"""What the sheets of a workbook say, apart from how they are drawn."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

PERCENT = "0.0%"


class Figure(NamedTuple):
    """A number with its spreadsheet format."""

    value: float
    format: str
    marked: bool = False  # it calls for attention: a full capacity, or a demand that is not met


Cell = str | Figure | None


class SheetRow(NamedTuple):
    """A row of a table. A rule is drawn above the first row of a group."""

    cells: Sequence[Cell]
    style: Literal["plain", "first", "total"] = "plain"


@dataclass(frozen=True)
class TableSheet:
    """A sheet with one table, whose headings and first `labels` columns stay in view."""

    name: str
    lead: str  # what the sheet shows, above the table
    headings: Sequence[str] = ()
    rows: Sequence[SheetRow] = ()
    labels: int = 1
    notes: Sequence[str] = ()  # below the table
    across: tuple[int, str] | None = None  # the first column of periods, and their index's name


class Fact(NamedTuple):
    """A line of the first sheet."""

    label: str
    figure: Figure | None
    text: str = ""
    marked: bool = False


@dataclass(frozen=True)
class FirstSheet:
    """The sheet that is read first: a few sentences, and then facts under headings."""

    name: str
    title: str
    sentences: Sequence[str]
    sections: dict[str, list[Fact]] = field(default_factory=dict)


def decimals_for(values: Iterable[float], most: int | None = None) -> int:
    """The decimal places for numbers that are read together: as many as tell, and no more."""
    sizes = {abs(value) for value in values if math.isfinite(value)}
    if most is None:
        largest = max(sizes, default=0.0)
        most = 0 if largest >= 1000 else 1 if largest >= 100 else 2 if largest >= 1 else 3
    exact = (
        places
        for places in range(most)
        if all(abs(size - round(size, places)) <= 1e-9 * size for size in sizes)
    )
    return next(exact, most)


def figure(value: float, places: int | None = None, marked: bool = False) -> Figure:
    """A quantity. One that is too small for `places` gets more, so that it never reads as 0."""
    places, size = decimals_for([value]) if places is None else places, abs(value)
    if size >= 1e15 or 0 < size < 1e-6:
        return Figure(value, "0.00E+00", marked)
    if 0 < size < 10.0**-places:
        places = 1 - math.floor(math.log10(size))
    return Figure(value + 0.0, f"#,##0.{'0' * places}".rstrip("."), marked)


def share(value: float, marked: bool = False) -> Figure:
    """A percentage, with more decimals where one would round it to none or to all."""
    rare = 1e-9 < abs(value) < 5e-4 or 1e-9 < 1 - value < 5e-4
    return Figure(value + 0.0, "0.000%" if rare else PERCENT, marked)


def money_places(total: float) -> int:
    """The decimal places for an objective and for all that is compared with it."""
    size = abs(total)
    return 0 if size >= 1e4 else 2 if size >= 1 or not size else 3 - math.floor(math.log10(size))


def money(value: float, total: float | None = None) -> Figure:
    """An amount in the objective's units, as precise as the `total` that it is part of."""
    return figure(value, decimals_for([value], min(money_places(total or value), 9)))


def in_words(number: Figure) -> str:
    """A number for a sentence, as its cell would show it."""
    places = len(number.format.partition(".")[2])
    return f"{number.value:.3g}" if "E" in number.format else f"{number.value:,.{places}f}"


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]

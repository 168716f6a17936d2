"""What a study does to a model's numbers: `fuzzy:` makes them fuzzy and `vary:` changes them.

Both name their entries by a selector: `demand`, or `demand[external, *]` with a pattern for each
index. Only `*` and `?` are wild, so the brackets in an MPS name stand for themselves. A pattern
that is exactly a label names that label alone.
"""

import itertools
import math
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from alphacut.models.arrays import Flags, Floats
from alphacut.models.data import Table
from alphacut.models.errors import InputError, suggestion
from alphacut.models.uncertainty.fuzzy import most_likely, times, trapezoid

MAX_SPLITS = 1000  # ways to cut a selector at its commas that are tried


def parameter_of(selector: str) -> str:
    """The name of the parameter whose entries a selector picks."""
    return selector.partition("[")[0].strip()


def selected(selector: str, table: Table) -> Flags:
    """Which entries of its parameter's table a selector names. It must name at least one."""
    inside = selector.partition("[")[2].rstrip()
    chosen = np.ones(len(table.keys), dtype=bool)
    if not inside:
        return chosen
    width = len(table.keys[0]) if table.keys else 0
    labels = [[str(key[place]) for key in table.keys] for place in range(width)]
    known = [dict.fromkeys(place) for place in labels]
    patterns = _patterns(inside[:-1], known) if width and inside.endswith("]") else None
    if patterns is None:
        shape = f"[{', '.join(name or '*' for name in table.index)}]" if width else ""
        raise InputError(
            f"'{selector}' needs one pattern for each index: {parameter_of(selector)}{shape}."
        )
    for pattern, place, choices in zip(patterns, labels, known, strict=True):
        if not (matches := _matching(pattern, choices)):
            hint = suggestion(_unquoted(pattern), choices)
            raise InputError(f"in '{selector}', no label matches '{_unquoted(pattern)}'. {hint}")
        chosen &= np.array([label in matches for label in place])
    if not chosen.any():
        raise InputError(f"'{selector}' names no entry: those labels never go together.")
    return chosen


def narrowed(
    selector: str, table: Table, places: Sequence[int], labels: Iterable[Sequence[str]]
) -> list[str]:
    """A valid selector again for each of the `labels`, which stand at these places of its index."""
    inside = selector.partition("[")[2].rstrip()[:-1]
    known = [dict.fromkeys(map(str, place)) for place in zip(*table.keys, strict=True)]
    patterns = dict(enumerate((inside and _patterns(inside, known)) or "*" * len(known)))
    quoted = ([f'"{label}"' if "'" in label else f"'{label}'" for label in own] for own in labels)
    chosen = (patterns | dict(zip(places, own, strict=True)) for own in quoted)
    return [f"{parameter_of(selector)}[{', '.join(own.values())}]" for own in chosen]


def selected_entries(selectors: Iterable[str], tables: Mapping[str, Table]) -> dict[str, Flags]:
    """For every table, which of its entries any of the selectors names."""
    masks = {name: np.zeros(len(table.keys), dtype=bool) for name, table in tables.items()}
    for selector in selectors:
        masks[parameter_of(selector)] |= selected(selector, tables[parameter_of(selector)])
    return masks


def _patterns(inside: str, known: Sequence[Collection[str]]) -> list[str] | None:
    """One pattern for each index, or None if the commas leave it open where they end.

    Commas in brackets or quotes belong to a label. If that does not give the right number of
    patterns, the labels themselves show which commas part them.
    """

    def cut(commas: Sequence[int]) -> list[str]:
        ends = itertools.pairwise([-1, *commas, len(inside)])
        return [inside[start + 1 : end].strip() for start, end in ends]

    needed = len(known) - 1
    if len(outer := _outer_commas(inside)) == needed:
        return cut(outer)
    commas = [position for position, letter in enumerate(inside) if letter == ","]
    if math.comb(len(commas), needed) > MAX_SPLITS:
        return None
    splits = [cut(chosen) for chosen in itertools.combinations(commas, needed)]
    if needed:
        splits = [patterns for patterns in splits if all(map(_matching, patterns, known))]
    return splits[0] if len(splits) == 1 else None


def _outer_commas(inside: str) -> list[int]:
    depth, commas = 0, []
    for mark in re.finditer(r"""(?:^|(?<=,))\s*('[^']*'|"[^"]*")|[,()\[\]{}]""", inside):
        depth += (mark[0] in "([{") - (mark[0] in ")]}")
        if mark[0] == "," and depth == 0:
            commas.append(mark.start())
    return commas


def _unquoted(pattern: str) -> str:
    """Only a pair of quotes is taken off, since a name may end in one, like x'."""
    quoted = len(pattern) > 1 and pattern[0] == pattern[-1] and pattern[0] in "'\""
    return pattern[1:-1] if quoted else pattern


def _matching(pattern: str, labels: Collection[str]) -> set[str]:
    for text in (pattern, _unquoted(pattern)):
        if text in labels and text != "*":
            return {text}
    wild = re.escape(_unquoted(pattern)).replace(r"\*", ".*").replace(r"\?", ".")
    matches = set(filter(re.compile(wild).fullmatch, labels))
    # The name of an indexed variable or constraint stands for all its entries.
    return matches or set(filter(re.compile(wild + r"\[.*\]").fullmatch, labels))


@dataclass(frozen=True)
class Spread:
    """One entry of `fuzzy:`: the points of a number, or factors on each entry's likely value."""

    selector: str
    points: tuple[float, ...]
    relative: bool

    def applied(self, table: Table, original: Table) -> Table:
        chosen, numbers = selected(self.selector, table), table.numbers.copy()
        likely = most_likely(original.numbers[chosen])
        numbers[chosen] = times(likely, self.points) if self.relative else trapezoid(self.points)
        return replace(table, numbers=numbers)


@dataclass(frozen=True)
class Change:
    """One axis of `vary:`. Its amount at each point is the column `name`; NaN changes nothing."""

    selector: str
    how: Literal["scale", "set", "add"]

    @property
    def name(self) -> str:
        return f"{self.selector}.{self.how}"

    def applied(self, numbers: Floats, amount: float | Floats) -> Floats:
        changed = amount
        if self.how != "set":
            changed = numbers * amount if self.how == "scale" else numbers + amount
        return np.where(np.isnan(amount), numbers, changed)


def made_fuzzy(tables: Mapping[str, Table], spreads: Sequence[Spread]) -> dict[str, Table]:
    """The tables with the spreads applied. Where selectors overlap, the later one holds."""
    result = dict(tables)
    for spread in spreads:
        name = parameter_of(spread.selector)
        result[name] = spread.applied(result[name], tables[name])
    return result


def varied(tables: Mapping[str, Table], amounts: Mapping[Change, float]) -> dict[str, Table]:
    """The tables with each change made at its amount."""
    result = dict(tables)
    for change, amount in amounts.items():
        name = parameter_of(change.selector)
        chosen, numbers = selected(change.selector, result[name]), result[name].numbers.copy()
        numbers[chosen] = change.applied(numbers[chosen], amount)
        result[name] = replace(result[name], numbers=numbers)
    return result

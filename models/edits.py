"""What a study does to a model's numbers: `fuzzy:` makes them fuzzy and `vary:` changes them.

Both name their entries by a selector: `demand`, or `demand[external, *]` with a pattern for each
index. Only `*` and `?` are wild, so the brackets in an MPS name stand for themselves.
"""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from alphacut.models.arrays import Flags, Floats
from alphacut.models.data import Table
from alphacut.models.errors import InputError, suggestion
from alphacut.models.fuzzy.numbers import most_likely, times, trapezoid

_COMMA_OUTSIDE_BRACKETS = re.compile(r",(?![^\[(]*[\])])")


def parameter_of(selector: str) -> str:
    return selector.partition("[")[0].strip()


def selected(selector: str, table: Table) -> Flags:
    """Which entries of its parameter's table a selector names. It must name at least one."""
    inside = selector.partition("[")[2].rstrip()
    chosen = np.ones(len(table.keys), dtype=bool)
    if not inside:
        return chosen
    width = len(table.keys[0]) if table.keys else 0
    patterns = [inside[:-1]] if width == 1 else _COMMA_OUTSIDE_BRACKETS.split(inside[:-1])
    if not inside.endswith("]") or len(patterns) != width:
        shape = f"[{', '.join(name or '*' for name in table.index)}]" if width else ""
        raise InputError(
            f"'{selector}' needs one pattern for each index: {parameter_of(selector)}{shape}."
        )
    for place, pattern in enumerate(part.strip().strip("'\"") for part in patterns):
        labels = [str(key[place]) for key in table.keys]
        wild = re.escape(pattern).replace(r"\*", ".*").replace(r"\?", ".")
        matches = {label for label in set(labels) if re.fullmatch(wild, label)}
        if not matches:
            hint = suggestion(pattern, dict.fromkeys(labels))
            raise InputError(f"in '{selector}', no label matches '{pattern}'. {hint}")
        chosen &= np.array([label in matches for label in labels])
    if not chosen.any():
        raise InputError(f"'{selector}' names no entry: those labels never go together.")
    return chosen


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
    """Where selectors overlap, the later one holds."""
    result = dict(tables)
    for spread in spreads:
        name = parameter_of(spread.selector)
        result[name] = spread.applied(result[name], tables[name])
    return result


def varied(tables: Mapping[str, Table], amounts: Mapping[Change, float]) -> dict[str, Table]:
    result = dict(tables)
    for change, amount in amounts.items():
        name = parameter_of(change.selector)
        chosen, numbers = selected(change.selector, result[name]), result[name].numbers.copy()
        numbers[chosen] = change.applied(numbers[chosen], amount)
        result[name] = replace(result[name], numbers=numbers)
    return result

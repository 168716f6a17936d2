"""What a parameter's indices mean for its draws: which one is time, and where each period lies."""

import itertools
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from alphacut.models.arrays import Ints
from alphacut.models.data import Key, Table
from alphacut.models.errors import InputError, suggestion

_TIME_WORDS = {"time", "date", "hour", "day", "week", "month", "quarter", "year"}
Indexed = tuple[Sequence[str], Sequence[Key]]  # the index and the keys of a variable or a table


def words(index: str) -> list[str]:
    """The words of an index's name, in the singular: `TimePeriods` gives time and period."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", index).casefold()
    return [re.sub(r"ies$", "y", word).removesuffix("s") for word in re.findall(r"[^\W_]+", spaced)]


def index_place(index: Sequence[str], name: str) -> int | None:
    """Where an index stands. Its name may differ in case and in number, unless that is unclear."""
    if name in index:
        return index.index(name)
    alike = [place for place, own in enumerate(index) if own and words(own) == words(name)]
    return alike[0] if len(alike) == 1 else None


def time_place(index: Sequence[str], time: str | None) -> int | None:
    """Where time stands: the study's `time`, or else `period`, or else the one word for a time."""
    if time:
        return index_place(index, time)
    for known in ({"period"}, _TIME_WORDS):
        if places := [place for place, name in enumerate(index) if known & {*words(name)[-1:]}]:
            return places[0] if len(places) == 1 else None
    return None


def horizon(name: str, indexed: Iterable[Indexed]) -> list[str]:
    """All periods of the index `name`: in the model's order, or by value if all are numbers.

    Months or weeks that run on past the turn of the year keep their order.
    """
    found = [
        list(dict.fromkeys(str(key[place]) for key in keys if len(key) == len(index)))
        for index, keys in indexed
        if (place := index_place(index, name)) is not None
    ]
    # A sparse component may lack the first periods, so the fullest one gives the order.
    labels = list(dict.fromkeys(x for part in sorted(found, key=len, reverse=True) for x in part))
    try:
        values = list(map(float, labels))
    except ValueError:
        return labels
    falls = [pair for pair in itertools.pairwise(values) if pair[0] > pair[1]]
    turns = falls in ([(12, 1)], [(52, 1)], [(53, 1)]) and values[-1] < values[0]
    return labels if turns else sorted(labels, key=float)


@dataclass(frozen=True, eq=False)
class Grid:
    """Some entries of a table, with their labels as numbers.

    Attributes:
        index: The name of each index, which is empty if the model gives it none.
        labels: (entries, indices). Along time, a label's number is its place in the horizon.
        time: Which index is time, if any is.
        periods: The labels of the horizon.
        alias: The study's name for time, which stands for that index whatever its own name.
    """

    index: tuple[str, ...]
    labels: Ints
    time: int | None
    periods: Sequence[str]
    alias: str = ""

    @classmethod
    def over(cls, table: Table, time: str | None, model: Sequence[Indexed]) -> "Grid":
        """All entries of a table, going by the names of its indices.

        `model` has the components that show the whole horizon.
        """
        is_named = len(table.index) == min(map(len, table.keys), default=0)
        if (place := time_place(table.index if is_named else (), time)) is None:
            return cls.along(table, None, None, [], "")
        periods = horizon(table.index[place], [*model, (table.index, table.keys)])
        number = {label: position for position, label in enumerate(periods)}
        positions = np.array([number[str(key[place])] for key in table.keys], dtype=np.int64)
        return cls.along(table, place, positions, periods, table.index[place])

    @classmethod
    def along(
        cls,
        table: Table,
        place: int | None,
        positions: Ints | None,
        periods: Sequence[str],
        time: str,
    ) -> "Grid":
        """All entries of a table, whose index at `place` has these positions among the periods."""
        width = min(map(len, table.keys), default=0)
        index = list(table.index if len(table.index) == width else ("",) * width)
        labels = np.zeros((len(table.keys), width), dtype=np.int64)
        for axis in range(width):
            texts = [str(key[axis]) for key in table.keys]
            number = {text: position for position, text in enumerate(dict.fromkeys(texts))}
            labels[:, axis] = [number[text] for text in texts]
        if place is None or positions is None:
            return cls(tuple(index), labels, None, [])
        index[place] = index[place] or time
        earliest = positions[positions > -len(positions)].min(initial=0)
        labels[:, place] = (positions - earliest).clip(0)
        return cls(tuple(index), labels, place, periods, time)

    def only(self, entries: Ints) -> "Grid":
        return replace(self, labels=self.labels[entries])

    @property
    def period(self) -> Ints:
        """Each entry's place in the horizon. With no time index, there is one period."""
        return np.zeros(len(self.labels), int) if self.time is None else self.labels[:, self.time]

    @property
    def others(self) -> list[int]:
        """The indices that are not time."""
        return [axis for axis in range(len(self.index)) if axis != self.time]

    def groups(self, axes: Sequence[int]) -> tuple[Ints, int]:
        """For each entry, the number of its combination of labels along `axes`; and their count."""
        group = np.zeros(len(self.labels), dtype=np.int64)
        for axis in axes:
            pairs = group * (self.labels[:, axis].max() + 1) + self.labels[:, axis]
            group = np.unique(pairs, return_inverse=True)[1]
        return group, int(group.max()) + 1

    def axis(self, name: str, key: str) -> int:
        """Where the index that a study's `key` names stands. Raises InputError if there is none."""
        place = index_place(self.index, name)
        if place is None and words(name) == words(self.alias):
            place = self.time
        if place is None:
            named = [own for own in self.index if own]
            hint = suggestion(name, named) if named else "Remove it, or index by named Sets."
            if self.time is None:
                hint += " If it is time, list its periods under `time`, and call it `period`."
            raise InputError(f"`{key}` names '{name}', which is not one of its indices. {hint}")
        return place

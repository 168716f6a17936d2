"""What a parameter's indices mean for its draws: which one is time, and where each period lies."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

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
    """All periods of the index `name`: in the model's order, or by value if all are numbers."""
    found = [
        list(dict.fromkeys(str(key[place]) for key in keys if len(key) == len(index)))
        for index, keys in indexed
        if (place := index_place(index, name)) is not None
    ]
    # A sparse component may lack the first periods, so the fullest one gives the order.
    labels = list(dict.fromkeys(x for part in sorted(found, key=len, reverse=True) for x in part))
    try:
        return sorted(labels, key=float)
    except ValueError:
        return labels


@dataclass(frozen=True, eq=False)
class Grid:
    """Some entries of a table, with their labels as numbers.

    Attributes:
        index: The name of each index, which is empty if the model gives it none.
        labels: (entries, indices). Along time, a label's number is its place in the horizon.
        time: Which index is time, if any is.
        periods: The labels of the horizon.
    """

    index: tuple[str, ...]
    labels: Ints
    time: int | None
    periods: Sequence[str]

    @classmethod
    def over(cls, table: Table, time: str | None, model: Sequence[Indexed]) -> "Grid":
        """All entries of a table. `model` has the components that show the whole horizon."""
        width = min(map(len, table.keys), default=0)
        index = table.index if len(table.index) == width else ("",) * width
        place = time_place(index, time)
        periods = [] if place is None else horizon(index[place], [*model, (index, table.keys)])
        labels = np.zeros((len(table.keys), width), dtype=np.int64)
        for axis in range(width):
            texts = [str(key[axis]) for key in table.keys]
            known = periods if axis == place else dict.fromkeys(texts)
            number = {text: position for position, text in enumerate(known)}
            labels[:, axis] = [number[text] for text in texts]
        return cls(index, labels, place, periods)

    def only(self, entries: Ints) -> "Grid":
        return Grid(self.index, self.labels[entries], self.time, self.periods)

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
        if place is None:
            named = [own for own in self.index if own]
            hint = suggestion(name, named) if named else "Remove it, or index by named Sets."
            raise InputError(f"`{key}` names '{name}', which is not one of its indices. {hint}")
        return place

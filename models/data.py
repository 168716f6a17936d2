"""A model's data: labelled tables of fuzzy numbers, and what a model asks of each table."""

import hashlib
import itertools
import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from alphacut.models.arrays import Flags, Floats, Ints
from alphacut.models.reading import Alternative, Reading, SheetColumn
from alphacut.models.uncertainty.fuzzy import crisp, is_fuzzy, most_likely

# Read from a file, a label is an int if its whole set is whole numbers, and otherwise text.
Label = Hashable
Key = tuple[Label, ...]
# What a study may say of the entries that a table lacks: they are closed lanes, or they are 0.
Missing = Literal["closed", "zero"]


class OutOfRange(NamedTuple):
    """Which numbers break each rule of a parameter. All but `fuzzy` have a flag for each point."""

    below: Flags
    above: Flags
    fractional: Flags
    fuzzy: Flags


@dataclass(frozen=True)
class Parameter:
    """One row of a built-in model's parameter table."""

    name: str
    index: tuple[str, ...]
    meaning: str
    default: float | None = None  # stands in when the whole table is left out
    minimum: float = 0.0
    maximum: float = math.inf
    whole: bool = False
    crisp: bool = False  # may not be fuzzy
    # Labels of the first index may be absent, and so may the table: it holds for some sites only.
    partial: bool = False
    # Building the model reads its value (a big M, a switch), so varying it builds the model again.
    structural: bool = False
    # It prices a lane, so a study may close the entries that it lacks. Those then have no key.
    lane: bool = False

    def out_of_range(self, numbers: Floats) -> OutOfRange:
        """Check fuzzy numbers against `minimum`, `maximum`, `whole` and `crisp`. NaN passes."""
        below, above = numbers < self.minimum, numbers > self.maximum
        fractional = self.whole & (np.floor(numbers) < numbers)
        return OutOfRange(below, above, fractional, self.crisp & is_fuzzy(numbers))


@dataclass(frozen=True, eq=False)
class Table:
    """One parameter's numbers. A scalar has no index and the one key `()`."""

    index: tuple[str, ...]
    keys: Sequence[Key]
    numbers: Floats  # (len(keys), 4)
    origin: str = ""  # the file or sheet, for messages
    rows: Sequence[int] | Ints = ()  # where each key stands in it, if it was read from one
    missing: Missing | None = None  # for a user's model: what holds for the keys that it lacks

    def place(self, entry: int) -> str:
        """Where an entry was read from, for a message."""
        row = self.rows[entry] if len(self.rows) else 0  # a 0 that was filled in has none
        return f"{self.origin}, row {row}" if row else self.origin


@dataclass(frozen=True, eq=False)
class Data:
    """Sets and tables.

    Data for a built-in model has a table for every parameter, with the declared index and with
    keys in the order of `itertools.product` over the sets. A partial table has fewer keys, and
    so has a table with closed lanes.
    """

    sets: Mapping[str, Sequence[Label]] = field(default_factory=dict)
    tables: Mapping[str, Table] = field(default_factory=dict)
    readings: Mapping[str, Reading] = field(default_factory=dict)  # of the tables read from files
    passed_over: Sequence[str] = ()  # a sentence for each file, sheet or column that gave no table
    # For a user's model: the tables that it need not use, and other ways to read the files.
    optional: Mapping[str, SheetColumn] = field(default_factory=dict)
    alternatives: Sequence[Alternative] = ()
    spreads: Sequence[str] = ()  # the tables that `cv` or `std` name, which it need not use either

    @classmethod
    def from_arrays(
        cls,
        parameters: Sequence[Parameter],
        sets: Mapping[str, Sequence[Label]],
        values: Mapping[str, ArrayLike],
        fuzzy: Mapping[str, ArrayLike],
    ) -> Self:
        """Data from a generator's arrays, which broadcast to the shape of each index.

        Arrays in `fuzzy` end in an axis of four. NaN leaves a key out of a table.
        """
        tables = {}
        for parameter in parameters:
            labels = [sets[name] for name in parameter.index]
            if parameter.name in fuzzy:
                given = np.asarray(fuzzy[parameter.name], dtype=float)
            elif parameter.name in values or parameter.default is None:
                given = crisp(values[parameter.name])
            else:
                given = crisp(parameter.default)
            numbers = np.broadcast_to(given, (*map(len, labels), 4)).reshape(-1, 4)
            present = ~np.isnan(numbers[:, 0])
            keys = list(itertools.compress(itertools.product(*labels), present))
            tables[parameter.name] = Table(parameter.index, keys, numbers[present])
        return cls(dict(sets), tables)

    def numbers(self, name: str) -> Floats:
        """A table as an array with an axis for each index, then one of four. NaN where absent."""
        table = self.tables[name]
        shape = [len(self.sets[index]) for index in table.index]
        if len(table.keys) == math.prod(shape):
            return table.numbers.reshape(*shape, 4)
        places = [{label: i for i, label in enumerate(self.sets[index])} for index in table.index]
        dense = np.full((*shape, 4), np.nan)
        for key, number in zip(table.keys, table.numbers, strict=True):
            dense[tuple(place[label] for place, label in zip(places, key, strict=True))] = number
        return dense

    def values(self, name: str) -> Floats:
        """The most likely values of a table, with an axis for each index."""
        return most_likely(self.numbers(name))

    def present(self, name: str) -> Flags:
        """Which entries a table holds, with an axis for each index."""
        return np.asarray(~np.isnan(self.numbers(name)[..., 0]))

    def with_numbers(self, changed: Mapping[str, Floats]) -> Self:
        """A copy in which some tables have other numbers."""
        tables = {
            name: replace(table, numbers=changed[name]) if name in changed else table
            for name, table in self.tables.items()
        }
        return replace(self, tables=tables)

    def digest(self) -> str:
        """A hash of the labels and numbers, whatever file format they came in."""
        state = hashlib.blake2b(digest_size=10)
        state.update(
            repr(sorted((name, list(labels)) for name, labels in self.sets.items())).encode()
        )
        for name, table in sorted(self.tables.items()):
            state.update(repr((name, table.index, list(table.keys))).encode())
            state.update(np.ascontiguousarray(table.numbers + 0.0).tobytes())
        return state.hexdigest()

"""The data of a user's model, with a record of what the model looks up in it."""

import copy
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from alphacut.tasks.tables import canonical


@dataclass
class Lookups:
    """What a model asked for, by the canonical names of the tables."""

    read: set[str] = field(default_factory=set)
    lacking: str | None = None  # the last name that the data did not have
    found: set[str] = field(default_factory=set)  # the tables that had a key it asked for
    missed: dict[str, set[int]] = field(default_factory=dict)  # the lengths of the other keys
    labels: set[Any] = field(default_factory=set)  # those in the other keys


class WatchedData(Mapping[str, Any]):
    """Stands in for the data that a model function is given."""

    def __init__(self, data: Mapping[str, Any], lookups: Lookups) -> None:
        self._data, self._lookups = data, lookups

    def __getitem__(self, key: str) -> Any:
        try:
            return self._watched(key, self._data[key])
        except KeyError:
            self._lookups.lacking = canonical(str(key))
            raise

    def __getattr__(self, name: str) -> Any:
        if name in ("_data", "_lookups"):
            raise AttributeError(name)
        return self._watched(name, getattr(self._data, name))

    def __iter__(self) -> Iterator[str]:
        return iter(self._data)

    def __len__(self) -> int:
        return len(self._data)

    def _watched(self, key: str, value: Any) -> Any:
        name = canonical(str(key))
        self._lookups.read.add(name)
        if not isinstance(value, dict):
            return value
        table = _WatchedTable(value)
        table.name, table.lookups = name, self._lookups
        return table


class _WatchedTable(dict[Any, Any]):
    name: str
    lookups: Lookups

    def __contains__(self, key: object) -> bool:
        if found := super().__contains__(key):
            self.lookups.found.add(self.name)
        else:
            length = len(key) if isinstance(key, tuple) else 1
            self.lookups.missed.setdefault(self.name, set()).add(length)
            self.lookups.labels.update(key if isinstance(key, tuple) else [key])
        return found

    def __getitem__(self, key: Any) -> Any:
        self.__contains__(key)
        return super().__getitem__(key)

    def copy(self) -> "_WatchedTable":
        return copy.copy(self)

    def get(self, key: Any, default: Any = None) -> Any:
        return super().__getitem__(key) if key in self else default

"""The data as a user's model function sees it."""

from collections.abc import Iterator, Mapping
from typing import Any

from alphacut.models.data import Data
from alphacut.models.errors import suggestion
from alphacut.models.uncertainty.fuzzy import most_likely
from alphacut.tasks.tables import canonical


class ModelData(Mapping[str, Any]):
    """`data["demand"]` is a table's likely values, in the form that a Pyomo Param takes.

    `data["product"]` is the list of an index column's labels. Attributes work as well as keys.
    """

    def __init__(self, data: Data, read: set[str]) -> None:
        self._data, self._read = data, read
        self._names = {canonical(name): name for name in (*data.sets, *data.tables)}

    def __getitem__(self, key: str) -> Any:
        name = self._names.get(canonical(str(key)))
        if name is None:
            raise KeyError(f"the data has no table or set '{key}'. {suggestion(str(key), self)}")
        if name not in self._data.tables:
            return list(self._data.sets[name])
        self._read.add(name)
        table = self._data.tables[name]
        values = [
            int(value) if value.is_integer() and abs(value) < 2**53 else value
            for value in most_likely(table.numbers).tolist()
        ]
        if not table.index:
            return values[0]
        keys = table.keys if len(table.index) > 1 else [key[0] for key in table.keys]
        return dict(zip(keys, values, strict=True))

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        try:
            return self[name]
        except KeyError as fault:
            raise AttributeError(*fault.args) from None

    def __iter__(self) -> Iterator[str]:
        return iter(self._names.values())

    def __len__(self) -> int:
        return len(self._names)

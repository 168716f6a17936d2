"""The data as a user's model function sees it."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from alphacut.models.data import Data, Table
from alphacut.models.errors import suggestion
from alphacut.models.program.binding import closed_lane_fault
from alphacut.models.program.tracing import Traced
from alphacut.models.uncertainty.fuzzy import most_likely
from alphacut.tasks.loading.closed_lanes import is_price
from alphacut.tasks.tables import canonical


def as_written(number: Any) -> Any:
    """A whole number as an int, so that it can count the periods of a `range`."""
    if isinstance(number, Traced):
        return Traced(as_written(number.value), number.constant, number.weights, number.tracer)
    return int(number) if float(number).is_integer() and abs(number) < 2**53 else number


class _OpenLanes(dict[Any, Any]):
    """A table without its closed lanes, which says so when one of them is looked up."""

    def __init__(self, entries: Mapping[Any, Any], name: str, table: Table) -> None:
        super().__init__(entries)
        self._name, self._table = name, table

    def __missing__(self, key: Any) -> Any:
        lane = key if isinstance(key, tuple) else (key,)
        raise KeyError(closed_lane_fault(self._name, lane, self._table))

    def get(self, key: Any, default: Any = None) -> Any:
        """A number for a default would open the lane, and a 0 would make it free."""
        return self[key] if is_price(default) else super().get(key, default)

    def copy(self) -> "_OpenLanes":
        return _OpenLanes(self, self._name, self._table)


class ModelData(Mapping[str, Any]):
    """`data["demand"]` is a table's likely values, in the form that a Pyomo Param takes.

    `data["product"]` is the list of an index column's labels. Attributes work as well as keys.
    The tables that are read are added to `read`. `values` stand in for some tables' numbers.
    """

    def __init__(self, data: Data, read: set[str], values: Mapping[str, Sequence[Any]]) -> None:
        self._data, self._read, self._values = data, read, values
        self._names = {canonical(name): name for name in (*data.sets, *data.tables)}

    def __getitem__(self, key: str) -> Any:
        name = self._names.get(canonical(str(key)))
        if name is None:
            raise KeyError(f"the data has no table or set '{key}'. {suggestion(str(key), self)}")
        if name not in self._data.tables:
            return list(self._data.sets[name])
        self._read.add(name)
        table = self._data.tables[name]
        numbers = self._values.get(name) or most_likely(table.numbers).tolist()
        values = list(map(as_written, numbers))
        if not table.index:
            return values[0]
        keys = table.keys if len(table.index) > 1 else [key[0] for key in table.keys]
        entries = dict(zip(keys, values, strict=True))
        return _OpenLanes(entries, name, table) if table.missing == "closed" else entries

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

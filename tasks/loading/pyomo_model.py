"""One build of a user's Pyomo model, in which any Param can have other values."""

import logging
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo

from alphacut.models.data import Key, Table
from alphacut.models.errors import InputError
from alphacut.models.program.binding import bind
from alphacut.models.program.components import Component, as_key, components
from alphacut.models.program.tracing import untraced
from alphacut.models.uncertainty.fuzzy import crisp
from alphacut.tasks.loading.libraries import library_of
from alphacut.tasks.loading.pyomo_params import Address, Interception, set_entry, set_in_built_model

MAX_KEYS = 10**6
Values = Mapping[str, Mapping[Key, Any]]  # by parameter and key


@dataclass(frozen=True, eq=False)
class ModelParam:
    """A Param as one build made it. Its entries are those that it holds or that were read."""

    name: str
    component: Component
    entries: dict[Key, tuple[Any, Any]]  # the part of the component, and the index in it
    own: dict[Key, Any]  # the values that the model's code gave, whatever replaced them
    addresses: dict[Key, Address]  # none, if the Param was made before the build began

    @property
    def mutable(self) -> bool:
        return all(part.mutable for _, part in self.component.parts)

    def table(self, given: Table | None = None) -> Table:
        """Its own values, or else those of `given`."""
        if not self.mutable and len(self.addresses) < len(self.entries):
            raise InputError(
                f"the Param '{self.name}' is not mutable, and the model is already built, so Pyomo "
                "has copied its values. Pass the script or the function that builds the model, or "
                "declare it with `mutable=True`."
            )
        values = list(map(_number, self.own.values()))
        if np.isnan(values).all() and any(
            isinstance(value, str | tuple | list) for value in self.own.values()
        ):
            raise InputError(f"the Param '{self.name}' holds values that are not numbers.")
        table = Table(self.component.index, list(self.entries), crisp(values))
        if given is None:
            return table
        keys = list(table.keys)
        for outer, part in self.component.parts:
            keys += [outer + key for key in possible_keys(part)]
        return bind(self.name, table, given, [set(place) for place in zip(*keys, strict=False)])


def possible_keys(param: Any) -> list[Key]:
    """The keys of a Param's whole index, unless they are too many to list."""
    index = param.index_set()
    return list(map(as_key, index)) if index.isfinite() and len(index) < MAX_KEYS else []


class ParamBuild:
    """Runs a model's code with `values` in its Params, and notes the Params that are `watched`.

    Args:
        run: Gives the model, of any library.
        watched: Whether a Param of this local name could matter.
        missing: Gives a value for an entry of a Param that has none, or else None.
        earlier: A build that shows where the `values` belong.
        values: The new values, from the moment that each entry is last written.
        final: Others, for the mutable entries of the finished model.
    """

    def __init__(
        self,
        run: Callable[[], Any],
        watched: Callable[[str], bool],
        missing: Callable[[Any, Any], Any],
        earlier: "ParamBuild | None",
        values: Values,
        final: Values,
    ) -> None:
        placed = {
            address: entries[key]
            for name, entries in values.items()
            if earlier and name in earlier.params
            for key, address in earlier.params[name].addresses.items()
            if key in entries
        }
        self.log: Interception = Interception(
            watched, placed, earlier.log.writes if earlier else {}, missing
        )
        # Pyomo logs a failing rule before it raises, and the fault is reported once, by us.
        logger = logging.getLogger("pyomo")
        level = logger.level
        logger.setLevel(logging.CRITICAL)
        try:
            with self.log.active():
                self.model = run()
        finally:
            logger.setLevel(level)
        self.names: list[str] = []
        self.params: dict[str, ModelParam] = {}
        if library_of(self.model) == "pyomo":
            self._find_params()
            self._finish({name: final[name] for name in final if name in self.params})
        # The Params that did not get their values in time, since `earlier` was no guide to them.
        self.missed = [
            name
            for name, param in self.params.items()
            if any(
                address not in placed
                or self.log.writes[address] < self.log.last_writes.get(address, 0)
                for key, address in param.addresses.items()
                if key in values.get(name, ())
            )
        ]

    def rank(self, name: str) -> int:
        """A Param can only be worked out from those of a lower rank."""
        order = list(self.log.order)
        tags = {tag for tag, _ in self.params[name].addresses.values()}
        return max(map(order.index, tags), default=self.names.index(name))

    def _find_params(self) -> None:
        found = components(self.model, pyo.Param)
        self.names = list(found)
        for name, component in found.items():
            if not self.log.watched(name.rpartition(".")[2]):
                continue
            param = self.params[name] = ModelParam(name, component, {}, {}, {})
            for outer, part in component.parts:
                tag = self.log.tag(part)
                written = self.log.own[tag] if tag else {}
                for index in dict.fromkeys([*part.sparse_keys(), *written]) or _scalar_index(part):
                    key = outer + as_key(index)
                    param.entries[key] = part, index
                    param.own[key] = written[index] if index in written else _held(part, index)
                    if tag:
                        param.addresses[key] = tag, index

    def _finish(self, values: Values) -> None:
        prebuilt = any(not self.params[name].addresses for name in values)
        if prebuilt:
            self.model = self.model.clone()  # It may be the caller's, or live on in a module.
            self._find_params()
        entries = {
            (name, key): (part[index], values[name][key])
            for name in values
            for key, (part, index) in self.params[name].entries.items()
            if part.mutable and key in values[name]
        }
        if not prebuilt:
            for entry, value in entries.values():
                set_entry(entry, value)
            return
        own = set_in_built_model(self.model, {id(pair[0]): pair for pair in entries.values()})
        for (name, key), (entry, _) in entries.items():
            if id(entry) in own:
                self.params[name].own[key] = own[id(entry)]


def _scalar_index(part: Any) -> list[None]:
    return [] if part.is_indexed() else [None]


def _held(part: Any, index: Any) -> Any:
    try:
        return pyo.value(part[index], exception=False)
    except ValueError:
        return None


def _number(value: Any) -> float:
    try:
        return math.nan if isinstance(value, str) else float(untraced(pyo.value(value)))
    except (TypeError, ValueError):
        return math.nan

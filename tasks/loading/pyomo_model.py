"""One build of a user's Pyomo model, in which any Param can have other values."""

import logging
import math
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo

from alphacut.models.data import Key, Table
from alphacut.models.errors import InputError
from alphacut.models.program.binding import bind
from alphacut.models.program.components import (
    Component,
    Place,
    as_key,
    components_in,
    index_names,
    places,
)
from alphacut.models.program.form import entry_name
from alphacut.models.program.tracing import Traced, untraced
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
    entries: dict[Key, tuple[Any, Any]]  # one of the `parts`, and the index in it
    parts: list[Any]  # the Params that hold them, which a Reference only points to
    own: dict[Key, Any]  # the values that the model's code gave, whatever replaced them
    addresses: dict[Key, Address]  # none, if the Param was made before the build began

    @property
    def mutable(self) -> bool:
        return all(part.mutable for part in self.parts)

    @property
    def has_default(self) -> bool:
        return any(
            part.is_indexed() and part.default() is not pyo.Param.NoValue for part in self.parts
        )

    def table(self, given: Table | None = None, more: Mapping[Key, float] | None = None) -> Table:
        """Its own values, or else those of `given`. `more` has entries from another build."""
        if not self.mutable and len(self.addresses) < len(self.entries):
            raise InputError(
                f"the Param '{self.name}' is not mutable, and the model is already built, so Pyomo "
                "has copied its values. Pass the script or the function that builds the model, or "
                "declare it with `mutable=True`."
            )
        own = self.own | {key: value for key, value in (more or {}).items() if key not in self.own}
        values = list(map(_number, own.values()))
        if np.isnan(values).all() and any(
            isinstance(value, str | tuple | list) for value in self.own.values()
        ):
            raise InputError(f"the Param '{self.name}' holds values that are not numbers.")
        table = Table(self.component.index, list(own), crisp(values))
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
        placed = earlier._placed(values) if earlier else {}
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
        self.references: set[str] = set()  # the names that only point to other Params
        self._shared: set[Address] = set()  # the writes that reach several entries, through copies
        if library_of(self.model) == "pyomo":
            self._find_params()
            self._finish({name: final[name] for name in final if name in self.params})
        # The Params that did not get their values in time, since `earlier` was no guide to them.
        self.missed = [
            name
            for name, param in self.params.items()
            if any(
                self.log.as_before(address) not in placed
                for key, address in param.addresses.items()
                if key in values.get(name, ())
            )
        ]

    def rank(self, name: str) -> int:
        """A Param can only be worked out from those of a lower rank."""
        order = list(self.log.order)
        tags = {tag for tag, *_ in self.params[name].addresses.values()}
        return max(map(order.index, tags), default=self.names.index(name))

    def _placed(self, values: Values) -> dict[Address, Any]:
        """Where another build has to put these values."""
        placed: dict[Address, Any] = {}
        holders: dict[Address, str] = {}
        for name, param in self.params.items():
            given = values.get(name, {})
            for key, address in param.addresses.items() if given or self._shared else ():
                part, index = param.entries[key]
                if key in given:
                    value = given[key]
                elif name not in self.references and self._is_shared(part, index):
                    value = param.own[key]  # It must not inherit what its original is given.
                else:
                    continue
                if address in placed and not _is_same(placed[address], value):
                    raise InputError(
                        f"{holders[address]} and {entry_name(name, key)} are one number in the "
                        "code, so they cannot have different values. If one is a clone, declare "
                        "the Param with `mutable=True`."
                    )
                placed[address] = value
                if self._shared or self.references:
                    holders[address] = entry_name(name, key)
        return placed

    def _is_shared(self, part: Any, index: Any) -> bool:
        return self.log.lineage(self.log.tag(part) or "", index)[0] in self._shared

    def _find_params(self) -> None:
        blocks = places(self.model)
        found = components_in(blocks, pyo.Param)
        for name, component in found.items():
            if not self.log.watched(name.rpartition(".")[2]):
                continue
            parts = [part for _, part in component.parts]
            param = self.params[name] = ModelParam(name, component, {}, parts, {}, {})
            for outer, part in component.parts:
                written = self.log.own[tag] if (tag := self.log.tag(part)) else {}
                for index in dict.fromkeys([*part.sparse_keys(), *written]) or _scalar_index(part):
                    key = outer + as_key(index)
                    param.entries[key] = part, index
                    param.own[key] = written[index] if index in written else _held(part, index)
        self._find_addresses()
        self.names = list(found)
        for place in blocks:
            for part in place.block.component_objects(pyo.Param, descend_into=False):
                if part.is_reference():
                    self._add_reference(place, part)

    def _find_addresses(self) -> None:
        """An entry gets its value at the first step of its lineage that leads to no other entry."""
        lineages = [
            (param, key, part, self.log.lineage(tag, index))
            for param in self.params.values()
            for key, (part, index) in param.entries.items()
            if param.name not in self.references and (tag := self.log.tag(part))
        ]
        heirs = Counter(address for *_, lineage in lineages for address in lineage)
        self._shared = {address for address, count in heirs.items() if count > 1}
        for param, key, part, lineage in lineages:
            if part.mutable and lineage[0] in self._shared:
                lineage = (*(step for step in lineage if step not in self._shared), lineage[-1])
            param.addresses[key] = lineage[0]

    def _add_reference(self, place: Place, reference: Any) -> None:
        name = place.name_of(reference)
        if name not in self.names:
            self.names.append(name)
            self.references.add(name)
            self.params.pop(name, None)
        if not self.log.watched(reference.local_name):
            return
        component = Component(place.index + index_names(reference))
        param = self.params.setdefault(name, ModelParam(name, component, {}, [], {}, {}))
        param.component.parts.append((place.outer, reference))
        known = {
            (id(part), index): (other, key)
            for other in self.params.values()
            if other.name not in self.references
            for key, (part, index) in other.entries.items()
        }
        for index, entry in reference.items():
            is_number = not hasattr(entry, "parent_component")
            part = reference.referent if is_number else entry.parent_component()
            if target := known.get((id(part), index if is_number else entry.index())):
                (other, its_key), key = target, place.outer + as_key(index)
                param.entries[key], param.own[key] = other.entries[its_key], other.own[its_key]
                param.parts.append(part)
                if its_key in other.addresses:
                    param.addresses[key] = other.addresses[its_key]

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


def _is_same(first: Any, second: Any) -> bool:
    traced = isinstance(first, Traced) or isinstance(second, Traced)
    return first is second or (not traced and bool(first == second))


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

"""Find a Pyomo model's components under the names that a study uses for them.

A component inside blocks is named by its path without indices, and the blocks' indices lead its
own: `plant[a].stock[1]` is the entry (a, 1) of `plant.stock`.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import pyomo.environ as pyo

from alphacut.models.data import Key


@dataclass
class Component:
    """Every Pyomo component of one name, each with the index of the blocks around it."""

    index: tuple[str, ...]
    parts: list[tuple[Key, Any]] = field(default_factory=list)

    def entries(self) -> Iterator[tuple[Key, Any]]:
        for outer, part in self.parts:
            # A Param over a large product is often sparse, and holds each entry that is used.
            items = part.sparse_items() if part.ctype is pyo.Param else part.items()
            for key, entry in items:
                yield outer + as_key(key), entry

    def store(self, values: Iterable[float]) -> None:
        """Set a Param's entries in order, whatever its domain says. NaN leaves one as it is."""
        left = iter(values)
        for _, part in self.parts:
            pairs = zip(part.sparse_keys(), left, strict=False)
            given = {key: value for key, value in pairs if not math.isnan(value)}
            if part.is_indexed():
                part.store_values(given, check=False)
            elif given:
                # Our one use of a private part of Pyomo. Every public way validates a scalar, and
                # would refuse a likely value of 2.5 for a Param that is declared whole.
                part._value = given[None]


def as_key(index: Any) -> Key:
    if index is None:
        return ()
    return index if isinstance(index, tuple) else (index,)


def index_names(component: Any) -> tuple[str, ...]:
    """The names of the sets that index a component, or "" for a place that has none."""
    if not component.is_indexed():
        return ()
    names: list[str] = []
    for subset in component.index_set().subsets(expand_all_set_operators=False):
        width = subset.dimen if isinstance(subset.dimen, int) else 1
        named = width == 1 and subset.parent_block() is not None
        names += [subset.local_name] if named else [""] * width
    return tuple(names)


def components(model: Any, kind: Any, active_blocks: bool = False) -> dict[str, Component]:
    """A model's components of one kind, such as `pyo.Var`, by name."""
    by_name: dict[str, Component] = {}

    def search(block: Any, path: str, outer: Key, index: tuple[str, ...]) -> None:
        for part in block.component_objects(kind, descend_into=False):
            if not part.is_reference():
                empty = Component(index + index_names(part))
                by_name.setdefault(path + part.local_name, empty).parts.append((outer, part))
        for inner in block.component_objects(pyo.Block, descend_into=False):
            if inner.is_reference():
                continue
            for key, child in inner.items():
                if child.active or not active_blocks:
                    inside = index + index_names(inner)
                    search(child, f"{path}{inner.local_name}.", outer + as_key(key), inside)

    search(model, "", (), ())
    return by_name

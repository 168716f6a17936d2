"""Find a Pyomo model's components under the names that a study uses for them.

A component inside blocks is named by its path without indices, and the blocks' indices lead its
own: `plant[a].stock[1]` is the entry (a, 1) of `plant.stock`. What a Reference points to counts
once: under its own name if that can be reached, and otherwise under the Reference's.

A Disjunct's indicator is `NAME.chosen`. The Disjuncts that Pyomo makes from lists are named for
their Disjunction, and indexed by their place in it.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

import pyomo.environ as pyo
from pyomo.gdp import Disjunct, Disjunction

from alphacut.models.data import Key

_ADDED_BLOCKS = "_pyomo_", "_logical_to_disjunctive"


@dataclass(frozen=True, eq=False)
class Place:
    """A block, and how the model reaches it."""

    block: Any
    path: str
    outer: Key
    index: tuple[str, ...]
    active: bool  # with all the blocks around it
    disjuncts: tuple[Any, ...]  # those that it is or lies in, the innermost last
    from_list: bool = False

    @property
    def is_reformulation(self) -> bool:
        """Whether Pyomo made the block, for a Piecewise or in a transformation."""
        made = any(name.startswith(_ADDED_BLOCKS) for name in self.path.split("."))
        return made or isinstance(self.block.parent_component(), pyo.Piecewise)

    def name_of(self, part: Any) -> str:
        name: str = part.local_name
        if self.from_list and name == "constraint":
            return self.path[:-1]
        is_indicator = name == "binary_indicator_var" and self.block.ctype is Disjunct
        return self.path + (
            "chosen" if is_indicator and not hasattr(self.block, "chosen") else name
        )


@dataclass
class Component:
    """Every Pyomo component of one name, each with the index of the blocks around it."""

    index: tuple[str, ...]
    parts: list[tuple[Key, Any]] = field(default_factory=list)
    places: list[Place] = field(default_factory=list)  # of each part
    referred: dict[int, list[Any]] = field(default_factory=dict)  # by Reference's id, its own items

    def entries(self) -> Iterator[tuple[Key, Any]]:
        return ((key, entry) for key, entry, _ in self.placed_entries())

    def placed_entries(self) -> Iterator[tuple[Key, Any, Place]]:
        for (outer, part), place in zip(self.parts, self.places, strict=True):
            # A Param over a large product is often sparse, and holds each entry that is used.
            items = part.sparse_items() if part.ctype is pyo.Param else part.items()
            for key, entry in self.referred.get(id(part), items):
                yield outer + as_key(key), entry, place

    def store(self, values: Iterable[float]) -> None:
        """Set a Param's entries in order, whatever its domain says. NaN leaves one as it is."""
        left = iter(values)
        for _, part in self.parts:
            pairs = zip(part.sparse_keys(), left, strict=False)
            given = {key: value for key, value in pairs if not math.isnan(value)}
            if part.is_indexed():
                part.store_values(given, check=False)
            elif given:
                # Every public way validates a scalar, and would refuse a likely value of 2.5 for a
                # Param that is declared whole.
                part._value = given[None]


def as_key(index: Any) -> Key:
    if index is None:
        return ()
    return index if isinstance(index, tuple) else (index,)


def index_names(component: Any) -> tuple[str, ...]:
    """The names of the sets that index a component, or "" for a place that has none."""
    if not component.is_indexed() or (component.is_reference() and list(component) == [None]):
        return ()
    names: list[str] = []
    for subset in component.index_set().subsets(expand_all_set_operators=False):
        width = subset.dimen if isinstance(subset.dimen, int) else 1
        # A plain list becomes a Set that has a block, but no name in it.
        block = subset.parent_block()
        named = width == 1 and block is not None and block.component(subset.local_name) is subset
        names += [subset.local_name] if named else [""] * width
    return tuple(names)


def places(model: Any, active_blocks: bool = False) -> list[Place]:
    """A model's blocks and Disjuncts, each once. With `active_blocks`, only the active ones."""
    found: dict[int, Place] = {}
    references: list[tuple[Place, Any]] = []

    def visit(place: Place) -> None:
        found[id(place.block)] = place
        for inner in place.block.component_objects((pyo.Block, Disjunct), descend_into=False):
            if inner.is_reference():
                references.append((place, inner))
            else:
                descend(place, inner)

    def descend(place: Place, inner: Any) -> None:
        for child in _children(place, inner):
            known = found.get(id(child.block))
            if (child.active or not active_blocks) and known is None:
                visit(child)

    visit(Place(model, "", (), (), True, ()))
    for place, inner in references:  # which grows as it is gone through
        descend(place, inner)
    return list(found.values())


def _children(place: Place, inner: Any) -> Iterator[Place]:
    owner, items, index = inner, list(inner.items()), index_names(inner)
    if inner.ctype is Disjunct:
        for disjunction in place.block.component_objects(Disjunction, descend_into=False):
            # Only this private attribute tells the Disjuncts that Pyomo made from those of a user.
            if getattr(disjunction, "_autodisjuncts", False) is inner:
                listed = {
                    id(disjunct): (*as_key(key), position)
                    for key, entry in disjunction.items()
                    for position, disjunct in enumerate(entry.disjuncts)
                }
                if all(id(child) in listed for _, child in items):
                    owner, index = disjunction, (*index_names(disjunction), "choice")
                    items = [(listed[id(child)], child) for _, child in items]
    for key, child in items:
        yield Place(
            child,
            f"{place.path}{owner.local_name}.",
            place.outer + as_key(key),
            place.index + index,
            place.active and child.active,
            place.disjuncts + (child,) * (inner.ctype is Disjunct),
            owner is not inner,
        )


def components(model: Any, kind: Any, active_blocks: bool = False) -> dict[str, Component]:
    """A model's components of one kind, such as `pyo.Var`, by name."""
    return components_in(places(model, active_blocks), kind)


def components_in(blocks: Iterable[Place], kind: Any) -> dict[str, Component]:
    """The components of one kind in some of a model's blocks, by name."""
    by_name: dict[str, Component] = {}
    references: list[tuple[Place, Any]] = []

    def add(place: Place, part: Any) -> Component:
        name = place.name_of(part)
        if name not in by_name:
            by_name[name] = Component(place.index + index_names(part))
        by_name[name].parts.append((place.outer, part))
        by_name[name].places.append(place)
        return by_name[name]

    for place in blocks:
        for part in place.block.component_objects(kind, descend_into=False):
            if not part.is_reference():
                add(place, part)
            elif kind is not pyo.Param:
                references.append((place, part))
    if references:
        seen = {id(entry) for component in by_name.values() for _, entry in component.entries()}
        for place, part in references:
            new = {id(entry): (key, entry) for key, entry in part.items() if id(entry) not in seen}
            if new:
                seen |= new.keys()
                add(place, part).referred[id(part)] = list(new.values())
    return by_name

"""The `stress` key of a study, and the cases that its entries stand for."""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, StrictInt, model_validator

from alphacut.models.arrays import Ints
from alphacut.models.data import Table
from alphacut.models.edits import Change, narrowed, parameter_of, selected
from alphacut.models.errors import InputError, suggestion
from alphacut.models.settings import Number, Settings, as_list

MAX_CASES = 2000
Index = StrictInt | str  # by its name, or by its place, counted from 1
Labels = dict[Index, str]


class StressSettings(Settings):
    """What a stress case does to the entries of one selector."""

    scale: Number | None = Field(None, ge=0, description="Multiply the entries by this.")
    set: Number | None = Field(None, description="Replace them by this.")
    add: Number | None = Field(None, description="Add this to them.")
    each: Annotated[
        tuple[Index, ...], BeforeValidator(as_list, json_schema_input_type=Index | list[Index])
    ] = Field((), description="Makes one case for each label of this index, or of these.")

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if [self.scale, self.set, self.add].count(None) != 2:
            raise ValueError("give exactly one of `scale`, `set` and `add`")
        return self

    @property
    def how(self) -> Literal["scale", "set", "add"]:
        return "scale" if self.scale is not None else "add" if self.set is None else "set"

    @property
    def amount(self) -> float:
        return float(getattr(self, self.how))


StressEntry = Mapping[str, StressSettings]  # by selector


@dataclass(frozen=True)
class StressChange(Change):
    """A change that is told apart from the same one under `vary`, and from the case's others."""

    place: int = 0

    @property
    def name(self) -> str:
        return f"{super().name} in stress {self.place}"


@dataclass(frozen=True, eq=False)
class StressEdit:
    """One change of a case, with the entries of its parameter's table that it picks."""

    change: StressChange
    amount: float
    entries: Ints

    @property
    def parameter(self) -> str:
        return parameter_of(self.change.selector)


def cases_of(
    name: str, entry: StressEntry, tables: Mapping[str, Table]
) -> list[tuple[str, list[StressEdit]]]:
    """The named cases of one entry. Selectors that share an index of `each` take the same label.

    Raises:
        InputError: A selector or an index fits no table, or the cases are too many.
    """
    edits = []
    combinations: dict[frozenset[Index], list[Labels]] = {}
    for place, (selector, settings) in enumerate(entry.items()):
        change, each = StressChange(selector, settings.how, place), settings.each
        by_labels = _edits(change, settings, tables[parameter_of(selector)])
        edits.append((each, by_labels))
        known = combinations.setdefault(frozenset(each), [])
        known += [dict(zip(each, labels, strict=True)) for labels in by_labels]
    cases = []
    for labels in _joined(combinations.values()):
        own = (by_labels.get(tuple(labels[i] for i in each)) for each, by_labels in edits)
        suffix = f": {', '.join(labels.values())}" if labels else ""
        cases.append((name + suffix, list(filter(None, own))))
    if not cases:
        raise InputError("these selectors have no label of `each` in common. Split the case.")
    return cases


def check_count(count: int) -> None:
    if count > MAX_CASES:
        raise InputError(
            f"`stress` makes more than {MAX_CASES:,} cases, which is the limit. Narrow the "
            "selectors, or give `each` fewer indices."
        )


def _edits(
    change: StressChange, settings: StressSettings, table: Table
) -> dict[tuple[str, ...], StressEdit]:
    """One selector's edit for each combination of its labels."""
    entries = np.flatnonzero(selected(change.selector, table))
    if not settings.each:
        return {(): StressEdit(change, settings.amount, entries)}
    places = [_place(index, parameter_of(change.selector), table) for index in settings.each]
    groups: dict[tuple[str, ...], list[int]] = {}
    for entry in entries.tolist():
        groups.setdefault(tuple(str(table.keys[entry][i]) for i in places), []).append(entry)
    check_count(len(groups))
    selectors = narrowed(change.selector, table, places, groups)
    return {
        labels: StressEdit(replace(change, selector=selector), settings.amount, np.array(own))
        for selector, (labels, own) in zip(selectors, groups.items(), strict=True)
    }


def _place(index: Index, parameter: str, table: Table) -> int:
    """Where an index stands in a table's keys. A Set called `PLANTS` answers to `plant` too."""
    if not (width := len(table.keys[0]) if table.keys else 0):
        raise InputError(f"'{parameter}' is a single number with no index. Remove `each`.")
    by_place = f"Give the index by its place, from `each: 1` to `each: {width}`."
    by_place = by_place if width > 1 else "Write `each: 1` for its only index."
    if isinstance(index, int):
        if not 1 <= index <= width:
            raise InputError(f"'{parameter}' has no index number {index}. {by_place}")
        return index - 1
    stem = index.casefold().removesuffix("s")
    places = [i for i, name in enumerate(table.index) if name == index] or [
        i
        for i, name in enumerate(table.index)
        if name and name.casefold().removesuffix("s") == stem
    ]
    if len(places) > 1:
        raise InputError(f"'{parameter}' has the index '{index}' more than once. {by_place}")
    if not places:
        hint = suggestion(index, table.index) if all(table.index) else by_place
        raise InputError(f"'{parameter}' has no index '{index}' for `each`. {hint}")
    return places[0]


def _joined(groups: Iterable[Sequence[Labels]]) -> list[Labels]:
    """The ways to take one of each group so that all agree on the indices that they share."""
    result: list[Labels] = [{}]
    for group in groups:
        distinct = {frozenset(labels.items()): labels for labels in group}.values()
        agreeing = (
            first | second
            for first, second in itertools.product(result, distinct)
            if all(first.get(index, label) == label for index, label in second.items())
        )
        result = list(itertools.islice(agreeing, MAX_CASES + 1))
        check_count(len(result))
    return result

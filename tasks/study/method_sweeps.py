"""Expand the entries of `methods`, whose lists are axes of the sweep."""

import itertools
import math
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import polars as pl
from pydantic import ValidationError

from alphacut.models.errors import InputError, suggestion
from alphacut.models.methods import METHODS
from alphacut.models.methods.base import Method
from alphacut.tasks.study.locations import Keys, Locations
from alphacut.tasks.study.schema import MAX_UNITS, Range

MAX_KINDS = 10_000

Path = tuple[str, ...]  # a setting, and perhaps a constraint


@dataclass(frozen=True, eq=False)
class MethodSweep:
    """Settings that differ only in their numbers, and so share a counterpart's shape."""

    entry: int
    method: Method  # at the first of them
    settings: pl.DataFrame  # `method` and a column for each setting


def expand_methods(entries: list[dict[str, Any]], locations: Locations) -> list[MethodSweep]:
    """The sweeps that the entries make. Raises InputError with the faults of them all."""
    sweeps = []
    faults: list[str] = []
    for index, entry in enumerate(entries):
        try:
            sweeps += _MethodEntry(index, entry, locations).sweeps()
        except InputError as error:
            faults += error.faults
    if faults:
        raise InputError(*faults)
    return sweeps


class _MethodEntry:
    def __init__(self, index: int, entry: Mapping[str, Any], locations: Locations) -> None:
        self.index, self.locations = index, locations
        name = entry.get("name")
        if not isinstance(name, str) or name not in METHODS:
            fault = f"there is no method '{name}'"
            fault = fault if "name" in entry else "a method needs its `name`"
            hint = suggestion(str(name), METHODS)
            raise locations.error(("methods", index, "name"), f"{fault}. {hint}")
        with locations.at("methods", index, "name"):
            self.kind, self.entry = METHODS[name], entry

    def sweeps(self) -> list[MethodSweep]:
        outer: dict[Path, list[Any]] = {
            (setting,): self._values(value, (setting,)) for setting, value in self.entry.items()
        }
        return [sweep for chosen in self._shapes(outer) for sweep in self._with_mappings(chosen)]

    def _shapes(
        self, axes: Mapping[Path, list[Any]], whole: Collection[Path] | None = None
    ) -> Iterator[dict[Path, list[Any]]]:
        """Each choice among the values, with the axes `whole` left so: by default the numeric."""
        if whole is None:
            whole = [path for path, values in axes.items() if all(map(_is_number, values))]
        choices = [
            [values] if path in whole else [[value] for value in values]
            for path, values in axes.items()
        ]
        kinds, settings = math.prod(map(len, choices)), math.prod(map(len, axes.values()))
        if kinds > MAX_KINDS or settings > MAX_UNITS:
            raise self.locations.error(
                ("methods", self.index),
                f"its lists make too many settings (the limit is {MAX_UNITS:,} solves). Shorten "
                "them.",
            )
        return (dict(zip(axes, choice, strict=True)) for choice in itertools.product(*choices))

    def _with_mappings(self, chosen: Mapping[Path, list[Any]]) -> Iterator[MethodSweep]:
        axes: dict[Path, list[Any]] = {}
        for path, values in chosen.items():
            if isinstance(values[0], dict) and values[0]:
                for key, given in values[0].items():
                    axes[*path, key] = self._values(given, (*path, key))
            else:
                axes[path] = values
        for setting, owner, value in self.kind.dependent_settings:
            swept = self.entry.get(owner)
            if isinstance(swept, list) and value in swept and axes[owner,] != [value]:
                axes.pop((setting,), None)
        for shape in self._shapes(axes):
            # Only a float changes in place. Each value of another setting is a method of its own.
            floats = self._validated({path: values[0] for path, values in shape.items()}).numbers()
            whole = [path for path in shape if ".".join(path) in floats]
            yield from map(self._sweep, self._shapes(shape, whole))

    def _values(self, value: Any, path: Path) -> list[Any]:
        keys: Keys = ["methods", self.index, *path]
        if isinstance(value, dict) and {"from", "to"} <= value.keys():
            try:
                span = Range.model_validate(value)
            except ValidationError as error:
                raise self.locations.invalid(error, Range, *keys) from None
            if span.steps is None:
                fault = f"the range of `{path[0]}` needs `steps`, the number of values."
                raise self.locations.error(keys, fault)
            return list(span.spaced(span.steps))
        if path[0] in self.kind.list_settings and isinstance(value, str):
            return [[value]]
        if not isinstance(value, list | tuple):
            return [value]
        if not value:
            raise self.locations.error(keys, f"the list for `{path[0]}` is empty. Give it a value.")
        is_fuzzy_number = path[0] in self.kind.fuzzy_settings and len(path) > 1
        is_one_value = is_fuzzy_number or path[0] in self.kind.list_settings
        return [value] if is_one_value and not isinstance(value[0], list) else list(value)

    def _validated(self, values: Mapping[Path, Any]) -> Method:
        settings: dict[str, Any] = {}
        for (setting, *constraint), value in values.items():
            declared = self.kind.model_fields.get(setting)
            if isinstance(value, bool) and not (declared and declared.annotation is bool):
                fault = f"`{setting}` cannot be {str(value).lower()}. Give it a value."
                raise self.locations.error(("methods", self.index, setting), fault)
            if constraint:
                settings.setdefault(setting, {})[constraint[0]] = value
            else:
                settings[setting] = value
        try:
            return self.kind.model_validate(settings)
        except ValidationError as error:
            raise self.locations.invalid(error, self.kind, "methods", self.index) from None

    def _sweep(self, axes: Mapping[Path, list[Any]]) -> MethodSweep:
        first = {path: values[0] for path, values in axes.items()}
        method = self._validated(first)
        swept = {path: values for path, values in axes.items() if len(values) > 1}
        # The values that a number may take form an interval, so its ends speak for all.
        for path, values in swept.items():
            for value in (min(values), max(values), *filter(math.isnan, values)):
                self._validated(first | {path: value})

        columns: dict[str, Any] = {"method": method.name}
        for name, value in method.settings().items():
            if isinstance(value, tuple):
                column = name if name in self.kind.list_settings else f"{name}.points"
                columns[column] = ", ".join(map(str, value))
            else:
                columns[name] = value
        settings = pl.DataFrame([columns])
        for path, values in swept.items():
            axis = pl.Series(".".join(path), [float(value) for value in values])
            settings = settings.drop(axis.name)
            settings = settings.join(axis.to_frame(), how="cross", maintain_order="left_right")
        return MethodSweep(self.index, method, settings.select(list(columns)))


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)

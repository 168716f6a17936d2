"""The period that each variable and each number of a program belongs to, going by its index."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from alphacut.models.arrays import Ints
from alphacut.models.data import Key, Table
from alphacut.models.errors import InputError, suggestion
from alphacut.models.program.form import Program, Variable

NO_PERIOD = -1


@dataclass(frozen=True, eq=False)
class Timeline:
    """The periods in order, and the place among them of each column and parameter, or NO_PERIOD."""

    labels: Sequence[str]
    columns: Ints
    parameters: Ints


def periods_of(program: Program, tables: Mapping[str, Table], time: str) -> Timeline:
    """Read the periods off the index called `time`. Raises InputError if the model has none."""
    numbered = {name: tables[name] for name in program.parameters}
    components: list[Variable | Table] = [*program.variables.values(), *numbered.values()]
    dated = [component for component in components if time in component.index]
    if not dated:
        names = dict.fromkeys(name for c in components for name in c.index if name)
        raise InputError(f"the model has no index '{time}'. {suggestion(time, names)}")
    dated.sort(key=lambda component: -len(set(_labels(component, time))))
    labels = _in_order(label for component in dated for label in _labels(component, time))
    place = {label: i for i, label in enumerate(labels)}

    def periods(component: Variable | Table) -> Ints:
        if time not in component.index:
            return np.full(len(component.keys), NO_PERIOD)
        places = [i for i, name in enumerate(component.index) if name == time]
        return np.array([_latest(key, places, place) for key in component.keys], dtype=int)

    columns = np.concatenate(list(map(periods, program.variables.values())))
    parameters = program.gather({name: periods(table) for name, table in numbered.items()})
    return Timeline(labels, columns, parameters.astype(int))


def _labels(component: Variable | Table, time: str) -> Iterable[str]:
    places = [i for i, name in enumerate(component.index) if name == time]
    return (str(key[i]) for key in component.keys for i in places)


def _latest(key: Key, places: Sequence[int], place: Mapping[str, int]) -> int:
    return max(place[str(key[i])] for i in places)


def _in_order(labels: Iterable[str]) -> list[str]:
    """As the model lists them, but numbers by their size."""
    distinct = list(dict.fromkeys(labels))
    try:
        return sorted(distinct, key=float)
    except ValueError:
        return distinct

"""The period that each variable and each number of a program belongs to.

An index that has the study's name for time is time. Any other index, or part of a name, is time
only if it has the periods' labels. Products may be numbered as the periods are, so plain numbers
must also move with the periods of the rows that hold them, or be chained from one to the next.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from alphacut.models.arrays import Ints
from alphacut.models.data import Key, Table
from alphacut.models.errors import InputError, suggestion
from alphacut.models.program.form import CONSTANT, Program
from alphacut.models.program.incidence import greatest, runs_in, signs_of
from alphacut.models.program.period_labels import UNDATED, PeriodLabels
from alphacut.models.program.picked_periods import is_picked, picked_grid
from alphacut.models.uncertainty.indices import Grid, Indexed, horizon, index_place

NO_PERIOD = -1


@dataclass(frozen=True, eq=False)
class Timeline:
    """The periods in order, and the place among them of each column and parameter, or NO_PERIOD.

    Attributes:
        columns: One that lies before the first period has none, and one after the last is in that.
        positions: By column, its place, counted on beyond both ends; or UNDATED.
        series: By column, a number that it shares with those that differ only in their period.
        variables: By column, its variable. In a name that holds a period, `*` stands for that.
    """

    labels: Sequence[str]
    columns: Ints
    parameters: Ints
    positions: Ints
    series: Ints
    variables: Sequence[str]


@dataclass(eq=False)
class _Component:
    """A variable or a table. Variables with no index are one if their names differ only in parts.

    Attributes:
        items: By key, its column, or the number of columns plus its parameter, or −1.
        axes: For each index that has some period's label, the position of each key.
        time: The index that was found to be time.
    """

    name: str
    index: Sequence[str]
    keys: Sequence[Key]
    items: Ints
    is_table: bool = False
    axes: dict[int, Ints] = field(default_factory=dict)
    time: int | None = None

    def series(self, axis: int) -> Ints:
        rests = [key[:axis] + key[axis + 1 :] for key in self.keys]
        number = {rest: i for i, rest in enumerate(dict.fromkeys(rests))}
        return np.array([number[rest] for rest in rests], dtype=int)


def periods_of(
    program: Program,
    tables: Mapping[str, Table],
    time: str,
    listed: Sequence[str] = (),
    sets: Mapping[str, Sequence[Key]] | None = None,
) -> tuple[Timeline, dict[str, Grid]]:
    """Date a program's columns and parameters, and lay out each of its tables along time.

    Args:
        program: The model.
        tables: Those that its parameters come from.
        time: The name of the time index.
        listed: The periods in order, if the study lists them.
        sets: The members of the model's named Sets.

    Raises:
        InputError: The model has no such index or periods, or they cannot be told from another.
    """
    tables = {name: tables[name] for name in program.parameters}
    indexed: list[Indexed] = [((name,), keys) for name, keys in (sets or {}).items()]
    indexed += [(variable.index, variable.keys) for variable in program.variables.values()]
    indexed += [(table.index, table.keys) for table in tables.values()]
    if not listed:
        time = _spelt(time, [name for index, _ in indexed for name in index])
    labels = PeriodLabels(listed or horizon(time, (own for own in indexed if time in own[0])))
    components = list(_components(program, tables, labels))
    dating = _Dating(program, components, labels)
    for component in (component for component in components if time in component.index):
        dating.take_named(component, time)
    dating.infer(bool(listed))

    positions, series = dating.positions[: program.columns], np.arange(program.columns)
    variables, grids = list(program.column_labels[0]), {}
    for own in (own for own in components if not own.is_table and own.time is not None):
        assert own.time is not None
        number = own.series(own.time)
        series[own.items] = own.items[np.unique(number, return_index=True)[1]][number]
        for column in own.items.tolist():
            variables[column] = own.name
    for own in (own for own in components if own.is_table):
        periods = own.axes[own.time] if own.time is not None else None
        if is_picked(own.name, own.index):
            grids[own.name], periods = picked_grid(
                program, own.name, own.items - program.columns, positions, series, labels, time
            )
            dating.positions[own.items[own.items >= 0]] = periods[own.items >= 0]
        else:
            grids[own.name] = Grid.along(tables[own.name], own.time, periods, labels.labels, time)
    places = dating.positions.clip(NO_PERIOD, len(labels.labels) - 1)
    columns, parameters = np.split(places, [program.columns])
    return Timeline(labels.labels, columns, parameters, positions, series, variables), grids


def _spelt(time: str, names: Sequence[str]) -> str:
    distinct = [name for name in dict.fromkeys(names) if name]
    if (place := index_place(distinct, time)) is None:
        hint = f"{suggestion(time, distinct)} Or list" if distinct else "List"
        raise InputError(
            f"the model has no index '{time}'. {hint} the periods in order, as they stand in the "
            "model's indices or names: `time: [1, 2, 3]`."
        )
    return distinct[place]


def _components(
    program: Program, tables: Mapping[str, Table], labels: PeriodLabels
) -> Iterator[_Component]:
    alike: dict[str, dict[int, Key]] = {}
    for name, part in program.crisp.variables.items():
        variable = program.variables[name]
        if list(variable.keys) == [()]:
            pattern, parts = labels.split(name)
            alike.setdefault(pattern, {})[part.start] = parts
        else:
            yield _Component(name, variable.index, variable.keys, np.arange(part.start, part.stop))
    for pattern, keys in alike.items():
        yield _Component(pattern, (), list(keys.values()), np.array(list(keys)))
    start = program.columns
    for name, entries in program.parameters.items():
        items = np.full(len(tables[name].keys), -1)
        items[entries] = np.arange(start, start := start + len(entries))
        yield _Component(name, tables[name].index, tables[name].keys, items, is_table=True)


class _Dating:
    """Finds each component's time index. `positions` is by column, and then by parameter."""

    def __init__(
        self, program: Program, components: Sequence[_Component], labels: PeriodLabels
    ) -> None:
        self._program, self._components, self._labels = program, components, labels
        self._signs = signs_of(program).tocsc()
        self.positions = np.full(
            program.columns + sum(map(len, program.parameters.values())), UNDATED
        )
        for own in components:
            for axis, along in enumerate(zip(*own.keys, strict=False)):
                if self._inside(positions := labels.positions(along)):
                    own.axes[axis] = positions

    def _inside(self, positions: Ints) -> int:
        """How many of the periods are among the positions."""
        return len(np.unique(positions[(positions >= 0) & (positions < len(self._labels.labels))]))

    def _take(self, own: _Component, axis: int) -> None:
        own.time, live = axis, own.items >= 0
        self.positions[own.items[live]] = own.axes[axis][live]

    def take_named(self, own: _Component, time: str) -> None:
        """An entry with several periods in its index belongs to the latest."""
        if axes := [axis for axis in own.axes if own.index[axis : axis + 1] == (time,)]:
            own.axes[axes[0]] = np.max([own.axes[axis] for axis in axes], axis=0)
            self._take(own, axes[0])

    def _open(self) -> list[_Component]:
        left = (own for own in self._components if own.time is None and own.axes)
        return [own for own in left if not is_picked(own.name, own.index)]

    def _has_columns(self) -> bool:
        return bool((self.positions[: self._program.columns] != UNDATED).any())

    def infer(self, is_listed: bool) -> None:
        for own in () if self._labels.are_numbers else self._open():
            mostly = [a for a, along in own.axes.items() if self._is_mostly_inside(own, a)]
            if mostly:
                own.axes[mostly[0]] = np.max([own.axes[axis] for axis in mostly], axis=0)
                self._take(own, mostly[0])
        self._spread()
        for own in (own for own in self._open() if not own.is_table):
            if len(chained := [axis for axis in own.axes if self._is_chained(own, axis)]) == 1:
                self._take(own, chained[0])
        self._spread()
        if not self._has_columns():
            self._take_exact()
            self._spread()
        if is_listed:
            self._check_list()
        elif not self._has_columns():
            raise InputError("`time` names an index that no variable follows. Name another.")

    def _is_mostly_inside(self, own: _Component, axis: int) -> bool:
        return 2 * self._inside(own.axes[axis]) >= len({key[axis] for key in own.keys})

    def _spread(self) -> None:
        """Date the components whose labels rise with the first period in which a row holds them."""
        if not self._open():
            return
        program, terms, entries = self._program, self._program.terms, self._signs.tocoo()
        # A price and the column that it multiplies in an objective count as a row of their own.
        priced = (terms.row >= program.rows) & (terms.column != CONSTANT)
        rows = np.where(terms.row < program.rows, terms.row, program.rows + np.arange(len(priced)))
        row = np.concatenate([entries.row, rows, rows[priced]])
        item = np.concatenate(
            [entries.col, program.columns + terms.parameter, terms.column[priced]]
        )
        while True:
            latest = greatest(row, self.positions[item], program.rows + len(rows), UNDATED)[row]
            known = latest != UNDATED
            first = -greatest(item[known], -latest[known], len(self.positions), UNDATED)
            found = []
            for own in self._open():
                own_first = np.where(own.items >= 0, first[own.items], -UNDATED)
                scores = {axis: self._rise(own, axis, own_first) for axis in reversed(own.axes)}
                if scores[best := max(scores, key=scores.__getitem__)] >= 1 / 3:
                    found.append((own, best))
            if not found:
                return
            for own, axis in found:
                self._take(own, axis)

    def _rise(self, own: _Component, axis: int, first: Ints) -> float:
        """The share of steps along an index in which `first` rises, less that in which it falls."""
        kept = (first != -UNDATED) & (own.axes[axis] != UNDATED)
        if not kept.any():
            return 0.0
        series, along, first = own.series(axis)[kept], own.axes[axis][kept], first[kept]
        order = np.lexsort((along, series))
        steps = np.sign(np.diff(first[order]))[np.diff(series[order]) == 0]
        if len(steps):
            return float(steps.mean())
        # Only one period's numbers may be uncertain.
        is_wide = 2 * self._inside(own.axes[axis]) > len(self._labels.labels)
        return 0.5 * bool(is_wide and (along == first).all())

    def _is_chained(self, own: _Component, axis: int) -> bool:
        """Whether rows link each label to the one before it, as balances and running totals do."""
        along, crisp = own.axes[axis], self._program.crisp
        is_binary = crisp.integer[own.items] & (crisp.upper[own.items] <= 1)
        if is_binary.all() or 2 * self._inside(along) <= len(self._labels.labels):
            return False
        runs = runs_in(self._signs[:, own.items].tocoo(), own.series(axis), along)
        labels = len(np.unique(along))
        linked = (runs.count > 1) & (runs.count == runs.last - runs.first + 1)
        linked &= runs.mixed | (labels > 2)
        return 0 < labels - 1 <= len(np.unique(runs.last[linked]))

    def _take_exact(self) -> None:
        """With nothing carried between periods, only an index of just their labels can be time."""
        every = np.arange(len(self._labels.labels))
        for own in self._open():
            exact = [a for a, along in own.axes.items() if np.array_equal(np.unique(along), every)]
            if len(exact) > 1:
                raise InputError(
                    f"`time` fits more than one index of '{own.name}', and the constraints do not "
                    "show which is meant. Give the periods labels of their own, such as t1 and t2."
                )
            if exact:
                self._take(own, exact[0])

    def _check_list(self) -> None:
        labels = self._labels.labels
        for place in np.setdiff1d(np.arange(len(labels)), self.positions)[:1].tolist():
            raise InputError(
                f"`time` lists '{labels[place]}', but no variable was found to have that period in "
                "its index or its name. List all the periods, as the model writes them."
            )
        dated = [(own, own.time) for own in self._components if own.time is not None]
        # Stock may have a label after the last period, but then the other variables do not.
        overrun = min(own.axes[axis].max() for own, axis in dated) >= len(labels)
        for own, axis in dated:
            left_out = (own.axes[axis] == UNDATED) | (overrun & (own.axes[axis] >= len(labels)))
            for entry in np.flatnonzero(left_out)[:1].tolist():
                raise InputError(
                    f"`time` does not list '{own.keys[entry][axis]}', which is a period of "
                    f"'{own.name}'. List all the periods."
                )

"""Formulate a user's code under a study's edits, so that what depends on a number follows it."""

import gc
import itertools
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import replace

import numpy as np

from alphacut.models.arrays import Flags, Floats
from alphacut.models.data import Key, Table
from alphacut.models.edits import Change, Spread, parameter_of, selected, varied
from alphacut.models.errors import InputError
from alphacut.models.program.form import NotAffineError, entry_name, parameter_names
from alphacut.models.program.formulation import Box, Formulation
from alphacut.models.program.parametric import Parametrisation
from alphacut.models.program.tracing import Tracer
from alphacut.models.uncertainty.describe import described_entries
from alphacut.models.uncertainty.fuzzy import most_likely
from alphacut.models.uncertainty.inputs import RandomInput
from alphacut.tasks.loading.user_model import Build, UserModel
from alphacut.tasks.problems.study_edits import Edits

Locate = Callable[[str, int], str | None]


class EditedModel:
    """A user's model with a table for each Param or data table that the study sets."""

    def __init__(self, model: UserModel, edits: Edits) -> None:
        self._model, self._edits = model, edits
        self.tables: dict[str, Table] = {}
        self._own: dict[str, dict[Key, float]] = {}  # the code's values of the entries that are set
        self._set: dict[str, Flags] = {}  # the entries that no longer take the code's values
        self._live: dict[str, Flags] = {}
        self._moved: dict[str, Floats] = {}  # Params whose own values moved, and at which point
        # Those that the code compares or takes the value of, even if the model has no term in them.
        self.consulted: set[str] = set()
        self.failing_checks: list[str] = []
        self._keys: dict[str, set[Key]] = {}
        self._late: dict[str, dict[Key, float]] = {}  # entries that only the edited model reads
        self._edit_all()
        while self._finds_late_entries():
            self._edit_all()

    def _edit_all(self) -> None:
        model = self._model
        self._build, self._stale, self.tables = model.first, False, {}
        for name in [*model.tables, *sorted(model.params, key=model.first.made.rank)]:
            self._edit(name)
        self.tables = {name: self.tables[name] for name in model.names if name in self.tables}
        self._parameters = {name: np.flatnonzero(self._live[name]) for name in self.tables}

    def _finds_late_entries(self) -> bool:
        """A default is an entry once it is read, and with the edits the code may read more."""
        params = self._model.first.made.params
        sparse = [name for name in self._model.params if params[name].has_default]
        if not (self._stale and sparse):
            return False
        self._build, self._stale = self._model.build(self._values(), self._build), False
        found = False
        for name in (name for name in sparse if name in self._build.made.params):
            known = self._keys[name]
            own = _likely(self._build.made.params[name].table())
            if late := {key: value for key, value in own.items() if key not in known}:
                self._late[name], found = self._late.get(name, {}) | late, True
        return found

    def _tables(self, name: str) -> tuple[Table, Table]:
        """A parameter before the study's edits: as the study is given it, and as it was built."""
        if name in self._model.tables:
            return self._model.tables[name], self._model.tables[name]
        late = self._late.get(name, {})
        own = self._model.table(name, self._build, late)
        self._keys[name] = set(own.keys)
        return own, self._build.made.params[name].table(more=late)

    def _edit(self, name: str) -> None:
        model, edits = self._model, self._edits.only(name)
        given = name in model.tables or model.params[name] is not None
        # What has changed so far can change this Param's values, and a count can change its keys.
        counted = any(
            not table.index or other in model.tables for other, table in self.tables.items()
        )
        if self._stale and name in model.params and (counted or not given):
            self._build, self._stale = model.build(self._values(), self._build), False
        own, built = self._tables(name)
        table = edits.applied(own)
        kept = _numbers_in(name, table, edits) | given
        keys = list(itertools.compress(table.keys, kept))
        table = table if given else replace(table, keys=keys, numbers=table.numbers[kept])
        chosen = edits.picked(own)[kept] | given
        self.tables[name], self._set[name], self._live[name] = table, chosen, edits.live(table)
        before, after = _likely(built), _likely(table)
        self._own[name] = {key: before[key] for key in itertools.compress(table.keys, chosen)}
        self._stale |= any(after[key] != value for key, value in self._own[name].items())

    def formulation(self, ignored: Collection[str], locate: Locate) -> Formulation:
        """The model with the live entries as parameters. `ignored` constraints need not follow."""
        if not any(map(len, self._parameters.values())):
            if self._stale:
                return self._rebuild(np.zeros(0))
            return self._build.formulation(self._parameters, bool(self._model.coefficients))
        likely, box = self._edits.likely(self.tables), Box(*self._edits.extremes(self.tables))
        swept = list(self._swept())
        search = Parametrisation(
            self._rebuild, self._parameters, likely, box, swept, ignored, locate
        )
        formulation = search.formulation()
        self.failing_checks = search.failing_checks
        for name, point in self._moved.items():
            self._check_derived(name, point, likely)
        return formulation

    def _swept(self) -> Iterator[Floats]:
        for change, amounts in self._edits.in_place.items():
            for amount in amounts if parameter_of(change.selector) in self.tables else ():
                yield self._gathered(varied(self.tables, {change: amount}))

    def _gathered(self, tables: Mapping[str, Table]) -> Floats:
        return np.concatenate(
            [most_likely(tables[name].numbers[live]) for name, live in self._parameters.items()]
        )

    def _values(self, live: list[object] | None = None) -> dict[str, dict[Key, object]]:
        """By parameter and key, the values to build with. `live` has those of the live entries."""
        values, left = {}, iter(live or ())
        for name, table in self.tables.items():
            numbers = most_likely(table.numbers).tolist()
            for entry in np.flatnonzero(self._live[name]).tolist() if live else ():
                numbers[entry] = next(left)
            values[name] = {
                table.keys[i]: numbers[i] for i in np.flatnonzero(self._set[name]).tolist()
            }
        return values

    def _rebuild(
        self, point: Floats, tracer: Tracer | None = None, late: bool = False
    ) -> Formulation:
        gc.collect(0)  # The collector is paused, and each earlier build is one large cycle.
        values = final = self._values(point.tolist())
        if tracer:
            final = self._values([tracer.parameter(*pair) for pair in enumerate(point.tolist())])
        build = self._model.build(values if late else final, self._build, final if late else None)
        if tracer:
            names = parameter_names(self._parameters)
            self.consulted.update(names[[*tracer.compared, *tracer.escapes]].tolist())
        for name in filter(lambda name: self._has_moved(name, build), self._model.params):
            self._moved.setdefault(name, point)
        return build.formulation(self._parameters, bool(self._model.coefficients))

    def _has_moved(self, name: str, build: Build) -> bool:
        """Whether the code gives other values than before to entries that the study edits."""
        if self._model.params[name] is not None or name not in build.made.params:
            return False
        now = _likely(self._model.table(name, build))
        before = self._own[name]
        after = [now.get(key, value) for key, value in before.items()]
        return not np.allclose(after, list(before.values()), rtol=1e-12, atol=0, equal_nan=True)

    def _check_derived(self, name: str, point: Floats, likely: Floats) -> None:
        """Refuse to edit in place a Param that is worked out from another, which moves in place.

        Its edits start from its own values, which would then be out of date. If both are only
        fuzzy, the study has said how each is spread, and nothing has to follow.
        """
        names = parameter_names(self._parameters)
        edits = self._edits.only(name)
        for other in (other for other in self.tables if other != name and other in names):
            values = self._values(np.where(names == other, point, likely).tolist())
            del values[name]
            if not self._has_moved(name, self._model.build(values, self._build)):
                continue
            moving = bool(self._edits.only(other).in_place)
            scaled = any(change.how != "set" for change in (*edits.amounts, *edits.in_place))
            if moving or scaled or edits.in_place:
                raise NotAffineError(
                    f"'{name}' is worked out from the uncertain '{other}', so it cannot be scaled "
                    f"or added to as well. Vary '{other}', or the factor between them.",
                    # What is varied can be built in instead, and the question then goes away.
                    [other] if moving or scaled else [name],
                )


def _likely(table: Table) -> dict[Key, float]:
    return dict(zip(table.keys, most_likely(table.numbers).tolist(), strict=True))


def _numbers_in(name: str, table: Table, edits: Edits) -> Flags:
    """None, text and infinity, which often stand for no limit, are left as the code has them."""
    finite = np.isfinite(table.numbers.sum(axis=1))
    for change in edits.in_place:
        if change.how == "set" and (selected(change.selector, table) & ~finite).any():
            raise NotAffineError(f"'{name}' has entries with no number to change.", [name])
    relative: list[Spread | Change | RandomInput] = [*edits.spreads, *edits.in_place]
    relative += [own for own in edits.uncertainty.random if parameter_of(own.selector) == name]
    edits.described(table)  # refuses a selector of `random` in its own words
    lacking = [
        edit.selector for edit in relative if not finite[selected(edit.selector, table)].any()
    ]
    listed = described_entries(replace(edits.uncertainty, random=()), name, table)
    lacking += [entry_name(name, table.keys[i]) for i in np.flatnonzero(listed & ~finite).tolist()]
    for selector in lacking[:1]:
        raise InputError(f"'{selector}' lacks values. Initialize the Param, or give it a table.")
    return np.asarray(finite)

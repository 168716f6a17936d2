"""Build a user's model with any values for its parameters, which are its Params and its tables."""

import contextlib
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import cache
from numbers import Real
from typing import Any

import numpy as np
import pyomo.environ as pyo

from alphacut.models.arrays import Ints
from alphacut.models.data import Data, Key, Table
from alphacut.models.errors import InputError, suggestion
from alphacut.models.program.binding import bind
from alphacut.models.program.coefficients import INDICES
from alphacut.models.program.components import as_key, components, index_names, places
from alphacut.models.program.formulation import Formulation
from alphacut.models.program.pyomo_source import PyomoSource
from alphacut.models.program.tracing import untraced
from alphacut.models.uncertainty.fuzzy import crisp, is_fuzzy, most_likely
from alphacut.tasks.loading.libraries import library_of, refuse_kernel
from alphacut.tasks.loading.linopy_source import linopy_formulation
from alphacut.tasks.loading.model_data import ModelData, as_written
from alphacut.tasks.loading.model_function import ModelFunction
from alphacut.tasks.loading.pulp_source import pulp_formulation
from alphacut.tasks.loading.pyomo_model import ParamBuild, Values, possible_keys
from alphacut.tasks.tables import canonical


@dataclass(frozen=True, eq=False)
class Build:
    """One run of a model's code."""

    made: ParamBuild
    read: set[str]  # the tables that it asked for

    def formulation(self, parameters: Mapping[str, Ints], keep_fixed: bool = False) -> Formulation:
        model = self.made.model
        library = library_of(model)
        if library == "pyomo":
            return PyomoSource(model).traced(parameters, keep_fixed)
        read = pulp_formulation if library == "pulp" else linopy_formulation
        return replace(read(model), parameters=parameters)


class UserModel:
    """A model's code with its data and options, and what each name in the study stands for.

    Args:
        function: Builds the model.
        data: The study's tables.
        options: The function's keyword arguments.
        named: The parameters that the study names, or None to look at every Param.
        listed: Further parameters, named as files are. One that the model lacks is passed over.

    Attributes:
        first: The model as its code builds it.
        params: The Params that the study or the data sets, each with its table if it has one.
        tables: The tables that the function reads, and that are fuzzy or named.
        coefficients: Those of `cost`, `rhs` and `coefficient` that are named or have a table.

    Raises:
        InputError: If the function fails, or a name or a table matches nothing in the model.
    """

    def __init__(
        self,
        function: ModelFunction,
        data: Data,
        options: Mapping[str, Any],
        named: Collection[str] | None,
        listed: Collection[str] = (),
    ) -> None:
        spelt = {canonical(name): name for name in named or ()}
        given = {spelt.get(canonical(name), name): table for name, table in data.tables.items()}
        self._function, self._data, self._options = function, replace(data, tables=given), options
        local = {canonical(name.rpartition(".")[2]) for name in (*spelt, *given, *listed)}
        self._watched = cache(lambda name: named is None or canonical(name) in local)
        self._filled: dict[str, Mapping[Key, float]] = {}
        self._mirrored: dict[str, str] = {}  # by Param, the table of its name that is read too
        self.params: dict[str, Table | None] = {}
        self.tables: dict[str, Table] = {}
        self.coefficients: dict[str, Table | None] = {}
        self._replaced: dict[Build, Build] = {}  # builds whose Params turned out to lie elsewhere
        self.first = self._run({}, None, None)
        if named is not None and self.first.made.references & self.first.made.params.keys():
            self._watched = cache(lambda name: True)  # A Reference may point to any Param.
            self.first = self._run({}, None, None)
        found = filter(
            None, (self._spelling(name) for name in listed if canonical(name) not in spelt)
        )
        self.names = self._match([*(named or ()), *found], given)

    def _spelling(self, name: str) -> str | None:
        """The Param, the table or the picked numbers that a file's name stands for."""
        params, wanted = self.first.made.params, canonical(name)
        param = (
            name if name in params else next((n for n in params if canonical(n) == wanted), None)
        )
        read = next((own for own in self.first.read if canonical(own) == wanted), None)
        closed = (table := self._data.tables.get(read or "")) and table.missing == "closed"
        if param and (params[param].mutable or closed or not read):
            return param
        return read or (wanted if wanted in INDICES else None)

    def sets(self) -> dict[str, list[Key]]:
        """The members of each of a Pyomo model's named Sets of single labels."""
        model, found = self.first.made.model, dict[str, list[Key]]()
        for place in places(model) if library_of(model) == "pyomo" else ():
            for own in place.block.component_objects((pyo.Set, pyo.RangeSet), descend_into=False):
                if not own.is_indexed() and own.isfinite() and own.dimen == 1:
                    labels = own if own.isordered() else own.sorted_data()
                    found.setdefault(own.local_name, [(label,) for label in labels])
        return found

    def numbers(self, pattern: re.Pattern[str]) -> dict[str, Table]:
        """The Params and the tables whose names fit a pattern, as they were first built with."""
        model, tables = self.first.made.model, self._data.tables
        found = {name: tables[name] for name in self.first.read & tables.keys()}
        params = components(model, pyo.Param) if library_of(model) == "pyomo" else {}
        for name in filter(pattern.search, params):
            values = {key: pyo.value(own, exception=False) for key, own in params[name].entries()}
            values = {key: value for key, value in values.items() if isinstance(value, Real)}
            found[name] = Table(params[name].index, list(values), crisp(list(values.values())))
        return {name: table for name, table in found.items() if pattern.search(name) and table.keys}

    def build(self, values: Values, earlier: Build, final: Values | None = None) -> Build:
        """Run the code with these values. See `ParamBuild` for `earlier` and `final`."""
        # A script's first run can make more models than its later ones, in the search for its own.
        for _ in range(2):
            build = self._run(values, self._replaced.get(earlier, earlier), final)
            if not (missed := build.made.missed):
                return build
            self._replaced[earlier] = build
        raise InputError(
            f"the Param '{missed[0]}' is made in another way each time that the model is built, so "
            "it cannot be given other values. Build the model in a function, and name that."
        )

    def _run(self, values: Values, earlier: Build | None, final: Values | None) -> Build:
        read: set[str] = set()
        known = earlier.made.params if earlier else {}
        of_params = {
            name: values[name] for name in values if name in known and name not in self.tables
        }
        handed = {name: list(values[name].values()) for name in values.keys() - of_params.keys()}
        if earlier:
            for name in of_params.keys() & self._mirrored.keys():
                handed[self._mirrored[name]] = self._table_values(name, values[name], earlier)
            of_params = {name: _typed(earlier, name, of_params[name]) for name in of_params}
        data = ModelData(self._data, read, handed)
        made = ParamBuild(
            lambda: self._function(data, self._options),
            self._watched,
            self._from_table,
            earlier.made if earlier else None,
            of_params,
            of_params if final is None else {name: final[name] for name in of_params},
        )
        if library_of(made.model) is None:
            refuse_kernel([made.model])
            raise InputError(
                f"the model function returned {type(made.model).__name__}. End it with `return "
                "model`, which may be a Pyomo, a PuLP or a linopy model."
            )
        return Build(made, read)

    def table(self, name: str, build: Build, more: Mapping[Key, float] | None = None) -> Table:
        """A parameter's numbers as the data or the code gives them, before the study's edits."""
        if name in self.tables:
            return self.tables[name]
        if name not in build.made.params:
            raise InputError(f"at these values the model has no Param '{name}'.")
        return build.made.params[name].table(self.params.get(name), more)

    def _match(self, named: list[str], given: Mapping[str, Table]) -> list[str]:
        """Say what each name and table is, and return the names of the parameters in order."""
        made, read = self.first.made, self.first.read
        spelt = {canonical(name): name for name in made.params}
        names, faults = list(named), []
        for name, table in given.items():
            param = name if name in made.params else spelt.get(canonical(name))
            # Bound to its table, a Param cannot give its default for a closed lane.
            if param and (
                made.params[param].mutable or name not in read or table.missing == "closed"
            ):
                self.params[param] = table
                self._mirrored |= {param: name} if name in read else {}
                names.append(param)
            elif name in read:
                if name in named or is_fuzzy(table.numbers).any():
                    self.tables[name] = table
                    names.append(name)
            elif INDICES.get(name) == tuple(table.index):
                self.coefficients[name] = table
                names.append(name)
            elif canonical(name) not in {*self._data.optional, *self._data.spreads}:
                faults.append(
                    f"{table.origin}: the model neither reads '{name}' nor has a Param of that "
                    f"name. Rename it or remove it. {suggestion(name, made.names)}"
                )
        for name in (name for name in named if name not in self.tables):
            if name in made.params:
                self.params.setdefault(name, None)
            elif name in INDICES:
                self.coefficients.setdefault(name, None)
            else:
                known = [*made.names, *sorted(read)]
                faults.append(
                    f"the model has no Param named '{name}'. "
                    + (f"{suggestion(name, known)} " if known else "")
                    + "Numbers that are in no Param are picked with cost[VARIABLE], "
                    "rhs[CONSTRAINT] and coefficient[CONSTRAINT, VARIABLE]."
                )
        for name in self.params:
            try:
                self.table(name, self.first)
            except InputError as error:
                faults += error.faults
        if faults:
            raise InputError(*faults)
        return list(dict.fromkeys(names))

    def _table_values(self, name: str, values: Mapping[Key, Any], earlier: Build) -> list[Any]:
        """A table that sets a Param follows it: a row is the mean of the entries that it sets."""
        table = self._data.tables[self._mirrored[name]]
        numbered = replace(table, numbers=crisp(np.arange(len(table.keys))))
        rows = earlier.made.params[name].table(numbered)
        shares: list[list[Any]] = [[] for _ in table.keys]
        for key, row in zip(rows.keys, rows.numbers[:, 0].tolist(), strict=True):
            shares[int(row)] += [values[key]] if key in values else []
        return [
            _mean(share) if share else likely
            for share, likely in zip(shares, most_likely(table.numbers).tolist(), strict=True)
        ]

    def _from_table(self, param: Any, index: Any) -> Any:
        """The value of an entry that the code reads before the first build has shown its table."""
        if param.name not in self._filled:
            self._filled[param.name] = {}
            tables = {canonical(name): table for name, table in self._data.tables.items()}
            if (table := tables.get(canonical(param.local_name))) and (
                keys := possible_keys(param)
            ):
                whole = Table(index_names(param), keys, crisp(np.zeros(len(keys))))
                labels = [set(place) for place in zip(*keys, strict=False)]
                # Whether a closed lane was read is only known once the model is built.
                table = replace(table, missing=table.missing and "zero")
                with contextlib.suppress(InputError):  # said again once the model is built
                    likely = most_likely(bind(param.name, whole, table, labels).numbers)
                    self._filled[param.name] = dict(
                        zip(keys, map(as_written, likely.tolist()), strict=True)
                    )
        return self._filled[param.name].get(as_key(index))


def _typed(earlier: Build, name: str, values: Mapping[Key, Any]) -> dict[Key, Any]:
    """A whole value is an int, unless the code itself gave that entry a float."""
    own = earlier.made.params[name].own
    return {
        key: value if isinstance(untraced(own.get(key)), float) else as_written(value)
        for key, value in values.items()
    }


def _mean(values: list[Any]) -> Any:
    if len(values) == 1 or all(type(value) is float and value == values[0] for value in values):
        return values[0]
    return sum(values) / len(values)

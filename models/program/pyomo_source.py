"""A Pyomo model whose mutable Params can be made parameters."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pyomo.environ as pyo

from alphacut.models.arrays import Flags, Ints
from alphacut.models.data import Label, Table
from alphacut.models.errors import InputError, suggestion
from alphacut.models.program.binding import bind
from alphacut.models.program.components import as_key, components
from alphacut.models.program.formulation import Formulation
from alphacut.models.program.pyomo_reader import PyomoReader
from alphacut.models.uncertainty.fuzzy import crisp, most_likely


class PyomoSource:
    """A ConcreteModel as a Source. Compiling sets its Params' values and changes nothing else."""

    def __init__(self, model: Any, params_in: Any = None) -> None:
        self.model = model
        self.params = components(model if params_in is None else params_in, pyo.Param)

    def is_mutable(self, name: str) -> bool:
        return name in self.params and all(part.mutable for _, part in self.params[name].parts)

    def table(self, name: str, given: Table | None = None) -> Table:
        if name not in self.params:
            raise InputError(
                f"the model has no Param named '{name}'. {suggestion(name, self.params)}"
            )
        if not self.is_mutable(name):
            raise InputError(
                f"the Param '{name}' is not mutable, so Pyomo has copied its values into the "
                "model. Declare it with `mutable=True`."
            )
        entries = dict(self.params[name].entries())
        if not entries and not self.params[name].index:
            entries = {outer: part[None] for outer, part in self.params[name].parts}
        values = [pyo.value(entry, exception=False) for entry in entries.values()]
        try:
            numbers = crisp([math.nan if value is None else value for value in values])
        except (TypeError, ValueError):
            raise InputError(f"the Param '{name}' holds values that are not numbers.") from None
        param = Table(self.params[name].index, list(entries), numbers)
        return param if given is None else bind(name, param, given, self._labels(name, param))

    def _labels(self, name: str, param: Table) -> list[set[Label]]:
        keys = list(param.keys)
        for outer, part in self.params[name].parts:
            if part.is_indexed() and part.index_set().isfinite() and len(part.index_set()) < 10**6:
                keys += [outer + as_key(key) for key in part.index_set()]
        return [set(place) for place in zip(*keys, strict=False)]

    def formulate(self, tables: Mapping[str, Table], live: Mapping[str, Flags]) -> Formulation:
        numbers: dict[int, int] = {}
        names: list[str] = []
        for name, table in tables.items():
            self.params[name].store(most_likely(table.numbers).tolist())
            entries = [entry for _, entry in self.params[name].entries()]
            for position in np.flatnonzero(live[name]).tolist():
                numbers[id(entries[position])] = len(names)
                names.append(name)
        parameters = {name: np.flatnonzero(live[name]) for name in tables}
        return PyomoReader(self.model, numbers, names, False).formulation(parameters)

    def traced(self, parameters: Mapping[str, Ints], keep_fixed: bool = False) -> Formulation:
        """The model as it stands, with its `Traced` numbers as the `parameters`.

        With `keep_fixed`, a fixed variable keeps its cells where it can, so they can be picked.
        """
        names = [name for name, entries in parameters.items() for _ in entries]
        return PyomoReader(self.model, {}, names, keep_fixed).formulation(parameters)

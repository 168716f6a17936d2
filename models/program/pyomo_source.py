"""A Pyomo model whose mutable Params can be made parameters."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pyomo.environ as pyo

from alphacut.models.arrays import Flags, Ints
from alphacut.models.data import Table
from alphacut.models.program.components import components
from alphacut.models.program.formulation import Formulation
from alphacut.models.program.pyomo_reader import PyomoReader
from alphacut.models.uncertainty.fuzzy import most_likely


class PyomoSource:
    """A ConcreteModel as a Source. `formulate` sets its Params' values and changes nothing else."""

    def __init__(self, model: Any, params_in: Any = None) -> None:
        self.model = model
        self.params = components(model if params_in is None else params_in, pyo.Param)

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

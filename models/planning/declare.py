"""Start a built-in Pyomo model from its data."""

import pyomo.environ as pyo

from alphacut.models.data import Data
from alphacut.models.fuzzy.numbers import most_likely


def model_with(data: Data) -> pyo.ConcreteModel:
    """A model with a Set for each set, and a mutable Param for each table at its likely values."""
    model = pyo.ConcreteModel()
    for name, labels in data.sets.items():
        model.add_component(name, pyo.Set(initialize=list(labels)))
    for name, table in data.tables.items():
        index = [model.component(of) for of in table.index]
        values = most_likely(table.numbers).tolist()
        keys = table.keys if len(index) > 1 else [key[0] if key else None for key in table.keys]
        parameter = pyo.Param(*index, mutable=True, within=pyo.Reals)
        model.add_component(name, parameter)
        parameter.store_values(dict(zip(keys, values, strict=True)), check=False)
    return model

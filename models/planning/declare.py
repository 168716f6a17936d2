"""Start a planning model's Pyomo model from its data."""

from collections.abc import Callable
from typing import Any

import pyomo.environ as pyo

from alphacut.models.data import Data, Key
from alphacut.models.uncertainty.fuzzy import most_likely


def model_with(data: Data) -> pyo.ConcreteModel:
    """A model with a Set for each set, and a mutable Param for each table at its likely values.

    The Params stand in the block `given`, so that a constraint may share a parameter's name.
    """
    model = pyo.ConcreteModel()
    model.given = pyo.Block()
    for name, labels in data.sets.items():
        model.add_component(name, pyo.Set(initialize=list(labels)))
    for name, table in data.tables.items():
        index = [model.component(set_name) for set_name in table.index]
        values = most_likely(table.numbers).tolist()
        keys = table.keys if len(index) > 1 else [key[0] if key else None for key in table.keys]
        parameter = pyo.Param(*index, mutable=True, within=pyo.Reals)
        model.given.add_component(name, parameter)
        parameter.store_values(dict(zip(keys, values, strict=True)), check=False)
    return model


def open_lanes(flow: pyo.Var, is_open: Callable[[Key], bool]) -> list[Key]:
    """Fix a flow at 0 on each lane that is closed, and return the keys of the others."""
    keys = []
    for key, amount in flow.items():
        if is_open(key):
            keys.append(key)
        else:
            amount.fix(0)
    return keys


def constraint(model: pyo.ConcreteModel, *index: Any) -> Callable[[Callable[..., Any]], None]:
    """Add the decorated rule, which takes the labels of `index`, as a constraint of its name."""

    def add(rule: Callable[..., Any]) -> None:
        model.add_component(rule.__name__, pyo.Constraint(*index, rule=lambda _, *key: rule(*key)))

    return add

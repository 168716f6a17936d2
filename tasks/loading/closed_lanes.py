"""The Params that would put a price on a lane that the study has closed."""

import math
from numbers import Real
from typing import Any

from alphacut.models.data import Data, Table
from alphacut.models.errors import InputError
from alphacut.models.program.components import as_key
from alphacut.models.program.form import entry_name
from alphacut.models.uncertainty.fuzzy import most_likely
from alphacut.tasks.loading.libraries import library_of
from alphacut.tasks.tables import canonical


def is_price(default: Any) -> bool:
    """Whether a default would let a lane carry goods. None and infinity are only markers."""
    return isinstance(default, Real) and math.isfinite(default)


def check_defaults(model: Any, data: Data) -> None:
    """Refuse a Param that copies a closed table under another name, and has a default.

    A Param of the table's own name is bound to it, and is checked there.
    """
    closed = {name: table for name, table in data.tables.items() if table.missing == "closed"}
    if not closed or library_of(model) != "pyomo":
        return
    import pyomo.environ as pyo

    names = set(map(canonical, data.tables))
    for param in model.component_objects(pyo.Param):
        default = param.default()
        if canonical(param.local_name) in names or not param.is_indexed():
            continue
        if default is pyo.Param.NoValue or not (callable(default) or is_price(default)):
            continue
        held = {as_key(k): pyo.value(v, exception=False) for k, v in param.sparse_items()}
        for name, table in closed.items():
            if _copies(held, table) and param.index_set().isfinite():
                lanes = set(table.keys)
                for lane in (k for k in map(as_key, param.index_set()) if k not in lanes):
                    raise InputError(
                        f"{table.origin}: {entry_name(name, lane)} is closed, but the default of "
                        f"the Param '{param.name}' gives it a number. Take the default out, and "
                        f'index the flows by the open lanes, which are list(data["{name}"]).'
                    )


def _copies(held: dict[Any, Any], table: Table) -> bool:
    """Whether a Param has all the table's entries, perhaps in another unit."""
    if not len(table.keys) or not all(isinstance(held.get(key), Real) for key in table.keys):
        return False
    pairs = list(zip(map(held.get, table.keys), most_likely(table.numbers).tolist(), strict=True))
    own, given = max(pairs, key=lambda pair: abs(pair[1]))
    if not own or len({number for _, number in pairs}) < 2:  # ones that mark the lanes will fit
        return all(value == number for value, number in pairs)
    return all(math.isclose(value * given, number * own) for value, number in pairs)

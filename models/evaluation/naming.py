"""Find the columns and rows that `recourse`, `late` and `prices` name.

A name may hold `*` and `?`, and may pick entries as a selector does: `demand[external, *]`.
"""

import re
from collections.abc import Iterable, Mapping, Sequence
from fnmatch import fnmatchcase

import numpy as np

from alphacut.models.arrays import Flags, Floats, Ints
from alphacut.models.data import Key, Table
from alphacut.models.edits import parameter_of, selected
from alphacut.models.errors import InputError, suggestion
from alphacut.models.program.form import Program


def named_columns(program: Program, selectors: Iterable[str]) -> Flags:
    """The columns of some variables. Raises InputError for a name that matches none."""
    every = np.arange(program.columns)
    places = {name: every[part] for name, part in program.crisp.variables.items()}
    keys = [key for variable in program.variables.values() for key in variable.keys]
    chosen = np.zeros(program.columns, dtype=bool)
    for selector in selectors:
        chosen[_places(selector, places, keys, "variable")] = True
    return chosen


def row_prices(program: Program, prices: Mapping[str, float]) -> Floats:
    """The price of each of a program's rows, or NaN."""
    return keyed_prices(program.crisp.constraints, program.row_keys, prices)


def keyed_prices(
    constraints: Mapping[str, Ints], keys: Sequence[Key], prices: Mapping[str, float]
) -> Floats:
    """Each row's price, or NaN. Where names overlap, the more exact one holds."""
    result = np.full(len(keys), np.nan)

    def exactness(selector: str) -> tuple[bool, bool, int]:
        name = parameter_of(selector)
        return name != selector, name in constraints, len(selector.replace("*", ""))

    for selector in sorted(prices, key=exactness):
        result[_places(selector, constraints, keys, "constraint")] = prices[selector]
    return result


def _places(selector: str, places: Mapping[str, Ints], keys: Sequence[Key], kind: str) -> Ints:
    if selector in places:
        return places[selector]
    name = parameter_of(selector)
    if name in places:
        own = [keys[place] for place in places[name].tolist()]
        table = Table(("",) * len(own[0]), own, np.zeros((len(own), 4)))
        return places[name][selected(selector, table)]
    # Only `*` and `?` are wild, so that the brackets in an MPS name stand for themselves.
    pattern = selector.replace("[", "[[]")
    if not (matches := [found for known, found in places.items() if fnmatchcase(known, pattern)]):
        hint = suggestion(name, places)
        if any(re.match(rf"{re.escape(name)}[\W_\d]", known) for known in places):
            hint = f"Write '{name}*' for all whose names begin with it."
        raise InputError(f"the model has no {kind} '{name}'. {hint}")
    return np.concatenate(matches)

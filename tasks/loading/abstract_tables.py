"""Fill an AbstractModel's Sets and Params from a study's tables."""

import contextlib
import itertools
from collections.abc import Mapping
from typing import Any

from alphacut.models.data import Key
from alphacut.models.errors import InputError
from alphacut.models.program.binding import label_text
from alphacut.tasks.tables import canonical

Members = dict[int, list[Key]]  # of each Set, by its id


def instance_data(model: Any, data: Mapping[str, Any]) -> dict[None, dict[str, Any]]:
    """The tables as `create_instance` takes them.

    A Param takes the table of its name. A Set with no `initialize` takes the labels of the column
    of its name, or else those that the tables of its Params have in its place.
    """
    import pyomo.environ as pyo

    model = model.clone()  # its Sets are built here, to learn their labels
    names = {canonical(name): name for name in data}
    params = model.component_map(pyo.Param)
    given = {name: data[names[canonical(name)]] for name in params if canonical(name) in names}
    tables: dict[str, dict[Key, Any]] = {
        name: {_key(key): value for key, value in table.items()}
        if isinstance(table, dict)
        else {(): table}
        for name, table in given.items()
        if not isinstance(table, list)
    }
    sets = model.component_map(pyo.Set)
    open_sets = {name: sets[name] for name in sets if _is_open(sets[name])}
    members: Members = {}
    for name, part in open_sets.items():
        stem = canonical(name)
        for spelt in (stem, stem.removesuffix("s"), stem.removesuffix("es"), f"{stem}s"):
            if spelt in names and isinstance(labels := data[names[spelt]], list | dict):
                members.setdefault(id(part), list(map(_key, labels)))
    _add_initialized(model, tables, members)

    inferred = {id(part) for part in open_sets.values()} - members.keys()
    aligned = {}
    for name in sorted(tables, key=lambda name: len(next(iter(tables[name]), ()))):
        aligned[name] = _aligned(name, _factors(params[name]), tables[name], members, inferred)
    for part in reversed(open_sets.values()):  # the ends of arcs are nodes
        if (keys := members.get(id(part))) and part.domain is not pyo.Any:
            _aligned(part.name, _subsets(part.domain), dict.fromkeys(keys), members, inferred)
    for name in (name for name, part in open_sets.items() if id(part) not in members):
        raise InputError(
            f"the data has no labels for the Set '{name}'. Call an index column '{name}', or "
            "give the Set `initialize=`."
        )
    values: dict[str, Any] = {
        name: {None: list(map(_index, members[id(part)]))} for name, part in open_sets.items()
    }
    for name, table in aligned.items():
        values[name] = {_index(key): value for key, value in table.items()}
    return {None: values}


def _is_open(part: Any) -> bool:
    """Whether a Set waits for data. A product or a union does not."""
    is_plain = not part.is_indexed() and not hasattr(part, "_sets")
    return is_plain and getattr(part, "_init_values", True) is None


def _add_initialized(model: Any, tables: Mapping[str, Any], members: Members) -> None:
    import pyomo.environ as pyo

    for name, part in model.component_map((pyo.Set, pyo.RangeSet, pyo.Param)).items():
        if part.is_indexed() or (part.ctype is pyo.Set and _is_open(part)):
            continue
        with contextlib.suppress(Exception):  # it needs data that is not settled yet
            part.construct({None: tables[name][()]} if name in tables else None)
            if part.ctype is not pyo.Param and len(part):
                members[id(part)] = list(map(_key, part))


def _factors(param: Any) -> list[Any]:
    return _subsets(param.index_set()) if param.is_indexed() else []


def _subsets(index: Any) -> list[Any]:
    return list(index.subsets(expand_all_set_operators=False))


def _aligned(
    name: str, factors: list[Any], table: dict[Key, Any], members: Members, inferred: set[int]
) -> dict[Key, Any]:
    """A table keyed as its Param is. Its labels join the Sets that are `inferred` from tables."""
    width = len(next(iter(table), ()))
    sizes = [_width(part, members, width if len(factors) == 1 else 1) for part in factors]
    if width > sum(sizes):
        raise InputError(
            f"the table '{name}' has {width} index columns, but the Param has {sum(sizes)}. Remove "
            "a column, or index the Param by it."
        )
    known = [
        {label_text(key[place]): key[place] for key in members.get(id(part), ())}
        for part, size in zip(factors, sizes, strict=True)
        for place in range(size)
    ]
    columns = [set(map(label_text, column)) for column in zip(*table, strict=True)]

    def fit(places: tuple[int, ...]) -> float:
        pairs = ((seen, known[place].keys()) for seen, place in zip(columns, places, strict=True))
        return sum(len(seen & labels) / len(seen | labels) for seen, labels in pairs)

    places = max(itertools.permutations(range(len(known)), width), key=fit)
    exact = [set(labels.values()) for labels in known]
    for part, end, size in zip(factors, itertools.accumulate(sizes), sizes, strict=True):
        for place in range(size):
            exact[end - size + place] |= {key[place] for key in members.get(id(part), ())}
    result: dict[Key, Any] = {}
    for key, value in table.items():
        labels: list[Any] = [labels.values() for labels in known]  # a missing index repeats it
        for place, label in zip(places, key, strict=True):
            same = label if label in exact[place] else known[place].get(label_text(label), label)
            labels[place] = [same]
        result |= dict.fromkeys(itertools.product(*labels), value)
    if not result:
        raise InputError(f"the table '{name}' lacks an index of its Param. Add a column for each.")
    for part, end, size in zip(factors, itertools.accumulate(sizes), sizes, strict=True):
        if id(part) in inferred:
            seen = (key[end - size : end] for key in result)
            members[id(part)] = list(dict.fromkeys([*members.get(id(part), ()), *seen]))
    return result


def _width(part: Any, members: Members, otherwise: int) -> int:
    if members.get(id(part)):
        return len(members[id(part)][0])
    for dimensions in (part.dimen, getattr(part, "_init_dimen", None), part.domain.dimen):
        if isinstance(size := getattr(dimensions, "val", dimensions), int):
            return size
    return otherwise


def _key(index: Any) -> Key:
    return index if isinstance(index, tuple) else (index,)


def _index(key: Key) -> Any:
    return key if len(key) > 1 else next(iter(key), None)

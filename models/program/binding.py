"""Lay a table from the data over the entries of a user's Param."""

import itertools

import numpy as np

from alphacut.models.data import Key, Label, Table
from alphacut.models.errors import InputError, suggestion
from alphacut.models.program.form import entry_name

MAX_FAULTS = 10


def label_text(label: Label) -> str:
    """The form in which labels are compared: 1, 1.0 and "1" agree, and so do "A" and "a "."""
    if isinstance(label, float) and label.is_integer():
        label = int(label)
    return " ".join(str(label).split()).casefold()


def bind(name: str, param: Table, given: Table, labels: list[set[Label]]) -> Table:
    """The entries of `param` with the numbers of `given`, repeated along any index that it omits.

    `labels` holds, for each place in the Param's index, the labels that the model knows.
    """
    known = [{label_text(label) for label in place} for place in labels]
    # Labels that differ only in case are different labels if the model says so.
    exact = any(
        len(texts) < len(set(map(str, place))) for texts, place in zip(known, labels, strict=True)
    )
    text = str if exact else label_text
    places = _places(name, param, given, known)
    faults = [
        f"{given.place(entry)}: the model has no {column} '{label}'. "
        f"{suggestion(str(label), sorted(map(str, labels[place])))}"
        for entry, key in enumerate(given.keys)
        for column, place, label in zip(given.index, places, key, strict=True)
        if label_text(label) not in known[place]
    ]
    rows = {tuple(map(text, key)): entry for entry, key in enumerate(given.keys)}
    wanted: list[Key] = [tuple(key[place] for place in places) for key in param.keys]
    entries = [rows.get(tuple(map(text, key)), -1) for key in wanted]
    missing = dict.fromkeys(key for key, entry in zip(wanted, entries, strict=True) if entry < 0)
    if given.missing == "closed":
        faults += [closed_lane_fault(name, key, given) for key in list(missing)[:1]]
    elif given.missing is None:
        faults += [f"{given.origin}: no row for {entry_name(name, k)}. Add one." for k in missing]
    if faults:
        more = [f"… and {len(faults) - MAX_FAULTS} more."] if len(faults) > MAX_FAULTS else []
        raise InputError(*faults[:MAX_FAULTS], *more)
    numbers = np.append(given.numbers, np.zeros((1, 4)), axis=0)  # the last is for `missing: zero`
    return Table(param.index, param.keys, numbers[np.array(entries, dtype=int)], given.origin)


def closed_lane_fault(name: str, key: Key, table: Table) -> str:
    """What to tell a user whose model asks for the number of a lane that the study has closed."""
    return (
        f"{table.origin}: {entry_name(name, key)} is closed, so it has no number, but the model "
        f'asks for one. Index its flows by the open lanes, which are list(data["{name}"]). For a '
        "table of capacities, say `zero` in place of `closed`."
    )


def _places(name: str, param: Table, given: Table, known: list[set[str]]) -> tuple[int, ...]:
    """Which place in the Param's index each of the table's index columns stands for."""
    if len(given.index) > len(known):
        raise InputError(
            f"{given.origin}: it has the index columns {', '.join(given.index)}, but the Param "
            f"'{name}' has {len(known)}. Remove a column, or index the Param by it."
        )
    if not given.index:
        return ()
    columns = [set(map(label_text, column)) for column in zip(*given.keys, strict=True)]
    sets = [label_text(index).removesuffix("s") for index in param.index]
    sets += [""] * (len(known) - len(sets))

    def fit(places: tuple[int, ...]) -> tuple[int, float, bool]:
        pairs = list(zip(given.index, columns, places, strict=True))
        by_name = sum(label_text(column).removesuffix("s") == sets[i] for column, _, i in pairs)
        by_labels = sum(len(seen & known[i]) / len(seen | known[i]) for _, seen, i in pairs)
        return by_name, round(by_labels, 9), places == tuple(range(len(known)))

    ranked = sorted(itertools.permutations(range(len(known)), len(columns)), key=fit, reverse=True)
    if len(ranked) > 1 and fit(ranked[0]) == fit(ranked[1]) and fit(ranked[0])[1]:
        raise InputError(
            f"{given.origin}: its columns ({', '.join(given.index)}) fit the index of '{name}' in "
            "more than one way. Name them after the model's sets, or give every index in order."
        )
    return ranked[0]

"""Lay a table from the data over the entries of a user's Param."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from alphacut.models.arrays import Ints
from alphacut.models.data import Key, Label, Table
from alphacut.models.errors import InputError, suggestion
from alphacut.models.program.form import entry_name

MAX_FAULTS = 10


def label_text(label: Label) -> str:
    """The form in which labels are compared: 1, 1.0 and "1" agree, and so do "A" and "a "."""
    if isinstance(label, float) and label.is_integer():
        label = int(label)
    return " ".join(str(label).split()).casefold()


@dataclass(frozen=True, eq=False)
class RowMatch:
    """How the rows of a table meet the entries of a Param."""

    rows: Ints  # by entry, its row, or −1
    wanted: Sequence[Key]  # by entry, the key that its row has or would have
    alike: Ints  # by row, the one in `rows` that stands for all with its labels
    unknown: list[str]  # a fault for each label that the model does not know


def labels_of(param: Table) -> list[set[Label]]:
    """For each place in a table's index, its labels."""
    return [set(place) for place in zip(*param.keys, strict=False)]


def match_rows(name: str, param: Table, given: Table, labels: list[set[Label]]) -> RowMatch:
    """Find each entry's row, which serves all along any index that `given` omits.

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
    alike = [rows[tuple(map(text, key))] for key in given.keys]
    return RowMatch(np.array(entries, dtype=int), wanted, np.array(alike, dtype=int), faults)


def first_faults(faults: Sequence[str]) -> list[str]:
    """As many faults as a person will read, and the count of the rest."""
    more = [f"… and {len(faults) - MAX_FAULTS} more."] if len(faults) > MAX_FAULTS else []
    return [*faults[:MAX_FAULTS], *more]


def rows_for(name: str, param: Table, given: Table, entries: Ints) -> Ints:
    """The row of `given` for each of some entries. It may have further rows, for anything else."""
    match = match_rows(name, param, given, labels_of(param))
    if missing := dict.fromkeys(match.wanted[i] for i in entries[match.rows[entries] < 0].tolist()):
        faults = [
            f"{given.origin} has no row for {entry_name(name, key)}. Add one, or select less."
            for key in missing
        ]
        raise InputError(*first_faults([*faults, *match.unknown]))
    return match.rows[entries]


def bind(name: str, param: Table, given: Table, labels: list[set[Label]]) -> Table:
    """The entries of `param` with the numbers of `given`, whose rows `match_rows` finds."""
    match = match_rows(name, param, given, labels)
    faults = match.unknown
    missing = dict.fromkeys(match.wanted[i] for i in np.flatnonzero(match.rows < 0).tolist())
    if given.missing == "closed":
        faults += [closed_lane_fault(name, key, given) for key in list(missing)[:1]]
    elif given.missing is None:
        faults += [f"{given.origin}: no row for {entry_name(name, k)}. Add one." for k in missing]
    if faults:
        raise InputError(*first_faults(faults))
    numbers = np.append(given.numbers, np.zeros((1, 4)), axis=0)  # the last is for `missing: zero`
    return Table(param.index, param.keys, numbers[match.rows], given.origin)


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

"""Labels that are probably typos. One of them would otherwise leave a gap in every table."""

import difflib
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from alphacut.models.arrays import Flags
from alphacut.models.data import Parameter
from alphacut.models.errors import suggestion
from alphacut.tasks.tables.cells import quoted
from alphacut.tasks.tables.faults import FaultLog
from alphacut.tasks.tables.names import PERIOD
from alphacut.tasks.tables.parsed import LabelColumn, ParsedTable
from alphacut.tasks.tables.period_names import names_period

MAX_TYPOS = 30  # labels of one set: past that, they are no typos


def correct_typos(
    tables: Sequence[ParsedTable], parameters: Mapping[str, Parameter], faults: FaultLog
) -> list[ParsedTable]:
    """Note each unknown label at its row, and go on as if it were corrected."""
    corrected = list(tables)
    for index in dict.fromkeys(name for table in tables for name in table.columns):
        places = [i for i, table in enumerate(corrected) if index in table.columns]
        holders = [corrected[i] for i in places]
        declared = [parameters[table.name] for table in holders]
        full = np.array([not (p.partial and p.index[0] == index) for p in declared])
        full &= [table.missing is None for table in holders]
        for i, table in zip(places, _correct_index(holders, index, full, faults), strict=True):
            corrected[i] = table
    return corrected


def is_misspelling(label: str, other: str) -> bool:
    """Whether two labels differ by a slip of the hand, unlike DC1 and DC2, or Zone A and Zone B."""
    one, two = (re.findall(r"\d+|[^\W\d_]+", text.casefold()) for text in (label, other))
    if len(one) != len(two) or one == two:
        return "".join(one) == "".join(two) and "".join(one).isalpha()
    differing = [(word, rival) for word, rival in zip(one, two, strict=True) if word != rival]
    word, rival = differing[0]
    if differing[1:] or not (word + rival).isalpha() or max(len(word), len(rival)) < 4:
        return False
    while word and rival and word[0] == rival[0]:
        word, rival = word[1:], rival[1:]
    # One letter is changed, added or lost, or two are swapped.
    return word[1:] in (rival[1:], rival) or rival in (rival[:1] + word, word[1::-1] + word[2:])


def _correct_index(
    tables: list[ParsedTable], index: str, full: Flags, faults: FaultLog
) -> list[ParsedTable]:
    """`full` marks the tables that must have every label of the index."""
    labels = tables[0].columns[index].labels
    columns = [table.columns[index] for table in tables]
    counts = np.array([np.bincount(column.codes, minlength=len(labels)) for column in columns])
    holding, rows = (counts > 0).sum(axis=0), counts.sum(axis=0)
    lacking = (counts[full] == 0).sum(axis=0)
    scarce = (holding == 1) & (rows < rows.max(initial=0))

    if not full.any():
        scarce = holding == 1

    def support(code: int) -> tuple[int, int, bool, int]:
        return holding[code], rows[code], index == PERIOD and names_period(labels[code]), -code

    for code in np.flatnonzero((lacking >= holding) | scarce)[::-1][:MAX_TYPOS].tolist():
        holders = np.flatnonzero(counts[:, code]).tolist()
        # The label meant is better attested, and has gaps just where this one stands.
        rivals = {
            labels[other].casefold(): other
            for other in np.flatnonzero(counts.any(axis=0)).tolist()
            if support(other) > support(code)
            and all(counts[i, other] + counts[i, code] <= counts[i].max() + 1 for i in holders)
        }
        names = difflib.get_close_matches(labels[code].casefold(), rivals, n=3)
        near: Iterable[int] = (rivals[name] for name in names)
        # Sparse tables have gaps everywhere, so there a gap is no sign of a typo.
        if sparse := not lacking[code] and all(tables[i].missing for i in holders):
            elsewhere = np.flatnonzero(np.delete(counts, holders, axis=0).any(axis=0)).tolist()
            better = [other for other in elsewhere if support(other) > support(code)]
            near = (other for other in better if is_misspelling(labels[code], labels[other]))
        fitting = (new for new in near if all(_fits(tables[i], index, code, new) for i in holders))
        meant = next(fitting, None)
        if meant is not None:
            remedy = f"Did you mean {quoted(labels[meant])}?"
            remedy += " If not, name it in another table too." if sparse else ""
        elif holding[code] == 1 and lacking[code] > 1:
            others = [tables[i].name for i in np.flatnonzero(full & (counts[:, code] == 0))]
            known = [label for label, count in zip(labels, holding, strict=True) if count > 1]
            remedy = f"{suggestion('', known)} If it is new, add it to {', '.join(others)}."
        else:
            continue
        for i in holders:
            table = tables[i]
            message = f"unknown {index} {quoted(labels[code])}. {remedy}"
            faults.add(table.origin, table.first_row(index, code), message)
            if meant is None:
                tables[i] = table.only(table.columns[index].codes != code)
            else:
                tables[i] = _renamed(table, index, code, meant)
        counts[:, code] = 0
    return tables


def _renamed(table: ParsedTable, index: str, code: int, meant: int) -> ParsedTable:
    column = table.columns[index]
    codes = np.where(column.codes == code, meant, column.codes)
    return replace(table, columns=table.columns | {index: LabelColumn(column.labels, codes)})


def _fits(table: ParsedTable, index: str, code: int, meant: int) -> bool:
    pair = table.only(np.isin(table.columns[index].codes, (code, meant)))
    return len(_renamed(pair, index, code, meant).repeats()) == len(pair.repeats())

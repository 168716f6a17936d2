"""A row or a column that may be a total, and the numbers in which to look for one."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from alphacut.models.arrays import Flags, Floats
from alphacut.tasks.tables.column import Codes
from alphacut.tasks.tables.parsed import ParsedTable


class Belief(IntEnum):
    """How far one table alone shows that a label is a total. The other tables then have a say."""

    CHANCE = 0  # it is data, though it adds up
    DOUBT = 1  # the study has to say
    LIKELY = 2
    SURE = 3


@dataclass(frozen=True, eq=False)
class Suspect:
    """The entries of a label that may be a total."""

    index: str
    label: str
    entries: Codes
    belief: Belief
    reason: str  # completes "it ..."
    warn: bool = False  # the user should hear of it even without asking
    adds_up: bool = True
    named: bool = True  # its label says that it is a total


def likely_values(table: ParsedTable) -> Floats:
    """What totals are checked by. The lows of a total need not be the sum of the lows."""
    return np.nan_to_num((table.numbers[:, 1] + table.numbers[:, 2]) / 2)


def entries_by_label(codes: Codes, chosen: Flags) -> dict[int, Codes]:
    """The chosen entries, under the code of their label."""
    entries = np.flatnonzero(chosen)
    entries = entries[np.argsort(codes[entries], kind="stable")]
    groups = np.split(entries, np.flatnonzero(np.diff(codes[entries])) + 1)
    return {int(codes[group[0]]): group for group in groups if len(group)}

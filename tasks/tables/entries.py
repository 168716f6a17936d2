"""A table in long form, with one entry for each number. Its cells are not yet parsed."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from alphacut.tasks.tables.column import Codes, Column
from alphacut.tasks.tables.digit_patterns import Alike, group_by_pattern


@dataclass(frozen=True)
class SheetLayout:
    """What the place of a column showed, which the steps after parsing still need."""

    across: str | None = None  # the index whose labels were headings
    corner: str = ""  # what the corner of a matrix calls that index
    trailing: frozenset[str] = frozenset()  # the indices to the right of the numbers
    pivot: bool = False  # headed Row Labels, so that one column may hold several indices
    named: tuple[str, ...] = ()  # the headings that could be the parameters of a master sheet
    spelt: Mapping[str, str] = field(default_factory=dict)  # the heading of each index


@dataclass(frozen=True, eq=False)
class Entries:
    """The labels, the cells of the number and the row in the file of each entry."""

    labels: Mapping[str, Column]  # under each index
    cells: Mapping[str, Column]  # under each role: value, low, mode, ...
    rows: Codes
    reversible: bool = False  # low and high were called worst and best
    layout: SheetLayout = SheetLayout()
    notes: Sequence[str] = ()

    @cached_property
    def patterns(self) -> dict[str, list[Alike]]:
        """The texts under each role, sorted by their spelling."""
        return {
            role: list(group_by_pattern(column.texts, np.flatnonzero(np.bincount(column.codes))))
            for role, column in self.cells.items()
        }

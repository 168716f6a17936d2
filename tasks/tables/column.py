"""A column of cells held in arrays, so that a million rows need no million Python objects."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Self, overload

import numpy as np
from numpy.typing import NDArray

from alphacut.models.arrays import Flags, Floats
from alphacut.tasks.tables.cells import Cell, CellGrid, shown

if TYPE_CHECKING:
    import polars as pl

Codes = NDArray[np.intp]
Texts = NDArray[Any]  # of NumPy's strings of any length
TEXT = np.dtypes.StringDType()
BLOCK = 50_000  # texts that are worked on at once


@dataclass(frozen=True, eq=False)
class Column(Sequence[Cell]):
    """Cells as codes into a list of texts, in which a text mostly stands only once."""

    texts: Texts
    codes: NDArray[np.int32]  # a typed number has the code of ""
    floats: Floats | None = None  # the typed numbers, and NaN for text

    @classmethod
    def from_cells(cls, cells: Sequence[Cell]) -> "Column":
        if isinstance(cells, Column):
            return cells
        floats = None
        if not all(type(cell) is str for cell in cells):
            floats = np.array([np.nan if isinstance(cell, str) else cell for cell in cells], float)
            cells = [c if isinstance(c, str) else "nan" if math.isnan(c) else "" for c in cells]
        places = {text: i for i, text in enumerate(dict.fromkeys(cells))}
        codes = np.fromiter(map(places.__getitem__, cells), np.int32, len(cells))
        return cls(np.array(list(places), TEXT), codes, floats)

    @classmethod
    def from_series(cls, cells: "pl.Series", floats: Floats | None = None) -> Self:
        """From a polars series of text, where null is an empty cell."""
        import polars as pl

        cells = cells.fill_null("")
        if cells.to_frame().select(pl.first().approx_n_unique()).item() > max(
            BLOCK, len(cells) / 4
        ):
            codes = np.arange(len(cells), dtype=np.int32)  # little would be saved
        else:
            distinct = cells.unique(maintain_order=True)
            codes = cells.cast(pl.Enum(distinct)).to_physical().to_numpy().astype(np.int32)
            cells = distinct
        texts = np.empty(len(cells), TEXT)
        for start in range(0, len(cells), BLOCK):
            texts[start : start + BLOCK] = cells.slice(start, BLOCK).to_list()
        return cls(texts, codes, floats)

    @classmethod
    def joined(cls, columns: Sequence["Column"]) -> "Column":
        """One column after another."""
        starts = np.cumsum([0, *(len(column.texts) for column in columns[:-1])]).tolist()
        codes = [column.codes + start for column, start in zip(columns, starts, strict=True)]
        floats = None
        if any(column.floats is not None for column in columns):
            floats = np.concatenate(
                [np.full(len(c), np.nan) if c.floats is None else c.floats for c in columns]
            )
        return cls(np.concatenate([c.texts for c in columns]), np.concatenate(codes), floats)

    def __len__(self) -> int:
        return len(self.codes)

    @overload
    def __getitem__(self, place: int) -> Cell: ...
    @overload
    def __getitem__(self, place: slice) -> list[Cell]: ...
    def __getitem__(self, place: int | slice) -> Cell | list[Cell]:
        if isinstance(place, slice):
            cells: list[Cell] = self.texts[self.codes[place]].tolist()
            if self.floats is None:
                return cells
            pairs = zip(cells, self.floats[place].tolist(), strict=True)
            return [text if math.isnan(number) else number for text, number in pairs]
        if self.floats is None or math.isnan(number := float(self.floats[place])):
            return str(self.texts[self.codes[place]])
        return number

    def __iter__(self) -> Iterator[Cell]:
        for start in range(0, len(self), BLOCK):
            yield from self[start : start + BLOCK]

    def only(self, kept: Flags | Codes | slice) -> "Column":
        floats = None if self.floats is None else self.floats[kept]
        column = Column(self.texts, self.codes[kept], floats)
        if "filled" in vars(self):  # costly to find again
            vars(column)["filled"] = self.filled[kept]
        return column

    @cached_property
    def typed(self) -> Flags:
        """Which cells the file itself gave as numbers."""
        return np.zeros(len(self), bool) if self.floats is None else ~np.isnan(self.floats)

    @cached_property
    def starts(self) -> NDArray[np.uint32]:
        """The character codes of the first two signs of each of `texts`."""
        return self.texts.astype("U2").view(np.uint32).reshape(-1, 2)

    @cached_property
    def filled(self) -> Flags:
        """Which cells show anything."""
        first = self.starts[:, 0]
        filled = first > 0
        for i in np.flatnonzero(filled & ((first <= ord(" ")) | (first > 126))).tolist():
            filled[i] = self.texts[i][0].isalnum() or bool(shown(self.texts[i]))
        return np.asarray(filled[self.codes] | self.typed)

    @cached_property
    def labels(self) -> tuple[list[str], Codes]:
        """The cells as they are shown, each once and in order, and each cell's place among them."""
        codes = self.codes.astype(np.intp)
        numbers = np.empty(0)
        if self.floats is not None and self.typed.any():
            numbers, places = np.unique(self.floats[self.typed], return_inverse=True)
            codes[self.typed] = len(self.texts) + places
        used = in_order(codes)
        is_text = used < len(self.texts)
        labels = _shown(self.texts[used[is_text]].tolist())
        if not is_text.all():
            mixed = np.empty(len(used), object)
            mixed[is_text] = labels
            mixed[~is_text] = _shown_numbers(numbers[used[~is_text] - len(self.texts)])
            labels = mixed.tolist()
        moved = np.zeros(len(self.texts) + len(numbers), np.intp)
        labels, moved[used] = numbered(labels)
        return labels, moved[codes]

    @property
    def folded(self) -> Codes:
        """A code for each cell's label, whatever its letter case."""
        labels, codes = self.labels
        return numbered([label.casefold() for label in labels])[1][codes]


@dataclass(frozen=True, eq=False)
class ColumnRows(Sequence[Sequence[Cell]]):
    """The rows of a grid that is held by its columns."""

    columns: Sequence[Column]

    def __len__(self) -> int:
        return len(self.columns[0]) if self.columns else 0

    def __getitem__(self, place: Any) -> Any:
        cells = [column[place] for column in self.columns]
        return list(zip(*cells, strict=True)) if isinstance(place, slice) else tuple(cells)

    def __iter__(self) -> Iterator[Sequence[Cell]]:
        return zip(*self.columns, strict=True)


def columns_of(grid: CellGrid) -> list[Column]:
    """A grid's columns, with short rows filled up by empty cells."""
    if isinstance(grid.rows, ColumnRows):
        return list(grid.rows.columns)
    width = max(map(len, grid.rows), default=0)
    return [
        Column.from_cells([row[i] if i < len(row) else "" for row in grid.rows])
        for i in range(width)
    ]


def combined_codes(columns: Iterable[Codes], count: int) -> Codes:
    """A code for each of `count` rows, the same for rows that agree in all the columns."""
    keys, size = np.zeros(count, dtype=np.intp), 1
    for codes in columns:
        width = int(codes.max(initial=0)) + 1
        keys, size = keys * width + codes, size * width
        if size > 4 * count:  # numbered afresh, so that the codes stay few and cannot overflow
            distinct, keys = np.unique(keys, return_inverse=True)
            size = len(distinct)
    return keys


def count_distinct(columns: Iterable[Codes], count: int) -> int:
    """How many different rows the columns make."""
    return int(np.count_nonzero(np.bincount(combined_codes(columns, count))))


def tells_apart(columns: Sequence[Column]) -> bool:
    """Whether no two rows have the same labels in all these columns."""
    count = len(columns[0])
    return count_distinct((column.labels[1] for column in columns), count) == count


def first_places(codes: Codes) -> Codes:
    """Where each code first occurs. For one that does not, this is past the end."""
    firsts = np.full(codes.max(initial=-1) + 1, len(codes))
    np.minimum.at(firsts, codes, np.arange(len(codes)))
    return firsts


def in_order(codes: Codes) -> Codes:
    """The codes that occur, in order of first appearance."""
    firsts = first_places(codes)
    return codes.compress(firsts[codes] == np.arange(len(codes)))


def numbered(items: list[Any]) -> tuple[list[Any], Codes]:
    """The distinct items in order of first appearance, and each item's place among them."""
    hashes = np.fromiter(map(hash, items), np.int64, len(items))
    if np.diff(np.sort(hashes)).all():  # quicker than a set of a million
        return items, np.arange(len(items))
    places = {item: i for i, item in enumerate(dict.fromkeys(items))}
    return list(places), np.fromiter(map(places.__getitem__, items), np.intp, len(items))


def _shown(texts: list[str]) -> list[str]:
    joined = f" {' '.join(texts)} "
    if joined.isascii() and joined.isprintable() and "  " not in joined and " '" not in joined:
        return texts
    return list(map(shown, texts))


def _shown_numbers(numbers: Floats) -> list[str]:
    if (np.abs(numbers) < 2**53).all() and (numbers % 1 == 0).all():
        return list(map(str, numbers.astype(np.int64).tolist()))
    return list(map(shown, numbers.tolist()))

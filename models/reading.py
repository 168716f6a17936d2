"""How a table was read, kept so that a person can check it against the file."""

from dataclasses import dataclass

from alphacut.models.errors import InputError


@dataclass(frozen=True)
class Reading:
    """What was found in one table. It decides no result, and so is in no digest."""

    origin: str  # the file or sheet
    index: dict[str, int]  # how many labels the table has under each index
    periods: dict[str, list[str]]  # the labels of each index that is about time, in order
    count: int
    low: float | None  # of all the points; None in an empty table
    high: float | None
    total: float | None  # of the most likely values
    # Whole sentences: what was passed over and why, and what was filled in or added up.
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()  # those that the user should see without asking


@dataclass(frozen=True)
class Alternative:
    """Another way to read a file or sheet, in the words of `data_format`.

    A user's model that does not fit the first reading may fit this one.
    """

    table: str
    ignore: tuple[str, ...] = ()
    keep: tuple[str, ...] = ()
    across: str | None = None
    spare: bool = False  # the columns in `ignore` still show which rows are subtotals
    transposed: bool = False  # the index across the top of a matrix comes first
    total: bool = False  # `keep` has a label that was taken for a total by its numbers alone


class DoubtfulTotalsError(InputError):
    """Among the faults are labels that may or may not be totals. A user's model may know them."""

    doubts: tuple[Alternative, ...] = ()  # each keeps one of the labels


@dataclass(frozen=True)
class SheetColumn:
    """A table that is one column of a master sheet. The model need not use it."""

    sheet: str  # the origin of the sheet
    faults: tuple[str, ...] = ()  # which count only if the model uses it

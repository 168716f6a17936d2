"""How a table was read, kept so that a person can check it against the file."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Reading:
    """What was found in one table. It decides no result, and so is in no digest."""

    origin: str  # the file or sheet
    index: dict[str, int]  # how many labels the table has under each index
    periods: dict[str, list[str]]  # the labels of each index that is about time, in order
    count: int
    low: float | None  # of all the points; None in an empty table
    high: float | None
    total: float  # of the most likely values
    # Whole sentences: what was passed over and why, and what was filled in or added up.
    notes: tuple[str, ...] = ()

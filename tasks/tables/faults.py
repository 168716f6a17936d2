"""Faults gathered over all the tables, so that the user sees them at once."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager

from alphacut.models.errors import InputError
from alphacut.models.reading import Alternative, DoubtfulTotalsError

MAX_SHOWN = 10  # for each table: one mistake can spoil every row


class FaultLog:
    """Collects faults by file or sheet, and raises them together as one InputError."""

    def __init__(self) -> None:
        self._faults: dict[str, list[str]] = {}
        self._counts: Counter[str] = Counter()
        self.doubts: list[Alternative] = []  # for the faults that ask whether a label is a total

    def __bool__(self) -> bool:
        return bool(self._faults)

    def add(self, origin: str, row: int | None, message: str) -> None:
        self._counts[origin] += 1
        if self._counts[origin] <= MAX_SHOWN:
            place = origin if row is None else f"{origin}, row {row}"
            self._faults.setdefault(origin, []).append(f"{place}: {message}")

    @contextmanager
    def catch(self, origin: str) -> Iterator[None]:
        """Note an InputError from the block, and carry on after it."""
        try:
            yield
        except InputError as error:
            self._faults.setdefault(origin, []).extend(error.faults)

    def listed(self) -> list[str]:
        listed: list[str] = []
        for origin, faults in self._faults.items():
            listed += dict.fromkeys(faults)
            if (more := self._counts[origin] - MAX_SHOWN) > 0:
                listed.append(f"{origin}: and {more:,} more. Mend those above and check again.")
        return listed

    def raise_any(self) -> None:
        if listed := self.listed():
            if not self.doubts:
                raise InputError(*listed)
            error = DoubtfulTotalsError(*listed)
            error.doubts = tuple(self.doubts)
            raise error

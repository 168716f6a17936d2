"""How a run tells of its progress."""

import logging
import time
from collections.abc import Iterator, Sequence
from typing import TypeVar

Item = TypeVar("Item")


class Progress:
    """Is told how a run is getting on. This one logs a line for each stage."""

    quiet_seconds = 2.0  # work in `track` that ends sooner is not worth a line

    def __init__(self, logger: "logging.Logger | logging.LoggerAdapter[logging.Logger]") -> None:
        self.logger = logger

    def stage(self, label: str, total: int | None = None, done: int = 0) -> None:
        """A stage begins, with `done` of its `total` units already stored."""
        if total != done:
            self.write(label if total is None else f"{label}: {total - done:,} to do")

    def write(self, line: str) -> None:
        self.logger.info(line)

    def advance(self, count: int) -> None:
        """This many more units of the stage are stored."""

    def track(self, label: str, items: Sequence[Item]) -> Iterator[Item]:
        """Go through the items, as a stage that begins once they have taken a while."""
        deadline, begun = time.monotonic() + self.quiet_seconds, False
        for done, item in enumerate(items):
            if not begun and time.monotonic() >= deadline:
                self.stage(label, len(items), done)
                begun = True
            yield item
            if begun:
                self.advance(1)

"""How a run tells of its progress."""

import logging


class Progress:
    """Is told how a run is getting on. This one logs a line for each stage."""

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

"""One line of the benchmark table."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Result:
    work: str
    ours: str
    beside: str = ""  # what it is compared with, and that one's figure
    ratio: str = ""
    target: str = ""
    met: bool | None = None  # None where there is no target, or the work was cut down by --quick

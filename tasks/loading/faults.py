"""Why a reader refuses a model file. The caller adds the name of the file."""

import contextlib
from collections.abc import Iterator

from alphacut.models.errors import InputError

MAX_QUOTED = 60  # characters of the file that a message repeats
UNSUPPORTED = {
    "multi_objective": "several objectives (a multi-objective model)",
    "general_constraints": "general constraints",
    "piecewise": "piecewise-linear objectives",
    "scenario": "several scenarios in one file",
    "semi": "semi-continuous and semi-integer variables",
    "sos": "special ordered sets (SOS)",
    "indicator": "indicator constraints",
}


class LineError(InputError):
    """A fault at one line. While `line` is 0, the line that is being read is meant."""

    def __init__(self, message: str, line: int = 0) -> None:
        super().__init__(message)
        self.line = line


class UnsupportedError(LineError):
    """The file is valid, but what it holds is not a linear or mixed-integer model."""


@contextlib.contextmanager
def at_line(line: int) -> Iterator[None]:
    """Place the faults of a statement at the line where it starts."""
    try:
        yield
    except LineError as error:
        error.line = line
        raise


def unsupported(feature: str) -> UnsupportedError:
    """The error for a valid file that holds something other than a linear model."""
    return UnsupportedError(
        f"{feature} cannot be solved. Rewrite the model with one linear objective, linear "
        "constraints, and continuous or integer variables."
    )


def excerpt(text: str) -> str:
    """Text from the file, in quotes and fit to be printed."""
    shown = "".join(letter if letter.isprintable() else "?" for letter in text[:MAX_QUOTED])
    return f"'{shown}{'…' if len(text) > MAX_QUOTED else ''}'"

"""Cut a line of an MPS file into its fields, in the free format or in the fixed one."""

import re
from collections.abc import Callable

from alphacut.tasks.loading.faults import LineError

Splitter = Callable[[str], list[str]]

# A space such as the no-break space is part of the name in which it stands.
_WORD = re.compile(r"\S+(?:[^\S \t\f\v]+\S+)*")
# Fields start in the columns 2, 5, 15, 25, 40 and 50. Card numbers may follow from column 73.
_CARD = re.compile(r" (.{2}) (.{8})  (.{8})  (.{14}) (.{8})  (.{22}) .{0,8}")
_CARD_WIDTH = 72


def free_splitter(text: str) -> Splitter:
    """The quickest way to split the lines of this text at their spaces."""
    return str.split if text.isascii() else _WORD.findall


def fixed_fields(line: str) -> list[str]:
    """The fields that are not blank. A name may hold spaces."""
    if not (card := _CARD.fullmatch(line.rstrip().ljust(_CARD_WIDTH))):
        raise LineError(
            "Names with spaces need the fixed format, and this line is not in its columns. "
            "Align the line, or take the spaces out of the names."
        )
    return [field for field in map(str.strip, card.groups()) if field]

"""The headings of an LP file's sections, in all their spellings."""

import re
from dataclasses import dataclass

_SPELLINGS = {
    "multi_objective": r"(?:min|max)\w*\s+multi-objectives?",
    "general_constraints": r"general\s+constr\w*|gen\s*cons|g\.c\.",
    "piecewise": r"pwl\s*obj",
    "scenario": r"scenario",
    "semi": r"semi[- ]?(?:continuous|integers?)|semis?",
    "sos": r"sos[12]?",
    "minimize": r"min|minimi[sz]e|minimum",
    "maximize": r"max|maximi[sz]e|maximum",
    # A lazy constraint or a cut is a constraint with a hint for the solver.
    "rows": r"(?:subject\s+to|such\s+that|user\s+cuts|lazy\s+constraints(?:\s+[1-3]\s*$)?):?"
    r"|st\.?|s\.t\.?",
    "bounds": r"bounds?",
    "integer": r"gen|generals?|int|integers?",
    "binary": r"bin|binary|binaries",
    "end": r"end",
}
_ANY_SPELLING = "|".join(f"(?P<{name}>{word})" for name, word in _SPELLINGS.items())
_HEADING = re.compile(rf"\s*+(?:{_ANY_SPELLING})(?!\S)", re.IGNORECASE)

OBJECTIVES = {"minimize": 1, "maximize": -1}
LISTS = ("integer", "binary")


@dataclass(frozen=True)
class Heading:
    """A keyword that opens a section, with the rest of its line."""

    section: str
    word: str  # as it is spelt in the file
    rest: str  # of its line


def leading_keyword(line: str) -> Heading | None:
    """The heading that this line is, unless its first word turns out to be a name."""
    if not (match := _HEADING.match(line)):
        return None
    return Heading(str(match.lastgroup), match[0].strip(), line[match.end() :].strip())

"""Cut the lines of an LP file into labels and tokens.

In the standard syntax a sign ends a name, so `2x-y` has two terms. Gurobi, SCIP, PuLP and linopy
put spaces between all terms and allow signs in names, so in their files `2x-y` is one name.
"""

import re
from dataclasses import dataclass

Token = tuple[str, str, str]  # a number, an operator or a name; the other two are empty

RELATIONS = {"=": "=", "==": "="}  # each spelling, with the usual one
RELATIONS |= dict.fromkeys(("<=", "=<", "<"), "<=") | dict.fromkeys((">=", "=>", ">"), ">=")

_NUMBER = r"(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eE][+-]?[0-9]++)?"
_RELATION = r"<->|->|[<>=]=|=[<>]|[<>=]"


def _index(left: str, right: str) -> str:
    """An index may hold anything, even another one or a space, unless it looks like a sum."""
    letter = rf"(?:[^\s{left}{right}]++|(?<![{left}]) (?![-+<>=*\s{right}]))"
    return rf"{left}(?:{letter}|{left}{letter}*+{right})++{right}"


_INDEX = _index(r"\[", r"\]") + "|" + _index(r"\(", r"\)")
_BLOCK_COMMENT = r"\\\*[^\\]*\*\\|(?<!\S)/\*(?:[^*/]|\*(?!/)|/(?!\*))*+\*/"


@dataclass(frozen=True)
class Syntax:
    """One way in which the text of an LP file is to be cut up."""

    comment: re.Pattern[str]
    label: re.Pattern[str]
    token: re.Pattern[str]

    def without_comments(self, text: str) -> str:
        """Every line keeps its number."""
        return self.comment.sub(lambda comment: "\n" * comment[0].count("\n") or " ", text)

    def labelled(self, line: str) -> tuple[str | None, str]:
        """The name of the row that starts on this line, if there is one, and the rest."""
        match = self.label.match(line) if ":" in line else None
        return (match[1].rstrip(" \t"), line[match.end() :]) if match else (None, line)

    def tokens(self, line: str) -> list[Token]:
        return self.token.findall(line)


STANDARD = Syntax(
    comment=re.compile(rf"(?=[\\/])(?:{_BLOCK_COMMENT}|\\.*)"),
    label=re.compile(rf"\s*+(?![-+])((?:{_INDEX}|[^\s:<>=])++)\s*+:"),
    token=re.compile(
        rf"({_NUMBER})|({_RELATION}|[-+*^:\[\]])|(\S(?:[^-+*^:<>=\s\[(]++|{_INDEX}|[\[(])*+)"
    ),
)

_END = r"(?=\s|$|[<>]=)"
SPACED = Syntax(
    comment=re.compile(rf"(?=[\\/])(?<!\S)(?:{_BLOCK_COMMENT}|\\.*)", re.ASCII),
    label=re.compile(r"\s*+(?![-+]\s)((?:(?!\s[<>=]+\s).)+?):(?!\S)", re.ASCII),
    token=re.compile(
        rf"({_NUMBER}){_END}"
        rf"|([<>]=|(?:{_RELATION}|[-+])(?=\s|$|[-+]?(?:{_NUMBER}|(?i:inf|infinity)){_END})"
        r"|[*^:\[\]](?!\S))"
        rf"|(\S(?:[^<>\s\[(]++|{_INDEX}|[\[(]|[<>](?!=))*+)",
        re.ASCII,
    ),
)

_PULP_START = re.compile(r"\\\* \S* \*\\\n(?:Minimize|Maximize)\n\S+:")
_SIGNATURE = re.compile(
    r"(?:[ \t]*+(?:\\.*+)?\n)*?\\ (?:LP format - for model browsing|SCIP STATISTICS)"
    r"|(?:min|max)\n\nobj:\n\n[-+][0-9]"  # linopy writes no comment, but always starts like this
)


def is_from_pulp(text: str) -> bool:
    return _PULP_START.match(text) is not None


def syntax_for(text: str) -> Syntax:
    """The first lines of a file tell which program wrote it."""
    return SPACED if is_from_pulp(text) or _SIGNATURE.match(text) else STANDARD

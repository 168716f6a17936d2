"""Refuse a variable of an LP file that is more likely a typo than a name.

The format declares nothing, so a mistyped number or sum would silently become a new variable.
"""

import re
from collections.abc import Container

from alphacut.tasks.loading.faults import LineError, excerpt
from alphacut.tasks.loading.lp_syntax import STANDARD

# What is left of 1,5x or 2 (x + y), and a dash from a word processor in place of a minus.
_FRAGMENT = re.compile(r"[.,][0-9]|\([^)]*$|[−–—]")


def check_standard_name(name: str) -> None:
    """Refuse a name that looks like what is left of a mistyped term."""
    if _FRAGMENT.match(name):
        raise LineError(
            f"{excerpt(name)} is neither a number nor a name. Write terms like - 1.5 x, with a "
            "decimal point, a plain minus and no brackets around sums."
        )


def check_spaced_name(name: str, columns: Container[str]) -> None:
    """Someone may have added x-y by hand to a file in which that would be one name."""
    parts = [part for _, _, part in STANDARD.tokens(name.rpartition(":")[2]) if part]
    if parts and parts != [name] and all(part in columns for part in parts):
        raise LineError(
            f"{excerpt(name)} may be one name, or be made up of other variables. Put spaces "
            "between its parts, or rename it, or export the model as MPS."
        )


def not_a_number(name: str) -> LineError:
    """For a name that only ever stands after a relation, as in x <= 5kg."""
    return LineError(
        f"{excerpt(name)} is not a number, and no other line has a variable of that name. Write a "
        "plain number, or move the variable to the left side."
    )


def repeated(name: str) -> LineError:
    """For a file from a package that adds up like terms, but lets two variables share a name."""
    return LineError(
        f"{excerpt(name)} stands twice in one sum, so two variables may have this name. Give each "
        "its own name, or add up the terms."
    )


def check_unused_name(name: str, columns: Container[str], like_heading: bool) -> None:
    """For a name in a list of integer variables that has not occurred before."""
    if like_heading:
        raise LineError(f"{excerpt(name)} is neither a section nor a variable. Check its spelling.")
    if any(part in columns for part in re.split("[,;]", name)):
        raise LineError(f"There is no variable {excerpt(name)}. Put only spaces between names.")

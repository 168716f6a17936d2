"""Tell an index of time by its name, in a study that does not say which it is."""

import re

from alphacut.tasks.tables.names import is_time

_TIME = re.compile(
    r"period|week|month|quarter|year|day|date|hour|season|time(step|slot)?|horizon|t\d?"
)


def is_named_for_time(index: str) -> bool:
    """Whether the name, or a word in it, is one for time, as in `T`, `Woche` or `PlanMonths`."""
    words = re.findall(r"[A-Z]?[a-z]+\d?|[A-Z]+\d?", index)
    return is_time(index) or any(_TIME.fullmatch(word.lower().removesuffix("s")) for word in words)

"""Find which index of a model is time, and the order of its labels."""

import itertools
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter

from alphacut.models.uncertainty.indices import index_place
from alphacut.tasks.report.time_index import is_named_for_time

Labels = tuple[str, ...]

MAX_ACROSS = 800
_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split()  # noqa: SIM905
_WEEKDAYS = "mon tue wed thu fri sat sun".split()  # noqa: SIM905
_SPELLINGS = {
    "month": r"(jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?|sep(t|tember)?"
    r"|oct(ober)?|nov(ember)?|dec(ember)?)([ -]?\d{2,4})?|(19|20)\d\d-(0\d|1[0-2])",
    "day": r"(mon|tues?|wed(nes)?|thu(rs)?|fri|sat(ur)?|sun)(day)?|day ?\d+",
    "date": r"\d{4}-\d\d-\d\d([ t][\d:]+)?",
    "week": r"(\d{4}-?w|wk|week|cw|kw)[ _-]?\d+|w0\d",  # W1 is as often a warehouse
    "quarter": r"(\d{4}[ -]?)?q[1-4]([ -]?\d{2,4})?",
    "year": r"20[1-9]\d",
}


def unit_of_time(labels: Iterable[str]) -> str | None:
    """What labels such as Jan or 2027-W01 count, if they all count the same."""
    texts = {label.casefold() for label in labels}
    fitting = (
        unit
        for unit, spelling in _SPELLINGS.items()
        if all(re.fullmatch(spelling, text) for text in texts)
    )
    return next(fitting, None) if len(texts) > 1 else None


@dataclass(frozen=True)
class Periods:
    """The periods that go across every sheet. There are none if the model has no time."""

    name: str = "period"
    labels: Sequence[str] = ()
    names: frozenset[str] = frozenset()  # of the indices that run over them

    def axis(self, index: Sequence[str], keys: Sequence[Labels]) -> int | None:
        """Where the periods stand in an index, if they do."""
        known = set(self.labels)
        for axis, name in enumerate(index):
            if name in self.names and all(key[axis] in known for key in keys):
                return axis
        return None


def find_periods(
    indexed: Iterable[tuple[Sequence[str], Sequence[Labels]]],
    declared: Sequence[str],
    time: str | Sequence[object] | None = None,
) -> Periods:
    """The most used index of time, together with those that share its labels.

    Args:
        indexed: The index and the keys of each variable, constraint and input.
        declared: The labels of the set `period` in the data, if it has one.
        time: The study's `time`. The index that it names or lists is taken before any other.
    """
    runs: dict[str, list[Labels]] = {}  # by index name, the orders in which its labels were seen
    uses: dict[str, int] = {}
    stated: set[str] = set()
    listed = [] if isinstance(time, str) else list(map(str, time or ()))
    for index, keys in indexed:
        named = index_place(index, time) if isinstance(time, str) else None
        for axis, name in enumerate(index):
            labels = {key[axis] for key in keys}
            if axis == named or (listed and labels >= set(listed)):
                stated.add(name)
            if keys and (name in stated or is_named_for_time(name) or unit_of_time(labels)):
                along: dict[Labels, list[str]] = {}
                for key in keys:
                    along.setdefault(key[:axis] + key[axis + 1 :], []).append(key[axis])
                runs.setdefault(name, []).extend(dict.fromkeys(map(tuple, along.values())))
                uses[name] = uses.get(name, 0) + 1
    if not runs:
        return Periods()
    seen = {name: set(itertools.chain(*runs[name])) for name in runs}
    if listed:
        # Products may be numbered as the periods are, so of several only the closest fit is time.
        fits = sorted(stated, key=lambda own: (not is_named_for_time(own), len(seen[own]), own))
        for name in (own for own in fits[1:] if not is_named_for_time(own)):
            del runs[name]
        declared = listed
    main = max(runs, key=lambda name: (name in stated, name == "period", uses[name]))
    names = [name for name in runs if seen[name] & seen[main] and not _differ(name, main)]
    labels = set().union(*(seen[name] for name in names))
    ordered = _in_order([run for name in names for run in runs[name]])
    if labels <= set(declared):
        ordered = list(declared)
    return Periods(main, ordered, frozenset(names)) if len(ordered) <= MAX_ACROSS else Periods()


def _differ(name: str, other: str) -> bool:
    """Whether two names are of different units, as week 1 is not month 1."""
    units = [re.search("hour|day|week|month|quarter|year", text.lower()) for text in (name, other)]
    return len({unit[0] for unit in units if unit}) > 1


def _in_order(runs: Sequence[Labels]) -> list[str]:
    """An order that agrees with every run. Where they leave it open, the calendar decides."""
    graph: TopologicalSorter[str] = TopologicalSorter()
    for run in runs:
        graph.add(run[0])
        for before, label in itertools.pairwise(run):
            graph.add(label, before)
    try:
        graph.prepare()
    except CycleError:
        return list(dict.fromkeys(itertools.chain(*sorted(runs, key=len, reverse=True))))
    ordered: list[str] = []
    ready: list[str] = []
    while graph.is_active():
        ready = sorted([*ready, *graph.get_ready()], key=_calendar_key)
        ordered.append(ready.pop(0))
        graph.done(ordered[-1])
    return ordered


def _calendar_key(label: str) -> tuple[list[int], int, str]:
    start = label[:3].casefold()
    named = next((names.index(start) for names in (_MONTHS, _WEEKDAYS) if start in names), 0)
    return [int(number) for number in re.findall(r"\d+", label)], named, label

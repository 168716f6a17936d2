"""A study's `random` and `scenarios` with their files read, before they meet a model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from alphacut.models.arrays import Flags, Floats
from alphacut.models.data import Table
from alphacut.models.uncertainty.settings import RandomSettings


@dataclass(frozen=True, eq=False)
class History:
    """Past ratios of actual to forecast, at the dates for which every entry has one."""

    entries: Table  # its index and keys, which leave out time; its numbers are the mean ratios
    dates: Sequence[str]  # in order
    ratios: Floats  # (dates, entries)
    follows: Flags  # by date: whether it comes straight after the one before, with no gap


@dataclass(frozen=True, eq=False)
class RandomInput:
    """One entry of `random`."""

    selector: str
    settings: RandomSettings
    spread: Table | None = None  # the table that `cv` or `std` names
    history: History | None = None


@dataclass(frozen=True, eq=False)
class Scenarios:
    """A list of scenarios, one of which comes about."""

    names: Sequence[str]
    probabilities: Floats  # they add up to 1
    # By parameter, a table for each scenario. It has only the entries that the scenario lists.
    tables: Mapping[str, Sequence[Table]]


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """All that a study says of its numbers, besides their fuzzy points."""

    random: Sequence[RandomInput] = ()
    scenarios: Scenarios | None = None
    time: str | None = None  # the study's name for the time index

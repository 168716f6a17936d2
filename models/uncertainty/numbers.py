"""A model's parameters with all that is known of them, and the three views that methods take."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from alphacut.models.arrays import Flags, Floats, Ints
from alphacut.models.uncertainty.fuzzy import crisp, expected_value, is_fuzzy, most_likely

if TYPE_CHECKING:
    from alphacut.models.edits import Change

View = Literal["fuzzy", "likely", "mean"]


@dataclass(frozen=True, eq=False)
class Numbers:
    """The parameters at one point of a study, or with a leading axis, at several.

    Attributes:
        given: The data's own points after `fuzzy` and `vary`, as (…, parameters, 4).
        uncertain: By parameter: whether it is fuzzy, random or in a scenario, before `vary`.
    """

    given: Floats
    uncertain: Flags
    _stated: tuple[Floats, Floats] | None = None  # `likely` and `mean`, if they do not follow

    @classmethod
    def of(cls, given: Floats) -> "Numbers":
        """Numbers that are crisp or fuzzy, and no more."""
        return cls(given, _ever_fuzzy(given))

    @classmethod
    def from_views(cls, fuzzy: Floats, likely: Floats, mean: Floats) -> "Numbers":
        """Numbers to solve with, which are just what each kind of method is to see."""
        return cls(fuzzy, _ever_fuzzy(fuzzy), (likely, mean))

    @cached_property
    def likely(self) -> Floats:
        """The data's likely values, as (…, parameters)."""
        return self._stated[0] if self._stated else most_likely(self.given)

    @cached_property
    def mean(self) -> Floats:
        """The true means, and the expected value of a number that is only fuzzy."""
        return self._stated[1] if self._stated else expected_value(self.given)

    @property
    def fuzzy(self) -> Floats:
        """What a fuzzy method sees, as (…, parameters, 4)."""
        return self.given

    def seen(self, view: View, parameters: Ints | slice = slice(None)) -> Floats:
        """One view of some parameters, always as fuzzy numbers."""
        if view == "fuzzy":
            return self.fuzzy[..., parameters, :]
        return crisp((self.likely if view == "likely" else self.mean)[..., parameters])

    def __len__(self) -> int:
        """The number of points, or at one point, of parameters."""
        return len(self.given)

    def __getitem__(self, points: Any) -> "Numbers":
        """One point or some. `numbers[None]` makes one point into a series of one."""
        stated = self._stated and (self._stated[0][points], self._stated[1][points])
        return replace(self, given=self.given[points], _stated=stated)

    def repeated(self, count: int) -> "Numbers":
        """One point as a series of `count`."""
        return self[None][np.zeros(count, dtype=int)]

    def changed(self, change: "Change", chosen: Flags, amounts: float | Floats) -> "Numbers":
        """With a change to the `chosen` parameters, by one amount or by one for each point."""
        amount = np.asarray(amounts, dtype=float)[..., None]
        numbers = self.repeated(len(amount)) if amount.ndim > self.given.ndim - 1 else self
        given = numbers.given.copy()
        given[..., chosen, :] = change.applied(given[..., chosen, :], amount[..., None])
        stated = numbers._stated and tuple(
            np.where(chosen, change.applied(values, amount), values) for values in numbers._stated
        )
        return replace(numbers, given=given, _stated=stated)  # type: ignore[arg-type]


def _ever_fuzzy(numbers: Floats) -> Flags:
    return np.asarray(is_fuzzy(numbers).any(axis=tuple(range(numbers.ndim - 2))))

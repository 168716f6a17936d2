"""What a model may say besides its rows: rows that hold on a condition, and ordered sets."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from alphacut.models.data import Key

# By parameter, its weight. The constant stands under `NO_PARAMETER`.
AffineNumber = Mapping[int, float]


@dataclass(frozen=True)
class Indicator:
    """A row holds only while the binary `column` has this `value`.

    `big_m` is how far the model's author says that the row's lower and its upper side can be
    missed. It is used only where the bounds of the variables do not tell.
    """

    column: int
    value: int = 1
    big_m: tuple[AffineNumber | None, AffineNumber | None] = (None, None)


@dataclass(frozen=True)
class SpecialOrderedSet:
    """At most `level` of the `columns` are not zero, and those are neighbours.

    The columns are in the order of their weights. `level` is 1 for an SOS1 and 2 for an SOS2.
    """

    name: str
    key: Key
    level: int
    columns: Sequence[int]

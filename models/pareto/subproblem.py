"""What a front asks of a worker, and what it gets back.

Both speak of objectives as the search sees them: minimised, without their constants, and counted
in `ProgramShape.units`. So a constant added to an objective changes no question and no answer.
"""

import json
import math
from dataclasses import dataclass, field
from typing import Literal, Self

import numpy as np

from alphacut.models.arrays import Floats
from alphacut.models.outcome import Status

Vector = tuple[float, ...]  # one number for each objective of the front
Kind = Literal["payoff", "cell", "box", "corner", "compromise"]


def vector(values: Floats) -> Vector:
    """Make an array hashable, with no negative zero to give one subproblem two keys."""
    return tuple((values + 0.0).tolist())


@dataclass(frozen=True)
class Subproblem:
    """Minimise each weighted sum of `stages` in turn, giving up nothing of those before it.

    A `compromise` first maximises Torabi and Hassini's aggregate of the satisfactions, which run
    from 1 at `ideal` to 0 at `upper`.
    """

    kind: Kind
    stages: tuple[Vector, ...]
    upper: Vector
    ideal: Vector | None = None
    has_plan: bool = False  # a plan is known to lie within `upper`
    weights: Vector | None = None
    phi: float | None = None

    @property
    def key(self) -> str:
        return repr(tuple(vars(self).values()))


@dataclass(frozen=True)
class ProgramShape:
    """What the search has to know of a counterpart. A minimised value is offset + unit × z."""

    units: Vector
    offsets: Vector
    whole: tuple[bool, ...]  # any two plans differ by a whole number of units
    linear: bool  # no whole numbers and no products
    loose: bool  # solved to a gap that can hide points


@dataclass(frozen=True)
class SubproblemResult:
    """What a search needs of a solved subproblem. It is stored as `text`, and resumed by `read`."""

    status: Status
    z: Vector | None = None  # of the plan, if there is one
    gap: float = 0.0  # the absolute gap of the first stage
    shape: ProgramShape | None = field(default=None, repr=False)  # a payoff row brings it along

    @property
    def proved(self) -> bool:
        return self.status in ("optimal", "infeasible")

    @property
    def point(self) -> Floats:
        return np.array(self.z)

    def text(self) -> str:
        shape = self.shape and list(vars(self.shape).values())
        return json.dumps([self.z, self.gap if self.gap < math.inf else None, shape])

    @classmethod
    def read(cls, status: Status, text: str | None) -> Self:
        z, gap, shape = json.loads(text or "[null, 0, null]")
        if shape:
            units, offsets, whole, linear, loose = shape
            shape = ProgramShape(tuple(units), tuple(offsets), tuple(whole), linear, loose)
        return cls(status, z and tuple(z), math.inf if gap is None else gap, shape)

"""What a solver is allowed, and what it proved."""

import math
from dataclasses import dataclass, field
from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

from alphacut.models.arrays import Floats

Status = Literal["optimal", "feasible", "infeasible", "unbounded", "no_solution", "error"]

# A difference this small between a value and its bound is rounding, not a gap.
ROUNDING = 1e-9


class Limits(BaseModel):
    """The `solver` key of a study."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    gap: float = Field(1e-6, ge=0, le=1, description="Relative gap that counts as optimal.")
    time_limit: float | None = Field(None, gt=0, description="Seconds for each solve.")
    threads: int = Field(1, ge=1, le=1024, description="Cores for each solve.")

    @property
    def seconds(self) -> float:
        return math.inf if self.time_limit is None else self.time_limit


def relative_gap(value: float, bound: float) -> float:
    difference = abs(value - bound)
    if difference <= ROUNDING * max(1.0, abs(value)):
        return 0.0
    return difference / max(abs(value), ROUNDING)


@dataclass(frozen=True, eq=False)
class Outcome:
    """The result of one minimisation. `bound` is a proven lower bound, or −inf."""

    status: Status
    value: float = math.nan
    bound: float = -math.inf
    x: Floats | None = field(default=None, repr=False)
    timed_out: bool = False  # more time could change the answer
    cause: str | None = None  # of an error

    @classmethod
    def found(
        cls, value: float, bound: float, x: Floats, gap: float, timed_out: bool = False
    ) -> "Outcome":
        """A plan, which is optimal only if its bound proves it to be within `gap`."""
        bound = min(bound, value)
        if relative_gap(value, bound) <= gap + ROUNDING:
            return cls("optimal", value, bound, x)
        return cls("feasible", value, bound, x, timed_out)

"""The base of every section of a study file, and the validators that several of them share."""

from collections.abc import Sequence
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict

from alphacut.models.uncertainty.fuzzy import trapezoid


class Settings(BaseModel):
    """Validated settings, which cannot change and which refuse unknown keys, infinity and NaN."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


def no_flag(value: Any) -> Any:
    """YAML reads `yes` and `no` as flags, which would pass for 1 and 0."""
    if isinstance(value, bool):
        raise ValueError("this needs a number")
    return value


Number = Annotated[float, BeforeValidator(no_flag)]


def as_list(value: Any) -> Any:
    """Let a single value stand for a list of one."""
    return value if isinstance(value, list | tuple) else [value]


def check_fuzzy_points(points: Sequence[float]) -> Sequence[float]:
    """Return the points, or raise ValueError if they make no fuzzy number."""
    trapezoid(points)
    return points

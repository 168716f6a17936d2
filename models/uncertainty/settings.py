"""One entry of a study's `random` key."""

from typing import Literal

from pydantic import Field

from alphacut.models.settings import Settings

RandomDistribution = Literal[
    "normal", "lognormal", "gamma", "poisson", "uniform", "triangular", "pert"
]


class Outage(Settings):
    """A site that fails now and then, and stays down for a while."""

    start: float = Field(ge=0, le=1, description="The chance that it fails as a period starts.")
    duration: float = Field(1.0, ge=1, description="The periods that it stays down, on average.")
    left: float = Field(0.0, ge=0, description="The factor on the number while it is down.")
    each: str | list[str] | None = Field(
        None, description="The index, or indices, whose labels fail on their own."
    )


class RandomSettings(Settings):
    """How the numbers that a selector names are drawn."""

    distribution: RandomDistribution | None = None
    cv: float | str | None = Field(
        None, description="The standard deviation over the mean: a number, or a table."
    )
    std: float | str | None = Field(
        None, description="The standard deviation: a number, or a table."
    )
    min: float | None = Field(None, description="A smaller draw is raised to this.")
    max: float | None = Field(None, description="A larger draw is lowered to this.")
    correlation: dict[str, float] = Field({}, description="By index.")
    history: str | None = Field(None, description="A table of past actuals and forecasts.")
    block: int = Field(1, ge=1, description="The past dates in a row that stay together.")
    outage: Outage | None = None

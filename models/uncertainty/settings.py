"""One entry of a study's `random` key."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BaseModel,
    BeforeValidator,
    Field,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    field_validator,
    model_validator,
)

from alphacut.models.settings import Settings

RandomDistribution = Literal[
    "normal", "lognormal", "gamma", "poisson", "uniform", "triangular", "pert"
]
WITH_SPREAD = ("normal", "lognormal", "gamma")

_OTHER_NAMES = {"gaussian": "normal", "lognorm": "lognormal", "triangle": "triangular"}
# What other tools call a key, and what to write here. A near spelling would suggest the wrong one.
_INSTEAD = {
    "sd stdev stddev std_dev sigma deviation standard_deviation": "Write `std`",
    "variance var": "Give its square root as `std`",
    "cov coefficient_of_variation": "Write `cv`",
    "dist distr type kind": "Write `distribution`",
    "mean mu average lambda": "The mean is the likely value in the data, so remove it",
    "corr rho": "Write `correlation`, such as {period: 0.6}",
    "low mode high": "Give the points under `fuzzy`, or clip the draws with `min` and `max`",
    "start duration left": "Put it under `outage`, such as {outage: {start: 0.05, duration: 3}}",
}
_NUMBER = r"[-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][-+]?\d+)?"


class Sheet(Settings):
    """A table in a workbook, named as under `tables`."""

    file: str
    sheet: str | int | None = None


def _number(value: Any) -> Any:
    """Refuse True, and read 20% as 0.2."""
    if isinstance(value, bool):
        raise ValueError("this needs a number")
    if isinstance(value, str) and (match := re.fullmatch(rf"\s*({_NUMBER})\s*(%?)\s*", value)):
        if "," in value:
            raise ValueError(f"write {value} with a decimal point, and no thousands separator")
        return float(match[1]) / (100 if match[2] else 1)
    return value


def _table_name(value: Any) -> Any:
    """`{file: book.xlsx, sheet: sales}` is `book.xlsx:sales`."""
    if isinstance(value, dict) and isinstance(value.get("file"), str):
        if set(value) - set(Sheet.model_fields):
            raise ValueError("a table is named by `file` and `sheet` alone. Remove the other keys")
        sheet = value.get("sheet")
        return value["file"] if sheet is None else f"{value['file']}:{sheet}"
    if isinstance(value, str) and not value.strip():
        raise ValueError("this is empty. Name a file, or remove the key")
    return value


def _spread(value: Any, handler: ValidatorFunctionWrapHandler) -> Any:
    value = _number(_table_name(value))
    if isinstance(value, dict) and value:
        value = {str(label): _number(number) for label, number in value.items()}
    elif not isinstance(value, int | float | str | None):
        raise ValueError("give one number, the name of a table, or a number for each label")
    numbers = value.values() if isinstance(value, dict) else [value]
    for number in () if isinstance(value, str | None) else numbers:
        if not isinstance(number, int | float) or not 0 <= number < float("inf"):
            raise ValueError(f"give a number of 0 or more, not {number!r}")
    return handler(value)


Amount = Annotated[float, BeforeValidator(_number, json_schema_input_type=float | str)]
TableName = Annotated[str, BeforeValidator(_table_name, json_schema_input_type=str | Sheet)]
SpreadSetting = Annotated[
    float | str | dict[str, float] | None,
    WrapValidator(
        _spread, json_schema_input_type=float | str | Sheet | dict[str, float | str] | None
    ),
]


class Outage(Settings):
    """A site that fails now and then, and stays down for a while."""

    start: Amount = Field(description="The chance that it fails as a period starts.")
    duration: Amount = Field(1.0, description="The periods that it stays down, on average.")
    left: Amount = Field(0.0, description="The factor on the number while it is down.")
    each: str | list[str] | None = Field(
        None, description="The index, or indices, whose labels fail on their own."
    )

    @model_validator(mode="after")
    def _in_range(self) -> Self:
        if not 0 <= self.start <= 1:
            raise ValueError("`start` is a probability, so give it from 0 to 1: 5% is 0.05")
        if self.duration < 1:
            raise ValueError(
                "`duration` counts whole periods, so give 1 or more. For a shorter outage, give "
                "the share of the period that is not lost as `left`"
            )
        if self.left < 0:
            raise ValueError("`left` is a factor, so give 0 or more")
        return self


class RandomSettings(Settings):
    """How the numbers that a selector names are drawn."""

    distribution: RandomDistribution | None = None
    cv: SpreadSetting = Field(
        None, description="The standard deviation over the mean: a number, or a table."
    )
    std: SpreadSetting = Field(None, description="The standard deviation: a number, or a table.")
    min: Amount | None = Field(None, description="A smaller draw is raised to this.")
    max: Amount | None = Field(None, description="A larger draw is lowered to this.")
    correlation: dict[str, Amount] = Field({}, description="By index.")
    history: TableName | None = Field(None, description="A table of past actuals and forecasts.")
    block: Annotated[int, Field(ge=1), BeforeValidator(_number)] = Field(
        1, description="The past dates in a row that stay together."
    )
    gaps: Literal["refuse", "skip"] = Field(
        "refuse", description="What to do about the dates at which a history is incomplete."
    )
    dates: Literal["day_first", "month_first", "year_first"] | None = Field(
        None, description="For a history whose dates do not show their order."
    )
    outage: Outage | None = None

    @model_validator(mode="before")
    @classmethod
    def _as_people_write_it(cls, keys: Any) -> Any:
        if isinstance(keys, BaseModel):
            return keys
        if isinstance(keys, str) and "." not in keys:
            keys = {"distribution": keys}
        if not isinstance(keys, dict | None):
            raise ValueError(
                "give a mapping, such as {distribution: normal, cv: 0.2} or {history: sales.csv}"
            )
        keys = {key: value for key, value in (keys or {}).items() if value is not None}
        for words, remedy in _INSTEAD.items():
            for key in (key for key in keys if str(key).lower() in words.split()):
                raise ValueError(f"unknown key '{key}'. {remedy}")
        if isinstance(name := keys.get("distribution"), str):
            plain = re.sub(r"[-_ ]", "", name).lower()
            keys["distribution"] = _OTHER_NAMES.get(plain, plain)
        if not isinstance(keys.get("correlation", {}), dict):
            raise ValueError("`correlation` needs the index that it runs along: {period: 0.6}")
        if "std" in keys and str(keys["std"]).strip().endswith("%"):
            raise ValueError("`std` is in the number's own units. Give a percentage as `cv`")
        if "%" in f"{keys.get('min')}{keys.get('max')}":
            raise ValueError("`min` and `max` are in the number's own units, so leave out the %")
        return keys

    @field_validator("correlation")
    @classmethod
    def _within_one(cls, correlation: dict[str, float]) -> dict[str, float]:
        for index, value in correlation.items():
            if abs(value) > 1:
                raise ValueError(
                    f"a correlation of {value:g} along '{index}' is impossible. Give one between "
                    "-1 and 1"
                )
        return correlation

    @model_validator(mode="after")
    def _makes_sense(self) -> Self:
        if self.history is None:
            self._check_without_history()
        else:
            others = {"distribution": self.distribution, "cv": self.cv, "std": self.std}
            for key, value in {**others, "correlation": self.correlation or None}.items():
                if value is not None:
                    raise ValueError(
                        f"a `history` has its own shape, spread and correlation, so it takes no "
                        f"`{key}`. Remove one of the two"
                    )
        if self.min is not None and self.max is not None and self.min > self.max:
            raise ValueError(f"`min` ({self.min:g}) is above `max` ({self.max:g}). Swap them")
        return self

    def _check_without_history(self) -> None:
        for key in ("block", "gaps", "dates"):
            if getattr(self, key) != type(self).model_fields[key].default:
                raise ValueError(f"`{key}` is for a `history`. Give one, or remove `{key}`")
        kind = self.distribution
        spreads = [key for key in ("cv", "std") if getattr(self, key) is not None]
        if kind in WITH_SPREAD and len(spreads) != 1:
            raise ValueError(
                "give `cv` or `std`, not both"
                if spreads
                else f"a {kind} number needs `cv` or `std`. Add one, such as `cv: 0.2`"
            )
        if spreads and kind is None:
            raise ValueError(f"`{spreads[0]}` needs a `distribution`: normal, lognormal or gamma")
        if spreads and kind not in WITH_SPREAD:
            source = "its mean" if kind == "poisson" else "the fuzzy points"
            raise ValueError(
                f"the spread of a {kind} number comes from {source}. Remove `{spreads[0]}`, or "
                "take normal, lognormal or gamma"
            )
        if not (kind or self.correlation or self.outage) and self.min is None and self.max is None:
            raise ValueError(
                "this says nothing. Give `distribution`, `history`, `outage` or `correlation`"
            )

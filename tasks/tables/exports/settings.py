"""One entry of a study's `tables` key: where a parameter stands in an export."""

import datetime
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, BeforeValidator, Discriminator, Field, Tag, model_validator

from alphacut.models.errors import InputError
from alphacut.models.settings import Settings, as_list

PeriodLength = Literal["day", "week", "month", "quarter", "year"]
DateOrder = Literal["day_first", "month_first", "year_first"]
Combine = Literal["sum", "mean", "min", "max"]


def _as_text(value: Any) -> Any:
    """A value as a cell would show it. YAML and Python both make numbers of some labels."""
    if isinstance(value, float):
        return f"{value:.15g}"
    if isinstance(value, int | datetime.date):
        return str(value)
    return "" if value is None else value


def _mapping_or_list(value: Any) -> str:
    return "<mapping>" if isinstance(value, dict | BaseModel) else "<list>"


Text = Annotated[str, BeforeValidator(_as_text, json_schema_input_type=str | float | bool | None)]
Name = Annotated[Text, Field(min_length=1)]
OneOrMore = BeforeValidator(as_list, json_schema_input_type=Text | list[Text])
Values = Annotated[list[Text], Field(min_length=1), OneOrMore]


class RowFilter(Settings):
    """The cells that a row may have in one column, other than by listing them."""

    start: Name | None = Field(None, alias="from", description="The least number or first date.")
    end: Name | None = Field(None, alias="to", description="The greatest number or last date.")
    excluded: Values | None = Field(None, alias="not", description="The values to leave out.")

    @model_validator(mode="after")
    def _says_something(self) -> Self:
        if self.start is None and self.end is None and self.excluded is None:
            raise ValueError('give `from`, `to` or `not`; {not: ""} leaves out the empty cells')
        return self


class ExportSettings(Settings):
    """The file, the columns and the rows that hold one parameter."""

    file: Name = Field(description="A CSV file, a workbook or a Parquet file.")
    sheet: Name | None = Field(None, description="Needed if the workbook has several.")
    columns: dict[Name, Annotated[list[Name], Field(min_length=1), OneOrMore]] = Field(
        {}, description="The heading for each index, and for `value` or `low`, `mode` and `high`."
    )
    where: dict[
        Name,
        Annotated[
            Annotated[Values, Tag("<list>")] | Annotated[RowFilter, Tag("<mapping>")],
            Discriminator(_mapping_or_list),
        ],
    ] = Field({}, description="For each heading: the values to keep, or `from`, `to` and `not`.")
    per: PeriodLength | None = Field(None, description="The periods into which dates are put.")
    combine: Combine | None = Field(None, description="What to make of several rows for an entry.")
    dates: DateOrder | None = Field(None, description="For dates that do not show their order.")

    @model_validator(mode="after")
    def _names_its_columns(self) -> Self:
        for key in ("where", "per", "combine", "dates"):
            if getattr(self, key) and not self.columns:
                raise ValueError(
                    f"`{key}` needs `columns`, such as {{product: Material, value: Quantity}}"
                )
        return self


@dataclass(frozen=True, eq=False)
class Export:
    """An entry of `tables`, with its file found."""

    name: str
    path: Path
    settings: ExportSettings
    # Puts the study's file and line before a message, given the keys under this entry.
    locate: Callable[[Sequence[str], str], str]

    def error(self, keys: Sequence[str], *messages: str) -> InputError:
        return InputError(*(self.locate(keys, message) for message in messages))

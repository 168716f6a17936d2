"""Sort the entries of `vary` into changes to parameters and values of options."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from pydantic import ValidationError

from alphacut.models.edits import Change
from alphacut.models.planning import MODELS
from alphacut.tasks.problems.builder import Model
from alphacut.tasks.study.schema import Range, Vary
from alphacut.tasks.study.study_file import StudyFile

NEUTRAL = {"scale": 1.0, "add": 0.0, "set": None}


@dataclass(frozen=True)
class Varied:
    """The axes of `vary`, by column: `demand.scale` for a parameter, its name for an option."""

    axes: dict[str, list[float] | Range] = field(default_factory=dict)
    as_given: dict[str, float | None] = field(default_factory=dict)  # what changes nothing
    parameters: dict[str, str] = field(default_factory=dict)  # as the study names them
    changes: list[Change] = field(default_factory=list)
    options: list[str] = field(default_factory=list)


def varied_axes(file: StudyFile, model: Model, options: Sequence[Mapping[str, Any]]) -> Varied:
    """Give each entry of `vary` its column. An option is refused a value that it cannot take."""
    varied = Varied()
    for selector, vary in file.study.vary.items():
        if isinstance(model, str) and selector in MODELS[model].options.model_fields:
            _check_option(file, model, selector, vary, options)
            column = selector
            varied.options.append(column)
        else:
            varied.changes.append(Change(selector, vary.how))
            column = varied.changes[-1].name
        varied.axes[column] = vary.amounts
        varied.as_given[column] = NEUTRAL[vary.how]
        varied.parameters[column] = selector
    return varied


def _check_option(
    file: StudyFile, model: str, name: str, vary: Vary, options: Sequence[Mapping[str, Any]]
) -> None:
    keys, schema, amounts = ("vary", name), MODELS[model].options, vary.amounts
    if vary.how != "set" or name in options[0]:
        raise file.locations.error(
            keys, f"the option '{name}' is varied with `set`, and is then left out of `options`."
        )
    values = amounts
    if isinstance(amounts, Range):
        at_ends = file.study.design.kind in ("factorial", "tornado")
        # A value between the ends shows whether the option takes only whole numbers.
        values = [amounts.start, amounts.end] + ([] if at_ends else [amounts.start + 1e-6])
    assert isinstance(values, list)
    for value in values:
        try:
            schema(**{**options[0], name: value})
        except ValidationError as error:
            reason = error.errors()[0]["msg"]
            raise file.locations.error(
                keys, f"'{name}' cannot be {value:.9g}: {reason}. List values that it takes."
            ) from None

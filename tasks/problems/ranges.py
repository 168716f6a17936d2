"""Hold a built-in model's data to its parameter table once a study has edited it."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from alphacut.models.arrays import Floats
from alphacut.models.data import Data, Parameter
from alphacut.models.edits import Change
from alphacut.models.errors import InputError
from alphacut.models.planning.base import PlanningModel
from alphacut.models.uncertainty.describe import described_names
from alphacut.models.uncertainty.inputs import Uncertainty
from alphacut.tasks.problems.described import table_numbers


def check_ranges(model: PlanningModel, data: Data) -> None:
    """Raise InputError if a number is out of range, or else if the model's own check fails."""
    tables = ((parameter, data.tables[parameter.name].numbers) for parameter in model.parameters)
    faults = [fault for table in tables for fault in range_faults(model.name, *table)]
    if faults := faults or list(model.check_data(data)):
        raise InputError(*faults)


def check_described(
    model: PlanningModel, data: Data, uncertainty: Uncertainty, amounts: Mapping[Change, float]
) -> None:
    """Raise InputError if `random` or `scenarios` asks of a parameter what it cannot be."""
    for parameter in model.parameters:
        if (name := parameter.name) not in described_names(uncertainty):
            continue
        listed = uncertainty.scenarios.tables.get(name, ()) if uncertainty.scenarios else ()
        if parameter.crisp or parameter.whole:
            raise InputError(
                f"'{name}' is a certain number in {model.name}, so it cannot be in "
                f"`{'scenarios' if listed else 'random'}`. Sweep it with `vary` instead."
            )
        limits = f"from {parameter.minimum:g} to {parameter.maximum:g}"
        limits = limits if parameter.maximum < math.inf else f"at {parameter.minimum:g} or more"
        for table in listed:
            below, above, *_ = parameter.out_of_range(table.numbers)
            for entry, point in np.argwhere(below | above)[:1].tolist():
                raise InputError(
                    f"{table.place(entry)}: in `scenarios`, '{name}' is "
                    f"{table.numbers[entry, point]:g}. Keep it {limits}."
                )
        # A normal's low tail is only warned about.
        numbers = table_numbers(uncertainty, name, data.tables, amounts)
        seen = numbers.fuzzy[:, 1:].ravel()
        for _, _, points in numbers.by_scenario():
            seen = np.append(seen, points)
        for value in seen[(seen < parameter.minimum) | (seen > parameter.maximum)][:1]:
            raise InputError(
                f"under `{'scenarios' if listed else 'random'}`, '{name}' would be {value:g}. "
                f"Keep it {limits}."
            )


def range_faults(model: str, parameter: Parameter, numbers: Floats) -> Iterator[str]:
    """What is wrong with these numbers as values of a built-in model's parameter."""
    name = parameter.name
    below, above, fractional, fuzzy = parameter.out_of_range(numbers)
    if fuzzy.any():
        yield f"'{name}' cannot be fuzzy in {model}. Sweep it with `vary` instead."
    if below.any():
        yield f"'{name}' would be {numbers.min():g}. Keep it at {parameter.minimum:g} or more."
    if above.any():
        yield f"'{name}' would be {numbers.max():g}. Keep it at {parameter.maximum:g} or less."
    if fractional.any():
        yield f"'{name}' would be fractional. Keep it to whole numbers."

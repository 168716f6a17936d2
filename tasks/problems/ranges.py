"""Hold a built-in model's data to its parameter table once a study has edited it."""

from collections.abc import Iterator

from alphacut.models.data import Data
from alphacut.models.errors import InputError
from alphacut.models.planning.base import PlanningModel


def check_ranges(model: PlanningModel, data: Data) -> None:
    """Raise InputError if a number is out of range, or else if the model's own check fails."""
    if faults := list(_range_faults(model, data)) or list(model.check_data(data)):
        raise InputError(*faults)


def _range_faults(model: PlanningModel, data: Data) -> Iterator[str]:
    for parameter in model.parameters:
        name, numbers = parameter.name, data.tables[parameter.name].numbers
        below, above, fractional, fuzzy = parameter.out_of_range(numbers)
        if fuzzy.any():
            yield f"'{name}' cannot be fuzzy in {model.name}. Sweep it with `vary` instead."
        if below.any():
            yield f"'{name}' would be {numbers.min():g}. Keep it at {parameter.minimum:g} or more."
        if above.any():
            yield f"'{name}' would be {numbers.max():g}. Keep it at {parameter.maximum:g} or less."
        if fractional.any():
            yield f"'{name}' would be fractional. Keep it to whole numbers."

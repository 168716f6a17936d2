"""Hold a built-in model's data to its parameter table once a study has edited it."""

import numpy as np

from alphacut.models.data import Data
from alphacut.models.errors import InputError
from alphacut.models.planning.base import PlanningModel
from alphacut.models.uncertainty.fuzzy import is_fuzzy


def check_ranges(model: PlanningModel, data: Data) -> None:
    faults = []
    for parameter in model.parameters:
        name, numbers = parameter.name, data.tables[parameter.name].numbers
        if parameter.crisp and is_fuzzy(numbers).any():
            faults.append(
                f"'{name}' cannot be fuzzy in {model.name}. Sweep it with `vary` instead."
            )
        if (numbers < parameter.minimum).any():
            faults.append(
                f"'{name}' would be {numbers.min():g}. Keep it at {parameter.minimum:g} or more."
            )
        if (numbers > parameter.maximum).any():
            faults.append(
                f"'{name}' would be {numbers.max():g}. Keep it at {parameter.maximum:g} or less."
            )
        if parameter.whole and (numbers != np.round(numbers)).any():
            faults.append(f"'{name}' would be fractional. Keep it to whole numbers.")
    if faults := faults or list(model.check_data(data)):
        raise InputError(*faults)

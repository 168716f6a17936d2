"""Go between a model's labels and the positions in its arrays."""

from collections.abc import Sequence

import numpy as np

from alphacut.models.arrays import Floats
from alphacut.models.data import Data, Label
from alphacut.models.planning.base import Plan


def numbered(prefix: str, count: int) -> list[Label]:
    """Return the labels prefix1, prefix2 and so on, for a generated set."""
    return [f"{prefix}{number}" for number in range(1, count + 1)]


def variable_array(data: Data, plan: Plan, name: str, index: Sequence[str]) -> Floats:
    """Return one variable of a plan as an array, with an axis for each set of its `index`."""
    axes = [{label: i for i, label in enumerate(data.sets[set_name])} for set_name in index]
    values = np.zeros([len(axis) for axis in axes])
    for key, value in plan.get(name, {}).items():
        values[tuple(axis[label] for axis, label in zip(axes, key, strict=True))] = value
    return values

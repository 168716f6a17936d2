"""Go between a model's labels and the positions in its arrays."""

from collections.abc import Sequence

import numpy as np

from alphacut.models.arrays import Flags, Floats
from alphacut.models.data import Data, Label
from alphacut.models.planning.base import Plan


def numbered(prefix: str, count: int) -> list[Label]:
    """Return the labels prefix1, prefix2 and so on, for a generated set."""
    return [f"{prefix}{number}" for number in range(1, count + 1)]


def no_lane(data: Data, table: str, index: Sequence[str], cut_off: Flags) -> str:
    """The fault of demand that no open lane reaches. `cut_off` has an axis for each of `index`."""
    first, *others = np.argwhere(cut_off).tolist()
    key = ", ".join(f"{name} '{data.sets[name][i]}'" for name, i in zip(index, first, strict=True))
    more = f" (and {len(others):,} more)" if others else ""
    return (
        f"{data.tables[table].origin or table}: there is demand for {key}{more}, but every lane "
        f"to it is closed. Add a lane to {table}, or take the demand out."
    )


def variable_array(data: Data, plan: Plan, name: str, index: Sequence[str]) -> Floats:
    """Return one variable of a plan as an array, with an axis for each set of its `index`."""
    axes = [{label: i for i, label in enumerate(data.sets[set_name])} for set_name in index]
    values = np.zeros([len(axis) for axis in axes])
    for key, value in plan.get(name, {}).items():
        values[tuple(axis[label] for axis, label in zip(axes, key, strict=True))] = value
    return values

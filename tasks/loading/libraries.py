"""Tell which modelling library made a model, without importing any of them."""

import sys
from collections.abc import Iterable
from typing import Literal

from alphacut.models.errors import InputError

Library = Literal["pyomo", "pulp", "linopy"]

_MODEL_CLASSES: dict[Library, tuple[str, str]] = {
    "pyomo": ("pyomo.core.base.PyomoModel", "Model"),
    "pulp": ("pulp", "LpProblem"),
    "linopy": ("linopy", "Model"),
}


def library_of(model: object) -> Library | None:
    """The library whose model this is, or None if it is no model."""
    for library, (module, name) in _MODEL_CLASSES.items():
        # A library that nobody has imported cannot have made it.
        if issubclass(type(model), getattr(sys.modules.get(module), name, ())):
            return library
    return None


def refuse_kernel(values: Iterable[object]) -> None:
    """Say what to do, if what stands in a model's place is a block of `pyomo.kernel`."""
    block = getattr(sys.modules.get("pyomo.core.kernel.block"), "IBlock", ())
    if any(issubclass(type(value), block) for value in values):
        raise InputError(
            "the model is written with pyomo.kernel, which alphacut does not read. Save it with "
            '`model.write("model.lp", symbolic_solver_labels=True)` and name that file, or write '
            "it as a ConcreteModel."
        )

"""Tell which modelling library made a model, without importing any of them."""

import sys
from typing import Literal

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

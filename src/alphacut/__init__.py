"""Supply-chain planning when the numbers are only roughly known.

The names here and in `alphacut.plugins`, the command line and the study keys are the public
interface. The other modules are the implementation, and may change in any release.
"""

import importlib
import os
from typing import TYPE_CHECKING, Any

from alphacut.models.errors import AlphacutError, InputError, ServiceError

if TYPE_CHECKING:
    from alphacut.api import Results, Solution, load_results, realize, run, solve
    from alphacut.flows.study_flow import study_flow

__all__ = [
    "AlphacutError",
    "InputError",
    "Results",
    "ServiceError",
    "Solution",
    "load_results",
    "realize",
    "run",
    "solve",
    "study_flow",
]


def __getattr__(name: str) -> Any:
    """Import on first use, so that the command line does not pay for polars to print its help."""
    if name not in __all__:
        raise AttributeError(f"module 'alphacut' has no attribute '{name}'")
    if name != "study_flow":
        return getattr(importlib.import_module("alphacut.api"), name)
    # With no server of the user's own, Prefect starts a temporary one, which must not call home.
    from alphacut.flows.services.environment import NO_TELEMETRY

    os.environ.update(NO_TELEMETRY | os.environ)
    return importlib.import_module("alphacut.flows.study_flow").study_flow


def __dir__() -> list[str]:
    return __all__

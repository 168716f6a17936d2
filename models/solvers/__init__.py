"""The solvers, and the numerical care that every solve gets."""

from typing import Any

from alphacut.models.outcome import Limits
from alphacut.models.program.session import SOLVER_VERSION

# Raise this when a change to the way that programs are solved can change a result.
VERSION = 1


def solver_version(limits: Limits) -> str:
    """The solver's name and release, as the results show it."""
    return SOLVER_VERSION


def solver_key(limits: Limits) -> list[Any]:
    """All of the `solver` key, and of the way of solving, that decides a finished solve."""
    return [VERSION, solver_version(limits), limits.gap]

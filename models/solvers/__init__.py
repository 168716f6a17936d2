"""The solvers, and the numerical care that every solve gets.

To add a built-in solver, write its `Backend` in one file and list it here.
"""

from inspect import isabstract
from typing import Any

from alphacut.models.outcome import Limits
from alphacut.models.registry import Registry
from alphacut.models.solvers.backend import Backend
from alphacut.models.solvers.gurobi import Gurobi
from alphacut.models.solvers.highs import Highs
from alphacut.models.solvers.scip import Scip

# Raise this when a change to the way that programs are solved can change a result.
VERSION = 1


def _name(backend: Any) -> str | None:
    if isinstance(backend, type) and issubclass(backend, Backend) and not isabstract(backend):
        return getattr(backend, "label", "").lower()
    return None


BACKENDS: Registry[type[Backend]] = Registry(
    "solver", {"highs": Highs, "scip": Scip, "gurobi": Gurobi}, "a complete Backend", _name
)


def solver_version(limits: Limits) -> str:
    """The solver's name and release, as the results show it."""
    backend = BACKENDS[limits.name]
    return f"{backend.label} {backend.version()}"


def solver_key(limits: Limits) -> list[Any]:
    """All of the `solver` key, and of the way of solving, that decides a finished solve."""
    threads = limits.threads if BACKENDS[limits.name].depends_on_threads else None
    release = BACKENDS.release(limits.name)
    return [VERSION, solver_version(limits), limits.gap, limits.options, threads, *release]

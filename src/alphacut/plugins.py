"""The names from which another package builds a model, a method or a solver.

They keep their meaning from one release to the next. docs/extending.md shows their use.
"""

from alphacut.models.data import Data, Parameter
from alphacut.models.methods.base import Method
from alphacut.models.methods.builder import CounterpartBuilder
from alphacut.models.planning.base import LinearModel, Options
from alphacut.models.planning.declare import model_with
from alphacut.models.program.crisp import Crisp
from alphacut.models.solvers.backend import Backend, Reply, Request

__all__ = [
    "Backend",
    "CounterpartBuilder",
    "Crisp",
    "Data",
    "LinearModel",
    "Method",
    "Options",
    "Parameter",
    "Reply",
    "Request",
    "model_with",
]

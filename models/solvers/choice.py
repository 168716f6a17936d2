"""Choose the solver that a crisp program needs."""

from alphacut.models.program.crisp import Crisp, Solver, Strategy
from alphacut.models.solvers.level_search import LevelSearch
from alphacut.models.solvers.session import Session


def open_solver(crisp: Crisp, strategy: Strategy | None = None) -> Solver:
    """The Solver for a program. A model's `strategy` takes its mixed-integer programs."""
    if crisp.products is not None:
        return LevelSearch(crisp, strategy or Session)
    return (strategy if strategy and crisp.integer.any() else Session)(crisp)

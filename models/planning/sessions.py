"""Open a solver on a program that a model's own algorithm has written."""

from alphacut.models.program.crisp import Crisp
from alphacut.models.solvers.backend import Tuning
from alphacut.models.solvers.session import Session


def session_for(program: Crisp, tuning: Tuning | None = None) -> Session:
    """Return a session that is set to minimise the program's first objective."""
    session = Session(program, tuning)
    session.set_cost(program.costs[0], program.offsets[0])
    return session

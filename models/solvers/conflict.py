"""Find rows that cannot hold together."""

import time
from dataclasses import dataclass

import numpy as np

from alphacut.models.arrays import Ints
from alphacut.models.outcome import Limits
from alphacut.models.program.crisp import Crisp
from alphacut.models.solvers.backend import Tuning
from alphacut.models.solvers.choice import open_solver
from alphacut.models.solvers.connection import prepare
from alphacut.models.solvers.session import Session


@dataclass(frozen=True, eq=False)
class Conflict:
    """Rows of an infeasible program that cannot hold together."""

    rows: Ints  # proven to have no plan, given the variables' bounds and domains
    irreducible: bool  # proven to have one when any of them is dropped


def find_conflict(
    crisp: Crisp, candidates: Ints, limits: Limits, seconds: float
) -> Conflict | None:
    """A conflict among `candidates`, with all other rows kept; None unless one is proven.

    A solver's IIS covers linear programs only. A deletion filter also covers whole numbers and
    robust levels, and the proof of infeasibility gives it a short list to start from.
    """
    prepare(limits.until(time.monotonic() + seconds))
    deadline = time.monotonic() + seconds
    solver = open_solver(crisp)
    irreducible = True

    def infeasible(rows: Ints) -> bool:
        nonlocal irreducible
        solver.set_row_bounds(candidates, -np.inf, np.inf)
        solver.set_row_bounds(rows, crisp.row_lower[rows], crisp.row_upper[rows])
        status = solver.solve(limits.until(deadline)).status
        irreducible &= status in ("optimal", "infeasible")
        return status == "infeasible"

    if not infeasible(candidates):
        return None
    in_proof = _in_proof(crisp, limits.until(time.monotonic() + seconds / 4))
    rows = np.intersect1d(candidates, in_proof)
    if not infeasible(rows):
        rows = candidates
    # Drop large runs of rows first, and single rows last.
    size = len(rows)
    while size:
        size, start = size // 2, 0
        while start < len(rows) and (size or len(rows) == 1):
            if time.monotonic() > deadline:
                return Conflict(rows, False)
            rest = np.delete(rows, slice(start, start + max(size, 1)))
            if infeasible(rest):
                rows = rest
            else:
                start += max(size, 1)
    return Conflict(rows, irreducible)


def _in_proof(crisp: Crisp, limits: Limits) -> Ints:
    """The rows of the dual ray, if the program is infeasible even without whole numbers."""
    relaxed = Session(crisp.relaxed(), Tuning(presolve=False))
    if relaxed.solve(limits).status != "infeasible" or relaxed.duals is None:
        return np.arange(len(crisp.row_lower))
    return np.flatnonzero(relaxed.duals)

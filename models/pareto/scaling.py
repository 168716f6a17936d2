"""Put a counterpart's objectives into the units in which a front is searched."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from alphacut.models.outcome import Limits
from alphacut.models.pareto.small_milp import is_small
from alphacut.models.pareto.steps import objective_steps
from alphacut.models.pareto.subproblem import ProgramShape, vector
from alphacut.models.program.crisp import Crisp

TIGHT_GAP = 1e-6
# Whole steps mean proofs to the last step. Only `exact` needs them, so the other methods use them
# just where they come cheap: in a small program, with coefficients of at most this many steps.
MAX_CHEAP_STEPS = 10_000


def scaled(
    crisp: Crisp, chosen: Sequence[int], exact: bool, limits: Limits
) -> tuple[Crisp, ProgramShape]:
    """Return the program with only the `chosen` objectives, rescaled and free of constants."""
    fixed = crisp.lower == crisp.upper
    costs = crisp.costs[list(chosen)]
    offsets = crisp.offsets[list(chosen)] + costs[:, fixed] @ crisp.lower[fixed]
    crisp = replace(crisp, costs=np.where(fixed, 0.0, costs), offsets=np.zeros(len(chosen)))

    largest, steps = np.abs(crisp.costs).max(axis=1), objective_steps(crisp)
    whole = (steps > 0) & (exact | (is_small(crisp) & (largest <= MAX_CHEAP_STEPS * steps)))
    # The search's tolerances are absolute, so a tiny objective is raised, by an exact factor.
    resolution = crisp.scaling.column_resolution
    sizes = np.where(resolution < 2**-10, resolution, 1.0)
    largest = np.abs(crisp.costs * sizes).max(axis=1)
    raised = np.exp2(np.floor(np.log2(np.where(largest > 0, np.minimum(largest, 1.0), 1.0))))
    units = np.where(whole, steps, raised)
    costs = crisp.costs / units[:, None]
    costs = np.where(whole[:, None] & crisp.integer, np.round(costs), costs)
    linear = crisp.products is None and not crisp.integer.any()
    loose = not linear and limits.gap > TIGHT_GAP
    shape = ProgramShape(vector(units), vector(offsets), tuple(whole.tolist()), linear, loose)
    return replace(crisp, costs=costs), shape

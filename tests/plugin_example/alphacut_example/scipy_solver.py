"""A solver over scipy.optimize, which keeps nothing between solves."""

import copy

import numpy as np
import scipy
from scipy import optimize, sparse

from alphacut.plugins import Backend, Crisp, Reply, Request

CLAIMS = {0: "optimal", 1: "timed_out", 2: "infeasible", 3: "unbounded"}


class SciPy(Backend):
    """The functions linprog and milp of SciPy."""

    label = "SciPy"

    @classmethod
    def version(cls):
        return scipy.__version__

    @classmethod
    def option_names(cls):
        return ["presolve"]

    def __init__(self, crisp: Crisp):
        self.crisp, self.options, self.gap = copy.deepcopy(crisp), {}, 0.0

    def set_option(self, name, value):
        if name != "presolve" or not isinstance(value, bool):
            raise ValueError(name)
        self.options[name] = value

    def tune(self, request: Request):
        self.options, self.gap = {"presolve": request.tuning.presolve}, request.gap

    def change_costs(self, columns, costs):
        self.crisp.costs[0, columns] = costs

    def change_bounds(self, columns, lower, upper):
        self.crisp.lower[columns], self.crisp.upper[columns] = lower, upper

    def change_row_bounds(self, rows, lower, upper):
        self.crisp.row_lower[rows], self.crisp.row_upper[rows] = lower, upper

    def change_entries(self, rows, columns, values):
        self.crisp.matrix[rows, columns] = values

    def solve_lp(self, seconds):
        crisp = self.crisp
        # linprog takes only rows of the form a·x ≤ b, so each finite side becomes one.
        sides = np.append(crisp.row_upper, -crisp.row_lower)
        finite = np.flatnonzero(np.isfinite(sides))
        result = optimize.linprog(
            crisp.costs[0],
            sparse.vstack([crisp.matrix, -crisp.matrix], format="csr")[finite],
            sides[finite],
            bounds=np.column_stack([crisp.lower, crisp.upper]),
            options=self.options | {"time_limit": seconds},
        )
        if result.status != 0:
            return CLAIMS.get(result.status, "failed"), None, None
        upper, lower = np.bincount(finite, result.ineqlin.marginals, len(sides)).reshape(2, -1)
        return "optimal", result.x, upper - lower

    def solve_milp(self, seconds, start, report):
        crisp = self.crisp
        result = optimize.milp(
            crisp.costs[0],
            integrality=crisp.integer,
            bounds=optimize.Bounds(crisp.lower, crisp.upper),
            constraints=optimize.LinearConstraint(crisp.matrix, crisp.row_lower, crisp.row_upper),
            options=self.options | {"time_limit": seconds, "mip_rel_gap": self.gap},
        )
        bound = -np.inf if result.x is None else result.mip_dual_bound + crisp.offsets[0]
        return Reply(CLAIMS.get(result.status, "failed"), result.x, bound=bound)

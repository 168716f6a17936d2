"""Gurobi, through gurobipy."""

import contextlib
import math
from collections.abc import Callable, Iterator
from functools import cache
from typing import Any

import numpy as np

from alphacut.models.arrays import Floats
from alphacut.models.errors import InputError
from alphacut.models.program.crisp import Crisp
from alphacut.models.solvers.backend import (
    Backend,
    Claim,
    Indices,
    LpReply,
    Reply,
    Report,
    Request,
    optional_package,
)

# By Gurobi's status code. Any other is that of a limit.
_CLAIMS: dict[int, Claim] = {
    2: "optimal",
    3: "infeasible",
    4: "unbounded",
    5: "unbounded",
    6: "infeasible",  # nothing is below the cutoff
    9: "timed_out",
    12: "failed",
    13: "failed",
}
_NO_LICENCE, _TOO_LARGE_FOR_LICENCE = 10009, 10010
_METHODS = {"default": -1, "primal": 0, "interior": 2}


def _package() -> Any:
    return optional_package("gurobipy", Gurobi.label)


@contextlib.contextmanager
def _licensed() -> Iterator[None]:
    try:
        yield
    except _package().GurobiError as fault:
        if fault.errno not in (_NO_LICENCE, _TOO_LARGE_FOR_LICENCE):
            raise ValueError(f"Gurobi: {fault}") from None
        raise InputError(
            f"Gurobi has no licence for this model ({fault}). Point GRB_LICENSE_FILE at a full "
            "licence, on every worker of a cluster too, or remove `solver.name` to use HiGHS."
        ) from None


@cache
def _environment() -> Any:
    """One for the process, since each takes a licence."""
    return _package().Env(params={"OutputFlag": 0})


class Gurobi(Backend):
    """Gurobi, which needs the package gurobipy and a licence."""

    label = "Gurobi"
    refused_options = ("cutoff",)
    objective_options = ("mipgapabs", "bestobjstop", "bestbdstop")
    depends_on_threads = needs_licence = True

    @classmethod
    def version(cls) -> str:
        return ".".join(map(str, _package().gurobi.version()))

    @classmethod
    def option_names(cls) -> list[str]:
        return [name for name in dir(_package().GRB.Param) if not name.startswith("_")]

    def __init__(self, crisp: Crisp) -> None:
        with _licensed():
            self._model = model = _package().Model(env=_environment())
            kinds = np.where(crisp.integer, "I", "C")
            x = model.addMVar(len(kinds), crisp.lower, crisp.upper, crisp.costs[0], kinds)
            self._variables = x.tolist()
            model.ObjCon = crisp.offsets[0]
            self._matrix = crisp.matrix.copy()
            # A row gets a constraint for each side that it has, or one if it is an equality.
            self._rows: list[list[Any]] = [[] for _ in crisp.row_lower]
            self._owners: list[int] = []
            rows = np.arange(len(self._rows), dtype=np.int32)
            self.change_row_bounds(rows, crisp.row_lower, crisp.row_upper)
        self._seconds = math.inf

    def set_option(self, name: str, value: bool | int | float | str) -> None:
        known = self._model.getParamInfo(name) if name.lower() in _lower_case_names() else None
        if known is None or (known[1] is str) != isinstance(value, str):
            raise ValueError(name)
        # Gurobi would quietly take the nearest value that it allows.
        if known[1] is not str and not (known[3] <= value <= known[4] and known[1](value) == value):
            raise ValueError(name)
        with _licensed():
            self._model.setParam(name, known[1](value))
        if name.lower() == "timelimit":
            self._seconds = float(value)

    def tune(self, request: Request) -> None:
        model, tuning = self._model, request.tuning
        model.resetParams()
        self._seconds = math.inf
        options: dict[str, Any] = {"OutputFlag": 0, "Threads": request.threads}
        options |= {"MIPGap": request.gap, "MIPGapAbs": 1e-9, "Cutoff": tuning.cutoff}
        options |= {"Method": _METHODS[tuning.algorithm], "Presolve": -1 if tuning.presolve else 0}
        options["InfUnbdInfo"] = int(not model.IsMIP)
        tolerances = {"FeasibilityTol": 1e-6, "OptimalityTol": 1e-7, "IntFeasTol": 1e-6}
        for name, usual in tolerances.items():
            options[name] = min(max(tuning.tolerance or usual, 1e-9), usual)
        if tuning.nodes is not None:
            options["NodeLimit"] = tuning.nodes
        for name, value in options.items():
            model.setParam(name, value)

    def change_costs(self, columns: Indices, costs: Floats) -> None:
        self._model.setAttr("Obj", [self._variables[i] for i in columns], costs.tolist())

    def change_bounds(self, columns: Indices, lower: Floats, upper: Floats) -> None:
        variables = [self._variables[i] for i in columns]
        self._model.setAttr("LB", variables, lower.tolist())
        self._model.setAttr("UB", variables, upper.tolist())

    def change_row_bounds(self, rows: Indices, lower: Floats, upper: Floats) -> None:
        for row, low, high in zip(rows.tolist(), lower.tolist(), upper.tolist(), strict=True):
            sides = [(">", low)] * (low > -math.inf) + [("<", high)] * (high < math.inf)
            sides = [("=", low)] if low == high else sides
            held = self._rows[row]
            while len(held) < len(sides):
                held.append(self._new_constraint(row))
            sides += [("<", math.inf)] * (len(held) - len(sides))
            for constraint, (sense, side) in zip(held, sides, strict=True):
                constraint.Sense, constraint.RHS = sense, side
        self._model.update()

    def _new_constraint(self, row: int) -> Any:
        entries = slice(*self._matrix.indptr[row : row + 2])
        variables = [self._variables[i] for i in self._matrix.indices[entries]]
        self._owners.append(row)
        body = _package().LinExpr(self._matrix.data[entries].tolist(), variables)
        return self._model.addLConstr(body, "<", 0.0)

    def change_entries(self, rows: list[int], columns: list[int], values: list[float]) -> None:
        matrix = self._matrix
        for row, column, value in zip(rows, columns, values, strict=True):
            entries = slice(*matrix.indptr[row : row + 2])
            matrix.data[entries][matrix.indices[entries] == column] = value
            for constraint in self._rows[row]:
                self._model.chgCoeff(constraint, self._variables[column], value)

    def solve_lp(self, seconds: float) -> LpReply:
        claim = self._run(seconds)
        if claim == "optimal":
            return claim, self._model.getAttr("X"), self._by_row("Pi")
        if claim == "infeasible":
            with contextlib.suppress(_package().GurobiError):  # only the simplex has a proof
                return claim, None, -self._by_row("FarkasDual")
        return claim, None, None

    def solve_milp(self, seconds: float, start: Floats | None, report: Report) -> Reply:
        model = self._model
        if start is not None:
            model.setAttr("Start", self._variables, start.tolist())
        claim = self._run(seconds, self._reporter(report) if report else None)
        plan = np.array(model.getAttr("X")) if model.SolCount else None
        bound = getattr(model, "ObjBound", -math.inf)
        return Reply(claim, plan, bound=bound, message=f"status {model.Status}")

    def rewind(self) -> None:
        self._model.reset()

    def _run(self, seconds: float, callback: Callable[[Any, int], None] | None = None) -> Claim:
        self._model.setParam("TimeLimit", min(seconds, self._seconds))
        with _licensed():
            self._model.optimize(callback)
        return _CLAIMS.get(self._model.Status, "stopped")

    def _by_row(self, attribute: str) -> Floats:
        values = self._model.getAttr(attribute) if self._owners else []
        return np.bincount(np.array(self._owners, int), values, len(self._rows)).astype(float)

    def _reporter(self, report: Callable[[Reply], None]) -> Callable[[Any, int], None]:
        codes = _package().GRB.Callback
        plan, value, bound = None, math.inf, -math.inf

        def on_event(model: Any, where: int) -> None:
            nonlocal plan, value, bound
            if where == codes.MIPSOL and model.cbGet(codes.MIPSOL_OBJ) < value:
                plan = np.array(model.cbGetSolution(self._variables))
                value = model.cbGet(codes.MIPSOL_OBJ)
            elif where == codes.MIP and model.cbGet(codes.MIP_OBJBND) > max(bound, -1e100):
                bound = model.cbGet(codes.MIP_OBJBND)
            else:
                return
            report(Reply("timed_out", plan, bound=bound))

        return on_event


@cache
def _lower_case_names() -> frozenset[str]:
    return frozenset(name.lower() for name in Gurobi.option_names())

"""SCIP, through PySCIPOpt. An LP goes straight to SCIP's LP solver, which starts warm."""

import itertools
import math
import time
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np

from alphacut.models.arrays import Floats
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

_CLAIMS: dict[str, Claim] = {
    "optimal": "optimal",
    "gaplimit": "optimal",
    "infeasible": "infeasible",
    "unbounded": "unbounded",
    "inforunbd": "unbounded",
    "timelimit": "timed_out",
    "unknown": "failed",
}


def _package() -> Any:
    return optional_package("pyscipopt", Scip.label)


@cache
def _defaults() -> dict[str, Any]:
    return dict(_package().Model().getParams())


class Scip(Backend):
    """SCIP, which needs the package pyscipopt."""

    label = "SCIP"
    refused_options = ("numerics/infinity",)
    objective_options = ("limits/absgap", "limits/primal", "limits/dual")

    @classmethod
    @cache
    def version(cls) -> str:
        model = _package().Model()
        return f"{model.getMajorVersion()}.{model.getMinorVersion()}.{model.getTechVersion()}"

    @classmethod
    def option_names(cls) -> list[str]:
        return list(_defaults())

    def __init__(self, crisp: Crisp) -> None:
        self._scip = _package()
        self._request = Request()
        self._options: dict[str, Any] = {}
        self._model: Any = None
        if crisp.integer.any():
            self._load_milp(crisp)
        else:
            self._load_lp(crisp)

    def _load_milp(self, crisp: Crisp) -> None:
        self._model = model = self._scip.Model()
        model.hideOutput()
        columns = zip(crisp.integer, crisp.lower, crisp.upper, crisp.costs[0], strict=True)
        self._variables = [
            model.addVar(vtype="I" if whole else "C", lb=_end(lower), ub=_end(upper), obj=cost)
            for whole, lower, upper, cost in columns
        ]
        model.addObjoffset(crisp.offsets[0])
        sides = zip(crisp.row_lower.tolist(), crisp.row_upper.tolist(), strict=True)
        for entries, (lower, upper) in zip(_rows(crisp), sides, strict=True):
            if lower > -math.inf or upper < math.inf:
                body = self._scip.quicksum(value * self._variables[i] for i, value in entries)
                model.addCons(self._scip.ExprCons(body, _end(lower), _end(upper)))

    def _load_lp(self, crisp: Crisp) -> None:
        self._lp = lp = self._scip.LP()
        lower, upper = self._finite(crisp.lower), self._finite(crisp.upper)
        lp.addCols([[]] * len(lower), crisp.costs[0].tolist(), lower, upper)
        if len(crisp.row_lower):
            lp.addRows(_rows(crisp), self._finite(crisp.row_lower), self._finite(crisp.row_upper))
        self._cold = False

    def _finite(self, bounds: Floats) -> list[float]:
        infinity = self._lp.infinity()
        return list(np.clip(bounds, -infinity, infinity).tolist())

    def set_option(self, name: str, value: bool | int | float | str) -> None:
        default = _defaults().get(name)
        if default is None or isinstance(default, str) != isinstance(value, str):
            raise ValueError(name)
        if isinstance(default, int) and value != int(value):
            raise ValueError(name)
        self._options[name] = value
        if self._model is not None:
            self._model.setParam(name, value)

    def tune(self, request: Request) -> None:
        self._request, self._options, tuning = request, {}, request.tuning
        # SCIP divides by the smaller of the value and the bound, so its gap is never below ours.
        self.set_option("limits/gap", request.gap)
        if tuning.tolerance is not None:
            self.set_option("numerics/feastol", max(tuning.tolerance, 1e-9))
            if self._model is None:
                self.set_option("numerics/dualfeastol", tuning.tolerance)
        if tuning.nodes is not None:
            self.set_option("limits/totalnodes", tuning.nodes)
        if self._model is not None and not tuning.presolve:
            self._model.setPresolve(self._scip.SCIP_PARAMSETTING.OFF)
        if self._model is not None and tuning.cutoff < math.inf:
            self._model.setObjlimit(tuning.cutoff)

    def change_costs(self, columns: Indices, costs: Floats) -> None:
        for column, cost in zip(columns.tolist(), costs.tolist(), strict=True):
            self._lp.chgObj(column, cost)

    def change_bounds(self, columns: Indices, lower: Floats, upper: Floats) -> None:
        for change in zip(columns.tolist(), self._finite(lower), self._finite(upper), strict=True):
            self._lp.chgBound(*change)

    def change_row_bounds(self, rows: Indices, lower: Floats, upper: Floats) -> None:
        for change in zip(rows.tolist(), self._finite(lower), self._finite(upper), strict=True):
            self._lp.chgSide(*change)

    def change_entries(self, rows: list[int], columns: list[int], values: list[float]) -> None:
        for change in zip(rows, columns, values, strict=True):
            self._lp.chgCoef(*change)

    def solve_lp(self, seconds: float) -> LpReply:
        lp, keys, options = self._lp, self._scip.SCIP_LPPARAM, self._options
        seconds = min(seconds, options.get("limits/time", math.inf), 1e20)
        iterations = options.get("lp/iterlim", -1)
        lp.setRealParam(keys.LPTILIM, seconds)
        lp.setRealParam(keys.FEASTOL, options.get("numerics/feastol", 1e-7))
        lp.setRealParam(keys.DUALFEASTOL, options.get("numerics/dualfeastol", 1e-7))
        lp.setIntParam(keys.LPITLIM, iterations if iterations >= 0 else 2**31 - 1)
        lp.setIntParam(keys.PRESOLVING, 0)  # which would lose the proof of infeasibility
        lp.setIntParam(keys.FROMSCRATCH, int(self._cold))
        self._cold, started = False, time.monotonic()
        try:
            lp.solve(dual=self._request.tuning.algorithm == "default")
        except Exception:  # PySCIPOpt raises nothing narrower
            return "failed", None, None
        if lp.isOptimal():
            return "optimal", lp.getPrimal(), lp.getDual()
        if (ray := lp.getDualRay()) is not None:
            return "infeasible", None, ray
        if time.monotonic() - started >= 0.9 * seconds:
            return "timed_out", None, None
        return "stopped" if 0 <= iterations <= lp.getNIterations() else "unbounded", None, None

    def solve_milp(self, seconds: float, start: Floats | None, report: Report) -> Reply:
        model = self._model
        model.setParam("limits/time", min(seconds, model.getParam("limits/time")))
        model.setParam("misc/catchctrlc", False)
        if start is not None:
            given = model.createSol()
            for variable, value in zip(self._variables, start.tolist(), strict=True):
                given[variable] = value
            model.addSol(given)
        if report is not None:
            self._report_to(report)
        try:
            model.optimizeNogil()
        except Exception as fault:  # PySCIPOpt raises nothing narrower
            return Reply("failed", message=str(fault))
        status = model.getStatus()
        return Reply(_CLAIMS.get(status, "stopped"), self._plan(), None, self._bound(), status)

    def rewind(self) -> None:
        self._cold = True

    def _plan(self) -> Floats | None:
        if not self._model.getNSols():
            return None
        best = self._model.getBestSol()
        return np.array([best[variable] for variable in self._variables])

    def _bound(self) -> float:
        bound = float(self._model.getDualbound())
        return bound if abs(bound) < self._model.infinity() else math.copysign(math.inf, bound)

    def _report_to(self, report: Callable[[Reply], None]) -> None:
        events, plan = self._scip.SCIP_EVENTTYPE, None

        def on_event(model: Any, event: Any) -> None:
            nonlocal plan
            if event.getType() == events.BESTSOLFOUND:
                plan = self._plan()
            report(Reply("timed_out", plan, bound=self._bound()))

        self._model.attachEventHandlerCallback(
            on_event, [events.BESTSOLFOUND, events.DUALBOUNDIMPROVED]
        )


def _end(bound: float) -> float | None:
    return float(bound) if math.isfinite(bound) else None


def _rows(crisp: Crisp) -> list[list[tuple[int, float]]]:
    matrix = crisp.matrix
    entries = list(zip(matrix.indices.tolist(), matrix.data.tolist(), strict=True))
    return [
        [entry for entry in entries[start:end] if entry[1]]
        for start, end in itertools.pairwise(matrix.indptr.tolist())
    ]

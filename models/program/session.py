"""A live HiGHS model: changed in place, started warm, and trusted only after a check."""

import math
import time
from collections.abc import Mapping
from dataclasses import replace

import highspy
import numpy as np
from highspy import HighsModelStatus as Reached
from numpy.typing import ArrayLike

from alphacut.models.arrays import Floats, Ints
from alphacut.models.outcome import ROUNDING, Limits, Outcome
from alphacut.models.program.crisp import Crisp

SOLVER_VERSION = (
    f"HiGHS {highspy.HIGHS_VERSION_MAJOR}.{highspy.HIGHS_VERSION_MINOR}."
    f"{highspy.HIGHS_VERSION_PATCH}"
)
HighsOptions = Mapping[str, bool | int | float | str]

_STOPPED = {
    Reached.kTimeLimit,
    Reached.kIterationLimit,
    Reached.kSolutionLimit,
    Reached.kInterrupt,
    Reached.kObjectiveTarget,
}
_threads: int | None = None


def load(crisp: Crisp, options: HighsOptions | None = None) -> highspy.Highs:
    """A quiet HiGHS that holds the linear part of `crisp`, with no objective."""
    highs = highspy.Highs()  # type: ignore[no-untyped-call]
    defaults = {"output_flag": False, "mip_abs_gap": ROUNDING, "small_matrix_value": 1e-12}
    for name, value in {**defaults, **(options or {})}.items():
        if highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            raise ValueError(f"HiGHS refuses the option {name}={value}")
    matrix = crisp.matrix
    status = highs.passModel(
        matrix.shape[1],
        matrix.shape[0],
        matrix.nnz,
        int(highspy.MatrixFormat.kRowwise),
        int(highspy.ObjSense.kMinimize),
        0.0,
        np.zeros(matrix.shape[1]),
        crisp.lower,
        crisp.upper,
        crisp.row_lower,
        crisp.row_upper,
        matrix.indptr.astype(np.int32),
        matrix.indices.astype(np.int32),
        matrix.data,
        crisp.integer.astype(np.int32),
    )
    if status == highspy.HighsStatus.kError:
        raise ValueError(
            "HiGHS refuses the model: a number is infinite or beyond 1e15. Rescale it."
        )
    return highs


def use_threads(highs: highspy.Highs, threads: int) -> None:
    """HiGHS fixes the count at a process's first solve; another needs its scheduler reset."""
    global _threads
    if threads != _threads:
        highspy.Highs.resetGlobalScheduler(True)
        _threads = threads
    highs.setOptionValue("threads", threads)


def allow_time(highs: highspy.Highs, seconds: float, integer: bool) -> None:
    """The simplex clock runs on from one solve to the next, while the MIP clock starts again."""
    highs.setOptionValue("time_limit", max(seconds, 0.0) + (0.0 if integer else highs.getRunTime()))


class Session:
    """Solves the linear part of a program. `crisp` always shows it as it now stands."""

    def __init__(self, crisp: Crisp, options: HighsOptions | None = None) -> None:
        self.crisp = replace(
            crisp,
            matrix=crisp.matrix.sorted_indices(),
            row_lower=crisp.row_lower.copy(),
            row_upper=crisp.row_upper.copy(),
            lower=crisp.lower.copy(),
            upper=crisp.upper.copy(),
            products=None,
        )
        self.highs = load(self.crisp, options)
        self.cost = np.zeros(len(crisp.lower))
        self.offset = 0.0
        self._integer = np.flatnonzero(crisp.integer)
        self._solved = False  # HiGHS called its last plan optimal

    def set_cost(self, cost: Floats, offset: float = 0.0) -> None:
        self.cost, self.offset = np.array(cost, dtype=float), float(offset)
        self.highs.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), self.cost)
        self.highs.changeObjectiveOffset(self.offset)

    def set_bounds(self, columns: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> None:
        at = np.atleast_1d(columns).astype(np.int32)
        self.crisp.lower[at], self.crisp.upper[at] = lower, upper
        self.highs.changeColsBounds(len(at), at, self.crisp.lower[at], self.crisp.upper[at])

    def set_row_bounds(self, rows: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> None:
        at = np.atleast_1d(rows).astype(np.int32)
        self.crisp.row_lower[at], self.crisp.row_upper[at] = lower, upper
        self.highs.changeRowsBounds(  # type: ignore[attr-defined]
            len(at), at, self.crisp.row_lower[at], self.crisp.row_upper[at]
        )

    def set_entries(self, entries: Ints, values: Floats) -> None:
        """Change stored entries of the matrix, by their place in `crisp.matrix.data`."""
        matrix = self.crisp.matrix
        matrix.data[entries] = values
        rows = np.searchsorted(matrix.indptr, entries, side="right") - 1
        columns = matrix.indices[entries]
        for row, column, value in zip(
            rows.tolist(), columns.tolist(), values.tolist(), strict=True
        ):
            self.highs.changeCoeff(row, column, value)

    def solve(self, limits: Limits, start: Floats | None = None) -> Outcome:
        deadline = time.monotonic() + limits.seconds
        use_threads(self.highs, limits.threads)
        self.highs.setOptionValue("mip_rel_gap", limits.gap)
        outcome = self._attempt(limits, deadline, start)
        spoilt = outcome.status == "error" or (outcome.status == "feasible" and self._solved)
        if not spoilt:
            return outcome
        # A warm basis or a big M can spoil a solve: try once more, cold and to finer tolerances.
        finer = ("mip_feasibility_tolerance", "primal_feasibility_tolerance")
        usual = {name: self.highs.getOptionValue(name)[1] for name in finer}
        self.highs.clearSolver()
        for name in finer:
            self.highs.setOptionValue(name, 1e-9)
        second = self._attempt(limits, deadline, outcome.x)
        for name, value in usual.items():
            self.highs.setOptionValue(name, value)
        return outcome if second.x is None and outcome.x is not None else second

    def _run(self, deadline: float) -> Reached:
        allow_time(self.highs, deadline - time.monotonic(), len(self._integer) > 0)
        self.highs.run()
        return self.highs.getModelStatus()

    def _attempt(self, limits: Limits, deadline: float, start: Floats | None) -> Outcome:
        if start is not None and len(self._integer):
            self.highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)
        reached = self._run(deadline)
        self._solved = False
        if reached == Reached.kInfeasible:
            return Outcome("infeasible", bound=math.inf)
        if reached in (Reached.kUnbounded, Reached.kUnboundedOrInfeasible):
            return self._unbounded_or_infeasible(deadline)
        if reached != Reached.kOptimal and reached not in _STOPPED:
            return Outcome("error", cause=f"HiGHS: {self.highs.modelStatusToString(reached)}")

        solved, timed_out = reached == Reached.kOptimal, reached == Reached.kTimeLimit
        info = self.highs.getInfo()
        bound = info.objective_function_value if solved else -math.inf
        if len(self._integer):
            bound = info.mip_dual_bound
        x = None
        if solved or info.primal_solution_status == highspy.kSolutionStatusFeasible:
            x = self._checked(np.array(self.highs.getSolution().col_value), limits)
        if x is not None:
            self._solved = solved
            return Outcome.found(
                float(self.cost @ x) + self.offset, bound, x, limits.gap, timed_out
            )
        if solved:
            return Outcome(
                "error", cause="HiGHS's plan breaks the model; its numbers need rescaling"
            )
        return Outcome("no_solution", bound=bound, timed_out=timed_out)

    def _checked(self, x: Floats, limits: Limits) -> Floats | None:
        """The plan with its whole numbers exact, if the model admits it."""
        x = np.clip(x, self.crisp.lower, self.crisp.upper)
        x[self._integer] = np.round(x[self._integer])
        # The MIP solver leans on its tolerance; an LP over the other variables takes that out.
        if 0 < len(self._integer) < len(x) and not self.crisp.admits(x, ROUNDING):
            rest = Session(replace(self.crisp, integer=np.zeros_like(self.crisp.integer)))
            rest.set_bounds(self._integer, x[self._integer], x[self._integer])
            rest.set_cost(self.cost, self.offset)
            if (mended := rest.solve(limits).x) is not None:
                x = mended
        return x if self.crisp.admits(x) else None

    def _unbounded_or_infeasible(self, deadline: float) -> Outcome:
        """A ray proves nothing until some plan exists, so look for one."""
        cost, offset = self.cost, self.offset
        self.set_cost(np.zeros_like(cost))
        self.highs.clearSolver()
        reached = self._run(deadline)
        self.set_cost(cost, offset)
        if reached == Reached.kOptimal:
            return Outcome("unbounded")
        if reached == Reached.kTimeLimit:
            return Outcome("no_solution", timed_out=True)
        if reached in (Reached.kInfeasible, Reached.kUnboundedOrInfeasible):
            return Outcome("infeasible", bound=math.inf)
        return Outcome("error", cause=f"HiGHS: {self.highs.modelStatusToString(reached)}")

"""The warehouse model at the paper's size, beside HiGHS on the same program and limits."""

import multiprocessing
import resource
import sys
import time
from collections.abc import Iterator, Mapping
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from alphacut.models.methods.counterpart import Counterpart
from alphacut.models.methods.robust import Robust
from alphacut.models.outcome import Limits, Outcome, relative_gap
from alphacut.models.pareto.front import Front
from alphacut.models.pareto.settings import ParetoSettings
from alphacut.models.pareto.subproblem import Subproblem
from alphacut.models.pareto.subsolver import Subsolver
from alphacut.models.planning.warehouse_layout import MODEL
from alphacut.models.planning.warehouse_layout.solver import solver_for
from alphacut.models.program.crisp import Crisp, Strategy
from alphacut.models.program.fuzzy_program import compile_fuzzy
from alphacut.models.program.pyomo_source import PyomoSource
from alphacut.models.solvers.session import Session
from benchmarks.result import Result

PAPER = {
    "items": 10,
    "warehouses": 5,
    "slots": 500,
    "skills": 3,
    "shifts": 2,
    "areas": 5,
    "periods": 5,
}
QUICK = {**MODEL.size, "slots": 150}
METHOD = Robust(variant="II", measure="me", optimism=0.6, alpha=0.6, gamma=0.6, penalty=0.6)
WEIGHTS = {"cost": 0.6, "workforce_change": 0.4}


def measure(quick: bool) -> Iterator[Result]:
    # A process of its own, so that the peak of memory is this work's alone.
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        crisp, seconds, gigabytes = process.submit(_compiled, QUICK if quick else PAPER).result()
    yield Result(
        f"warehouse: build and compile {len(crisp.lower):,} columns",
        f"{seconds:.1f} s, {gigabytes:.2f} GB",
        target="20 s, 2 GB",
        met=None if quick else seconds < 20 and gigabytes < 2,
    )

    limits = Limits(gap=0.01, time_limit=5 if quick else 300, threads=2)
    ours, seconds = _least_cost(crisp, solver_for, limits)
    yield Result(
        "warehouse: least cost, with a checked plan",
        _shown(ours, seconds),
        f"HiGHS alone: {_shown(*_least_cost(crisp, Session, limits))}",
        target="1% in 300 s",
        met=None if quick else ours.status == "optimal" and seconds <= 300,
    )
    yield from _compromise(crisp, limits)


def _compiled(size: Mapping[str, int]) -> tuple[Crisp, float, float]:
    data = MODEL.families["balanced"](size, np.random.default_rng(1))
    started = time.perf_counter()
    model = MODEL.build(data, MODEL.options())
    program = compile_fuzzy(PyomoSource(model, model.given), data.tables)
    crisp = Counterpart(program, METHOD, "cost").crisp()
    seconds = time.perf_counter() - started
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return crisp, seconds, peak * (1 if sys.platform == "darwin" else 1024) / 1e9


def _least_cost(crisp: Crisp, strategy: Strategy, limits: Limits) -> tuple[Outcome, float]:
    started = time.perf_counter()
    solver = strategy(crisp)
    solver.set_cost(crisp.costs[0], crisp.offsets[0])
    outcome = solver.solve(limits)
    assert outcome.x is None or crisp.admits(outcome.x)
    return outcome, time.perf_counter() - started


def _point_shown(strategy: Strategy, crisp: Crisp, limits: Limits, point: Subproblem) -> str:
    solution = Subsolver(crisp, [0, 1], False, limits, strategy).solve(point)
    return _shown(solution.outcome, solution.seconds, -1)


def _compromise(crisp: Crisp, limits: Limits) -> Iterator[Result]:
    """Both solvers get the point from one payoff table, which is ours."""
    settings = ParetoSettings(method="torabi_hassini", weights=(WEIGHTS,), phi=(0.6,))
    front = Front(settings, list(WEIGHTS))
    # The first row's tie-break takes whatever time it is given.
    for_payoff = limits.model_copy(update={"time_limit": limits.seconds / 3})
    ours = Subsolver(crisp, [0, 1], False, for_payoff, solver_for)
    for name in WEIGHTS:
        row = front.ready.popleft()
        solution = ours.solve(row)
        front.take(row, solution.answer)
        tie = "" if solution.outcome.status == "optimal" else "; the tie-break is unproved"
        yield Result(
            f"warehouse: payoff row, `{name}` first",
            _shown(solution.outcome, solution.seconds) + tie,
        )
    for point in front.ready:
        ours_shown = _point_shown(solver_for, crisp, limits, point)
        plain = _point_shown(Session, crisp, limits, point)
        beside = f"HiGHS alone: {plain}; the paper: 13 to 217 min"
        yield Result("warehouse: one Torabi–Hassini point", ours_shown, beside)


def _shown(outcome: Outcome, seconds: float, sense: int = 1) -> str:
    if outcome.x is None:
        return f"no plan in {seconds:.0f} s"
    gap = relative_gap(outcome.value, outcome.bound)
    proof = f"gap {gap:.2%}" if np.isfinite(gap) else "no bound"
    value = sense * outcome.value
    return f"{value:,.{4 if 0 < abs(value) < 1 else 0}f}, {proof}, in {seconds:.0f} s"

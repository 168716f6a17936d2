"""The inner loop of a sweep: one live solver, in which only the numbers that differ are changed."""

import struct
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from alphacut.models.arrays import Flags, Floats
from alphacut.models.outcome import Limits
from alphacut.models.program.crisp import Crisp
from alphacut.models.solvers import BACKENDS, watchdog
from alphacut.models.solvers.backend import Backend, Claim, Indices, Request, Tuning
from alphacut.models.solvers.certificates import LpSeries
from alphacut.models.solvers.connection import ScaleFactors, prepare


@dataclass(frozen=True, eq=False)
class Replies:
    """What the solver said of each LP, unchecked."""

    claims: list[Claim]
    plans: Floats  # NaN where there is none
    duals: Floats  # or the proof of infeasibility; 0 where there is neither
    seconds: Floats

    def said(self, claim: Claim) -> Flags:
        """Which of the LPs the solver made this claim for."""
        return np.array([said == claim for said in self.claims], dtype=bool)


def solve_in_place(
    pattern: Crisp,
    lps: LpSeries,
    count: int,
    scale: ScaleFactors,
    limits: Limits,
    tuning: Tuning | None = None,
) -> Replies:
    """Minimise each of `count` LPs in turn. The time limit holds for each."""
    scaled = scale.apply(pattern, lps)
    request = Request(
        limits.seconds,
        limits.threads,
        tuning=tuning or Tuning(),
        options=limits.options,
        objective_unit=scale.objective,
    )
    bare = replace(pattern, variables={}, constraints={})
    left_out: dict[int, Claim] = {}
    while True:
        loop = partial(_loop, BACKENDS[limits.name], bare, scaled, count, request, left_out)
        try:
            if limits.time_limit is None:
                replies = loop(None)
            else:
                prepare(limits)  # again, after a kill
                replies = watchdog.watched(loop, limits.time_limit, each_report=True)
            break
        except watchdog.KilledError as killed:
            first = min(set(range(count)) - left_out.keys())
            culprit = first if killed.progress is None else killed.progress
            left_out[culprit] = "timed_out" if killed.overran else "failed"
    plans, duals = replies.plans * scale.columns, replies.duals * (scale.objective / scale.rows)
    return replace(replies, plans=plans, duals=duals)


def _loop(
    kind: type[Backend],
    pattern: Crisp,
    lps: LpSeries,
    count: int,
    request: Request,
    left_out: dict[int, Claim],
    report: Callable[[int], None] | None,
) -> Replies:
    height, width = pattern.matrix.shape
    claims: list[Claim] = [left_out.get(point, "failed") for point in range(count)]
    plans, duals = np.full((count, width), np.nan), np.zeros((count, height))
    seconds = np.array([request.seconds if claim == "timed_out" else 0.0 for claim in claims])
    replies = Replies(claims, plans, duals, seconds)
    if len(left_out) == count:
        return replies
    try:
        backend = kind(lps.program(pattern, 0))
    except ValueError:
        return replies
    backend.configure(request)

    changes: list[tuple[Callable[..., None], list[tuple[object, ...]]]] = []
    for change, arrays in (
        (backend.change_row_bounds, (lps.row_lower, lps.row_upper)),
        (backend.change_bounds, (lps.lower, lps.upper)),
        (backend.change_costs, (lps.costs,)),
    ):
        if len(varying := _varying(*arrays)):
            numbers = [
                np.broadcast_to(array[:, varying], (count, len(varying))).copy() for array in arrays
            ]
            changes.append((change, [(varying, *point) for point in zip(*numbers, strict=True)]))
    if len(varying := _varying(lps.entries)):
        cells = pattern.entry_rows[varying].tolist(), pattern.matrix.indices[varying].tolist()
        values = lps.entries[:, varying].tolist()
        changes.append((backend.change_entries, [(*cells, point) for point in values]))

    solve, clock, limit = backend.solve_lp, time.perf_counter, request.seconds
    pack = struct.Struct(f"{width}d").pack_into
    for point in range(count):
        if point in left_out:
            continue
        if report:
            report(point)
        started = clock()
        for change, arguments in changes:
            change(*arguments[point])
        claims[point], plan, prices = solve(limit)
        if plan is not None:
            # A solver's list of numbers is packed three times as fast as NumPy would read it.
            pack(plans[point].data, 0, *plan)
        if prices is not None:
            duals[point] = prices
        seconds[point] = clock() - started
    return replies


def _varying(*arrays: Floats) -> Indices:
    differs = np.any([(values != values[0]).any(axis=0) for values in arrays], axis=0)
    return np.flatnonzero(differs).astype(np.int32)

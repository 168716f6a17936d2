"""Give HiGHS alone a program for a fixed time. On a large one it can run far past its own limit."""

import math
import multiprocessing
from collections.abc import Callable
from typing import Any

from alphacut.models.outcome import relative_gap
from alphacut.models.program.crisp import Crisp
from alphacut.models.solvers.session import Session

GRACE = 1.05


def within(seconds: float, work: Callable[..., str], *arguments: Any) -> str:
    """What `work(strategy, *arguments)` says, or else how far HiGHS had got when it was stopped."""
    context = multiprocessing.get_context("spawn")
    bounds, (ours, theirs) = context.Array("d", [math.inf, -math.inf]), context.Pipe()
    process = context.Process(target=_watched, args=(theirs, bounds, work, arguments))
    process.start()
    try:
        ours.recv()  # it has started up
        if ours.poll(GRACE * seconds):
            return str(ours.recv())
    finally:
        process.kill()
        process.join()
    value, bound = bounds.get_obj()
    reached = "no plan"
    if math.isfinite(value):
        reached = f"gap {relative_gap(value, bound):.1%}" if math.isfinite(bound) else "no bound"
    return f"{reached} when stopped at {GRACE * seconds:.0f} s"


def _watched(line: Any, bounds: Any, work: Callable[..., str], arguments: tuple[Any, ...]) -> None:
    def note(event: Any) -> None:
        bounds.get_obj()[:] = event.data_out.mip_primal_bound, event.data_out.mip_dual_bound

    def strategy(crisp: Crisp) -> Session:
        session = Session(crisp)
        session.highs.cbMipInterrupt.subscribe(note)
        session.highs.cbMipImprovingSolution.subscribe(note)
        return session

    line.send(None)
    line.send(work(strategy, *arguments))

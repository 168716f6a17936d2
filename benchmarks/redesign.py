"""Network redesign at 10 sites, 30 customers, 4 products and 4 periods, to a proven gap."""

import time
from collections.abc import Iterator

import numpy as np

from alphacut.models.methods.jimenez import Jimenez
from alphacut.models.outcome import Limits, relative_gap
from alphacut.models.planning.network_redesign import MODEL
from benchmarks.result import Result

TARGET = Limits(gap=0.01, time_limit=120)


def _worst(family: str, size: tuple[int, ...], seeds: int, limits: Limits) -> tuple[float, float]:
    """The longest time and the widest proven gap over the seeds, at α = 0.1 and 0.9."""
    seconds, gaps = [], []
    for seed in range(seeds):
        random = np.random.default_rng(seed)
        data = MODEL.families[family](dict(zip(MODEL.size, size, strict=True)), random)
        for alpha in (0.1, 0.9):
            started = time.perf_counter()
            answer = MODEL.solve(data, MODEL.options(), Jimenez(alpha=alpha), limits, random)
            seconds.append(time.perf_counter() - started)
            if answer.objective is None or answer.bound is None:
                gaps.append(np.inf)
            else:
                gaps.append(relative_gap(answer.objective, answer.bound))
    return max(seconds), max(gaps)


def measure(quick: bool) -> Iterator[Result]:
    size, seeds = ((4, 6, 2, 2), 1) if quick else ((10, 30, 4, 4), 3)
    runs = [(family, size, seeds) for family in MODEL.families]
    if not quick:
        runs.append(("uniform", (20, 100, 4, 4), 1))
    for family, shape, count in runs:
        seconds, gap = _worst(family, shape, count, TARGET)
        has_target = not quick and shape == size
        yield Result(
            f"network redesign, `{family}`, {' × '.join(map(str, shape))}, worst of {2 * count}",
            f"{seconds:.1f} s, gap {gap:.2%}",
            target="a proven 1% within 120 s" if has_target else "",
            met=gap <= TARGET.gap and seconds <= TARGET.seconds if has_target else None,
        )

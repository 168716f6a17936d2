"""The points at which a study's varied numbers are tried."""

import math
import warnings
from collections.abc import Mapping

import numpy as np
import polars as pl

from alphacut.models.arrays import Floats
from alphacut.models.uncertainty.sampling import stream
from alphacut.tasks.analysis.sensitivity import MORRIS_LEVELS, unit_problem
from alphacut.tasks.study.locations import Locations
from alphacut.tasks.study.schema import MAX_UNITS, Design, Range

Axes = Mapping[str, list[float] | Range]


def sampled_axes(axes: Axes, design: Design) -> list[str]:
    """The axes that the design itself lays out. The other lists are crossed with its points."""
    if design.kind == "tornado":
        return list(axes)
    two_levels = design.kind == "factorial"
    return [
        name for name, of in axes.items() if isinstance(of, Range) or (two_levels and len(of) == 2)
    ]


def design_points(
    axes: Axes,
    as_given: Mapping[str, float | None],
    design: Design,
    seed: int,
    locations: Locations,
) -> pl.DataFrame:
    """A column for each axis, and `_sample`: the point's place in the design's own order.

    `as_given` has the amount that leaves each axis as it is.
    """
    own = {name: axes[name] for name in sampled_axes(axes, design)}
    crossed = {
        name: of for name, of in axes.items() if name not in own and not isinstance(of, Range)
    }
    if design.kind == "grid" and own and design.samples is None:
        raise locations.error(
            ("vary",),
            "a range needs `steps`, or a design such as `design: {kind: sobol, samples: 256}`.",
        )
    if design.kind != "grid" and not own:
        raise locations.error(
            ("design",),
            f"the design `{design.kind}` has nothing to sample. Give `vary` a range: "
            f"{{from: 0.9, to: 1.1}}.",
        )
    count = _count(own, design) * math.prod(map(len, crossed.values()))
    if count > MAX_UNITS:
        raise locations.error(
            ("vary",),
            f"this makes {count:,} points, and the limit is {MAX_UNITS:,} solves. Use fewer "
            "values, or a sampled design.",
        )
    points = _grid(crossed)
    own_points = _own_points(own, as_given, design, seed).with_row_index("_sample")
    return points.join(own_points, how="cross", maintain_order="left_right").select(
        *axes, "_sample"
    )


def nearest(points: pl.DataFrame, target: Mapping[str, float | None]) -> dict[str, float | None]:
    """The point nearest to `target`. Where that has no value, the middle of the axis stands in."""
    if not target:
        return {}

    def distance(axis: pl.Expr, at: float | None) -> pl.Expr:
        off = axis - (axis.mean() if at is None else at)
        return (off / (axis.max() - axis.min())).abs().clip(0, 1e9).fill_nan(0)

    total = pl.sum_horizontal(distance(pl.col(name), at) for name, at in target.items())
    return points.select(list(target)).row(points.select(total.arg_min()).item(), named=True)


def _count(own: Axes, design: Design) -> int:
    samples, axes = design.samples or 1, len(own)
    counts = {
        "grid": samples**axes,
        "factorial": 2**axes,
        "saltelli": samples * (axes + 2),
        "morris": samples * (axes + 1),
        "tornado": 1 + sum(len(_ends(of)) for of in own.values()),
    }
    return int(counts.get(design.kind, samples))


def _ends(axis: list[float] | Range) -> list[float]:
    return [axis.start, axis.end] if isinstance(axis, Range) else axis


def _grid(axes: Mapping[str, list[float]]) -> pl.DataFrame:
    points = pl.DataFrame({"_": [0]})
    for name, values in axes.items():
        axis = pl.DataFrame({name: values}, {name: pl.Float64})
        points = points.join(axis, how="cross", maintain_order="left_right")
    return points


def _own_points(
    own: Axes, as_given: Mapping[str, float | None], design: Design, seed: int
) -> pl.DataFrame:
    ranges = {name: of for name, of in own.items() if isinstance(of, Range)}
    if design.kind == "tornado":
        base = {name: as_given[name] for name in own}
        rows = [base, *(base | {name: value} for name, of in own.items() for value in _ends(of))]
        return pl.DataFrame(rows, dict.fromkeys(own, pl.Float64))
    if design.kind == "factorial":
        return _grid({name: _ends(of) for name, of in own.items()})
    if design.kind == "grid":
        return _grid({name: of.spaced(design.samples or 2) for name, of in ranges.items()})
    shares = _unit_sample(design.kind, design.samples or 1, len(ranges), seed)
    return pl.DataFrame(
        {
            name: of.start + (of.end - of.start) * shares[:, at]
            for at, (name, of) in enumerate(ranges.items())
        }
    )


def _unit_sample(kind: str, samples: int, axes: int, seed: int) -> Floats:
    """More `random`, `sobol` or `saltelli` samples extend the fewer, whose results are reused."""
    random = stream("design", seed)
    if kind == "random":
        return random.random((samples, axes))
    if kind == "lhs":
        strata = random.permuted(np.tile(np.arange(samples), (axes, 1)), axis=1).T
        return np.asarray((strata + random.random((samples, axes))) / samples)
    # These are slow to import, and they warn of sample counts that are not powers of two.
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if kind == "sobol":
            from scipy.stats import qmc

            return qmc.Sobol(axes, rng=random).random(samples)
        from SALib.sample import morris, sobol

        number = int(random.integers(1, 2**31))
        if kind == "saltelli":
            return np.asarray(
                sobol.sample(unit_problem(axes), samples, calc_second_order=False, seed=number)
            )
        return np.asarray(morris.sample(unit_problem(axes), samples, MORRIS_LEVELS, seed=number))

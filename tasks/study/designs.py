"""The points at which a study's varied numbers are tried."""

import math
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from alphacut.models.arrays import Floats
from alphacut.models.uncertainty.sampling import stream
from alphacut.tasks.study.locations import Locations
from alphacut.tasks.study.schema import MAX_UNITS, Design, Range
from alphacut.tasks.study.units import crossed

MORRIS_LEVELS = 4
Axes = Mapping[str, list[float] | Range]


@dataclass(frozen=True, eq=False)
class Experiment:
    """A study's sampling design, with what is needed to analyse its results."""

    kind: str
    factors: Mapping[str, str]  # each sampled column, and the parameter that it varies
    groups: Sequence[str]  # columns whose values are analysed apart: methods, options, sizes
    replicates: Sequence[str]  # columns that repeat the design: instances and repeats
    rows: pl.DataFrame  # every point, even where two are one solve: solve_id, _sample, the labels
    seed: int


def unit_problem(axes: int) -> dict[str, Any]:
    """SALib's description of the unit cube."""
    return {"num_vars": axes, "names": [f"x{i}" for i in range(axes)], "bounds": [[0, 1]] * axes}


def sampled_axes(axes: Axes, design: Design) -> list[str]:
    """The axes that the design itself lays out. The other lists are crossed with its points."""
    if design.kind == "tornado":
        return list(axes)
    two_levels = design.kind == "factorial"
    return [
        name
        for name in axes
        if isinstance(axis := axes[name], Range) or (two_levels and len(axis) == 2)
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
    sampled = {name: axes[name] for name in sampled_axes(axes, design)}
    listed = {
        name: axis
        for name, axis in axes.items()
        if name not in sampled and not isinstance(axis, Range)
    }
    if design.kind == "grid" and sampled and design.samples is None:
        raise locations.error(
            ("vary",),
            "a range needs `steps`, or a design such as `design: {kind: sobol, samples: 256}`.",
        )
    if design.kind != "grid" and not sampled:
        raise locations.error(
            ("design",),
            f"the design `{design.kind}` has nothing to sample. Give `vary` a range: "
            f"{{from: 0.9, to: 1.1}}.",
        )
    count = _count(sampled, design) * math.prod(map(len, listed.values()))
    if count > MAX_UNITS:
        raise locations.error(
            ("vary",),
            f"this makes {count:,} points, and the limit is {MAX_UNITS:,} solves. Use fewer "
            "values, or a sampled design.",
        )
    samples = _sampled_points(sampled, as_given, design, seed).with_row_index("_sample")
    return crossed(_grid(listed), samples).select(*axes, "_sample")


def nearest(points: pl.DataFrame, target: Mapping[str, float | None]) -> dict[str, float | None]:
    """The point nearest to `target`. Where that has no value, the middle of the axis stands in."""
    if not target:
        return {}

    def distance(axis: pl.Expr, value: float | None) -> pl.Expr:
        off = axis - (axis.mean() if value is None else value)
        return (off / (axis.max() - axis.min())).abs().clip(0, 1e9).fill_nan(0)

    total = pl.sum_horizontal(distance(pl.col(name), value) for name, value in target.items())
    return points.select(list(target)).row(points.select(total.arg_min()).item(), named=True)


def _count(sampled: Axes, design: Design) -> int:
    samples, axes = design.samples or 1, len(sampled)
    counts = {
        "grid": samples**axes,
        "factorial": 2**axes,
        "saltelli": samples * (axes + 2),
        "morris": samples * (axes + 1),
        "tornado": 1 + sum(map(len, map(_ends, sampled.values()))),
    }
    return int(counts.get(design.kind, samples))


def _ends(axis: list[float] | Range) -> list[float]:
    return [axis.start, axis.end] if isinstance(axis, Range) else axis


def _grid(axes: Mapping[str, list[float]]) -> pl.DataFrame:
    tables = (pl.DataFrame({name: values}, {name: pl.Float64}) for name, values in axes.items())
    return crossed(pl.DataFrame({"_": [0]}), *tables)


def _sampled_points(
    sampled: Axes, as_given: Mapping[str, float | None], design: Design, seed: int
) -> pl.DataFrame:
    ranges = {name: axis for name, axis in sampled.items() if isinstance(axis, Range)}
    if design.kind == "tornado":
        base = {name: as_given[name] for name in sampled}
        rows = [base, *(base | {name: value} for name in sampled for value in _ends(sampled[name]))]
        return pl.DataFrame(rows, dict.fromkeys(sampled, pl.Float64))
    if design.kind == "factorial":
        return _grid({name: _ends(axis) for name, axis in sampled.items()})
    if design.kind == "grid":
        return _grid({name: axis.spaced(design.samples or 2) for name, axis in ranges.items()})
    shares = _unit_sample(design.kind, design.samples or 1, len(ranges), seed)
    columns = zip(ranges.items(), shares.T, strict=True)
    return pl.DataFrame(
        {name: axis.start + (axis.end - axis.start) * share for (name, axis), share in columns}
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

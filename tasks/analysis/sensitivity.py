"""Which varied numbers matter: tornadoes, Morris screening, Sobol indices and factorial effects.

A point without a result is never filled in. Sobol and Morris leave out the whole block or path
that it belongs to, and every row says how many points were missing and why.
"""

import itertools
import warnings
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import polars as pl

from alphacut.models.arrays import Floats
from alphacut.models.evaluation.statistics import CONFIDENCE, half_width
from alphacut.tasks.study.designs import MORRIS_LEVELS, Experiment, unit_problem

_FIGURES = {
    "saltelli": ("first_order", "first_order_ci", "total", "total_ci"),
    "morris": ("mu", "mu_star", "mu_star_ci", "sigma"),
    "factorial": ("effect", "effect_ci"),
    "tornado": ("base", "low", "high", "at_low", "at_high", "swing", "swing_ci"),
}
Effects = Iterator[tuple[str, Sequence[float]]]  # each parameter, with its design's `_FIGURES`


def sensitivity(experiment: Experiment, results: pl.DataFrame) -> pl.DataFrame:
    """The `sensitivity` dataset: a row for each group, output and varied parameter.

    `results` has `solve_id`, `status`, and a column for each output.
    """
    outputs = [name for name in results.columns if name not in ("solve_id", "status")]
    joined = experiment.rows.join(results, on="solve_id", how="left", maintain_order="left")
    rows = []
    for group in joined.partition_by(experiment.groups):
        # A list with one value twice repeats the design.
        group = group.unique([*experiment.replicates, "_sample"], maintain_order=True)
        group = group.sort([*experiment.replicates, "_sample"], maintain_order=True)
        labels = group.select(experiment.groups).row(0, named=True)
        size = group["_sample"].n_unique()
        points = group.select(list(experiment.factors)).head(size).to_numpy()
        for output in outputs:
            values = group[output].to_numpy().reshape(-1, size)
            missing = group.filter(pl.col(output).is_null())
            about = {**labels, "output": output, "points": len(group), "missing": len(missing)}
            about["note"] = _note(experiment.kind, missing)
            for parameter, figures in _ANALYSES[experiment.kind](experiment, points, values):
                named = dict(zip(_FIGURES[experiment.kind], figures, strict=True))
                rows.append({**about, "parameter": parameter, **named})
    schema: dict[str, Any] = {"parameter": pl.String, "output": pl.String}
    schema |= experiment.rows.select(experiment.groups).schema
    schema |= dict.fromkeys(_FIGURES[experiment.kind], pl.Float64)
    schema |= {"points": pl.Int64, "missing": pl.Int64, "note": pl.String}
    return pl.DataFrame(rows, schema).fill_nan(None)


def _note(kind: str, missing: pl.DataFrame) -> str | None:
    if missing.is_empty():
        return None
    counts = missing["status"].fill_null("not solved").value_counts().sort("status")
    which = ", ".join(f"{count} {status}" for status, count in counts.iter_rows())
    handling = {
        "saltelli": "Their blocks are left out, so the indices describe only where results exist.",
        "morris": "The paths that pass through them are left out.",
        "factorial": "Effects use only the replicates that have every point.",
        "tornado": "A bar that would end at one has no value there.",
    }
    return f"Points with no value: {which}. {handling[kind]}"


def _complete_blocks(points: Floats, values: Floats, size: int) -> tuple[Floats, Floats]:
    """The design's blocks that have every value, averaged over the replicates."""
    blocks = values.mean(axis=0).reshape(-1, size)
    whole = ~np.isnan(blocks).any(axis=1)
    kept = points.reshape(len(blocks), size, -1)[whole].reshape(-1, points.shape[1])
    return kept, blocks[whole].ravel()


def _is_constant(values: Floats) -> bool:
    return bool(np.ptp(values) <= 1e-9 * max(1.0, np.abs(values).max()))


def _sobol(experiment: Experiment, points: Floats, values: Floats) -> Effects:
    from SALib.analyze import sobol

    axes = points.shape[1]
    _, kept = _complete_blocks(points, values, axes + 2)
    table = np.full((4, axes), np.nan)  # shares of no variance have no value
    if len(kept) >= 2 * (axes + 2) and not _is_constant(kept):
        with warnings.catch_warnings(action="ignore"):
            settings = _salib_settings(experiment)
            indices = sobol.analyze(unit_problem(axes), kept, calc_second_order=False, **settings)
        table = np.array([indices[key] for key in ("S1", "S1_conf", "ST", "ST_conf")])
    return zip(experiment.factors.values(), table.T.tolist(), strict=True)


def _morris(experiment: Experiment, points: Floats, values: Floats) -> Effects:
    from SALib.analyze import morris

    axes = points.shape[1]
    paths, kept = _complete_blocks(points, values, axes + 1)
    table = np.full((4, axes), np.nan)
    if len(kept) >= 2 * (axes + 1):
        # SALib takes only the direction of each step from the points, and not its size.
        settings = _salib_settings(experiment)
        result = morris.analyze(
            unit_problem(axes), paths, kept, num_levels=MORRIS_LEVELS, **settings
        )
        table = np.array([result[key] for key in ("mu", "mu_star", "mu_star_conf", "sigma")])
    return zip(experiment.factors.values(), table.T.tolist(), strict=True)


def _salib_settings(experiment: Experiment) -> dict[str, float]:
    return {"conf_level": CONFIDENCE, "seed": experiment.seed + 1}


def _margin(by_replicate: Floats) -> float:
    count = len(by_replicate)
    return half_width(float(by_replicate.std(ddof=1)), count) if count > 1 else np.nan


def _factorial(experiment: Experiment, points: Floats, values: Floats) -> Effects:
    """Main effects and those of pairs: the mean at the high level less the mean at the low."""
    signs = np.where(points == points.max(axis=0), 1.0, -1.0)
    whole = values[~np.isnan(values).any(axis=1)]
    names = list(experiment.factors.values())
    axes = range(len(names))
    for chosen in [*itertools.combinations(axes, 1), *itertools.combinations(axes, 2)]:
        contrast = signs[:, chosen].prod(axis=1)
        effects = whole @ (contrast - contrast.mean()) * 2 / len(contrast)
        effect = effects.mean() if len(effects) else np.nan
        yield " × ".join(names[i] for i in chosen), (effect, _margin(effects))


def _tornado(experiment: Experiment, points: Floats, values: Floats) -> Effects:
    """The first point is the data as given, and each other moves one number."""
    moved = (points != points[0]) & ~np.isnan(points)
    for axis, parameter in enumerate(experiment.factors.values()):
        line = np.flatnonzero((moved[:, axis] | ~moved.any(axis=1)) & ~np.isnan(points[:, axis]))
        low, high = line[points[line, axis].argmin()], line[points[line, axis].argmax()]
        swings = values[:, high] - values[:, low]
        base, at_low, at_high = (values[:, point].mean() for point in (0, low, high))
        ends = points[low, axis], points[high, axis]
        yield parameter, (base, *ends, at_low, at_high, swings.mean(), _margin(swings))


_ANALYSES = {"saltelli": _sobol, "morris": _morris, "factorial": _factorial, "tornado": _tornado}

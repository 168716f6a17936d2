"""The Python interface. Only `run` imports or starts a service."""

import json
import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import polars as pl
from pydantic import ValidationError

from alphacut.models.errors import InputError
from alphacut.models.solvers.highs import in_callers_process
from alphacut.tasks.evaluate.batch import realized, tabulated
from alphacut.tasks.loading.abstract_model import AbstractData, is_abstract
from alphacut.tasks.loading.libraries import library_of
from alphacut.tasks.loading.model_function import call_model, returned_model
from alphacut.tasks.store.results import Results
from alphacut.tasks.study import arguments
from alphacut.tasks.study.arguments import as_yaml_value
from alphacut.tasks.study.checks import check_recourse
from alphacut.tasks.study.expansion import ExpandedStudy, expand_study
from alphacut.tasks.study.inputs import dat_path
from alphacut.tasks.study.locations import Locations
from alphacut.tasks.study.schema import Study
from alphacut.tasks.study.study_file import StudyFile, load_study

__all__ = ["Results", "Solution", "load_results", "realize", "run", "solve"]

_MODEL_KEYS = ("data", "tables", "data_format", "generate", "options", "fuzzy", "worst", "pin")
_STUDY_KEYS = (*_MODEL_KEYS, "random", "scenarios", "time", "objective", "solver", "seed")


class _DefaultName(str):
    """Tells a `method` that was left out from the same name given on purpose."""


_NOMINAL = _DefaultName("nominal")


@dataclass(frozen=True, eq=False)
class Solution:
    """One solve. Its fields are the columns of `solves` with the same names."""

    status: str
    objective: float | None
    bound: float | None
    gap: float | None
    objectives: dict[str, float | None]  # `z_<name>`, by name
    metrics: dict[str, float | None]  # the model's further columns, such as `expected_cost`
    levels: dict[str, float]  # under `robust`, the confidence level of each constraint
    plan: pl.DataFrame = field(repr=False)  # variable, index, value; zeros are left out
    _expanded: ExpandedStudy = field(repr=False)


@in_callers_process()
def solve(model: Any, method: str | Mapping[str, Any] = _NOMINAL, **keys: Any) -> Solution:
    """Solve one model under one method, in this process.

    Args:
        model: A built-in model's name, a file as in a study, a Pyomo, PuLP or linopy model,
            or a function that returns one.
        method: A method's name, or a mapping of its name and settings.
        **keys: The method's settings, and the study keys data, tables, data_format, generate,
            options, fuzzy, random, scenarios, time, worst, pin, objective, solver and seed.

    Returns:
        The solution. An infeasible or unbounded model is a `status`, not an exception.

    Raises:
        InputError: An argument, the model or its data has a fault, or the solve ended in an error.
    """
    keys = as_yaml_value(keys)
    settings = {key: value for key, value in keys.items() if key not in _STUDY_KEYS}
    if method is _NOMINAL:
        method = {"name": settings.get("name", "nominal")}
    entry = arguments.method_entry(as_yaml_value(method), settings)
    in_memory = _is_in_memory(model)
    study = {key: keys[key] for key in _STUDY_KEYS if key in keys}
    arguments.refuse_flags(study)
    study |= {"model": "model" if in_memory else os.fspath(model), "methods": [entry]}
    file = load_study(study)
    expanded = expand_study(file, partial(_built, model, file) if in_memory else None)
    if len(expanded.units) > 1:
        raise InputError(
            f"these lists make {len(expanded.units):,} solves, and solve() does one. Use run() for "
            "a sweep."
        )
    for warning in expanded.warnings:
        warnings.warn(warning, stacklevel=3)  # past the decorator

    context = expanded.context
    solved = expanded.problem.solve(
        context.methods[0], expanded.units, context.objective, context.limits
    )
    row = context.rows(expanded.units, solved.outcomes).row(0, named=True)
    if row["status"] == "error":
        raise InputError(row["cause"])
    return Solution(
        row["status"],
        row["objective"],
        row["bound"],
        row["gap"],
        {name: row[f"z_{name}"] for name in expanded.problem.senses},
        {name: row[name] for name in expanded.problem.metrics},
        json.loads(row["levels"] or "{}"),
        solved.plans.drop("solve_id"),
        expanded,
    )


@in_callers_process()
def realize(
    solution: Solution,
    *,
    samples: int = 1000,
    penalty: float | Sequence[float] = 0.0,
    distribution: str = "uniform",
    recourse: Sequence[str] = (),
    cvar_level: float = 0.95,
    seed: int | None = None,
) -> pl.DataFrame:
    """Judge a plan against random draws of its fuzzy numbers, in this process.

    Args:
        solution: What `solve` returned.
        samples: The number of draws.
        penalty: The price of a unit of violation, or several prices.
        distribution: `uniform` over each number's support, or shaped by its `membership`.
        recourse: The variables that are chosen again for each draw.
        cvar_level: CVaR averages the draws beyond this quantile.
        seed: By default the solve's. Under one seed, a model's plans all meet the same draws.

    Returns:
        The plan's rows of `robustness`, one for each penalty.

    Raises:
        InputError: An argument has a fault, there is no plan, or a draw's recourse has no optimum.
    """
    if not isinstance(solution, Solution):
        raise InputError(
            f"realize() takes the Solution that solve() returns, not a {type(solution).__name__}."
        )
    if solution.objective is None:
        raise InputError(f"this solve is {solution.status}, so it has no plan to realize.")
    keys = {"samples": samples, "penalty": penalty, "distribution": distribution}
    keys = as_yaml_value(keys | {"recourse": recourse, "cvar_level": cvar_level})
    expanded = solution._expanded
    # As keys of a study, so that the two refuse the same values.
    seed = expanded.context.seed if seed is None else as_yaml_value(seed)
    given = {"model": expanded.study.model, "realize": keys, "seed": seed}
    arguments.refuse_flags(given)
    try:
        study = Study.model_validate(given)
    except ValidationError as error:
        raise Locations("realize()", given).invalid(error, Study) from None
    settings = study.realize
    assert settings is not None
    check_recourse(expanded.problem, settings.recourse)
    context = replace(expanded.context, realize=settings, seed=study.seed)
    unit = expanded.units.with_columns(realization_id=pl.lit(""), _store_draws=False)
    plan = solution.plan.with_columns(solve_id=pl.lit(unit["solve_id"][0]))
    rows = tabulated(settings, realized(context, unit, plan))["robustness"]
    if causes := rows["cause"].drop_nulls().unique(maintain_order=True).to_list():
        raise InputError(*causes)
    return rows.drop("solve_id", "realization_id", "cause")


def run(
    study: str | Path | Mapping[str, Any],
    out: str | Path | None = None,
    *,
    workers: int | None = None,
) -> Results:
    """Run a whole study, as `alphacut run` does, and issue its warnings as `UserWarning`s.

    Args:
        study: A study file, a shipped study's name, or a mapping of study keys.
        out: The results folder or an s3:// address. By default `results/NAME`.
        workers: The cores of the embedded Ray. By default all.

    Returns:
        The results. A solve that failed is an `error` row, not an exception.

    Raises:
        InputError: The study, its data or its model has a fault.
        ServiceError: Ray, Prefect or the results folder cannot be used.
    """
    from alphacut.flows.launch import run_study  # the other functions need no service

    finished = run_study(study, out, arguments.checked_workers(workers))
    for warning in finished.stats.warnings:
        warnings.warn(warning, stacklevel=2)
    return Results(finished.folder.location)


def load_results(location: str | Path) -> Results:
    """Open the results of an earlier run.

    Args:
        location: A results folder, or an s3:// address.

    Raises:
        InputError: It holds no alphacut results, or results of a later format.
    """
    return Results(arguments.checked_path(location, "location", "a folder or an s3:// address"))


def _is_in_memory(model: Any) -> bool:
    if isinstance(model, str | os.PathLike):
        arguments.checked_path(model, "model", "a name, a file, a model or a function")
        return False
    if not (library_of(model) or hasattr(model, "clone") or callable(model)):
        raise InputError(
            f"a {type(model).__name__} is not a model. Give a name, a file, a Pyomo, PuLP or "
            "linopy model, or a function."
        )
    return True


def _built(model: Any, file: StudyFile, data: Any, options: Mapping[str, Any]) -> Any:
    """As with a model file, a failure is an InputError. Its cause has the caller's traceback."""
    abstract = AbstractData(data, dat_path(file), file.study.data_format.encoding)
    try:
        if hasattr(model, "clone"):
            model = model.clone()  # compiling sets Params, and the caller's model is theirs
        elif not library_of(model):
            model = returned_model(call_model(model, data, options))
        return abstract.constructed(model)
    except InputError:
        raise
    except (Exception, SystemExit) as fault:
        what = "the AbstractModel" if is_abstract(model) else "the model function"
        cause = " ".join([f"{type(fault).__name__}: {fault}", *getattr(fault, "__notes__", ())])
        raise InputError(f"{what} failed. {cause}") from fault

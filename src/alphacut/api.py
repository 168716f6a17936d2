"""The Python interface. Only `run` imports or starts a service."""

import json
import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import polars as pl
from pydantic import ValidationError

from alphacut.models.errors import InputError, suggestion
from alphacut.models.evaluation.settings import RealizeSettings
from alphacut.models.solvers.highs import in_callers_process
from alphacut.tasks.analysis.low_prices import QUICK_SECONDS, find_low_prices, low_price_warning
from alphacut.tasks.evaluate.batch import realized
from alphacut.tasks.evaluate.rows import tabulated
from alphacut.tasks.evaluate.stress import stress_rows
from alphacut.tasks.loading.abstract_model import AbstractData, is_abstract
from alphacut.tasks.loading.libraries import library_of
from alphacut.tasks.loading.model_function import call_model, returned_model
from alphacut.tasks.store.results import Results
from alphacut.tasks.study import arguments
from alphacut.tasks.study.arguments import as_yaml_value
from alphacut.tasks.study.context import WorkerContext
from alphacut.tasks.study.expansion import ExpandedStudy, expand_study
from alphacut.tasks.study.inputs import dat_path
from alphacut.tasks.study.locations import Locations
from alphacut.tasks.study.running import check_running
from alphacut.tasks.study.schema import Study
from alphacut.tasks.study.study_file import StudyFile, load_study

__all__ = ["Results", "Solution", "load_results", "realize", "run", "solve"]

_MODEL_KEYS = ("data", "tables", "data_format", "generate", "options", "fuzzy", "worst", "pin")
_STUDY_KEYS = (*_MODEL_KEYS, "random", "scenarios", "time", "stress", "objective", "solver", "seed")
_RUNNING_KEYS = ("recourse", "prices", "late")
_DATASETS = ("robustness", "violations", "service", "stock", "realizations", "stress")


class _DefaultName(str):
    """Tells a `method` that was left out from the same name given on purpose."""


class _DefaultPenalty(float):
    """Tells a `penalty` that was left out, which is 1 with `prices`, from one of 0."""


_NOMINAL, _NO_PENALTY = _DefaultName("nominal"), _DefaultPenalty(0.0)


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
    _with_keys: Callable[[Mapping[str, Any]], ExpandedStudy] | None = field(
        default=None, repr=False
    )


@in_callers_process()
def solve(model: Any, method: str | Mapping[str, Any] = _NOMINAL, **keys: Any) -> Solution:
    """Solve one model under one method, in this process.

    Args:
        model: A built-in model's name, a file as in a study, a Pyomo, PuLP or linopy model,
            or a function that returns one.
        method: A method's name, or a mapping of its name and settings.
        **keys: The method's settings, and the study keys data, tables, data_format, generate,
            options, fuzzy, random, scenarios, worst, pin, objective, solver and seed. The keys
            recourse, time, prices, late and stress are kept for `realize`.

    Returns:
        The solution. An infeasible or unbounded model is a `status`, not an exception.

    Raises:
        InputError: An argument, the model or its data has a fault, or the solve ended in an error.
    """
    keys, known = as_yaml_value(keys), (*_STUDY_KEYS, *_RUNNING_KEYS)
    settings = {key: value for key, value in keys.items() if key not in known}
    if method is _NOMINAL:
        method = {"name": settings.get("name", "nominal")}
    entry = arguments.method_entry(as_yaml_value(method), settings)
    in_memory = _is_in_memory(model)
    study = {key: keys[key] for key in known if key in keys}
    arguments.refuse_flags(study)
    study |= {"model": "model" if in_memory else os.fspath(model), "methods": [entry]}

    def with_keys(changes: Mapping[str, Any]) -> ExpandedStudy:
        file = load_study(study, changes)
        return expand_study(file, partial(_built, model, file) if in_memory else None)

    expanded = with_keys({})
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
        with_keys,
    )


@in_callers_process()
def realize(
    solution: Solution,
    *,
    samples: int = 1000,
    penalty: float | Sequence[float] = _NO_PENALTY,
    distribution: str = "uniform",
    recourse: Sequence[str] = (),
    replan: bool | Sequence[str] = False,
    cvar_level: float = 0.95,
    seed: int | None = None,
    dataset: str = "robustness",
    **keys: Any,
) -> pl.DataFrame:
    """Judge a plan against random draws of its uncertain numbers, in this process.

    Args:
        solution: What `solve` returned.
        samples: The number of draws.
        penalty: The price of a unit of violation, or several prices. With `prices` it multiplies
            them, and is 1 by default.
        distribution: `uniform` over each number's support, or shaped by its `membership`.
        recourse: The variables that are chosen again for each draw.
        replan: Whether the plan's method is solved again as each period starts, or for which
            variables. It needs `time`.
        cvar_level: CVaR averages the draws beyond this quantile.
        seed: By default the solve's. Under one seed, a model's plans all meet the same draws.
        dataset: `robustness`, `violations`, `service`, `stock`, `realizations` or `stress`.
        **keys: The study keys time, prices, late, random, scenarios and stress, in place of the
            solve's.

    Returns:
        The plan's rows of that dataset. `robustness` has one for each penalty.

    Raises:
        InputError: An argument has a fault, there is no plan, or a draw's recourse has no optimum.
    """
    if not isinstance(solution, Solution):
        raise InputError(
            f"realize() takes the Solution that solve() returns, not a {type(solution).__name__}."
        )
    if solution.objective is None:
        raise InputError(f"this solve is {solution.status}, so it has no plan to realize.")
    if dataset not in _DATASETS:
        raise InputError(
            f"realize() has no dataset {dataset!r}. {suggestion(str(dataset), _DATASETS)}"
        )
    settings = {"samples": samples, "distribution": distribution, "recourse": recourse}
    settings |= {"replan": replan, "cvar_level": cvar_level} | (
        {} if penalty is _NO_PENALTY else {"penalty": penalty}
    )
    if "stress" in keys and dataset != "stress":
        raise InputError('`stress` has a dataset of its own. Add dataset="stress".')
    # The stress cases are compiled with the way in which they are run.
    running = {"realize": as_yaml_value(settings)} if dataset == "stress" else {}
    expanded = _judged_under(solution, as_yaml_value(keys), running)
    # As keys of a study, so that the two refuse the same values.
    seed = expanded.context.seed if seed is None else as_yaml_value(seed)
    given = expanded.study.model_dump(include={"model", "time", *_RUNNING_KEYS})
    given |= {"realize": as_yaml_value(settings), "seed": seed}
    arguments.refuse_flags(given)
    locations = Locations("realize()", given)
    try:
        study = Study.model_validate(given)
    except ValidationError as error:
        raise locations.invalid(error, Study) from None
    assert study.realize is not None
    problem, context = expanded.problem, expanded.context
    for caution in check_running(StudyFile(study, locations), problem, context.objective):
        warnings.warn(caution, stacklevel=3)  # past the decorator
    chooses = problem.evaluator(context.objective, study.realize, context.limits).chooses
    context = replace(context, realize=study.realize, chooses=chooses, seed=study.seed)
    unit = expanded.units.with_columns(
        realization_id=pl.lit(""), _store_draws=dataset == "realizations"
    )
    plan = solution.plan.with_columns(solve_id=pl.lit(unit["solve_id"][0]))
    if study.prices:
        rows = find_low_prices(expanded, QUICK_SECONDS, study.realize.penalty)
        if warning := low_price_warning(rows):
            warnings.warn(warning, stacklevel=3)  # past the decorator
    if dataset == "stress":
        return _stressed(context, unit, plan)
    frames = tabulated(
        context, ((each.unit, each.results) for each in realized(context, unit, plan))
    )
    if causes := frames["robustness"]["cause"].drop_nulls().unique(maintain_order=True).to_list():
        raise InputError(*causes)
    if dataset not in frames:
        needs = "`time`, and recourse that a later period depends on"
        needs = needs if dataset == "stock" else "`prices`, `time` or `random`"
        raise InputError(f"there is no `{dataset}` without {needs}.")
    return frames[dataset].drop("solve_id", "realization_id", "cause", strict=False)


def _stressed(context: WorkerContext, unit: pl.DataFrame, plan: pl.DataFrame) -> pl.DataFrame:
    if context.stress is None:
        raise InputError(
            'there is no `stress` without cases. Give some, such as stress={"rush": {"demand": '
            '{"scale": 1.3}}}.'
        )
    rows = stress_rows(context, unit.with_columns(stress_id=pl.lit("")), plan)
    if failed := rows.select("case", "cause").drop_nulls().rows():
        raise InputError(*(f"in the stress case '{case}': {cause}" for case, cause in failed[:10]))
    return rows.drop("solve_id", "stress_id", "cause")


def _judged_under(
    solution: Solution, keys: Mapping[str, Any], running: Mapping[str, Any]
) -> ExpandedStudy:
    """The solve's study with other keys for judging, which need its model compiled again."""
    allowed = ("time", "prices", "late", "random", "scenarios", "stress")
    for key in (key for key in keys if key not in allowed):
        known = [*allowed, *RealizeSettings.model_fields, "seed", "dataset"]
        raise InputError(f"realize() takes no `{key}`. {suggestion(key, known)}")
    keys = {**keys, **running}
    if not keys or solution._with_keys is None:
        return solution._expanded
    expanded, solve_id = solution._with_keys(keys), solution._expanded.units["solve_id"][0]
    # Other random numbers give another id too, so then the solve's own study has to say.
    if solve_id not in expanded.units["solve_id"] and (
        solve_id not in solution._with_keys({}).units["solve_id"]
    ):
        raise InputError("the model or its data has changed since this solve. Solve it again.")
    return expanded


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

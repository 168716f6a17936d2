"""Judge the plan of one solve, in the caller's process."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import polars as pl
from pydantic import ValidationError

from alphacut.api.solving import RUNNING_KEYS, Solution
from alphacut.models.errors import InputError, suggestion
from alphacut.models.evaluation.settings import RealizeSettings
from alphacut.models.solvers.highs import in_callers_process
from alphacut.tasks.analysis.low_prices import QUICK_SECONDS, find_low_prices, low_price_warning
from alphacut.tasks.evaluate.batch import realized
from alphacut.tasks.evaluate.rows import tabulated
from alphacut.tasks.evaluate.stress import stress_rows
from alphacut.tasks.study import arguments
from alphacut.tasks.study.arguments import as_yaml_value
from alphacut.tasks.study.context import WorkerContext
from alphacut.tasks.study.expansion import ExpandedStudy
from alphacut.tasks.study.locations import Locations
from alphacut.tasks.study.running import check_running
from alphacut.tasks.study.schema import Study
from alphacut.tasks.study.study_file import StudyFile

_DATASETS = ("robustness", "violations", "service", "stock", "realizations", "stress")


class _DefaultPenalty(float):
    """Tells a `penalty` that was left out, which is 1 with `prices`, from one of 0."""


_NO_PENALTY = _DefaultPenalty(0.0)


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
    given = expanded.study.model_dump(include={"model", "time", *RUNNING_KEYS})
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

"""What goes into the ids: all that decides a result, and nothing else.

Our own code counts by its declared versions. A user's model counts by what each case compiles to.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from alphacut.models import evaluation, pareto, program
from alphacut.models.data import Data
from alphacut.models.edits import Change, parameter_of
from alphacut.models.methods import METHODS
from alphacut.models.planning import MODELS
from alphacut.models.program.form import parameter_names
from alphacut.models.solvers import solver_key
from alphacut.tasks.problems.base import Problem
from alphacut.tasks.problems.builder import ProblemBuilder
from alphacut.tasks.problems.fingerprint import change_fingerprint, fingerprint
from alphacut.tasks.problems.linear import LinearProblem
from alphacut.tasks.store.digest import digest
from alphacut.tasks.study.instances import Instance
from alphacut.tasks.study.schema import Study
from alphacut.tasks.tables import canonical


@dataclass(frozen=True)
class ModelDigest:
    """The hashes of one case of a model."""

    unvaried: str
    # By column, what varying it does to a user's model. A point that leaves the column as given
    # does not depend on this, and so keeps its id when a sweep gains an axis.
    changes: Mapping[str, str]


def built_in_digest(name: str, problem: Problem) -> ModelDigest:
    """The hashes of a built-in model, which its version stands for."""
    release = MODELS.release(name)
    return ModelDigest(digest(_versions(problem), name, MODELS[name].version, *release), {})


def case_digest(unvaried: Problem, problem: Problem, in_place: Iterable[Change]) -> ModelDigest:
    """The hashes of a user's model, compiled without and with the changes that are `in_place`."""
    changes = {change.name: change_fingerprint(problem, change) for change in in_place}
    return ModelDigest(compiled_digest(unvaried), changes)


def compiled_digest(problem: Problem) -> str:
    """A hash of all that a user's model has compiled to."""
    assert isinstance(problem, LinearProblem)
    return digest(_versions(problem), fingerprint(problem), problem.model.numbers.given.tobytes())


def _versions(problem: Problem) -> list[Any]:
    pinned = problem.model.pin.values() if isinstance(problem, LinearProblem) else ()
    return [program.VERSION, {name: METHODS[name].version for name in pinned}]


def data_key(instance: Instance) -> str:
    """The hash of an instance."""
    if isinstance(instance.source, Data):
        return instance.source.digest()
    # NumPy's random streams may change from one release to the next.
    return digest(vars(instance.source), np.__version__)


def model_keys(
    study: Study,
    builder: ProblemBuilder,
    cases: Iterable[ModelDigest],
    options: Mapping[str, Any],
    objective: str,
) -> list[str]:
    """For each case under these options, the hash of the model and of how it is solved.

    The time limit's size is left out: a solve that ended within it is the same under any.
    """
    keys = study.model_dump(mode="json", include={"fuzzy", "worst", "pareto"})
    rules = [
        [(selector, keys[key][selector]) for selector in by_parameter(keys[key])]
        for key in ("fuzzy", "worst")
    ]
    front = keys["pareto"] and [pareto.VERSION, keys["pareto"]]
    harder = False
    if isinstance(builder.model, str):
        declared = MODELS[builder.model]
        settings = declared.options(**options)
        options = settings.model_dump(exclude_defaults=True)
        limited = study.solver.time_limit is not None
        harder = limited and declared.works_harder_with_time_limit(settings)
    solver = [solver_key(study.solver), harder]
    shared = options, rules, study.pin, front, objective, solver
    return [digest(case.unvaried, *shared) for case in cases]


def by_parameter(selectors: Iterable[str]) -> list[str]:
    """Order matters only among the selectors of one parameter, where the later acts last."""
    return sorted(selectors, key=lambda selector: canonical(parameter_of(selector)))


def realization_key(study: Study, problem: Problem) -> str:
    """What decides a plan's realizations, besides the plan and the id of its solve."""
    assert study.realize is not None
    settings = study.realize.model_dump(exclude={"store_draws", "recourse"})
    # A draw that runs out of time in hindsight loses its regret, and is no error to try again.
    recourse = study.realize.recourse and [
        sorted(set(study.realize.recourse)),
        solver_key(study.solver),
        study.solver.time_limit,
    ]
    return digest(evaluation.VERSION, settings, recourse, study.seed, _draw_order(problem))


def _draw_order(problem: Problem) -> list[str]:
    """Random numbers are dealt to the fuzzy parameters in turn, and `vary` can reorder them."""
    if not isinstance(problem, LinearProblem):
        return []
    names = parameter_names(problem.model.program.parameters)
    return list(dict.fromkeys(names[problem.model.fuzzy].tolist()))

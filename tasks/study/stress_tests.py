"""Check a study's `stress`, and prepare its cases so that a worker can have those of any unit."""

import pickle
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import polars as pl

from alphacut.models import evaluation
from alphacut.models.data import Data
from alphacut.models.edits import Change
from alphacut.models.errors import InputError, cause_of
from alphacut.models.evaluation.settings import Operation, RealizeSettings
from alphacut.models.solvers import solver_key
from alphacut.tasks.problems.builder import ProblemBuilder
from alphacut.tasks.problems.linear import LinearProblem
from alphacut.tasks.problems.stress_builder import StressBuilder
from alphacut.tasks.problems.stressed import LinearCase, StressCase
from alphacut.tasks.store.digest import digest
from alphacut.tasks.study.checks import BUILDING, CheckedModel, Track
from alphacut.tasks.study.ids import compiled_digest
from alphacut.tasks.study.instances import Instance
from alphacut.tasks.study.problems import with_plain_labels
from alphacut.tasks.study.running import operation_key
from alphacut.tasks.study.schema import Study
from alphacut.tasks.study.study_file import StudyFile

MAX_ROWS = 20_000_000
_OF_DRAWS = {"samples", "distribution", "cvar_level", "store_draws"}


@dataclass(frozen=True, eq=False)
class StressTests:
    """All that a worker needs for the stress cases. A user's model is compiled on the driver.

    Attributes:
        names: The cases of the first instance, under the first options.
        settings: How plans are run, with the one penalty.
        columns: Units that agree in these share their cases.
        key: A hash of what decides a plan's rows, besides its solve and a user's model.
        packed: For a user's model, by the values of `columns`: a hash, and the pickled cases.
    """

    names: Sequence[str]
    settings: RealizeSettings
    columns: Sequence[str]
    key: str
    options: Sequence[Mapping[str, Any]]
    builder: StressBuilder | None = None  # of a built-in model
    packed: Mapping[tuple[Any, ...], tuple[str, bytes]] = field(default_factory=dict)

    def point(self, unit: Mapping[str, Any]) -> tuple[Any, ...]:
        return tuple(unit[column] for column in self.columns)

    def cases(self, instance: Instance, unit: Mapping[str, Any]) -> list[StressCase]:
        """Raises InputError with the cause if they cannot be built for this unit."""
        if self.builder is None:
            cases: list[StressCase] | str = pickle.loads(
                zlib.decompress(self.packed[self.point(unit)][1])
            )
            if isinstance(cases, str):
                raise InputError(cases)
            return cases
        amounts = _amounts(self.builder, unit)
        changes = {"_instance", "_options", *(change.name for change in self.builder.rebuilding)}
        options = {c: unit[c] for c in self.columns if c not in changes and unit[c] is not None}
        return self.builder.cases(
            instance.data(), {**self.options[unit["_options"]], **options}, amounts
        )


def stress_tests(
    file: StudyFile,
    checked: CheckedModel,
    data: Data,
    options: Sequence[Mapping[str, Any]],
    units: pl.DataFrame,
    case_columns: Sequence[str],
    track: Track,
) -> StressTests:
    """The study's cases, for these units. Raises InputError, placed in the study."""
    study, place = file.study, partial(file.locations.at, "stress")
    builder = StressBuilder.of(study.stress, _with_service(checked.builder, study))
    for given in track(BUILDING, options):
        builder, compiled = builder.settled(data, given, place)
    # The last options were compiled with all that is known to need building in.
    as_given = [
        builder.cases(data, given, {}, place, compiled if given is options[-1] else None)
        for given in options
    ]
    names = [case.name for case in as_given[0]]
    columns = list(dict.fromkeys([*case_columns, *(c.name for c in builder.rebuilding)]))
    settings = stress_settings(study)
    rebuilt = [case for case in as_given[0] if isinstance(case, LinearCase) and case.rebuilt]
    for case in (as_given[0][0], *rebuilt[:1]):
        try:
            case.evaluators(checked.objective, settings, study.solver)
        except InputError as error:
            fault = f"in the stress case '{case.name}': {error}"
            raise file.locations.error(("stress", case.name), fault) from None
    entries = [
        (n, [(s, e.model_dump()) for s, e in own.items()]) for n, own in study.stress.items()
    ]
    running = operation_key(as_given[0][0].unchanged), settings.model_dump(exclude=_OF_DRAWS)
    key = digest(evaluation.VERSION, entries, *running, solver_key(study.solver))
    tests = StressTests(names, settings, columns, key, options)
    if isinstance(checked.builder.model, str):
        return replace(tests, builder=builder)
    packed = {}
    for unit in track(BUILDING, units.select(columns).unique(maintain_order=True).to_dicts()):
        i, amounts = unit["_options"], _amounts(builder, unit)
        try:
            cases = builder.cases(data, options[i], amounts) if amounts else as_given[i]
            packed[tests.point(unit)] = _packed(cases)
        except Exception as fault:
            packed[tests.point(unit)] = "", zlib.compress(pickle.dumps(cause_of(fault)))
    return replace(tests, packed=packed)


def check_rows(file: StudyFile, tests: StressTests, units: int) -> None:
    if (rows := units * len(tests.names)) > MAX_ROWS:
        raise file.locations.error(
            ("stress",),
            f"{len(tests.names):,} cases for each of {units:,} plans make {rows:,} runs, and the "
            f"limit is {MAX_ROWS:,}. Shorten the study's lists, or keep fewer cases.",
        )


def stress_settings(study: Study) -> RealizeSettings:
    """The study's `realize` at its highest penalty. Its `recourse` is the problem's by now."""
    settings = study.run_settings
    return settings.model_copy(update={"penalty": (max(settings.penalty),), "recourse": ()})


def _with_service(builder: ProblemBuilder, study: Study) -> ProblemBuilder:
    """A case has a fill rate even if the study's draws are judged row by row."""
    operation = builder.operation or Operation()
    if study.realize and study.realize.recourse:
        operation = replace(operation, recourse=study.realize.recourse)
    return replace(builder, operation=operation)


def _amounts(builder: StressBuilder, unit: Mapping[str, Any]) -> dict[Change, float]:
    return {c: unit[c.name] for c in builder.rebuilding if unit[c.name] is not None}


def _packed(cases: Sequence[StressCase]) -> tuple[str, bytes]:
    """The hash tells apart two models that solve alike but follow a stressed number differently."""
    plain: dict[int, Any] = {id(None): None}
    contents, packed = [], []
    for case in cases:
        assert isinstance(case, LinearCase)
        for problem in (case.unchanged, case.rebuilt):
            if isinstance(problem, LinearProblem) and id(problem) not in plain:
                plain[id(problem)] = with_plain_labels(problem)
                contents.append(compiled_digest(problem))
        contents.append(digest(case.name, *(places.tobytes() for _, places, _ in case.changes)))
        unchanged, rebuilt = plain[id(case.unchanged)], plain[id(case.rebuilt)]
        packed.append(replace(case, unchanged=unchanged, rebuilt=rebuilt))
    return digest(contents), zlib.compress(pickle.dumps(packed), level=1)

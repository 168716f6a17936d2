"""Try each Param of a user's model, to tell what a study can do with it."""

import contextlib
import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from alphacut.models.data import Data, Table
from alphacut.models.edits import Spread
from alphacut.models.errors import InputError
from alphacut.models.program.form import NotAffineError
from alphacut.models.uncertainty.fuzzy import most_likely
from alphacut.tasks.loading.model_function import ModelFunction
from alphacut.tasks.loading.user_model import UserModel
from alphacut.tasks.problems.builder import ProblemBuilder

MAX_SECONDS = 30  # after which the remaining Params are listed without being tried
TIMES = (0.9, 1, 1.1)
Use = Literal["uncertain or varied", "varied only", "not used", "lacks values", "not tried"]


@dataclass(eq=False)
class Candidate:
    """A Param, or a table that the model reads, with what can be done with it."""

    name: str
    table: Table
    mutable: bool
    use: Use = "not tried"
    follows: list[str] = field(default_factory=list)  # those that it is worked out from

    @property
    def scalable(self) -> bool:
        """Whether factors make it fuzzy, which they do not if it is all zeros."""
        return bool(np.nan_to_num(self.table.numbers, posinf=0, neginf=0).any())


def survey(function: ModelFunction, data: Data, options: Mapping[str, Any]) -> list[Candidate]:
    """The model's numeric Params and tables, in the order of its code."""
    deadline = time.monotonic() + MAX_SECONDS
    model = UserModel(function, data, options, None)
    read = {name: data.tables[name] for name in data.tables if name in model.first.read}
    found = {name: Candidate(name, table, False) for name, table in read.items()}
    made = model.first.made
    for name, param in made.params.items():
        if name in made.references:  # what it points to is listed
            continue
        with contextlib.suppress(InputError):  # text, or sets of labels
            if (table := model.table(name, model.first)).keys:
                found[name] = Candidate(name, table, param.mutable)
    lacking = [entry for entry in found.values() if not np.isfinite(entry.table.numbers).any()]
    for candidate in lacking:
        candidate.use = "lacks values"
    # Demand is what most people want to try first, so it is sure to have its turn.
    for candidate in sorted(found.values(), key=lambda entry: "demand" not in entry.name.lower()):
        if candidate in lacking or time.monotonic() > deadline:
            continue
        candidate.use = _use(function, data, options, candidate)
        for name in _followers(model, candidate) & found.keys():
            found[name].follows.append(candidate.name)
    return list(found.values())


def _use(
    function: ModelFunction, data: Data, options: Mapping[str, Any], candidate: Candidate
) -> Use:
    relative = candidate.scalable
    spread = Spread(candidate.name, TIMES if relative else (0, 0, 1), relative)
    try:
        ProblemBuilder(function, [spread]).problem(data, options)
    except NotAffineError:
        return "varied only"
    except InputError as error:
        return "not used" if "never uses" in str(error) else "not tried"
    return "uncertain or varied"


def _followers(model: UserModel, candidate: Candidate) -> set[str]:
    """The Params whose own values move when this one's are raised by one."""
    raised = (most_likely(candidate.table.numbers) + 1).tolist()
    pairs = zip(candidate.table.keys, raised, strict=True)
    values = {candidate.name: {key: value for key, value in pairs if not np.isnan(value)}}
    try:
        after = model.build(values, model.first).made.params
    except InputError:
        return set()
    moved = set()
    for name, param in model.first.made.params.items():
        with contextlib.suppress(InputError):
            own, new = param.table(), after.get(name, param).table()
            same = np.array_equal(own.numbers, new.numbers, equal_nan=True)
            moved |= set() if same or name == candidate.name else {name}
    return moved

"""Where a worker gets a unit's Problem: it builds a built-in model, and unpacks a user's."""

import pickle
import sys
import zlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from alphacut.models.arrays import Ints
from alphacut.models.data import Key
from alphacut.models.errors import InputError
from alphacut.tasks.problems.base import Problem
from alphacut.tasks.problems.builder import ProblemBuilder
from alphacut.tasks.problems.linear import LinearProblem
from alphacut.tasks.store.digest import digest
from alphacut.tasks.study.instances import Instance


@dataclass(frozen=True, eq=False)
class BuiltInProblems:
    """A built-in model is the same code on every node, so workers share the work of building it."""

    builder: ProblemBuilder
    options: Sequence[Mapping[str, Any]]
    varied_options: Sequence[str]  # whose values are columns of the units
    # Compiled while the study was checked, by (instance, options): workers need not do it again.
    compiled: Mapping[tuple[int, int], Problem]

    def problem(self, instance: Instance, unit: Mapping[str, Any]) -> Problem:
        if compiled := self.compiled.get((unit["_instance"], unit["_options"])):
            return compiled
        given = {name: value for name, value in unit.items() if value is not None}
        options = {**self.options[unit["_options"]]}
        options |= {name: given[name] for name in self.varied_options if name in given}
        changes = [change for change in self.builder.rebuilding if change.name in given]
        amounts = {change: given[change.name] for change in changes}
        return self.builder.problem(instance.data(), options, amounts)


@dataclass(frozen=True, eq=False)
class PackedProblems:
    """The cases of a user's model as the driver compiled them, each compressed on its own.

    They lie in one array because Ray maps an array from its object store without copying it.
    """

    content: NDArray[np.uint8]
    spans: Ints  # by case, its start and its end in `content`

    @classmethod
    def pack(cls, cases: Iterable[Problem | str]) -> Self:
        """Take one case at a time: its Problem, or why it has none. Equal ones are kept once."""
        content, spans = bytearray(), []
        known: dict[str, tuple[int, int]] = {}
        for case in cases:
            pickled = pickle.dumps(case if isinstance(case, str) else with_plain_labels(case))
            if (key := digest(pickled)) not in known:
                start = len(content)
                content += zlib.compress(pickled, level=1)
                known[key] = start, len(content)
            spans.append(known[key])
        return cls(np.frombuffer(content, dtype=np.uint8), np.array(spans))

    def problem(self, instance: Instance, unit: Mapping[str, Any]) -> Problem:
        """Raises InputError with the cause if the unit's case could not be built."""
        start, end = self.spans[unit["_case"]]
        case: Problem | str = pickle.loads(zlib.decompress(self.content[start:end].data))
        if isinstance(case, str):
            raise InputError(case)
        return case


def with_plain_labels(problem: Problem) -> Problem:
    """A label may be any object, such as a user's enum, which a worker could not unpickle."""
    assert isinstance(problem, LinearProblem)
    program = problem.model.program
    variables = {
        name: replace(variable, keys=_as_text(variable.keys))
        for name, variable in program.variables.items()
    }
    program = replace(program, variables=variables, row_keys=_as_text(program.row_keys))
    return replace(problem, model=replace(problem.model, program=program))


def _as_text(keys: Iterable[Key]) -> list[Key]:
    # Interned, so that a label is pickled once however many keys hold it.
    return [tuple(map(sys.intern, map(str, key))) for key in keys]

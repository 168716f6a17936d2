"""A linear model whose coefficients are each `constant + Σ weight × parameter`."""

import csv
import io
from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from alphacut.models.arrays import Flags, Floats, Ints
from alphacut.models.data import Key, Table
from alphacut.models.edits import selected_entries
from alphacut.models.errors import InputError
from alphacut.models.program.crisp import Crisp

CONSTANT = -1  # the "column" of a term that multiplies no variable
NO_PARAMETER = -1  # and the "parameter" of one that holds none


def index_text(key: Key) -> str:
    """A key as it is stored: one line of CSV, so a label that holds a comma is quoted."""
    text = ",".join(map(str, key))
    if '"' not in text and text.count(",") == max(len(key) - 1, 0):
        return text
    line = io.StringIO()
    csv.writer(line, lineterminator="").writerow(key)
    return line.getvalue()


def index_labels(text: str) -> list[str]:
    """The labels in a key that `index_text` wrote."""
    return next(csv.reader([text]), [])


def entry_name(name: str, key: Key) -> str:
    """One entry of a component as messages name it, such as `stock[a,1]`."""
    return f"{name}[{index_text(key)}]" if key else name


@dataclass(frozen=True, eq=False)
class Variable:
    """The names of a variable's indices, and the key of each of its columns."""

    index: tuple[str, ...]
    keys: Sequence[Key]


@dataclass(frozen=True, eq=False)
class Terms:
    """weight × parameter × x[column], in a row. Objectives are the rows after the constraints."""

    row: Ints
    column: Ints
    parameter: Ints
    weight: Floats

    def only(self, chosen: Flags | Ints) -> "Terms":
        return Terms(*(part[chosen] for part in vars(self).values()))


@dataclass(frozen=True, eq=False)
class Additions:
    """What it took to write a model's logic as rows, which methods and recourse have to respect.

    Attributes:
        names: The added variables, which follow from the model's own and so are always chosen again
            in recourse, and the added constraints, which are never eased.
        bounding: By variable, the constraints from which a big M took its bounds.
        off: By equality that holds on a condition, the columns and weights of a sum that is 1 while
            it does not hold, and otherwise 0.
        conditional: The constraints with rows that hold on a condition, and so contain a big M.
    """

    names: frozenset[str] = frozenset()
    bounding: Mapping[str, Sequence[str]] = field(default_factory=dict)
    off: Mapping[tuple[str, Key], Sequence[tuple[int, float]]] = field(default_factory=dict)
    conditional: frozenset[str] = frozenset()

    def refuse_easing(self, variable: str, eased: Container[str], cause: str) -> None:
        """Raise InputError if a bound that was found for a variable rests on an `eased` row."""
        for constraint in self.bounding.get(variable, ()):
            if constraint in eased:
                raise InputError(
                    f"{cause} can break '{constraint}', but a disjunction or an ordered set relies "
                    f"on it for a bound on '{variable}'. Give that variable bounds that always "
                    f"hold, as plain numbers, or add `pin: {{{constraint}: nominal}}`."
                )


@dataclass(frozen=True, eq=False)
class Program:
    """A compiled model: `crisp` plus `terms`. A row with terms is one-sided or an equality."""

    crisp: Crisp
    terms: Terms
    variables: Mapping[str, Variable]
    row_keys: Sequence[Key]
    senses: Mapping[str, int]  # by objective: 1 to minimise, −1 to maximise
    # The entries of each table that are parameters. End to end, they are the parameter vector.
    parameters: Mapping[str, Ints]
    default_objective: str
    additions: Additions

    @property
    def rows(self) -> int:
        return len(self.crisp.row_lower)

    @property
    def columns(self) -> int:
        return len(self.crisp.lower)

    @cached_property
    def column_labels(self) -> tuple[list[str], list[str]]:
        """The variable and the index of each column."""
        names = [name for name, variable in self.variables.items() for _ in variable.keys]
        return names, [index_text(key) for v in self.variables.values() for key in v.keys]

    @cached_property
    def row_constraints(self) -> list[str]:
        names = [""] * self.rows
        for name, rows in self.crisp.constraints.items():
            for row in rows.tolist():
                names[row] = name
        return names

    def row_name(self, row: int) -> str:
        if row >= self.rows:
            return list(self.senses)[row - self.rows]
        return entry_name(self.row_constraints[row], self.row_keys[row])

    def gather(self, arrays: Mapping[str, NDArray[Any]]) -> NDArray[Any]:
        """From an array over each table's entries, the one over the parameter vector."""
        parts = [arrays[name][entries] for name, entries in self.parameters.items()]
        return np.concatenate(parts) if parts else np.zeros(0)

    def selected(self, selector: str, tables: Mapping[str, Table]) -> Flags:
        """Which places of the parameter vector a selector names."""
        return self.gather(selected_entries([selector], tables)).astype(bool)

    def parameter_name(self, parameter: int) -> str:
        return parameter_name(self.parameters, parameter)


def parameter_names(parameters: Mapping[str, Ints]) -> NDArray[np.str_]:
    """The table that each place of the parameter vector comes from."""
    return np.repeat(list(parameters), list(map(len, parameters.values())) or 0)


def parameter_name(parameters: Mapping[str, Ints], parameter: int) -> str:
    """The table that a place of the parameter vector comes from."""
    for name, entries in parameters.items():
        if parameter < len(entries):
            return name
        parameter -= len(entries)
    raise IndexError(parameter)


class NotAffineError(InputError):
    """Parameters stand where a coefficient would not be `constant + Σ weight × parameter`."""

    def __init__(self, message: str, parameters: Sequence[str] = ()) -> None:
        super().__init__(message)
        self.parameters = parameters

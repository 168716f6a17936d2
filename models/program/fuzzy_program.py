"""A program with fuzzy numbers for its parameters, and what follows for each row."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy import sparse

from alphacut.models.arrays import Flags, Floats, Ints
from alphacut.models.data import Table
from alphacut.models.edits import selected_entries
from alphacut.models.program.form import CONSTANT, Program
from alphacut.models.program.formulation import Box, Source
from alphacut.models.program.standard_form import FIXED, standard_form
from alphacut.models.uncertainty.fuzzy import is_fuzzy
from alphacut.models.uncertainty.numbers import Numbers


@dataclass(frozen=True, eq=False)
class Multipliers:
    """For each parameter in each row, the affine function g(x) that it multiplies."""

    row: Ints
    parameter: Ints
    of_term: Ints
    matrix: sparse.csr_array  # g = matrix·(x, 1)
    lower: Floats  # bounds on g that follow from the variables' bounds
    upper: Floats

    @cached_property
    def sign(self) -> Ints:
        """1 or −1 where the bounds prove it, and otherwise 0."""
        return np.where(self.lower >= 0, 1, np.where(self.upper <= 0, -1, 0))

    def at(self, plans: Floats) -> Floats:
        """g for each plan, one plan a row."""
        values: Floats = (self.matrix @ np.vstack([plans.T, np.ones(len(plans))])).T
        return values


@dataclass(frozen=True, eq=False)
class FuzzyProgram:
    """A program, with the fuzzy number of each of its parameters."""

    program: Program
    numbers: Numbers  # before anything is varied
    worst: Ints  # by parameter: 1 if high is declared its worst side, −1 if low, else 0
    pin: Mapping[str, str] = field(default_factory=dict)  # constraint → the method it always gets

    @property
    def fuzzy(self) -> Flags:
        """By parameter: whether it is uncertain. The others are parameters only to be varied."""
        return self.numbers.uncertain

    @cached_property
    def multipliers(self) -> Multipliers:
        terms, crisp, width = self.program.terms, self.program.crisp, self.program.columns
        opens = np.diff(np.stack([terms.row, terms.parameter]), prepend=-1).any(axis=0)
        of_term, count = np.cumsum(opens) - 1, int(opens.sum())
        column = np.where(terms.column == CONSTANT, width, terms.column)
        bounds = np.stack([np.append(crisp.lower, 1), np.append(crisp.upper, 1)])
        ends = terms.weight * bounds[:, column]
        return Multipliers(
            terms.row[opens],
            terms.parameter[opens],
            of_term,
            sparse.csr_array((terms.weight, (of_term, column)), shape=(count, width + 1)),
            np.bincount(of_term, ends.min(axis=0), count).astype(float),
            np.bincount(of_term, ends.max(axis=0), count).astype(float),
        )

    def objectives_at(self, plans: Floats, values: Floats) -> Floats:
        """Every objective, as minimised, of each plan at its own parameter values."""
        crisp, multipliers = self.program.crisp, self.multipliers
        terms = multipliers.at(plans) * values[:, multipliers.parameter]
        totals: Floats = (plans[:, None, :] * crisp.costs).sum(axis=2) + crisp.offsets
        for objective in range(len(crisp.offsets)):
            part = terms[:, multipliers.row == self.program.rows + objective]
            # Row by row in memory, or the order of the sum would depend on the number of plans.
            totals[:, objective] += np.ascontiguousarray(part).sum(axis=1)
        return totals

    @cached_property
    def side(self) -> Ints:
        """By row and objective: 1 if a larger left side is worse, −1 if a smaller, 0 if either."""
        crisp = self.program.crisp
        side = np.isfinite(crisp.row_upper).astype(int) - np.isfinite(crisp.row_lower)
        return np.append(side, np.ones(len(crisp.costs), dtype=int))

    @cached_property
    def pinned(self) -> Flags:
        """By row and objective: whether `pin` keeps it from the method."""
        pinned = np.zeros(len(self.side), dtype=bool)
        for name in self.pin:
            pinned[self.program.crisp.constraints.get(name, [])] = True
        return pinned

    @cached_property
    def uncertain(self) -> Flags:
        """By multiplier: its number is fuzzy, and its row is the method's to treat."""
        return self.fuzzy[self.multipliers.parameter] & ~self.pinned[self.multipliers.row]

    @cached_property
    def fuzzy_rows(self) -> Ints:
        rows = np.unique(self.multipliers.row[self.uncertain])
        return rows[rows < self.program.rows]

    @cached_property
    def fuzzy_constraints(self) -> list[str]:
        names = self.program.row_constraints
        return list(dict.fromkeys(names[row] for row in self.fuzzy_rows.tolist()))

    @cached_property
    def exposed_side(self) -> Ints:
        """`side`, but an equality has the side to which its declared worst cases all push it."""
        multipliers = self.multipliers
        push = (self.worst[multipliers.parameter] * multipliers.sign)[self.uncertain]
        rows = multipliers.row[self.uncertain]
        net = np.bincount(rows, push, len(self.side))
        agreed = np.abs(net) == np.bincount(rows, minlength=len(self.side))
        return np.where(self.side == 0, np.sign(net).astype(int) * agreed, self.side)


def live_entries(tables: Mapping[str, Table], varied: Sequence[str]) -> dict[str, Flags]:
    """The entries that stay parameters: the fuzzy ones, and those that the selectors name."""
    moving = selected_entries(varied, tables)
    return {name: is_fuzzy(table.numbers) | moving[name] for name, table in tables.items()}


def compile_fuzzy(
    source: Source,
    tables: Mapping[str, Table],
    worst: Mapping[str, str] | None = None,
    pin: Mapping[str, str] | None = None,
    varied: Sequence[str] = (),
    random: Mapping[str, Flags] | None = None,
) -> FuzzyProgram:
    """Compile with the entries that are fuzzy, `random` or named in `varied` as parameters."""
    live = live_entries(tables, varied)
    live |= {name: live[name] | chosen for name, chosen in (random or {}).items()}
    model = source.formulate(tables, live)
    program = standard_form(model, _supports(model.parameters, tables, varied))
    return with_numbers(program, tables, worst or {}, pin or {})


def _supports(
    parameters: Mapping[str, Ints], tables: Mapping[str, Table], varied: Sequence[str]
) -> Box:
    """The box of the parameters' supports. One that is varied may take any value."""
    moving, ends = selected_entries(varied, tables), [np.zeros((0, 2))]
    for name, entries in parameters.items():
        support = tables[name].numbers[entries][:, [0, 3]]
        ends.append(np.where(moving[name][entries, None], [-np.inf, np.inf], support))
    return Box(*np.concatenate(ends).T)


def with_numbers(
    program: Program, tables: Mapping[str, Table], worst: Mapping[str, str], pin: Mapping[str, str]
) -> FuzzyProgram:
    """A program with the tables' numbers for its parameters."""
    numbers = program.gather({name: table.numbers for name, table in tables.items()}).reshape(-1, 4)
    sides = np.zeros(len(numbers), dtype=np.int64)
    for selector, side in worst.items():
        sides[program.selected(selector, tables)] = 1 if side == "high" else -1
    # Other rows hold a fixed variable's parameters themselves. Its own row only shows it in plans.
    shown = {name: "nominal" for name in program.crisp.constraints if name.endswith(FIXED)}
    shown = {name: how for name, how in shown.items() if name[: -len(FIXED)] in program.variables}
    return FuzzyProgram(program, Numbers.of(numbers), sides, {**shown, **pin})

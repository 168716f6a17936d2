"""Number a Pyomo model's variables, and read their bounds."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr.numeric_expr import NPV_MaxExpression, NPV_MinExpression

from alphacut.models.arrays import Floats
from alphacut.models.data import Key
from alphacut.models.errors import InputError
from alphacut.models.program.components import Place, as_key, components_in, index_names
from alphacut.models.program.form import Variable, entry_name
from alphacut.models.program.formulation import LOWER, UPPER
from alphacut.models.program.rows import Rows, Side, is_live, total

_Domain = tuple[float, float, bool]  # its bounds, and whether it is whole
_BINARY: _Domain = 0.0, 1.0, True
_ANY: _Domain = -math.inf, math.inf, False
ReadSide = Callable[[Any, str, Key], Side]  # expands a bound of the variable with this name and key


class PyomoColumns:
    """The Vars of all blocks, then whatever else the rows turn out to need.

    That may be a Var of another model, as in Pyomo's writers, or a BooleanVar.
    """

    def __init__(self, blocks: Sequence[Place]) -> None:
        self.numbers: dict[int, int] = {}  # by the `id` of a variable
        self.idle: set[int] = set()  # those outside the active blocks that nothing has used yet
        self.auxiliary: set[str] = set()  # the names of those that the model's author did not write
        self._blocks = blocks
        self._indices: dict[str, tuple[str, ...]] = {}
        self._columns: list[tuple[str, Key, Any]] = []
        self._domains: dict[int, _Domain] = {}
        for name, component in components_in(blocks, pyo.Var).items():
            self._indices[name] = component.index
            if component.places[0].is_reformulation:
                self.auxiliary.add(name)
            for key, entry, place in component.placed_entries():
                self._add(name, key, entry, idle=not place.active)

    @property
    def variables(self) -> dict[str, Variable]:
        keys: dict[str, list[Key]] = {name: [] for name in self._indices}
        for name, key, _ in self._columns:
            keys[name].append(key)
        return {name: Variable(index, keys[name]) for name, index in self._indices.items()}

    def column(self, variable: Any) -> int:
        """The column of a Var or a BooleanVar that the model uses."""
        if variable.is_logical_type() and variable.get_associated_binary() is not None:
            variable = variable.get_associated_binary()
        if id(variable) not in self.numbers:
            self._adopt(variable)
        self.idle.discard(self.numbers[id(variable)])
        return self.numbers[id(variable)]

    def add_binary(self, name: str, index: tuple[str, ...], key: Key) -> int:
        """A column that stands for no variable. Add all of one name in one go."""
        self._indices[name] = index
        self.auxiliary.add(name)
        self._columns.append((name, key, None))
        return len(self._columns) - 1

    def is_whole(self, column: int) -> bool:
        return bool(self._columns[column][2].is_integer())

    def _add(self, name: str, key: Key, variable: Any, idle: bool) -> None:
        self.numbers[id(variable)] = len(self._columns)
        if idle:
            self.idle.add(len(self._columns))
        self._columns.append((name, key, variable))

    def _adopt(self, variable: Any) -> None:
        name, index, entries = self._family(variable)
        self._indices[name] = index
        for key, entry in entries:
            linked = entry.is_logical_type() and entry.get_associated_binary() is not None
            if id(entry) not in self.numbers and not linked:
                self._add(name, key, entry, idle=True)

    def _family(self, variable: Any) -> tuple[str, tuple[str, ...], Iterable[tuple[Key, Any]]]:
        """The name, the indices and the entries of the component that a variable belongs to."""
        if variable.is_logical_type():
            for name, component in components_in(self._blocks, pyo.BooleanVar).items():
                if any(entry is variable for _, entry in component.entries()):
                    return name, component.index, component.entries()
        owner = variable.parent_component()
        if owner is not None and owner.ctype not in (pyo.Var, pyo.BooleanVar):
            raise ValueError(f"{variable.name} is a {owner.ctype.__name__}, and not a Var")
        name = stem = f"outside.{'variable' if owner is None else owner.local_name}"
        while name in self._indices:
            name = f"{stem}.{len(self._indices)}{name[len(stem) :]}"
        if owner is None or not any(entry is variable for entry in owner.values()):
            return name, (), [((), variable)]
        return name, index_names(owner), [(as_key(key), entry) for key, entry in owner.items()]

    def bounds(self, rows: Rows, read: ReadSide) -> Floats:
        """For each column, in rows: its bounds, its domain's, and whether it is whole and fixed."""
        table: list[tuple[float, float, float, float, bool, bool]] = []
        for column, (name, key, variable) in enumerate(self._columns):
            try:
                domain, lower, upper = self._as_declared(name, key, variable, read)
            except InputError:
                if column not in self.idle:
                    raise
                domain, lower, upper = _ANY, [], []
            low, high = domain[:2]
            if lower is not None:
                low = rows.bound(column, LOWER, lower, low)
            if upper is not None:
                high = rows.bound(column, UPPER, upper, high)
            # No solver is shown an idle variable by Pyomo, so it must not decide the status.
            if low > high and column in self.idle and not (is_live(lower) or is_live(upper)):
                low, high, domain = 0.0, 0.0, _ANY
            table.append((low, high, *domain, variable is not None and variable.fixed))
        return np.array(table, dtype=float).T.copy()

    def _as_declared(
        self, name: str, key: Key, variable: Any, read: ReadSide
    ) -> tuple[_Domain, Side, Side]:
        if variable is None:
            return _BINARY, None, None
        if variable.fixed:
            value = read(variable.value, name, key)
            if value is None or not all(math.isfinite(term[2]) for term in value):
                fault = "has no value" if value is None else f"its value is {variable.value}"
                raise InputError(
                    f"{entry_name(name, key)} is fixed, but {fault}. Give it a number."
                )
            return _ANY, value, value
        if variable.is_logical_type():
            return _BINARY, None, None
        domain = self._domains.get(id(variable.domain)) or _domain(variable)
        self._domains[id(variable.domain)] = domain
        lower = read(_as_written(variable.lower, domain[0]), name, key)
        upper = read(_as_written(variable.upper, domain[1]), name, key)
        for end, side, none in (("lower", lower, -math.inf), ("upper", upper, math.inf)):
            if side is None:
                continue
            size = sum(term[2] for term in side)
            if not math.isfinite(size) and (total(side, none) != none or size != none):
                raise InputError(
                    f"the {end} bound of {entry_name(name, key)} is "
                    f"{'NaN, perhaps from a gap in the data' if math.isnan(size) else size}. "
                    "Give it a number, or None for no limit."
                )
        return domain, lower, upper


def _as_written(bound: Any, domain_bound: float) -> Any:
    """A variable's own bound, which Pyomo wraps in a max() or a min() with its domain's."""
    wrapped = isinstance(bound, NPV_MaxExpression | NPV_MinExpression)
    if wrapped and math.isfinite(domain_bound) and bound.args[1] == domain_bound:
        return bound.args[0]
    return None if isinstance(bound, int | float) and bound == domain_bound else bound


def _domain(variable: Any) -> _Domain:
    if not (variable.is_integer() or variable.is_continuous()):
        raise InputError(
            f"the domain of {variable.name} is neither an interval nor a range of whole numbers. "
            "Write the choice with binary variables."
        )
    low, high = variable.domain.bounds()
    low, high = -math.inf if low is None else low, math.inf if high is None else high
    if math.isnan(low) or math.isnan(high):
        raise InputError(f"the domain of {variable.name} ends at NaN. Give it a number.")
    return low, high, bool(variable.is_integer())

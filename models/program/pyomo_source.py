"""Compile a Pyomo model, walking it once."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.component import ActiveComponent
from pyomo.core.expr.numeric_expr import NPV_MaxExpression, NPV_MinExpression

from alphacut.models.arrays import Flags, Floats, Ints
from alphacut.models.data import Key, Label, Table
from alphacut.models.errors import InputError, suggestion
from alphacut.models.program.binding import bind
from alphacut.models.program.components import Component, as_key, components
from alphacut.models.program.form import NotAffineError, Variable, entry_name
from alphacut.models.program.formulation import LOWER, UPPER, Formulation
from alphacut.models.program.rows import Rows, Side, Term
from alphacut.models.program.walk import NonlinearError, Walker
from alphacut.models.uncertainty.fuzzy import crisp, most_likely

_UNDERSTOOD = (pyo.Block, pyo.Constraint, pyo.Objective, pyo.Suffix)


class PyomoSource:
    """A ConcreteModel as a Source. Compiling sets its Params' values and changes nothing else."""

    def __init__(self, model: Any, params_in: Any = None) -> None:
        self.model = model
        self.params = components(model if params_in is None else params_in, pyo.Param)

    def is_mutable(self, name: str) -> bool:
        return name in self.params and all(part.mutable for _, part in self.params[name].parts)

    def table(self, name: str, given: Table | None = None) -> Table:
        if name not in self.params:
            raise InputError(
                f"the model has no Param named '{name}'. {suggestion(name, self.params)}"
            )
        if not self.is_mutable(name):
            raise InputError(
                f"the Param '{name}' is not mutable, so Pyomo has copied its values into the "
                "model. Declare it with `mutable=True`."
            )
        entries = dict(self.params[name].entries())
        if not entries and not self.params[name].index:
            entries = {outer: part[None] for outer, part in self.params[name].parts}
        values = [pyo.value(entry, exception=False) for entry in entries.values()]
        try:
            numbers = crisp([math.nan if value is None else value for value in values])
        except (TypeError, ValueError):
            raise InputError(f"the Param '{name}' holds values that are not numbers.") from None
        param = Table(self.params[name].index, list(entries), numbers)
        return param if given is None else bind(name, param, given, self._labels(name, param))

    def _labels(self, name: str, param: Table) -> list[set[Label]]:
        keys = list(param.keys)
        for outer, part in self.params[name].parts:
            if part.is_indexed() and part.index_set().isfinite() and len(part.index_set()) < 10**6:
                keys += [outer + as_key(key) for key in part.index_set()]
        return [set(place) for place in zip(*keys, strict=False)]

    def formulate(self, tables: Mapping[str, Table], live: Mapping[str, Flags]) -> Formulation:
        self._refuse_other_components()
        numbers: dict[int, int] = {}
        names: list[str] = []
        for name, table in tables.items():
            self.params[name].store(most_likely(table.numbers).tolist())
            entries = [entry for _, entry in self.params[name].entries()]
            for position in np.flatnonzero(live[name]).tolist():
                numbers[id(entries[position])] = len(names)
                names.append(name)
        parameters = {name: np.flatnonzero(live[name]) for name in tables}
        return _Compilation(self.model, numbers, names, False).formulation(parameters)

    def traced(self, parameters: Mapping[str, Ints], keep_fixed: bool = False) -> Formulation:
        """The model as it stands, with its `Traced` numbers as the `parameters`.

        With `keep_fixed`, a fixed variable keeps its cells where it can, so they can be picked.
        """
        self._refuse_other_components()
        names = [name for name, entries in parameters.items() for _ in entries]
        return _Compilation(self.model, {}, names, keep_fixed).formulation(parameters)

    def _refuse_other_components(self) -> None:
        for part in self.model.component_objects(active=True):
            if isinstance(part, ActiveComponent) and part.ctype not in _UNDERSTOOD:
                raise InputError(
                    f"'{part.name}' is a {part.ctype.__name__}, which HiGHS cannot solve. Write it "
                    "with binary variables, or apply a Pyomo transformation that does."
                )


class _Compilation:
    def __init__(
        self, model: Any, parameters: Mapping[int, int], names: list[str], keep_fixed: bool
    ) -> None:
        self.model, self.names = model, names
        self.variables = {
            name: (component, list(component.entries()))
            for name, component in components(model, pyo.Var).items()
        }
        flat = (entry for _, entries in self.variables.values() for _, entry in entries)
        self.walker = Walker({id(entry): i for i, entry in enumerate(flat)}, parameters, keep_fixed)
        self.rows = Rows()

    def formulation(self, parameters: Mapping[str, Ints]) -> Formulation:
        if not self.walker.columns:
            raise InputError("the model has no variables. Add a Var.")
        for name, component in components(self.model, pyo.Constraint, active_blocks=True).items():
            self._constraint(name, component)
        columns = self._columns()
        objectives = components(self.model, pyo.Objective, active_blocks=True)
        if not objectives:
            raise InputError("the model has no objective. Add an Objective.")
        active = []
        for name, component in objectives.items():
            for key, objective in component.entries():
                terms = self._terms(objective.expr, name, key)
                self.rows.objective(entry_name(name, key), int(objective.sense), terms)
                active += [entry_name(name, key)] * objective.active
        variables = {
            name: Variable(component.index, [key for key, _ in entries])
            for name, (component, entries) in self.variables.items()
        }
        integer, fixed = columns[4:] == 1
        model = self.rows.formulation(
            variables, columns[:2], columns[2:4], integer, fixed, parameters
        )
        return replace(model, active_objective=active[0] if len(active) == 1 else None)

    def _constraint(self, name: str, component: Component) -> None:
        for key, constraint in component.entries():
            if not constraint.active:
                continue
            lower, body, upper = constraint.to_bounded_expression()
            low = self._side(lower, name, key)
            high = low if constraint.equality else self._side(upper, name, key)
            self.rows.constraint(name, key, low, self._terms(body, name, key), high)

    def _columns(self) -> Floats:
        """For each column, in rows: its bounds, its domain's, and whether it is whole and fixed."""
        columns: list[tuple[float, float, float, float, bool, bool]] = []
        domains: dict[int, tuple[float, float, bool]] = {}
        for name, (_, entries) in self.variables.items():
            for key, variable in entries:
                if variable.fixed:
                    domain = -math.inf, math.inf, False
                    if variable.value is None:
                        raise InputError(
                            f"{entry_name(name, key)} is fixed, but has no value. Give it one."
                        )
                    written = variable.value, variable.value
                else:
                    if id(variable.domain) not in domains:
                        domains[id(variable.domain)] = _domain(variable)
                    domain = domains[id(variable.domain)]
                    written = (
                        _as_written(variable.lower, domain[0]),
                        _as_written(variable.upper, domain[1]),
                    )
                low, high = domain[:2]
                if written[0] is not None:
                    low = self.rows.bound(
                        len(columns), LOWER, self._side(written[0], name, key), low
                    )
                if written[1] is not None:
                    high = self.rows.bound(
                        len(columns), UPPER, self._side(written[1], name, key), high
                    )
                columns.append((low, high, *domain, variable.fixed))
        return np.array(columns, dtype=float).T.copy()

    def _side(self, expression: Any, name: str, key: Key) -> Side:
        return None if expression is None else self._terms(expression, name, key)

    def _terms(self, expression: Any, name: str, key: Key) -> list[Term]:
        try:
            return self.walker.terms(expression)
        except NonlinearError as fault:
            where = entry_name(name, key)
            if not fault.parameters:
                raise InputError(
                    f"{where} is not linear: {fault.how}. Only linear and mixed-integer models "
                    "can be solved; rewrite it, or fix the variable."
                ) from None
            names = [self.names[parameter] for parameter in fault.parameters]
            shown = names if fault.how.startswith("are") else names[:1]
            raise NotAffineError(
                f"in {where}, the fuzzy {' and '.join(map(repr, shown))} {fault.how}, which no "
                "method can treat. Give the result a Param of its own and make that fuzzy.",
                names,
            ) from None
        except (ValueError, TypeError, ArithmeticError) as fault:
            cause = " ".join(str(fault).split())
            raise InputError(f"{entry_name(name, key)} cannot be worked out: {cause}") from None


def _as_written(bound: Any, domain_bound: float) -> Any:
    """A variable's own bound, which Pyomo wraps in a max() or a min() with its domain's."""
    wrapped = isinstance(bound, NPV_MaxExpression | NPV_MinExpression)
    if wrapped and math.isfinite(domain_bound) and bound.args[1] == domain_bound:
        return bound.args[0]
    return None if isinstance(bound, int | float) and bound == domain_bound else bound


def _domain(variable: Any) -> tuple[float, float, bool]:
    if not (variable.is_integer() or variable.is_continuous()):
        raise InputError(
            f"the domain of {variable.name} is neither an interval nor a range of whole numbers. "
            "Write the choice with binary variables."
        )
    low, high = variable.domain.bounds()
    low, high = -math.inf if low is None else low, math.inf if high is None else high
    return low, high, bool(variable.is_integer())

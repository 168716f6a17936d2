"""Read a Pyomo model into a Formulation, walking it once and changing nothing in it."""

import contextlib
import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import pyomo.environ as pyo
from pyomo.common.errors import PyomoException
from pyomo.core.base.component import ActiveComponent
from pyomo.core.expr.numeric_expr import ProductExpression
from pyomo.core.expr.numvalue import NumericValue
from pyomo.core.expr.visitor import identify_variables
from pyomo.gdp import Disjunct, Disjunction

from alphacut.models.arrays import Ints
from alphacut.models.data import Key
from alphacut.models.errors import InputError
from alphacut.models.program.components import Component, Place, components_in, places
from alphacut.models.program.form import CONSTANT, NO_PARAMETER, NotAffineError, entry_name
from alphacut.models.program.formulation import Formulation
from alphacut.models.program.logic import AffineNumber, Indicator, SpecialOrderedSet
from alphacut.models.program.propositions import PropositionRows, proposition
from alphacut.models.program.pyomo_columns import PyomoColumns
from alphacut.models.program.rows import Rows, Side, Term
from alphacut.models.program.walk import NonlinearError, Walker

_UNDERSTOOD = (
    *(pyo.Block, pyo.Constraint, pyo.Objective, pyo.Suffix),
    *(Disjunct, Disjunction, pyo.LogicalConstraint, pyo.SOSConstraint),
)
# By the kind of a component that no solver takes, the transformation that turns it into rows.
_TRANSFORMATIONS = {
    "Arc": "network.expand_arcs",
    "Complementarity": "mpec.simple_disjunction",
    "DerivativeVar": "dae.finite_difference",
    "Integral": "dae.finite_difference",
}
_FAULTS = NonlinearError, ValueError, TypeError, ArithmeticError, PyomoException
_Row = tuple[Side, list[Term], Side]


class PyomoReader:
    """`parameters` numbers the live Params by `id`, and `names` gives each parameter's name."""

    def __init__(
        self, model: Any, parameters: Mapping[int, int], names: Sequence[str], keep_fixed: bool
    ) -> None:
        self.names, self.blocks = names, places(model, active_blocks=True)
        self.columns, self.rows = PyomoColumns(places(model)), Rows()
        self.walker = Walker(self.columns, parameters, keep_fixed)
        self.height = 0
        self.indicators: dict[int, Indicator] = {}
        self.auxiliary: set[str] = set()

    def formulation(self, parameters: Mapping[str, Ints]) -> Formulation:
        self._refuse_other_components()
        for name, key, constraint, place in self._active(pyo.Constraint):
            try:  # A `with` would slow down the one loop that sees every row.
                self._constraint(name, key, constraint, place)
            except _FAULTS as fault:
                raise self._refusal(fault, name, key) from None
        active = {id(place.block) for place in self.blocks}
        for name, key, disjunction, place in self._active(Disjunction):
            with self._reading(name, key):
                self._disjunction(name, key, disjunction, place, active)
        for name, component in components_in(self.blocks, pyo.LogicalConstraint).items():
            self._logical_constraints(name, component)
        sos = [self._ordered_set(*found) for found in self._active(pyo.SOSConstraint)]
        active_objective = self._objectives()
        table = self.columns.bounds(self.rows, self._bound)
        integer, fixed = table[4:] == 1
        variables = self.columns.variables
        return replace(
            self.rows.formulation(variables, table[:2], table[2:4], integer, fixed, parameters),
            active_objective=active_objective,
            indicators=self.indicators,
            sos=sos,
            auxiliary=frozenset(self.auxiliary | self.columns.auxiliary),
        )

    def _refuse_other_components(self) -> None:
        for place in self.blocks:
            others = place.block.collect_ctypes(descend_into=False).difference(_UNDERSTOOD)
            for kind in sorted(others, key=lambda kind: kind.__name__):
                transformation = _TRANSFORMATIONS.get(kind.__name__)
                if not transformation and not issubclass(kind, ActiveComponent):
                    continue
                remedy = "Write it with Constraints, or apply a Pyomo transformation that does."
                if transformation:
                    remedy = f"Call TransformationFactory('{transformation}').apply_to(model)."
                for part in place.block.component_objects(kind, active=True, descend_into=False):
                    if any(entry.active for entry in part.values()):
                        raise InputError(
                            f"'{part.name}' is of the kind {kind.__name__}, which no solver takes "
                            f"as it is. {remedy}"
                        )

    def _active(self, kind: Any) -> Iterator[tuple[str, Key, Any, Place]]:
        for name, component in components_in(self.blocks, kind).items():
            for key, entry, place in component.placed_entries():
                if entry.active:
                    yield name, key, entry, place

    def _add(self, name: str, key: Key, row: _Row, indicator: Indicator | None) -> None:
        self.rows.constraint(name, key, *row)
        if indicator:
            self.indicators[self.height] = indicator
        self.height += 1

    def _constraint(self, name: str, key: Key, constraint: Any, place: Place) -> None:
        try:
            lower, body, upper = constraint.to_bounded_expression()
        except AttributeError:  # a row of a MatrixConstraint, whose sides are plain numbers
            lower, body, upper = constraint.lower, constraint.body, constraint.upper
        low = self._side(lower)
        high = low if constraint.equality else self._side(upper)
        indicator = self._condition(place.disjuncts) if place.disjuncts else None
        if indicator:
            indicator = replace(indicator, big_m=self._big_m(constraint))
        try:
            terms = self.walker.terms(body)
        except NonlinearError:
            # `expression × binary ≤ 0` is how gdp.binary_multiplication writes a disjunct's row.
            binary = _binary_factor(body)
            if binary is None or indicator or any(t[2] for t in (low or []) + (high or [])):
                raise
            terms = self.walker.terms(body.args[body.args[0] is binary])
            indicator = Indicator(self.columns.column(binary))
        self._add(name, key, (low, terms, high), indicator)

    def _condition(self, disjuncts: Sequence[Any]) -> Indicator | None:
        """When the innermost of some nested disjuncts holds: with its parent, if fixed to true."""
        for disjunct in reversed(disjuncts):
            if not _is_fixed_to(disjunct, 1):
                return Indicator(self.columns.column(disjunct.binary_indicator_var))
        return None

    def _big_m(self, constraint: Any) -> tuple[AffineNumber | None, AffineNumber | None]:
        """What the nearest `BigM` Suffix gives for a constraint, as Pyomo's gdp.bigm reads it."""
        suffixes, block = [], constraint.parent_block()
        while block is not None:
            suffix = block.component("BigM")
            suffixes += [suffix] if suffix is not None and suffix.ctype is pyo.Suffix else []
            block = block.parent_block()
        keys = [(s, key) for s in suffixes for key in (constraint, constraint.parent_component())]
        keys += [(suffix, None) for suffix in suffixes]
        given = next((suffix[key] for suffix, key in keys if key in suffix), None)
        if given is None:
            return None, None
        lower, upper = given if isinstance(given, tuple | list) else (-given, given)
        return self._size(None if lower is None else -lower), self._size(upper)

    def _size(self, big_m: Any) -> AffineNumber | None:
        number: dict[int, float] = {}
        for column, parameter, weight in self._side(big_m) or ():
            if column != CONSTANT or math.isnan(weight):
                raise ValueError("its BigM is not a number")
            number[parameter] = number.get(parameter, 0.0) + weight
        return number if number and all(map(math.isfinite, number.values())) else None

    def _disjunction(
        self, name: str, key: Key, disjunction: Any, place: Place, active: set[int]
    ) -> None:
        """Σ indicators = 1, or ≥ 1. Inside a disjunct, that holds only while it is chosen.

        Otherwise Pyomo leaves the indicators free. If nothing else holds them they may as well be
        0, and the parent's indicator takes the place of the 1, which is the tighter form.
        """
        parent, condition = self._condition(place.disjuncts), None
        flags = (flag for disjunct in disjunction.disjuncts for flag in _flags(disjunct))
        if parent and not self._mentioned.isdisjoint(map(id, flags)):
            parent, condition = None, parent
        whole = parent.column if parent else CONSTANT
        columns = []
        for disjunct in disjunction.disjuncts:
            if id(disjunct) not in active and not _is_fixed_to(disjunct, 0):
                raise InputError(
                    f"{entry_name(name, key)} can choose the Disjunct {disjunct.name}, which is "
                    "no active part of the model. Activate it, or fix its indicator_var to False."
                )
            if _is_fixed_to(disjunct, 1):
                columns.append(whole)
            elif not _is_fixed_to(disjunct, 0):
                columns.append(self.columns.column(disjunct.binary_indicator_var))
        zero: list[Term] = []
        less_whole = whole, NO_PARAMETER, -1.0
        terms = [(column, NO_PARAMETER, 1.0) for column in columns]
        row = zero, [*terms, less_whole], zero if disjunction.xor else None
        self._add(f"{name}.choice", key, row, condition)
        if parent and not disjunction.xor:
            self._add(f"{name}.nested", key, (None, terms, zero), replace(parent, value=0))
        self.auxiliary |= {f"{name}.choice", f"{name}.nested"}

    @cached_property
    def _mentioned(self) -> set[int]:
        """By `id`, the variables that stand in a constraint or an objective."""
        kinds = pyo.Constraint, pyo.LogicalConstraint, pyo.Objective
        found = (components_in(self.blocks, kind).values() for kind in kinds)
        entries = (entry for part in itertools.chain(*found) for _, entry in part.entries())
        return {id(variable) for entry in entries for variable in identify_variables(entry.expr)}

    def _logical_constraints(self, name: str, component: Component) -> None:
        # All are read first, since the binaries that they add have to stand together.
        found = []
        for key, constraint, place in component.placed_entries():
            if constraint.active:
                with self._reading(name, key):
                    whole = proposition(constraint.expr, self.walker, self.columns)
                    found.append((key, whole, self._condition(place.disjuncts)))
        index = (*component.index, "part")
        for key, whole, condition in found:

            def new_binary(number: int, key: Key = key) -> int:
                return self.columns.add_binary(f"{name}.part", index, (*key, number))

            rows = PropositionRows(whole, condition, new_binary).rows
            for number, (terms, indicator) in enumerate(rows, 1):
                row_key = (*key, number) if len(rows) > 1 else key
                self._add(name, row_key, ([], terms, None), indicator)
            self.auxiliary.add(name)

    def _ordered_set(self, name: str, key: Key, sos: Any, place: Place) -> SpecialOrderedSet:
        if self._condition(place.disjuncts):
            raise InputError(
                f"the special ordered set {entry_name(name, key)} stands inside a Disjunct. Write "
                "it with binary variables there; for a Piecewise, `pw_repn='INC'` does."
            )
        with self._reading(name, key):
            members = [
                (self.walker.evaluate(weight, "in a weight"), self.columns.column(variable))
                for variable, weight in sos.get_items()
            ]
            if sos.level > 1:
                members.sort(key=lambda member: member[0])
        return SpecialOrderedSet(name, key, sos.level, [column for _, column in members])

    def _objectives(self) -> str | None:
        """Add the objectives, active or not. Returns the active one, if there is exactly one."""
        found = [
            (name, key, objective, place)
            for name, component in components_in(self.blocks, pyo.Objective).items()
            for key, objective, place in component.placed_entries()
            if objective.active or not place.disjuncts
        ]
        active = [entry_name(name, key) for name, key, objective, _ in found if objective.active]
        for name, key, objective, place in found:
            if self._condition(place.disjuncts):
                raise InputError(
                    f"the objective {entry_name(name, key)} stands inside a Disjunct. Move it out, "
                    "and let each Disjunct set a variable that it holds."
                )
            try:
                with self._reading(name, key):
                    terms = self.walker.terms(objective.expr)
            except InputError as refusal:
                if objective.active or not active or isinstance(refusal, NotAffineError):
                    raise
            else:
                self.rows.objective(entry_name(name, key), int(objective.sense), terms)
        if not self.columns.numbers:
            raise InputError("the model has no variables. Add a Var.")
        if not found:
            raise InputError(
                "the model has no objective. Add an Objective, with `expr=0` if any feasible plan "
                "will do."
            )
        return active[0] if len(active) == 1 else None

    def _side(self, expression: Any) -> Side:
        return None if expression is None else self.walker.terms(expression, as_factor=True)

    def _bound(self, expression: Any, name: str, key: Key) -> Side:
        try:
            return self._side(expression)
        except _FAULTS as fault:
            raise self._refusal(fault, name, key) from None

    @contextlib.contextmanager
    def _reading(self, name: str, key: Key) -> Iterator[None]:
        try:
            yield
        except _FAULTS as fault:
            raise self._refusal(fault, name, key) from None

    def _refusal(self, fault: Exception, name: str, key: Key) -> Exception:
        """What to tell the user of a fault that was met in the entry `key` of `name`."""
        where = entry_name(name, key)
        if isinstance(fault, InputError):
            return fault
        if not isinstance(fault, NonlinearError):
            return InputError(f"{where} cannot be worked out: {' '.join(str(fault).split())}")
        if not fault.parameters:
            return InputError(
                f"{where} is not linear: {fault.how}. Only linear and mixed-integer models can be "
                f"solved; {fault.remedy}."
            )
        names = [self.names[parameter] for parameter in fault.parameters]
        shown = names if fault.how.startswith("are") else names[:1]
        return NotAffineError(
            f"in {where}, the uncertain {' and '.join(map(repr, shown))} {fault.how}, which no "
            "method can treat. Give the result a Param of its own and make that uncertain.",
            names,
        )


def _flags(disjunct: Any) -> tuple[Any, Any]:
    return disjunct.indicator_var, disjunct.binary_indicator_var


def _is_fixed_to(disjunct: Any, value: int) -> bool:
    binary = disjunct.binary_indicator_var
    if binary.fixed and binary.value is None:
        raise ValueError(f"the indicator of {disjunct.name} is fixed, but has no value")
    return bool(binary.fixed and round(binary.value) == value)


def _binary_factor(body: Any) -> Any:
    """The binary variable by which the whole of an expression is multiplied, if there is one."""
    factors = body.args[::-1] if isinstance(body, ProductExpression) else ()
    variables = [part for part in factors if isinstance(part, NumericValue)]
    return next(
        (v for v in variables if v.is_variable_type() and v.is_binary() and not v.fixed), None
    )

"""A counterpart under construction: crisp values are substituted, and a method adds the rest."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import partial
from typing import Any, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from alphacut.models.arrays import Flags, Floats, Ints
from alphacut.models.errors import InputError, suggestion
from alphacut.models.methods.base import Method, for_constraint
from alphacut.models.methods.deterministic import PINS
from alphacut.models.methods.terms import Defuzzifier, FuzzyTerms, Pinned, Points, TermAssembly
from alphacut.models.program.assembly import LOWER, UPPER, objective_row
from alphacut.models.program.fuzzy_program import FuzzyProgram


class _SweptSetting:
    """Stands for a numeric setting in `reformulate`, so that no sweep keeps its first value."""

    def __float__(self, *_: object) -> NoReturn:
        raise TypeError("`reformulate` cannot read a numeric setting. Use `builder.add_setting`.")

    __bool__ = __eq__ = __float__


class CounterpartBuilder(TermAssembly):
    """What `Method.reformulate` adds to. Every objective in it is minimised.

    Attributes:
        variables: The columns of each of the model's variables.
        constraints: The rows of each of the model's constraints.
        row_terms: The fuzzy terms of each constraint that has any and is not pinned.
    """

    def __init__(self, model: FuzzyProgram, method: Method, objective: str) -> None:
        super().__init__(model)
        crisp, columns = model.program.crisp, np.arange(model.program.columns)
        method.check_constraints(crisp.constraints)
        self._method, self._objective = method, objective
        self.variables = {name: columns[part] for name, part in crisp.variables.items()}
        self.constraints: Mapping[str, Ints] = crisp.constraints
        self.outputs: dict[str, Callable[[Any, Floats], Floats]] = {}
        self.lower_rows = np.arange(model.program.rows)  # the row that holds each lower bound
        self._substitute_objectives()
        self.row_terms = self._substitute_rows()
        swept = dict.fromkeys(method.numbers(), _SweptSetting())
        method.with_settings(swept).reformulate(self)
        self._ease_rows()

    def add_setting(self, value: Callable[[Any], ArrayLike]) -> Ints:
        """A slot for `add_entries` that holds `value(method)` at each point of a sweep."""
        return self.add_slots(1, lambda points: value(points[0]))

    def add_output(self, name: str, value: Callable[[Any, Floats], Floats]) -> None:
        """Report `value(method, plans)`, one number for each plan, in the column `levels`."""
        self.outputs[name] = value

    def objective_rows(self, names: Sequence[str] | None = None) -> Ints:
        """The rows that stand for some objectives; by default, for the one being optimised."""
        known, names = list(self.model.program.senses), names or [self._objective]
        for name in set(names) - set(known):
            raise InputError(f"the model has no objective '{name}'. {suggestion(name, known)}")
        return objective_row(sorted({known.index(name) for name in names}))

    def _terms(self, chosen: Flags) -> FuzzyTerms:
        multipliers, model = self.model.multipliers, self.model
        side, worst = model.side[multipliers.row], model.worst[multipliers.parameter]
        worse = np.where(side == 0, worst, side * multipliers.sign)
        worse = np.where(model.uncertain & (self._method.equalities != "kept"), worse, 1)
        exposed_side = model.exposed_side[multipliers.row]
        return FuzzyTerms(np.arange(len(side)), multipliers.row, exposed_side, worse)[chosen]

    def _substitute_objectives(self) -> None:
        rows = self.model.program.rows
        self.add_costs(self.add_setting(lambda method: method.cost_weight()))
        terms = self._terms(self.model.multipliers.row >= rows)
        terms = terms.moved_to(objective_row(terms.row - rows))
        self.substitute(terms, lambda method, numbers: method.cost(numbers))

    def _substitute_rows(self) -> dict[str, FuzzyTerms]:
        model, program = self.model, self.model.program
        terms = self._split_equalities(self._terms(model.multipliers.row < program.rows))
        model_row = model.multipliers.row[terms.multiplier]
        uncertain = model.uncertain[terms.multiplier].tolist()
        is_split = (self.lower_rows[model_row] != model_row).tolist()
        names = np.array(program.row_constraints, dtype=object)[model_row]

        # Constraints that the method treats alike share their slots: an MPS file has thousands.
        alike: dict[Hashable, tuple[Defuzzifier, list[int]]] = {}
        by_constraint: dict[str, list[int]] = {}
        rules: dict[tuple[str, bool, bool], tuple[Hashable, Defuzzifier]] = {}
        for term, kind in enumerate(zip(names, uncertain, is_split, strict=True)):
            key, defuzzify = rules.get(kind) or rules.setdefault(kind, self._defuzzifier(*kind))
            alike.setdefault(key, (defuzzify, []))[1].append(term)
            if kind[1]:
                by_constraint.setdefault(kind[0], []).append(term)
        for defuzzify, chosen in alike.values():
            self.substitute(terms[np.array(chosen)], defuzzify)
        return {name: terms[np.array(chosen)] for name, chosen in by_constraint.items()}

    def _defuzzifier(self, name: str, uncertain: bool, split: bool) -> tuple[Hashable, Defuzzifier]:
        """How a constraint's numbers get their values, and a key that is equal for equal ways."""
        if not uncertain:
            pin = self.model.pin.get(name, "nominal")
            return pin, Pinned(PINS[pin], name)
        mappings = [setting for _, setting in self._method if isinstance(setting, dict)]
        key = (split, *(for_constraint({key: key for key in keys}, name) for keys in mappings))
        if split:
            return key, lambda method, numbers: method.high_in_split(numbers, name)
        return key, lambda method, numbers: method.high(numbers, name)

    def _split_equalities(self, terms: FuzzyTerms) -> FuzzyTerms:
        """An equality whose number has no worst side becomes two inequalities, or is refused."""
        model, program = self.model, self.model.program
        undeclared = (model.side[terms.row] == 0) & (terms.worse == 0)
        if not undeclared.any():
            return terms
        if self._method.equalities == "refused":
            refused = terms[undeclared]
            names = map(program.parameter_name, model.multipliers.parameter[refused.multiplier])
            rows = dict(zip(list(names)[::-1], refused.row[::-1].tolist(), strict=True))
            raise InputError(
                *(
                    f"{self._method.name}: the uncertain '{name}' stands in the equality "
                    f"{program.row_name(row)}, so say which side is its worst. Add "
                    f"`worst: {{{name}: high}}` (or `low`), or use `jimenez`."
                    for name, row in rows.items()
                )
            )
        rows_split = np.unique(terms.row[undeclared])
        self.lower_rows[rows_split] = self.copy_rows(rows_split)
        inside = np.isin(terms.row, rows_split)
        both, sign = terms[inside], model.multipliers.sign[terms.multiplier[inside]]
        parts = [terms[~inside]]
        for side, row in ((1, both.row), (-1, self.lower_rows[both.row])):
            worse = np.where(undeclared[inside], side * sign, both.worse)
            parts.append(FuzzyTerms(both.multiplier, row, np.full_like(row, side), worse))
        arrays = zip(*(vars(part).values() for part in parts), strict=True)
        return FuzzyTerms(*map(np.concatenate, arrays))

    def _ease_rows(self) -> None:
        """Each side gives way. An equality with a worst side stays one, and moves off that side."""
        program, method = self.model.program, self._method
        rigid = program.additions.names | self.model.pin.keys()
        eased = {name for name in self.constraints.keys() - rigid if method.ease(name) is not None}
        broken = eased | self.row_terms.keys() if method.leaves_support() else eased
        for variable in program.additions.bounding:
            program.additions.refuse_easing(variable, broken, f"{method.name}: the tolerance")
        for name, rows in self.constraints.items():
            if name not in eased:
                continue
            slot = self.add_slots(1, partial(_ease, name))
            moved = np.where(self.model.side[rows] == 0, self.model.exposed_side[rows], 0)
            self.add_entries(rows, UPPER, np.where(moved == 0, 1, moved), slot)
            self.add_entries(self.lower_rows[rows], LOWER, np.where(moved == 0, -1, moved), slot)
            # An equality in a disjunct moves only while that is chosen.
            for row, side in zip(rows[moved != 0], moved[moved != 0], strict=True):
                for column, weight in program.additions.off.get((name, program.row_keys[row]), ()):
                    self.add_entries(row, column, side * weight, slot)


def _ease(constraint: str, points: Points) -> float | Floats:
    ease = points[0].ease(constraint)
    return 0.0 if ease is None else ease

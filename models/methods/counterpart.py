"""The crisp counterpart of any fuzzy program under any method."""

from collections.abc import Hashable, Iterator, Sequence
from functools import partial

import numpy as np

from alphacut.models.arrays import Flags, Floats, Ints
from alphacut.models.errors import InputError, suggestion
from alphacut.models.methods import METHODS
from alphacut.models.methods.base import Method, for_constraint
from alphacut.models.methods.exposure import write_exposure
from alphacut.models.methods.robust import Robust
from alphacut.models.methods.terms import Pick, Placed, Point, TermWriter
from alphacut.models.program.assembly import LOWER, UPPER, Assembly, objective_row
from alphacut.models.program.crisp import Crisp
from alphacut.models.program.fuzzy_program import FuzzyProgram
from alphacut.models.program.series import Series


class Counterpart:
    """Laid out once for a kind of method; `series` then gives it at any settings and numbers.

    Its first columns and rows are the model's own, and helpers follow, so no name can collide.
    `first` is the objective that pays a robust method's penalties unless the method says otherwise.
    """

    def __init__(
        self, model: FuzzyProgram, method: Method, first: str, concave: Flags | None = None
    ) -> None:
        method.check_constraints(model.program.crisp.constraints)
        self.model, self.method, self.first = model, method, first
        self._assembly: Assembly[Point] = Assembly(model.program.crisp)
        self._writer = TermWriter(model, self._assembly)
        self._variants: dict[bytes, Counterpart] = {}
        self._levels: dict[str, int | None] = {}
        self._lower_rows = np.arange(model.program.rows)  # the row that holds each lower bound
        self._write_objectives()
        self._write_rows()
        self._write_easing()
        if concave is not None:
            self._writer.make_exact(concave)
        self._layout = self._assembly.finish()

    def series(self, method: Method, numbers: Floats) -> Iterator[tuple[Ints, Series]]:
        """The programs at `numbers` (points, parameters, 4), grouped by the binaries they need."""
        points = len(numbers)
        concave = self._writer.concave((method, numbers), points)
        if not concave.any():
            yield np.arange(points), self._layout.series((method, numbers), points)
            return
        kinds, kind_of = np.unique(concave, axis=0, return_inverse=True)
        for at, kind in enumerate(kinds):
            if kind.tobytes() not in self._variants:
                self._variants[kind.tobytes()] = Counterpart(
                    self.model, self.method, self.first, kind
                )
            chosen = np.flatnonzero(kind_of.ravel() == at)
            layout = self._variants[kind.tobytes()]._layout
            yield chosen, layout.series((method, numbers), points).only(chosen)

    def crisp(self, method: Method | None = None, numbers: Floats | None = None) -> Crisp:
        """The program at one point; by default, the method and the numbers as they were given."""
        numbers = self.model.numbers if numbers is None else numbers
        return next(self.series(method or self.method, numbers[None]))[1][0]

    @property
    def own_rows(self) -> dict[int, int]:
        """The rows that stand for the model's constraints, each with the model's row."""
        rows = range(self.model.program.rows)
        return dict(zip([*rows, *self._lower_rows.tolist()], [*rows, *rows], strict=True))

    def tightened(self, plans: Floats) -> Floats:
        """Plans with u = |g| in the objectives: u is loose in one that was not being optimised."""
        multipliers = self.model.multipliers
        loose = (self._writer.size >= 0) & (multipliers.row >= self.model.program.rows)
        if loose.any():
            plans = plans.copy()
            sizes = np.abs(multipliers.at(plans[:, : self.model.program.columns]))
            plans[:, self._writer.size[loose]] = sizes[:, loose]
        return plans

    def levels(self, method: Method, plans: Floats) -> dict[str, Floats]:
        """Under a robust method, the confidence level of each constraint in each plan."""
        if not isinstance(method, Robust):
            return {}
        levels = {}
        for constraint, column in self._levels.items():
            lowest = np.ravel(method.lowest_level(constraint))
            share = np.zeros(len(plans)) if column is None else plans[:, column]
            levels[constraint] = lowest + share * (1 - lowest)
        return levels

    def _placed(self, chosen: Flags) -> Placed:
        multipliers, model = self.model.multipliers, self.model
        side, worst = model.side[multipliers.row], model.worst[multipliers.parameter]
        worse = np.where(side == 0, worst, side * multipliers.sign)
        if self.method.equalities == "kept":
            worse = np.ones_like(worse)
        every = np.arange(len(side))
        return Placed(
            every,
            multipliers.row,
            model.exposed_side[multipliers.row],
            np.where(model.uncertain, worse, 1),
        )[chosen]

    def _write(self, placed: Placed, pick: Pick) -> None:
        self._writer.write(placed, pick)
        self._writer.watch(placed, pick)

    def _write_objectives(self) -> None:
        rows = self.model.program.rows
        self._assembly.add_costs(self._assembly.slots(1, lambda point: point[0].cost_weight()))
        placed = self._placed(self.model.multipliers.row >= rows)
        placed = Placed(
            placed.multiplier, objective_row(placed.row - rows), placed.side, placed.worse
        )
        self._write(placed, lambda method, numbers: method.cost(numbers))

    def _write_rows(self) -> None:
        model, program = self.model, self.model.program
        placed = self._split(self._placed(model.multipliers.row < program.rows))
        own_row = model.multipliers.row[placed.multiplier]
        uncertain = model.uncertain[placed.multiplier]
        is_split = self._lower_rows[own_row] != own_row
        names = np.array(program.row_constraints, dtype=object)[own_row]

        # Constraints that the method treats alike share their slots: an MPS file has thousands.
        alike: dict[Hashable, tuple[Pick, list[int]]] = {}
        by_constraint: dict[str, list[int]] = {}
        picks: dict[tuple[str, bool, bool], tuple[Hashable, Pick]] = {}
        for at, kind in enumerate(zip(names, uncertain.tolist(), is_split.tolist(), strict=True)):
            key, pick = picks.get(kind) or picks.setdefault(kind, self._pick(*kind))
            alike.setdefault(key, (pick, []))[1].append(at)
            if kind[1]:
                by_constraint.setdefault(kind[0], []).append(at)
        for pick, chosen in alike.values():
            self._write(placed[np.array(chosen)], pick)

        if isinstance(self.method, Robust) and self.method.penalises:
            payers = self._objectives(self.method.penalty_on or [self.first])
            for name, chosen in by_constraint.items():
                exposed = placed[np.array(chosen)]
                self._levels[name] = write_exposure(
                    self._writer, self.method, name, exposed, payers
                )

    def _pick(self, constraint: str, uncertain: bool, split: bool) -> tuple[Hashable, Pick]:
        """How a constraint's numbers get their values, and a key that is equal for equal ways."""
        if not uncertain:
            name = self.model.pin.get(constraint, "nominal")
            fixed = METHODS[name].model_validate({})
            return name, lambda _, numbers: fixed.high(numbers, constraint)
        mappings = [setting for _, setting in self.method if isinstance(setting, dict)]
        key = (split, *(for_constraint({key: key for key in of}, constraint) for of in mappings))
        if split:
            return key, lambda method, numbers: method.high_in_split(numbers, constraint)
        return key, lambda method, numbers: method.high(numbers, constraint)

    def _split(self, placed: Placed) -> Placed:
        """An equality whose number has no worst side becomes two inequalities, or is refused."""
        model, program = self.model, self.model.program
        undeclared = (model.side[placed.row] == 0) & (placed.worse == 0)
        if not undeclared.any():
            return placed
        if self.method.equalities == "refused":
            culprits = placed[undeclared]
            names = map(program.parameter_name, model.multipliers.parameter[culprits.multiplier])
            rows = dict(zip(list(names)[::-1], culprits.row[::-1].tolist(), strict=True))
            raise InputError(
                *(
                    f"{self.method.name}: the fuzzy '{name}' stands in the equality "
                    f"{program.row_name(row)}, so say which side is its worst. Add "
                    f"`worst: {{{name}: high}}` (or `low`), or use `jimenez`."
                    for name, row in rows.items()
                )
            )
        rows_split = np.unique(placed.row[undeclared])
        self._lower_rows[rows_split] = self._assembly.copy_rows(rows_split)
        inside = np.isin(placed.row, rows_split)
        both, sign = placed[inside], model.multipliers.sign[placed.multiplier[inside]]
        parts = [placed[~inside]] + [
            Placed(
                both.multiplier,
                row,
                np.full_like(row, side),
                np.where(undeclared[inside], side * sign, both.worse),
            )
            for side, row in ((1, both.row), (-1, self._lower_rows[both.row]))
        ]
        return Placed(
            *map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True))
        )

    def _write_easing(self) -> None:
        """Each side gives way. An equality with a worst side stays one, and moves off that side."""
        for name, rows in self.model.program.crisp.constraints.items():
            if name in self.model.pin or self.method.ease(name) is None:
                continue
            slot = self._assembly.slots(1, partial(_ease, name))
            moved = np.where(self.model.side[rows] == 0, self.model.exposed_side[rows], 0)
            self._assembly.add(rows, UPPER, np.where(moved == 0, 1, moved), slot)
            self._assembly.add(self._lower_rows[rows], LOWER, np.where(moved == 0, -1, moved), slot)

    def _objectives(self, names: Sequence[str]) -> list[int]:
        known = list(self.model.program.senses)
        for name in set(names) - set(known):
            raise InputError(f"the model has no objective '{name}'. {suggestion(name, known)}")
        return sorted({known.index(name) for name in names})


def _ease(constraint: str, point: Point) -> float | Floats:
    ease = point[0].ease(constraint)
    return 0.0 if ease is None else ease

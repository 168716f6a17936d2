"""Find how a model that is written as code depends on its parameters, and check it by rebuilding.

1. The model is built with traced numbers, which gives every sum and multiple of a parameter.
2. It is built again at a second point with plain numbers, on the other side of each comparison and,
   if a value escaped from the trace, at corners of the box. Each build must agree with the first.
3. If one does not, the missing terms are fitted from further builds, and step 2 is done again. What
   still disagrees is not affine.

A check that the code makes on its data, and that fails at one of these points, is steered past.
"""

import inspect
from collections import deque
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np
from scipy import sparse

from alphacut.models.arrays import Floats, Ints
from alphacut.models.errors import InputError
from alphacut.models.program.comparison import MismatchError, residual
from alphacut.models.program.fitting import fitted, is_proportional
from alphacut.models.program.form import NotAffineError, parameter_names
from alphacut.models.program.formulation import Box, Formulation
from alphacut.models.program.guards import is_failed_check, only_checks
from alphacut.models.program.tracing import Site, Tracer
from alphacut.models.program.witnesses import inner_point, spread_points, witnesses

MAX_WITNESSES = 60  # builds that try the other sides of comparisons
RANDOM_MODEL = (
    "the model comes out differently each time that it is built. Seed its random numbers."
)


class Rebuild(Protocol):
    """Builds the model with these values for its parameters."""

    def __call__(
        self, point: Floats, tracer: Tracer | None = None, late: bool = False
    ) -> Formulation:
        """With a tracer they are traced: from the start, or if `late`, only in the built model."""


@dataclass(frozen=True, eq=False)
class _Disagreement:
    point: Floats
    how: str


@dataclass(eq=False)
class Parametrisation:
    """The search for one model's parametric form.

    Attributes:
        likely: The parameters' values as given.
        swept: Points that the study will solve. They are tried if a value escapes from the trace.
        ignored: Constraints that keep their likely values, and so need not follow.
    """

    rebuild: Rebuild
    parameters: Mapping[str, Ints]
    likely: Floats
    box: Box
    swept: Sequence[Floats]
    ignored: Collection[str]
    locate: Callable[[str, int], str | None]
    # By parameter, a place where the code compared it or took its value.
    _suspects: dict[int, str] = field(default_factory=dict)
    _guards: dict[Site, bool | None] = field(default_factory=dict)

    @property
    def failing_checks(self) -> list[str]:
        """Where the code checks its data, if that fails in a part of the box."""
        steps = (site[0] for site in self._guards)
        return [self.locate(file, line) or f"{file}, line {line}" for file, line, _ in steps]

    def formulation(self) -> Formulation:
        """The model for all points of the box.

        Raises:
            NotAffineError: Naming the parameters for which there is none.
        """
        try:
            model, tracer = self._traced(self.likely)
        except NotAffineError:
            raise
        except InputError:  # code that needs real floats, or else a fault that will show again
            model, tracer = self._traced(self.likely, late=True)
        if not (disagreement := self._check(model, tracer)):
            return model

        plain = self.rebuild(self.likely)
        if self._compare(model, self.likely, plain):
            if self._compare(plain, self.likely):
                if self._suspects:
                    raise InputError(RANDOM_MODEL)
                return model  # No two builds can be compared, but the trace has seen every use.
            model, tracer = self._traced(self.likely, late=True)
            if not (disagreement := self._check(model, tracer)):
                return model
        self._suspects = self._suspects or dict.fromkeys(range(len(self.likely)), "")
        if mended := self._fitted(model, disagreement.point):
            model, disagreement = mended, self._check(mended, tracer, sample=True)
        if disagreement:
            raise self._refusal(model, disagreement)
        return model

    def _traced(self, point: Floats, late: bool = False) -> tuple[Formulation, Tracer]:
        tracer = Tracer(
            self.box, self.locate, inspect.currentframe(), self._guards, self.likely.tolist()
        )
        try:
            model = self.rebuild(point, tracer, late)
        except InputError as error:
            if point is self.likely or not tracer.last or not is_failed_check(error):
                raise
            site, outcome = tracer.last
            if site in self._guards or (outcome is None and not only_checks(site, error)):
                raise
            self._guards[site] = outcome
            try:
                return self._traced(point, late)
            except InputError:
                del self._guards[site]
                raise error from None
        tracer.caller = None
        if late:
            tracer.escapes = dict.fromkeys(range(len(point)), "") | tracer.escapes
        for condition in tracer.conditions:
            self._suspects |= {parameter: condition.place for parameter, _ in condition.weights}
        self._suspects |= tracer.escapes
        # No sample finds the few values that a dict or a set holds, so each is built for itself.
        keys = sorted(tracer.keys)
        moved = {key for point in self.swept for key in keys if point[key] != self.likely[key]}
        if moved:
            names = list(dict.fromkeys(parameter_names(self.parameters)[sorted(moved)].tolist()))
            raise NotAffineError(f"the model looks the value of '{names[0]}' up.", names)
        return model, tracer

    def _check(
        self, model: Formulation, tracer: Tracer, sample: bool = False
    ) -> _Disagreement | None:
        """The first build that disagrees with the model, if any does."""
        random = np.random.default_rng(0)
        if found := self._compare(model, inner_point(self.box, random)):
            return found
        tried = dict(tracer.conditions)
        waiting = deque(witnesses(tried, self.likely, self.box))
        sample |= bool(tracer.escapes)
        for _ in range(MAX_WITNESSES):
            if not waiting:
                break
            point, built = waiting.popleft(), None
            try:
                built, tracer = self._traced(point)
            except InputError:
                sample = True
            if found := self._compare(model, point, built):
                return found
            # The other branch may hold comparisons of its own. But one with a value that has
            # escaped looks new at every point, so then each place is followed only once.
            sample |= bool(tracer.escapes)
            places = {condition.place for condition in tried} if sample else ()
            new = [c for c in tracer.conditions if c not in tried and c.place not in places]
            waiting += witnesses(new, point, self.box)
            tried |= tracer.conditions
        if waiting:
            return _Disagreement(waiting[0], "it makes more comparisons than can be tried")
        points = [self.likely, *spread_points(self.box, random), *self.swept] if sample else []
        distinct = {point.tobytes(): point for point in points}.values()
        return next(filter(None, (self._compare(model, point) for point in distinct)), None)

    def _compare(
        self, model: Formulation, point: Floats, built: Formulation | None = None
    ) -> _Disagreement | None:
        try:
            missed = self._residual(model, point, built).tocoo()
        except MismatchError as error:
            return _Disagreement(point, str(error))
        if not missed.nnz:
            return None
        cell = model.cell_name(missed.row[0], missed.col[0])
        return _Disagreement(point, f"{cell} does not move in a straight line")

    def _residual(
        self, model: Formulation, point: Floats, built: Formulation | None = None
    ) -> sparse.csr_array:
        try:
            return residual(model, built or self._built(point), point, self.ignored)
        except InputError as error:
            raise MismatchError(f"it cannot be built ({error.faults[0].splitlines()[0]})") from None

    def _built(self, point: Floats) -> Formulation:
        try:
            return self.rebuild(point)
        except InputError as error:
            if not is_failed_check(error):
                raise
        return self._traced(point)[0]

    def _fitted(self, model: Formulation, point: Floats) -> Formulation | None:
        """The model with the terms that the trace missed, or None if they are not affine."""
        suspects = np.array(sorted(self._suspects))
        try:
            halfway = self._residual(model, (self.likely + point) / 2)
            if not is_proportional(halfway, self._residual(model, point), 0.5):
                return None
            return fitted(
                model, lambda point: self._residual(model, point), self.likely, self.box, suspects
            )
        except MismatchError:
            return None

    def _refusal(self, model: Formulation, found: _Disagreement) -> NotAffineError:
        """Name the parameters that make the builds disagree even when they move alone."""
        names = parameter_names(self.parameters)
        places = {str(names[i]): place for i, place in sorted(self._suspects.items(), reverse=True)}
        culprits = list(reversed(places))
        if len(culprits) > 1:
            alone = {name: np.where(names == name, found.point, self.likely) for name in culprits}
            culprits = [name for name in alone if self._compare(model, alone[name])] or culprits
        place = next(filter(None, map(places.get, culprits)), "")
        return NotAffineError(
            f"{place + ': ' if place else ''}the model is not linear in the uncertain "
            f"{' and '.join(map(repr, culprits))}. When it is built again for other values in "
            f"that range, {found.how}. Write a constant there, give the result a Param of its own "
            "and make that uncertain, or `pin` the constraint to `nominal`.",
            culprits,
        )

"""Numbers that remember how they depend on the parameters, through any Python code.

A model is built with a `Traced` number in place of each parameter. Sums and multiples stay traced.
Every other use of the value is noted by the `Tracer`: a comparison as a `Condition`, and anything
else, such as `float()` or a product of two, as an escape.
"""

import math
import numbers
import operator
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from types import FrameType
from typing import Any

from alphacut.models.program.formulation import Box

# Pyomo leaves out a term that is 0 and a factor that is 1, and looks constants up in a cache.
# Either would lose the parameter, so to the functions that do it a traced number equals no other.
_SIMPLIFIERS = ("_add_", "_iadd_", "_mul_", "_div_", "_pow_", "as_numeric")
# Code that takes a traced number for what it is. To any other, it passes for a plain one.
_LIBRARIES = ("pyomo.", "alphacut.", "pandas.", "numpy.", "pulp.", "linopy.", "xarray.", "abc")
Comparison = Callable[[Any, Any], bool]
# A step of the user's code and the calls that led to it, each as file, line and instruction.
Site = tuple[tuple[str, int, int], ...]


@dataclass(frozen=True)
class Condition:
    """`constant + Σ weight × parameter`, compared with 0. It is true in only a part of the box."""

    constant: float
    weights: tuple[tuple[int, float], ...]
    compare: Comparison
    place: str = field(compare=False)


@dataclass(eq=False)
class Tracer:
    """What one build has done with its parameters, besides adding them up.

    `locate` gives a file's line as messages show it, or None if the file is not the user's.
    """

    box: Box
    locate: Callable[[str, int], str | None]
    caller: FrameType | None = None  # the frames from this one outwards are not the model's
    # What gets past the model's checks on its data, whatever the values: a comparison's outcome,
    # or None where a number escapes and is to keep its likely value.
    guards: Mapping[Site, bool | None] = field(default_factory=dict)
    likely: Sequence[float] = ()
    last: tuple[Site, bool | None] | None = None  # the guard that would undo the latest use
    conditions: dict[Condition, None] = field(default_factory=dict)
    escapes: dict[int, str] = field(default_factory=dict)  # by parameter, the first place
    compared: set[int] = field(default_factory=set)  # also where only one outcome can be reached
    keys: set[int] = field(default_factory=set)  # the parameters that the user's code looks up

    def parameter(self, parameter: int, value: float) -> "Traced":
        return Traced(value, 0.0, {parameter: 1.0}, self)

    def outcome(self, difference: "Traced", compare: Comparison, plain: bool) -> bool:
        """Note a comparison, which comes out as `plain` in this build, and say how it goes."""
        site = self._site()
        if (steered := self.guards.get(site)) is not None:
            return steered
        self.last = site, not plain
        self._note_comparison(difference, compare)
        return plain

    def _note_comparison(self, difference: "Traced", compare: Comparison) -> None:
        self.compared.update(difference.weights)
        least = most = difference.constant
        for parameter, weight in difference.weights.items():
            ends = weight * self.box.low[parameter], weight * self.box.high[parameter]
            least, most = least + min(ends), most + max(ends)
        reached = (least, most, min(max(least, 0.0), most))
        if len({compare(value, 0.0) for value in reached}) > 1:
            weights = tuple(difference.weights.items())
            self.conditions.setdefault(
                Condition(difference.constant, weights, compare, self._place())
            )

    def escaped(self, number: "Traced") -> Any:
        """Note that a number's value is taken, and give it."""
        site = self._site()
        if site in self.guards:
            return number.constant + sum(w * self.likely[i] for i, w in number.weights.items())
        self.last = site, None
        if new := number.weights.keys() - self.escapes.keys():
            self.escapes |= dict.fromkeys(new, self._place())
        return number.value

    def _site(self) -> Site:
        users = (frame for frame in self._frames() if not is_library(frame))
        return tuple((frame.f_code.co_filename, frame.f_lineno, frame.f_lasti) for frame in users)

    def _frames(self) -> Iterator[FrameType]:
        frame: FrameType | None = sys._getframe(1)
        while frame and frame is not self.caller:
            yield frame
            frame = frame.f_back

    def _place(self) -> str:
        places = (self.locate(f.f_code.co_filename, f.f_lineno) for f in self._frames())
        return next(filter(None, places), "")


def _is_simplifying() -> bool:
    frame = sys._getframe(2)
    in_pyomo = frame.f_globals.get("__name__", "").startswith("pyomo.core.expr.")
    return bool(in_pyomo and frame.f_code.co_name.startswith(_SIMPLIFIERS))


def is_library(frame: FrameType) -> bool:
    return str(frame.f_globals.get("__name__", "")).startswith(_LIBRARIES)


def _is_called_by_user() -> bool:
    return not is_library(sys._getframe(2))


def _is_number(other: Any) -> bool:
    return isinstance(other, (int, float, Traced, numbers.Real))


def untraced(number: Any) -> Any:
    """The plain value of a number, without noting that it was used."""
    return number.value if isinstance(number, Traced) else number


def _escaping(function: Callable[..., Any], reflected: bool = False) -> Callable[..., Any]:
    def method(*operands: Any) -> Any:
        if not all(map(_is_number, operands[:2])):
            return NotImplemented
        values = [
            number.tracer.escaped(number)
            if type(number) is Traced and number.tracer
            else untraced(number)
            for number in operands
        ]
        return function(*(values[::-1] if reflected else values))

    return method


def _comparing(compare: Comparison) -> Callable[..., Any]:
    def method(number: "Traced", other: Any) -> Any:
        if not _is_number(other):
            return NotImplemented
        if compare is operator.eq and _is_simplifying():
            return False
        plain = compare(number.value, untraced(other))
        if number.tracer and math.isfinite(untraced(other)):
            return number.tracer.outcome(number - other, compare, plain)
        return plain

    return method


class Traced:
    """A number that is `constant + Σ weight × parameter`, and is `value` in this build.

    It is no subclass of float, so that nothing can read its value without going through a method.
    """

    __slots__ = ("constant", "tracer", "value", "weights")

    def __init__(
        self,
        value: Any = 0,
        constant: float | None = None,
        weights: Mapping[int, float] | None = None,
        tracer: Tracer | None = None,
    ) -> None:
        self.value, self.weights, self.tracer = value, dict(weights or {}), tracer
        self.constant = float(value) if constant is None else constant

    def __add__(self, other: Any) -> Any:
        if not _is_number(other):
            return NotImplemented
        if not isinstance(other, Traced):
            return Traced(
                self.value + other, self.constant + float(other), self.weights, self.tracer
            )
        few, many = sorted((self, other), key=lambda number: len(number.weights))
        value, constant = self.value + other.value, self.constant + other.constant
        total = Traced(value, constant, many.weights, many.tracer)
        for parameter, weight in few.weights.items():
            total.weights[parameter] = total.weights.get(parameter, 0.0) + weight
        return total

    def __mul__(self, other: Any) -> Any:
        if isinstance(other, Traced):
            return _escaping(operator.mul)(self, other)
        return self._scaled(operator.mul, other)

    def __truediv__(self, other: Any) -> Any:
        if isinstance(other, Traced):
            return _escaping(operator.truediv)(self, other)
        return self._scaled(operator.truediv, other)

    def _scaled(self, scale: Callable[[Any, Any], Any], factor: Any) -> Any:
        if not _is_number(factor):
            return NotImplemented
        value, by = scale(self.value, factor), float(factor)
        weights = {parameter: scale(weight, by) for parameter, weight in self.weights.items()}
        return Traced(value, scale(self.constant, by), weights, self.tracer)

    def __sub__(self, other: Any) -> Any:
        return self + other * -1 if _is_number(other) else NotImplemented

    def __rsub__(self, other: Any) -> Any:
        return -self + other if _is_number(other) else NotImplemented

    def __neg__(self) -> Any:
        return self * -1

    def __pos__(self) -> Any:
        return self

    def __abs__(self) -> Any:
        return self if self >= 0 else -self

    def __bool__(self) -> bool:
        return _is_simplifying() or bool(self != 0)

    def __hash__(self) -> int:
        if _is_simplifying():
            return id(self)
        if self.tracer and _is_called_by_user():
            self.tracer.keys.update(self.weights)
        return int(_escaping(hash)(self))

    @property  # type: ignore[misc]
    def __class__(self) -> Any:
        """So `isinstance(number, float)` does not lead the code past its uses of the number."""
        return _escaping(type)(self) if _is_called_by_user() else Traced

    def __deepcopy__(self, memo: Any) -> "Traced":
        return self

    def __format__(self, specification: str) -> str:
        return format(self.value, specification)

    def __repr__(self) -> str:
        return repr(self.value)

    __radd__, __rmul__ = __add__, __mul__
    __lt__, __le__ = _comparing(operator.lt), _comparing(operator.le)
    __gt__, __ge__ = _comparing(operator.gt), _comparing(operator.ge)
    __eq__, __ne__ = _comparing(operator.eq), _comparing(operator.ne)
    __float__, __int__, __index__ = _escaping(float), _escaping(int), _escaping(operator.index)
    __round__, __trunc__ = _escaping(round), _escaping(math.trunc)
    __floor__, __ceil__ = _escaping(math.floor), _escaping(math.ceil)
    __rtruediv__ = _escaping(operator.truediv, reflected=True)
    __floordiv__, __rfloordiv__ = _escaping(operator.floordiv), _escaping(operator.floordiv, True)
    __mod__, __rmod__ = _escaping(operator.mod), _escaping(operator.mod, reflected=True)
    __pow__, __rpow__ = _escaping(pow), _escaping(pow, reflected=True)


numbers.Real.register(Traced)

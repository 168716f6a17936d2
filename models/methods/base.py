"""The interface of a method, which turns a fuzzy program into a crisp one, its counterpart.

A method speaks only of numbers whose larger values are worse. `mirrored` gives the other side.
In a sweep, a method's numeric settings are columns of shape (points, 1), so its formulas must
broadcast and must not branch on a number.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Literal, Self

from pydantic import Field

from alphacut.models.arrays import Floats
from alphacut.models.errors import InputError, suggestion
from alphacut.models.settings import Settings
from alphacut.models.uncertainty.fuzzy import expected_value
from alphacut.models.uncertainty.numbers import View

if TYPE_CHECKING:
    from alphacut.models.methods.builder import CounterpartBuilder

Level = Annotated[float, Field(ge=0, le=1)]
Amount = Annotated[float, Field(ge=0)]


@dataclass(frozen=True)
class Exposure:
    """How a method charges for the distance from a constraint's level to its worst case."""

    price: float  # of a unit of that distance
    lowest: float  # the confidence levels that the solver may choose; `high` gives the lowest
    highest: float
    at_highest: Callable[[Floats], Floats]  # the value of a fuzzy number at the highest


class Method(Settings):
    """A way to plan under fuzzy numbers. Its fields are its settings in a study.

    A method that only picks a crisp value for each number defines `high`. One that needs columns,
    rows or objective terms of its own also overrides `reformulate`.
    """

    name: str
    # It is part of each solve's id. Raise it when a change to the method can change a result.
    version: ClassVar[int] = 1
    # What it is given of a random number: a fuzzy number for it, its likely value or its mean.
    view: ClassVar[View] = "fuzzy"
    # What becomes of a fuzzy equality that has no declared worst side.
    equalities: ClassVar[Literal["kept", "split", "refused"]] = "refused"
    # What its objective charges for besides the model's own cost, in the words of the report.
    charges: ClassVar[str] = ""
    # Settings whose one value is a list of names, or a fuzzy number for each constraint. A study
    # sweeps them only when it gives a list of such lists.
    list_settings: ClassVar[tuple[str, ...]] = ()
    fuzzy_settings: ClassVar[tuple[str, ...]] = ()
    # (setting, other, value): in a sweep of `other`, `setting` goes with that value alone.
    dependent_settings: ClassVar[tuple[tuple[str, str, str], ...]] = ()

    def high(self, numbers: Floats, constraint: str) -> Floats:
        """The crisp values of `numbers`, of shape (…, 4), in a row of `constraint`."""
        raise NotImplementedError

    def high_in_split(self, numbers: Floats, constraint: str) -> Floats:
        """The same, in each of the two inequalities that stand for a split equality."""
        raise NotImplementedError

    def cost(self, numbers: Floats) -> Floats:
        """The crisp values of `numbers` in a minimised objective."""
        return expected_value(numbers)

    def cost_weight(self) -> float:
        """The factor on the crisp part of an objective. `cost` already includes it."""
        return 1.0

    def ease(self, constraint: str) -> float | Floats | None:
        """How far the rows of `constraint` are loosened, if at all."""
        return None

    def leaves_support(self) -> bool:
        """Whether `high` can give a value that lies outside the fuzzy number."""
        return False

    def reformulate(self, builder: "CounterpartBuilder") -> None:
        """Add the method's own columns, rows, objective terms and outputs; by default none.

        It is called once for all the points of a sweep, so it cannot read a numeric setting.
        `builder.add_setting` places one.

        Args:
            builder: The counterpart, with the values of `high` and `cost` already substituted.

        Raises:
            InputError: The method cannot apply to this program.
        """

    # A nonlinear model has no program to reformulate. It asks these questions instead.

    def linear_only(self) -> bool:
        """Whether the method does more to a program than the other answers describe."""
        return type(self).reformulate is not Method.reformulate

    def exposure(self, constraint: str) -> Exposure | None:
        """The charge for what the level of `constraint` leaves exposed, if there is one."""
        return None

    def cost_scenarios(self, numbers: Floats) -> tuple[Floats, list[tuple[float, Floats]]]:
        """The values to plan for, and the weighted values at which a nonlinear cost is counted."""
        return self.cost(numbers), [(1.0, self.cost(numbers))]

    def check_constraints(self, constraints: Iterable[str]) -> None:
        """Refuse a setting that names a constraint which the model does not have."""
        known = list(constraints)
        faults = [
            f"{self.name}: `{setting}` names the constraint '{pattern}', which the model does "
            f"not have. {suggestion(pattern, known)}"
            for setting, value in self
            if isinstance(value, dict)
            for pattern in value
            if not any(name == pattern or fnmatchcase(name, pattern) for name in known)
        ]
        if faults:
            raise InputError(*faults)

    def setting_for(self, setting: str, constraint: str) -> float:
        """A constraint's value of a setting. Raises InputError if a mapping leaves it out."""
        value: float | None = for_constraint(getattr(self, setting), constraint)
        if value is None:
            raise InputError(
                f"{self.name}: `{setting}` has no value for the uncertain constraint "
                f"'{constraint}'. "
                'Add it, or add "*" for all the constraints not named.'
            )
        return value

    def settings(self) -> dict[str, Any]:
        """The settings that are given, with a mapping's entries under names like `alpha.demand`."""
        flat: dict[str, Any] = {}
        for setting, value in self:
            if isinstance(value, dict):
                flat |= {f"{setting}.{constraint}": entry for constraint, entry in value.items()}
            elif value is not None and setting != "name":
                flat[setting] = value
        return flat

    def numbers(self) -> dict[str, float]:
        """The settings that can change without changing the counterpart's shape."""
        return {name: value for name, value in self.settings().items() if isinstance(value, float)}

    def with_settings(self, settings: Mapping[str, Any]) -> Self:
        """A copy with settings such as `alpha` or `alpha.demand` replaced, unvalidated."""
        update: dict[str, Any] = {}
        for path, value in settings.items():
            setting, dot, constraint = path.partition(".")
            if dot:
                update.setdefault(setting, dict(getattr(self, setting)))[constraint] = value
            else:
                update[setting] = value
        return self.model_copy(update=update)


def for_constraint(setting: Any, constraint: str) -> Any:
    """One value for all, or the entry of a mapping: by name, else by the longest pattern."""
    if not isinstance(setting, dict):
        return setting
    if constraint in setting:
        return setting[constraint]
    patterns = sorted((len(key), key) for key in setting if fnmatchcase(constraint, key))
    return setting[patterns[-1][1]] if patterns else None

"""What every method answers: which crisp value a fuzzy number takes, in a row and in the objective.

A method speaks only of numbers whose larger values are worse. `mirrored` gives the other side.
In a sweep, a method's numeric settings are columns of shape (points, 1), so its formulas must
broadcast and must not branch on a number.
"""

from collections.abc import Iterable, Mapping
from fnmatch import fnmatchcase
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field

from alphacut.models.arrays import Floats
from alphacut.models.errors import InputError, suggestion
from alphacut.models.settings import Settings
from alphacut.models.uncertainty.fuzzy import expected_value

Level = Annotated[float, Field(ge=0, le=1)]
Amount = Annotated[float, Field(ge=0)]


class Method(Settings):
    name: str
    # It is part of each solve's id. Raise it when a change to the method can change a result.
    version: ClassVar[int] = 1
    # What becomes of a fuzzy equality that has no declared worst side.
    equalities: ClassVar[Literal["kept", "split", "refused"]] = "refused"

    def high(self, numbers: Floats, constraint: str) -> Floats:
        """The value that a number takes in a row of `constraint`."""
        raise NotImplementedError

    def high_in_split(self, numbers: Floats, constraint: str) -> Floats:
        """The same, in each of the two inequalities that stand for a split equality."""
        raise NotImplementedError

    def cost(self, numbers: Floats) -> Floats:
        """The value that a number takes in a minimised objective."""
        return expected_value(numbers)

    def cost_weight(self) -> float:
        """The factor on the crisp part of an objective. `cost` already includes it."""
        return 1.0

    def ease(self, constraint: str) -> float | Floats | None:
        """How far the rows of `constraint` are loosened, if at all."""
        return None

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
        """A setting that every fuzzy constraint needs."""
        value: float | None = for_constraint(getattr(self, setting), constraint)
        if value is None:
            raise InputError(
                f"{self.name}: `{setting}` has no value for the fuzzy constraint '{constraint}'. "
                f'Add it, or add "*" for all the constraints not named.'
            )
        return value

    def settings(self) -> dict[str, Any]:
        """The settings that are given, with a mapping's entries under names like `alpha.demand`."""
        flat: dict[str, Any] = {}
        for setting, value in self:
            if isinstance(value, dict):
                flat |= {f"{setting}.{constraint}": of for constraint, of in value.items()}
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

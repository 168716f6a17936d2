"""Turn a fault in a study into a sentence that gives its file, its line and its remedy."""

import contextlib
import typing
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from pydantic import BaseModel, ValidationError

from alphacut.models.errors import InputError, suggestion

Keys = Sequence[str | int]


@dataclass(frozen=True)
class Locations:
    """Where each key of a study stands. A study given in Python has no lines."""

    origin: str
    content: Any
    line: Callable[[Keys], int] | None = None

    def fault(self, keys: Keys, message: str) -> str:
        line = f", line {self.line(keys)}" if self.line else ""
        return f"{self.origin}{line}: {message}"

    def error(self, keys: Keys, message: str) -> InputError:
        return InputError(self.fault(keys, message))

    @contextlib.contextmanager
    def at(self, *keys: str | int) -> Iterator[None]:
        """Give the faults raised inside this place."""
        try:
            yield
        except InputError as error:
            raise InputError(*(self.fault(keys, fault) for fault in error.faults)) from None

    def invalid(
        self, error: ValidationError, schema: type[BaseModel], *under: str | int
    ) -> InputError:
        """The faults that pydantic found in the part of the study at `under`."""
        faults: dict[tuple[str | int, ...], str] = {}
        # Each branch of a union complains. The one that took the value's type says the most.
        for found in sorted(
            error.errors(), key=lambda found: found["type"].endswith(("_type", "_parsing"))
        ):
            keys = self._written((*under, *found["loc"]))
            name = ".".join(key for key in keys if isinstance(key, str))
            if found["type"] == "extra_forbidden":
                known = _keys_at(schema, found["loc"][:-1])
                message = (
                    f"unknown key '{found['loc'][-1]}'. {suggestion(str(found['loc'][-1]), known)}"
                )
            elif found["type"] == "missing":
                message = (
                    f"{f'`{name}`' if name else 'the study'} needs `{found['loc'][-1]}`. Add it."
                )
                keys = (*keys, found["loc"][-1])
            else:
                message = (f"`{name}`: " if name else "") + _reason(found)
            if not any(other[: len(keys)] == keys for other in faults):
                faults[keys] = message
        ordered = sorted(faults, key=self.line or len)
        return InputError(*(self.fault(keys, faults[keys]) for keys in ordered))

    def _written(self, keys: Keys) -> tuple[str | int, ...]:
        """The keys that are in the file, without those that pydantic adds for unions and lists."""
        written, inside = [], self.content
        for key in keys:
            in_list = isinstance(inside, list) and isinstance(key, int) and key < len(inside)
            if in_list or (isinstance(inside, dict) and key in inside):
                written.append(key)
                inside = inside[key]
        return tuple(written)


def _reason(found: Any) -> str:
    message, given = found["msg"].removeprefix("Value error, "), found["input"]
    if found["type"] == "value_error":
        return f"{message}."
    if found["type"] == "literal_error":
        choices = [
            choice.strip("'")
            for choice in found["ctx"]["expected"].replace(" or ", ", ").split(", ")
        ]
        return f"'{given}' is not known. {suggestion(str(given), choices)}"
    if found["type"] in ("model_type", "dict_type"):
        message = "Input should be a mapping such as {key: value}"
    shown = repr(given) if len(repr(given)) < 60 else f"{repr(given)[:57]}…"
    return (
        f"{message.replace('Input should', 'this should').replace('a valid ', 'a ')}, not {shown}."
    )


def _keys_at(schema: type[BaseModel], keys: Keys) -> list[str]:
    def sections(annotation: Any) -> list[type[BaseModel]]:
        if isinstance(annotation, type) and issubclass(annotation, BaseModel):
            return [annotation]
        return [found for inner in typing.get_args(annotation) for found in sections(inner)]

    for key in keys:
        if key in schema.model_fields:
            schema = next(iter(sections(schema.model_fields[str(key)].annotation)), schema)
    return [field.alias or name for name, field in schema.model_fields.items()]

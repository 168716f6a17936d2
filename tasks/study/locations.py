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
    """The line of each key of a study, for messages. A study given in Python has no lines."""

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
        """Put this key's file and line before each fault that is raised inside the block."""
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
        for detail in sorted(
            error.errors(), key=lambda detail: detail["type"].endswith(("_type", "_parsing"))
        ):
            keys = self._written((*under, *detail["loc"]))
            name = ".".join(key for key in keys if isinstance(key, str))
            last = detail["loc"][-1] if detail["loc"] else ""
            if detail["type"] == "extra_forbidden":
                known = _keys_at(schema, detail["loc"][:-1])
                message = f"unknown key '{last}'. {suggestion(str(last), known)}"
            elif detail["type"] == "missing":
                subject = f"`{name}`" if name else "the study"
                message, keys = f"{subject} needs `{last}`. Add it.", (*keys, last)
            else:
                message = (f"`{name}`: " if name else "") + _reason(detail)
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


def _reason(detail: Any) -> str:
    message, given = detail["msg"].removeprefix("Value error, "), detail["input"]
    if detail["type"] == "value_error":
        return f"{message}."
    if detail["type"] == "literal_error":
        choices = [
            choice.strip("'")
            for choice in detail["ctx"]["expected"].replace(" or ", ", ").split(", ")
        ]
        return f"'{given}' is not known. {suggestion(str(given), choices)}"
    if detail["type"] in ("model_type", "dict_type"):
        message = "Input should be a mapping such as {key: value}"
    shown = repr(given) if len(repr(given)) < 60 else f"{repr(given)[:57]}…"
    return (
        f"{message.replace('Input should', 'this should').replace('a valid ', 'a ')}, not {shown}."
    )


def _keys_at(schema: type[BaseModel], keys: Keys) -> list[str]:
    def sections(annotation: Any) -> list[type[BaseModel]]:
        if isinstance(annotation, type) and issubclass(annotation, BaseModel):
            return [annotation]
        return [detail for inner in typing.get_args(annotation) for detail in sections(inner)]

    for key in keys:
        if key in schema.model_fields:
            schema = next(iter(sections(schema.model_fields[str(key)].annotation)), schema)
    return [field.alias or name for name, field in schema.model_fields.items()]

"""Check the arguments of the Python interface that are not keys of a study."""

import errno
import numbers
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from alphacut.models.errors import InputError

# Keys that take numbers, and that would take True for 1 in silence.
_NUMERIC = {"seed", "samples", "penalty", "cvar_level", "gap", "time_limit", "threads"}


def checked_path(value: Any, argument: str, wanted: str) -> str:
    """A path or an address, as text. `wanted` says what the argument should name."""
    text = os.fspath(value) if isinstance(value, os.PathLike) else value
    if not isinstance(text, str):
        raise InputError(f"`{argument}` cannot be {_shown(value)}. Give {wanted}.")
    try:
        Path(text).expanduser().stat()
    except (OSError, ValueError, RuntimeError) as fault:
        # Whether it has to exist is for the caller to say.
        if not isinstance(fault, OSError) or fault.errno in (errno.ENAMETOOLONG, errno.ELOOP):
            raise InputError(f"`{argument}` is not a valid path. Give {wanted}.") from None
    return text


def checked_study(study: Any) -> str | dict[str, Any]:
    """A study's file or name, or its keys as a file would hold them."""
    if isinstance(study, Mapping):
        keys: dict[str, Any] = as_yaml_value(study)
        refuse_flags(keys)
        return keys
    wanted = "a study file, a shipped study's name or a mapping of study keys"
    return checked_path(study, "study", wanted)


def checked_out(out: Any, default: Path) -> str:
    """Where results can be written."""
    left_out = out is None or (isinstance(out, str) and not out)
    text = checked_path(default if left_out else out, "out", "a folder or an s3:// address")
    path = Path(text).expanduser()
    for place in (path, *path.parents) if "://" not in text else ():
        if os.path.isfile(place):  # noqa: PTH113 (unlike Path's, it never raises)
            raise InputError(f"`out` must be a folder, and {place} is a file. Choose another.")
    return text


def checked_workers(workers: Any) -> int | None:
    """The number of cores for Ray, or None for all."""
    if workers is None:
        return None
    is_number = isinstance(workers, numbers.Real) and not isinstance(workers, bool)
    if not is_number or not 1 <= workers < 2**31 or workers % 1:
        raise InputError(
            f"`workers` cannot be {_shown(workers)}. Give a whole number from 1, or None for all "
            "the cores."
        )
    return int(workers)


def method_entry(method: Any, settings: Mapping[str, Any]) -> dict[str, Any]:
    """An entry of `methods`, from a name or an entry and the settings that are given beside it."""
    entry = {"name": method} if isinstance(method, str) else method
    if not isinstance(entry, Mapping):
        raise InputError(
            f"`method` cannot be {_shown(method)}. Give one method's name, or a mapping of its "
            "name and settings."
        )
    if faults := [
        f"`{key}` is given twice, as {_shown(entry[key])} in `method` and as {_shown(value)} "
        "beside it. Remove one."
        for key, value in settings.items()
        if key in entry and (entry[key] == value) is not True
    ]:
        raise InputError(*faults)
    return {**entry, **settings}


def refuse_flags(keys: Mapping[str, Any]) -> None:
    """Refuse True and False for numbers, among these keys and those of `solver` and `realize`."""
    for key, value in keys.items():
        if key in ("solver", "realize") and isinstance(value, Mapping):
            refuse_flags(value)
        values = value if isinstance(value, list) else [value]
        if key in _NUMERIC and any(isinstance(each, bool) for each in values):
            raise InputError(f"`{key}` cannot be {_shown(value)}. Give a number.")


def as_yaml_value(value: Any) -> Any:
    """Paths, tuples and NumPy values, as a study file would hold them."""
    if isinstance(value, Mapping):
        return {key: as_yaml_value(inner) for key, inner in value.items()}
    if isinstance(value, list | tuple | range):
        return [as_yaml_value(inner) for inner in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value.tolist() if hasattr(value, "tolist") else value


def _shown(value: Any) -> str:
    text = repr(value)
    return text if len(text) <= 60 and "\n" not in text else f"this {type(value).__name__}"

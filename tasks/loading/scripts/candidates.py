"""The models that a script holds, and the functions of it that could make one."""

import inspect
import itertools
from collections.abc import Iterable, Iterator, Mapping
from types import CodeType, ModuleType
from typing import Any

from alphacut.tasks.loading.libraries import library_of
from alphacut.tasks.loading.scripts.notebook import SHELL

MAX_ITEMS = 200  # a longer list or dict holds data, not models
_MAKERS = {"ConcreteModel", "AbstractModel", "create_instance", "LpProblem", "Model"}


def models_in(values: Mapping[str, Any], depth: int = 2) -> dict[str, Any]:
    """Each model among these values or inside them, under the shortest name that reaches it."""
    found: dict[int, tuple[str, Any]] = {}
    level = [(name, value) for name, value in values.items() if not name.startswith("__")]
    for _ in range(depth + 1):
        for name, value in level:
            if library_of(value):
                found.setdefault(id(value), (name, value))
        level = [(f"{name}.{key}", part) for name, value in level for key, part in _parts(value)]
    return dict(found.values())


def _parts(value: Any) -> Iterable[tuple[Any, Any]]:
    kind = type(value)
    if issubclass(kind, dict):
        return itertools.islice(dict.items(value), MAX_ITEMS)
    if issubclass(kind, list | tuple):
        return itertools.islice(enumerate(value), MAX_ITEMS)
    if issubclass(kind, ModuleType) or library_of(value) or kind.__module__.startswith("pyomo."):
        return ()
    try:
        return list(object.__getattribute__(value, "__dict__").items())
    except AttributeError:
        return ()


def look_up(values: Mapping[str, Any], name: str) -> Any:
    """The value of a name such as `model` or `plant.model`, or None."""
    first, *rest = name.split(".")
    value = values.get(first)
    for key in rest:
        if isinstance(value, dict | list | tuple):
            value = {str(label): part for label, part in _parts(value)}.get(key)
        elif inspect.isclass(value) and inspect.isfunction(
            inspect.getattr_static(value, key, None)
        ):
            value = getattr(value(), key)
        else:
            value = getattr(value, key, None)
    return value


def has_objective(model: Any) -> bool:
    """Whether a model is complete, and not a part or a holder of data."""
    if library_of(model) == "pulp":
        return model.objective is not None
    if library_of(model) == "linopy":
        return bool(model.objective.expression.nterm)
    import pyomo.environ as pyo

    return next(model.component_objects(pyo.Objective), None) is not None


def model_functions(namespace: Mapping[str, Any]) -> list[str]:
    """The script's own functions, classes and methods whose code leads to a new model."""
    names = []
    for name, value in namespace.items():
        is_code = inspect.isfunction(value) or inspect.isclass(value)
        if not is_code or value.__module__ != namespace["__name__"] or value.__name__ != name:
            continue
        if _makes_model(value, set()):
            names.append(name)
        elif inspect.isclass(value):
            methods = vars(value)
            names += [
                f"{name}.{key}" for key in methods if _makes_model(getattr(value, key), set())
            ]
    return names


def _makes_model(value: Any, seen: set[int]) -> bool:
    if id(value) in seen:
        return False
    seen.add(id(value))
    owner = value if inspect.isclass(value) else None
    if owner:
        if any(base.__name__ in _MAKERS for base in owner.__mro__):
            return True
        value = owner.__init__
    if not (inspect.isfunction(value) or inspect.ismethod(value)):
        return False
    function = inspect.unwrap(value)
    if not hasattr(function, "__code__"):
        return False
    names = set(_names(function.__code__))
    modules = [function.__globals__.get(name) for name in names]
    holders = [function.__globals__, vars(owner or object)]
    holders += [vars(module) for module in modules if _is_users_module(module)]
    reached = (holder[name] for holder in holders for name in names if name in holder)
    return bool(names & _MAKERS) or (
        SHELL in function.__globals__ and any(_makes_model(other, seen) for other in reached)
    )


def _is_users_module(module: object) -> bool:
    return type(module) is ModuleType and SHELL in vars(module)


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)

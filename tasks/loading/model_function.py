"""Call a user's function that makes a model."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

from alphacut.models.errors import InputError, suggestion
from alphacut.tasks.loading.libraries import library_of, refuse_kernel
from alphacut.tasks.loading.scripts.candidates import models_in

ModelFunction = Callable[[Any, Mapping[str, Any]], Any]  # takes the data and the options


def call_model(function: Callable[..., Any], data: Any, options: Mapping[str, Any]) -> Any:
    """Call a model function: options by keyword, and data as the first other argument."""
    arguments = inspect.signature(function).parameters
    name = getattr(function, "__name__", "the model function")
    if not any(argument.kind is argument.VAR_KEYWORD for argument in arguments.values()):
        for option in options.keys() - arguments.keys():
            raise InputError(
                f"`options` has '{option}', but {name}() takes no such argument. "
                f"{suggestion(option, arguments)}"
            )
    unfilled = (argument for argument in arguments.values() if argument.name not in options)
    first = next((arg for arg in unfilled if arg.kind is not arg.VAR_KEYWORD), None)
    if first is None or first.kind is first.KEYWORD_ONLY:
        return function(**options)
    # An argument with a default is an option that was left out, unless it is plainly for the data.
    for_data = len(data) and (first.default is None or first.name == "data")
    if first.default is not first.empty and not for_data:
        return function(**options)
    if first.kind is first.POSITIONAL_OR_KEYWORD:
        return function(**{first.name: data}, **options)
    return function(data, **options)


def needs_arguments(function: Callable[..., Any]) -> bool:
    """Whether a function cannot be called as it stands."""
    try:
        inspect.signature(function).bind()
    except TypeError:
        return True
    return False


def returned_model(result: Any) -> Any:
    """The model that a function returned, alone or as the only one in a tuple or an object."""
    if library_of(result):
        return result
    models = models_in({"result": result})
    if len(models) != 1:
        refuse_kernel([result])
        held = f", which holds {len(models)} models" if models else ""
        raise InputError(
            f"the model function returned {type(result).__name__}{held}. End it with `return "
            "model`, a Pyomo, PuLP or linopy model."
        )
    return models.popitem()[1]

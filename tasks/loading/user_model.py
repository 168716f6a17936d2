"""Open a user's model, and join the data's tables to its parameters."""

import logging
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from alphacut.models.data import Data, Table
from alphacut.models.edits import Change, parameter_of, varied
from alphacut.models.errors import InputError, suggestion
from alphacut.models.program.coefficients import INDICES, Coefficients
from alphacut.models.program.formulation import Source
from alphacut.models.uncertainty.fuzzy import is_fuzzy
from alphacut.tasks.loading.file_source import OBJECTIVE, file_formulation
from alphacut.tasks.loading.model_data import ModelData
from alphacut.tasks.loading.model_file import ModelFile
from alphacut.tasks.tables import canonical

ModelFunction = Callable[[Any, Mapping[str, Any]], Any]  # takes the data and the options


def user_source(
    model: ModelFile | ModelFunction,
    data: Data,
    options: Mapping[str, Any],
    amounts: Mapping[Change, float],
    named: Mapping[str, bool],
) -> tuple[Source, dict[str, Table]]:
    """Build or open a user's model, and match its parameters with the data and the study.

    Args:
        model: An MPS or LP file, or a function of the data and the options.
        data: The study's tables.
        options: The function's keyword arguments.
        amounts: The changes to make in the tables before the function reads them.
        named: The parameters that the study names, and whether each has to be a mutable Param.
            One that need not be may instead be a table that the function reads.

    Returns:
        The model, and a table for each of its parameters that the data or the study sets.

    Raises:
        InputError: If the function fails, or a table matches nothing in the model.
    """
    spelt = {canonical(name): name for name in named}
    given = {spelt.get(canonical(name), name): table for name, table in data.tables.items()}
    read: set[str] = set()
    source: Source
    if isinstance(model, ModelFile):
        source = Coefficients(file_formulation(model.model), np.zeros(0), OBJECTIVE)
        mutable = known = list(INDICES)
    else:
        from alphacut.models.program.pyomo_source import PyomoSource

        edits = {edit: amounts[edit] for edit in amounts if parameter_of(edit.selector) in given}
        seen = ModelData(replace(data, tables=varied(given, edits)), read)
        source = PyomoSource(_build_pyomo(model, seen, options))
        known = list(source.params)
        mutable = list(filter(source.is_mutable, known))

    params = {canonical(name): name for name in known}
    wanted: dict[str, Table | None] = {
        name: None for name, must in named.items() if must or name not in read
    }
    faults = []
    for name, table in given.items():
        param = name if name in known else params.get(canonical(name))
        if param in mutable or (param and (name not in read or is_fuzzy(table.numbers).any())):
            wanted[str(param)] = table
        elif canonical(name) in data.optional and name not in read:
            continue
        elif is_fuzzy(table.numbers).any():
            faults.append(
                f"{table.origin}: '{name}' is fuzzy, but the model has no Param of that name to "
                f"hold it. Add one with `mutable=True`. {suggestion(name, mutable)}"
            )
        elif name not in read:
            faults.append(
                f"{table.origin}: the model neither reads '{name}' nor has a Param of that name. "
                f"Rename it or remove it. {suggestion(name, mutable)}"
            )
    tables = {}
    for name, numbers in wanted.items():
        try:
            tables[name] = source.table(name, numbers)
        except InputError as fault:
            faults += fault.faults
    if faults:
        raise InputError(*faults)
    return source, tables


def _build_pyomo(function: ModelFunction, data: ModelData, options: Mapping[str, Any]) -> Any:
    import pyomo.environ as pyo

    # Pyomo logs a failing rule before it raises, and the fault is reported once, by us.
    log = logging.getLogger("pyomo")
    level = log.level
    log.setLevel(logging.CRITICAL)
    try:
        model = function(data, options)
    finally:
        log.setLevel(level)
    if isinstance(model, pyo.AbstractModel) and not model.is_constructed():
        raise InputError("the model is an AbstractModel. Return its `create_instance()` instead.")
    if not isinstance(model, pyo.Model):
        raise InputError(
            f"the model function returned {type(model).__name__}. End it with `return model`, a "
            "Pyomo ConcreteModel."
        )
    return model

"""How a compiled model's plans are run, from a study's keys and what the model declares."""

from collections.abc import Mapping
from dataclasses import replace

from alphacut.models.data import Table
from alphacut.models.evaluation.settings import Operation
from alphacut.models.planning.base import LinearModel
from alphacut.models.program.form import Program
from alphacut.models.program.periods import periods_of


def completed(
    operation: Operation,
    program: Program,
    tables: Mapping[str, Table],
    declared: LinearModel | None,
) -> Operation:
    """The operation with its periods, and with the declarations that the study does not replace."""
    if declared and declared.demand:
        late = declared.late if operation.late is None else operation.late
        operation = replace(operation, demand=(declared.demand,), late=late)
    if (time := operation.time) is None:
        return operation
    if declared:
        recourse = declared.recourse if operation.recourse is None else operation.recourse
        operation = replace(operation, recourse=recourse, closing=declared.closing)
    return replace(operation, periods=periods_of(program, tables, time))

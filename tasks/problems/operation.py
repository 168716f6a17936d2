"""How a compiled model's plans are run, from a study's keys and what the model declares."""

from collections.abc import Mapping
from dataclasses import replace
from fnmatch import fnmatchcase

import numpy as np

from alphacut.models.arrays import Floats
from alphacut.models.data import Table
from alphacut.models.evaluation.demand import DEMAND_NAME
from alphacut.models.evaluation.settings import Operation
from alphacut.models.planning.base import LinearModel
from alphacut.models.program.form import CONSTANT, Program, parameter_names
from alphacut.models.program.periods import Timeline
from alphacut.models.uncertainty.fuzzy import most_likely


def completed(
    operation: Operation,
    program: Program,
    tables: Mapping[str, Table],
    declared: LinearModel | None,
    periods: Timeline | None,
) -> Operation:
    """The operation with its periods, and with the declarations that the study does not replace."""
    if declared and declared.demand:
        late = declared.late if operation.late is None else operation.late
        running = declared.excess == "credited"
        operation = replace(operation, demand=(declared.demand,), late=late, running_demand=running)
    else:
        named = {name: table for name, table in tables.items() if DEMAND_NAME.search(name)}
        partly = {
            name: table
            for name, table in tables.items()
            if name not in named and 0 < len(program.parameters.get(name, ())) < len(table.keys)
        }
        asked, certain = (_crisp_demand(program, each) for each in (named, partly))
        operation = replace(operation, asked=asked, certain=certain)
    if declared and periods:
        recourse = declared.recourse if operation.recourse is None else operation.recourse
        # With less recourse than the model's own, an excess may have nowhere else to go.
        free = all(any(fnmatchcase(own, name) for name in recourse) for own in declared.recourse)
        exact = declared.excess == "refused" and free
        operation = replace(
            operation, recourse=recourse, closing=declared.closing, exact_demand=exact
        )
    return replace(operation, periods=periods)


def _crisp_demand(program: Program, tables: Mapping[str, Table]) -> Floats | None:
    """By row, the demand in its constant, where a table of demand accounts for most of those.

    The first period's balance holds demand less opening stock, of which only the demand is asked.
    """
    crisp, terms, asked = program.crisp, program.terms, np.zeros(program.rows)
    constants = -np.where(np.isfinite(crisp.row_lower), crisp.row_lower, crisp.row_upper)
    terms = terms.only(terms.column == CONSTANT)
    for name, table in tables.items():
        live = program.parameters.get(name, slice(0))
        values = np.nan_to_num(most_likely(table.numbers), posinf=0.0)
        values[live] = 0.0
        by_key = dict(zip((tuple(map(str, key)) for key in table.keys), values, strict=True))
        own = parameter_names(program.parameters)[terms.parameter] == name
        for rows in crisp.constraints.values() if values.any() else ():
            holding = own & np.isin(terms.row, rows)
            if not (holding.any() or DEMAND_NAME.search(name)):
                continue
            keys = [tuple(map(str, program.row_keys[row])) for row in rows.tolist()]
            for step in (1, -1):  # its indices may be in the other order
                demand = np.array([by_key.get(key[::step], 0.0) for key in keys])
                same = (demand > 0) & np.isclose(np.abs(constants[rows]), demand, 1e-9, 0)
                sign = np.sign(constants[rows][same].sum())
                if sign and 2 * same.sum() >= (demand > 0).sum():
                    asked[rows] = sign * demand
                    break
                if holding.any() and demand.any():
                    # Its other entries are parameters, which show the sign.
                    if (np.abs(terms.weight[holding]) == 1).all():
                        asked[rows] = np.sign(terms.weight[holding].sum()) * demand
                    break
    return asked if asked.any() else None

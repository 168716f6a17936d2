"""Turn a Formulation into a Program, in which a row with parameters is one-sided or an equality.

The two sides of a range are at their worst for different values, so they become two rows. A bound
that holds a parameter becomes a row too: `NAME.lower`, `NAME.upper` or `NAME.fixed`.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from alphacut.models.program.crisp import Crisp
from alphacut.models.program.form import CONSTANT, Program
from alphacut.models.program.formulation import LOWER, UPPER, Box, Formulation, joined_terms
from alphacut.models.program.linearisation import linearised

FIXED = ".fixed"


def standard_form(model: Formulation, box: Box | None = None) -> Program:
    """The Program with the same plans and objectives, for all values of the parameters in `box`.

    Only indicators and ordered sets depend on the box. With none, a parameter may have any value.
    """
    model, additions = linearised(_with_bounds_as_rows(model), box)
    terms, width, height = model.terms, model.width, len(model.constraints)
    sides = model.constants[:height, width:].toarray()
    split = np.isin(np.arange(height), terms.row) & ~model.equal
    # Whether each constraint gives a row for its lower side, and one for its upper side.
    gives = np.where(split[:, None], np.isfinite(sides), [True, False])
    source, side = np.nonzero(gives)
    new_row = np.cumsum(gives).reshape(-1, 2) - 1

    parts = []
    for end in (LOWER, UPPER):
        chosen = np.flatnonzero((terms.row < height) & (terms.column != width + 1 - end))
        part = terms.only(chosen[gives[terms.row[chosen], end]])
        weight = np.where(part.column < width, part.weight, -part.weight)
        parts.append(replace(part, row=new_row[part.row, end], weight=weight))
    senses = np.array(list(model.senses.values()))
    part = terms.only(terms.row >= height)
    objective = part.row - height
    parts.append(replace(part, row=len(source) + objective, weight=part.weight * senses[objective]))
    parts = [replace(p, column=np.where(p.column < width, p.column, CONSTANT)) for p in parts]

    names: dict[str, list[int]] = {}
    for row, constraint in enumerate(source.tolist()):
        names.setdefault(model.constraints[constraint][0], []).append(row)
    costs = model.constants[height : model.bounds_row].toarray() * senses[:, None] + 0.0
    lower, upper = model.constants[model.bounds_row :, :width].toarray()
    ends = np.cumsum([len(variable.keys) for variable in model.variables.values()]).tolist()
    matrix = model.constants[:height, :width][source]
    matrix.eliminate_zeros()
    crisp = Crisp(
        matrix=matrix,
        row_lower=np.where(side == UPPER, -np.inf, sides[source, LOWER]),
        row_upper=np.where(split[source] & (side == LOWER), np.inf, sides[source, UPPER]),
        lower=lower,
        upper=upper,
        integer=model.integer,
        costs=costs[:, :width].copy(),
        offsets=costs[:, width].copy(),
        variables=dict(zip(model.variables, map(slice, [0, *ends], ends), strict=True)),
        constraints={name: np.array(rows) for name, rows in names.items()},
    )
    keys = [model.constraints[constraint][1] for constraint in source.tolist()]
    terms = joined_terms(*parts)
    return Program(
        crisp,
        terms,
        model.variables,
        keys,
        model.senses,
        model.parameters,
        model.default_objective,
        additions,
    )


def _with_bounds_as_rows(model: Formulation) -> Formulation:
    terms, width, height = model.terms, model.width, len(model.constraints)
    of_bounds = terms.only(terms.row >= model.bounds_row)
    if not len(of_bounds.row):
        return model
    bounds = model.constants[model.bounds_row :, :width].toarray()
    live = np.zeros((width, 2), dtype=bool)
    live[of_bounds.column, of_bounds.row - model.bounds_row] = True
    gives = live & ~(model.fixed[:, None] & np.array([False, True]))
    column, side = np.nonzero(gives)
    count, fixed = len(column), model.fixed[column]
    new_row = np.cumsum(gives).reshape(-1, 2) - 1

    has_side = fixed[:, None] | (side[:, None] == [LOWER, UPPER])
    sides = np.where(has_side, bounds[side, column][:, None], [-np.inf, np.inf])
    ones = sparse.csr_array((np.ones(count), (np.arange(count), column)), (count, width))
    left = np.pad(np.where(live.T, model.domains, bounds), ((0, 0), (0, 2)))
    constants = [
        model.constants[:height],
        sparse.hstack([ones, sparse.csr_array(sides)]),
        model.constants[height : model.bounds_row],
        sparse.csr_array(left),
    ]
    end = of_bounds.row - model.bounds_row
    moved = replace(of_bounds, row=height + new_row[of_bounds.column, end], column=width + end)
    others = terms.only(terms.row < model.bounds_row)
    others = replace(others, row=others.row + count * (others.row >= height))
    suffixes = np.where(fixed, FIXED, np.where(side == LOWER, ".lower", ".upper")).tolist()
    labels = [model.columns[i] for i in column.tolist()]
    names = [(name + suffix, key) for (name, key), suffix in zip(labels, suffixes, strict=True)]
    return replace(
        model,
        constants=sparse.csr_array(sparse.vstack(constants)),
        terms=joined_terms(others, moved),
        constraints=[*model.constraints, *names],
        equal=np.append(model.equal, fixed),
    )

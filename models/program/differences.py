"""Compare two compilations of one model, going by the names of their rows and columns."""

from collections import Counter
from collections.abc import Hashable, Iterable
from dataclasses import replace

import numpy as np
from scipy import sparse

from alphacut.models.arrays import Flags, Floats, Ints
from alphacut.models.program.crisp import Crisp
from alphacut.models.program.form import CONSTANT, Program, index_text
from alphacut.models.program.fuzzy_program import FuzzyProgram


def at_values(program: Program, values: Floats) -> Crisp:
    """The program with these values for its parameters, row for row."""
    crisp, terms, height, width = program.crisp, program.terms, program.rows, program.columns
    cells = terms.row, np.where(terms.column == CONSTANT, width, terms.column)
    shape = height + len(crisp.offsets), width + 1
    added = sparse.csr_array((terms.weight * values[terms.parameter], cells), shape)
    constants, objectives = added[:height, [width]].toarray()[:, 0], added[height:].toarray()
    return replace(
        crisp,
        matrix=sparse.csr_array(crisp.matrix + added[:height, :width]),
        row_lower=crisp.row_lower - constants,
        row_upper=crisp.row_upper - constants,
        costs=crisp.costs + objectives[:, :width],
        offsets=crisp.offsets + objectives[:, width],
    )


def matching_columns(old: Program, new: Program) -> Ints:
    """For each new column, the old one of the same name, or −1."""
    return _matching(*(zip(*program.column_labels, strict=True) for program in (old, new)))


def changed_rows(old: FuzzyProgram, new: FuzzyProgram, columns: Ints) -> tuple[Ints, Ints]:
    """The old rows and the new that differ at the likely values, or that only the new one has."""
    rows = _matching(_row_names(old.program), _row_names(new.program))
    before, after = (at_values(model.program, model.numbers.likely) for model in (old, new))
    shared, kept = np.flatnonzero(rows >= 0), np.flatnonzero(columns >= 0)
    shape = old.program.columns, new.program.columns
    placing = sparse.csr_array((np.ones(len(kept)), (columns[kept], kept)), shape)
    was, now = before.matrix[rows[shared]], after.matrix[shared]
    differs: Flags = abs(was @ placing - now).sum(axis=1) > 1e-12 * abs(now).sum(axis=1)
    differs |= abs(was) @ (placing.sum(axis=1) == 0) > 0  # it has lost a variable
    for first, second in ((before.row_lower, after.row_lower), (before.row_upper, after.row_upper)):
        differs |= ~np.isclose(first[rows[shared]], second[shared], rtol=1e-12, atol=0)
    return rows[shared[differs]], np.union1d(shared[differs], np.flatnonzero(rows < 0))


def tighter_bounds_as_rows(old: Program, new: Program, columns: Ints) -> Program:
    """The new program with a row for each bound that has become tighter, so that a miss shows.

    A variable that is fixed in both is a number, and just takes its new value.
    """
    crisp, (names, _) = new.crisp, new.column_labels
    lower, upper = old.crisp.lower[columns], old.crisp.upper[columns]
    decided = (columns >= 0) & ((lower < upper) | (crisp.lower < crisp.upper))
    raised, lowered = decided & (crisp.lower > lower), decided & (crisp.upper < upper)
    column, side = np.nonzero(np.column_stack([raised, lowered]))
    count, constraints = len(column), dict(crisp.constraints)
    added = np.array(
        [names[i] + (".lower", ".upper")[e] for i, e in zip(column, side, strict=True)]
    )
    for name in dict.fromkeys(added.tolist()):
        own = new.rows + np.flatnonzero(added == name)
        constraints[name] = np.append(constraints.get(name, own[:0]), own)
    crisp = crisp.with_rows(
        sparse.csr_array((np.ones(count), (np.arange(count), column)), (count, new.columns)),
        np.where(side == 0, crisp.lower[column], -np.inf),
        np.where(side == 1, crisp.upper[column], np.inf),
    )
    keys = [key for variable in new.variables.values() for key in variable.keys]
    return replace(
        new,
        crisp=replace(
            crisp,
            lower=np.where(raised, lower, crisp.lower),
            upper=np.where(lowered, upper, crisp.upper),
            constraints=constraints,
        ),
        terms=replace(new.terms, row=new.terms.row + count * (new.terms.row >= new.rows)),
        row_keys=[*new.row_keys, *(keys[i] for i in column)],
    )


def _row_names(program: Program) -> Iterable[Hashable]:
    """The two rows of a range have one name, and so are counted."""
    seen: Counter[Hashable] = Counter()
    for name in zip(program.row_constraints, map(index_text, program.row_keys), strict=True):
        seen[name] += 1
        yield name, seen[name]


def _matching(old: Iterable[Hashable], new: Iterable[Hashable]) -> Ints:
    places = {name: place for place, name in enumerate(old)}
    return np.array([places.get(name, -1) for name in new], dtype=int)

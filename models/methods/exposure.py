"""The robust methods' part of a counterpart: levels as decisions, and the price of exposure.

With t in [0, 1] running from a constraint's lowest level to 1, a row is G(x) + t·D(x) ≤ 0, where
D ≥ 0 is what the full level adds. Its exposure is W(x) − G(x) − t·D(x), W being the worst case.

    D a constant:         t·D is linear.
    D over binaries b:    t·b is a column z, with z ≤ t, z ≤ b and z ≥ t + b − 1.
    otherwise:            D and t·D are columns, and `LevelSearch` keeps the product true.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from alphacut.models.arrays import Floats, Ints
from alphacut.models.errors import InputError
from alphacut.models.methods.base import Method
from alphacut.models.methods.robust import Robust
from alphacut.models.methods.terms import Pick, Placed, TermWriter
from alphacut.models.program.assembly import objective_row
from alphacut.models.program.form import CONSTANT


def _above_lowest(constraint: str, to_worst: bool, priced: bool) -> Pick:
    """What a number gains from the lowest level to its worst case, or to level 1."""

    def pick(method: Method, numbers: Floats) -> Floats:
        assert isinstance(method, Robust)
        top = numbers[..., 3] if to_worst else method.at_level(numbers, 1.0)
        price = method.setting_for("penalty", constraint) if priced else 1.0
        return price * (top - method.high(numbers, constraint))

    return pick


def write_exposure(
    writer: TermWriter, method: Robust, constraint: str, placed: Placed, payers: Sequence[int]
) -> int | None:
    """Price one constraint's exposure in the objectives `payers`. Returns its column t, if any."""
    for row in map(writer.model.program.row_name, placed.row[placed.side == 0][:1]):
        raise InputError(
            f"robust: the worst sides declared for the equality {row} do not push it one way, "
            "so it has no exposure. Change `worst`, or `pin` the constraint."
        )
    for payer in payers:
        priced = replace(placed, row=np.full_like(placed.row, objective_row(payer)))
        writer.write(priced, _above_lowest(constraint, to_worst=True, priced=True), placed.side)
    if not method.decides(constraint):
        return None

    level = int(writer.assembly.columns(1, 0, 1)[0])
    crisp = writer.model.program.crisp
    binary = crisp.integer & (crisp.lower >= 0) & (crisp.upper <= 1)
    others = abs(writer.model.multipliers.matrix[placed.multiplier]) @ np.append(~binary, False)
    bilinear = np.isin(placed.row, placed.row[(others > 0) | (placed.worse == 0)])
    if not bilinear.all():
        _write_linear(writer, constraint, placed[~bilinear], level, payers)
    if bilinear.any():
        _write_bilinear(writer, constraint, placed[bilinear], level, payers)
    return level


def _write_linear(
    writer: TermWriter, constraint: str, placed: Placed, level: int, payers: Sequence[int]
) -> None:
    assembly, width = writer.assembly, writer.model.program.columns
    used: Ints = np.unique(writer.model.multipliers.matrix[placed.multiplier].indices)
    binaries = used[used < width]
    times_level = np.zeros(width + 1, dtype=np.int64)
    times_level[CONSTANT] = level
    times_level[binaries] = products = assembly.columns(len(binaries), 0, 1)
    for lower, upper, others in (
        (-np.inf, 0, [level]),
        (-np.inf, 0, [binaries]),
        (-1, np.inf, [level, binaries]),
    ):
        rows = assembly.rows(len(binaries), lower, upper)
        assembly.add(rows, products, 1.0)
        for columns in others:
            assembly.add(rows, np.asarray(columns), -1.0)

    writer.write(placed, _above_lowest(constraint, to_worst=False, priced=False), 1.0, times_level)
    for payer in payers:
        priced = replace(placed, row=np.full_like(placed.row, objective_row(payer)))
        saved = _above_lowest(constraint, to_worst=False, priced=True)
        writer.write(priced, saved, -placed.side, times_level)


def _write_bilinear(
    writer: TermWriter, constraint: str, placed: Placed, level: int, payers: Sequence[int]
) -> None:
    assembly = writer.assembly
    rows, first, at = np.unique(placed.row, return_index=True, return_inverse=True)
    factor, result = (assembly.columns(len(rows), 0, np.inf) for _ in range(2))
    assembly.products(level, factor, result)
    defining = assembly.rows(len(rows), 0, 0)
    assembly.add(defining, factor, -1.0)
    added = _above_lowest(constraint, to_worst=False, priced=False)
    writer.write(replace(placed, row=defining[at]), added, placed.side)

    assembly.add(rows, result, placed.side[first])
    penalty = assembly.slots(1, lambda point: point[0].setting_for("penalty", constraint))
    for payer in payers:
        assembly.add(objective_row(payer), result, -1.0, penalty)

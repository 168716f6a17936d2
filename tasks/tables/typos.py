"""Labels that are probably slips. One of them would otherwise leave a gap in every table."""

import difflib
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from alphacut.models.arrays import Flags
from alphacut.models.data import Parameter
from alphacut.models.errors import suggestion
from alphacut.tasks.tables.faults import Faults
from alphacut.tasks.tables.grid import quoted
from alphacut.tasks.tables.names import PERIOD
from alphacut.tasks.tables.periods import tells_time
from alphacut.tasks.tables.sheet import Column, Sheet

_EXAMINED = 30  # labels of one set: past that, they are no slips


def remove_strays(
    sheets: Sequence[Sheet], parameters: Mapping[str, Parameter], faults: Faults
) -> list[Sheet]:
    """Report each stray label at its row, and go on as if it were mended. Labels are shared."""
    mended = list(sheets)
    for index in dict.fromkeys(name for sheet in sheets for name in sheet.columns):
        places = [at for at, sheet in enumerate(mended) if index in sheet.columns]
        holders = [mended[at] for at in places]
        full = np.array(
            [not ((of := parameters[s.name]).partial and of.index[0] == index) for s in holders]
        )
        for at, sheet in zip(places, _mend(holders, index, full, faults), strict=True):
            mended[at] = sheet
    return mended


def _mend(sheets: list[Sheet], index: str, full: Flags, faults: Faults) -> list[Sheet]:
    """`full` marks the sheets that must have every label of the index."""
    labels = sheets[0].columns[index].labels
    counts = np.array([np.bincount(s.columns[index].codes, minlength=len(labels)) for s in sheets])
    tables, rows = (counts > 0).sum(axis=0), counts.sum(axis=0)
    lacking = (counts[full] == 0).sum(axis=0)
    scarce = (tables == 1) & (rows < rows.max(initial=0))

    def standing(code: int) -> tuple[int, int, bool, int]:
        return tables[code], rows[code], index == PERIOD and tells_time(labels[code]), -code

    for code in np.flatnonzero((lacking >= tables) | scarce)[::-1][:_EXAMINED].tolist():
        holders = np.flatnonzero(counts[:, code]).tolist()
        # The label meant is better attested, and has gaps just where this one stands.
        rivals = {
            labels[other].casefold(): other
            for other in np.flatnonzero(counts.any(axis=0)).tolist()
            if standing(other) > standing(code)
            and all(counts[at, other] + counts[at, code] <= counts[at].max() + 1 for at in holders)
        }
        near = difflib.get_close_matches(labels[code].casefold(), rivals, n=3)
        meant = next(
            (
                rivals[name]
                for name in near
                if all(_fits(sheets[at], index, code, rivals[name]) for at in holders)
            ),
            None,
        )
        if meant is not None:
            remedy = f"Did you mean {quoted(labels[meant])}?"
        elif tables[code] == 1 and lacking[code] > 1:
            others = [s.name for at, s in enumerate(sheets) if full[at] and not counts[at, code]]
            known = [label for label, count in zip(labels, tables, strict=True) if count > 1]
            remedy = f"{suggestion('', known)} If it is new, add it to {', '.join(others)}."
        else:
            continue
        for at in holders:
            sheet = sheets[at]
            message = f"unknown {index} {quoted(labels[code])}. {remedy}"
            faults.add(sheet.origin, sheet.first_row(index, code), message)
            sheets[at] = (
                sheet.only(sheet.columns[index].codes != code)
                if meant is None
                else _renamed(sheet, index, code, meant)
            )
        counts[:, code] = 0
    return sheets


def _renamed(sheet: Sheet, index: str, code: int, meant: int) -> Sheet:
    column = sheet.columns[index]
    codes = np.where(column.codes == code, meant, column.codes)
    return replace(sheet, columns=sheet.columns | {index: Column(column.labels, codes)})


def _fits(sheet: Sheet, index: str, code: int, meant: int) -> bool:
    pair = sheet.only(np.isin(sheet.columns[index].codes, (code, meant)))
    return len(_renamed(pair, index, code, meant).repeats()) == len(pair.repeats())

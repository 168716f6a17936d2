"""Which row holds a table's headings, and what each column is for."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

from alphacut.models.errors import InputError, suggestion
from alphacut.tasks.tables.grid import Cell, quoted, shown
from alphacut.tasks.tables.names import (
    LIKELY_REMARKS,
    PERIOD,
    REMARKS,
    SCALARS,
    heading,
    index_named,
    plain,
    role,
)
from alphacut.tasks.tables.periods import moments, tells_time
from alphacut.tasks.tables.spelling import split_points

TOTAL = re.compile(r"(grand_)?totals?|sum|summe|gesamt")
_FORMS = (
    {"value"},
    {"mode"},
    {"low", "mode", "high"},
    {"low", "value", "high"},
    {"low", "mode_low", "mode_high", "high"},
)
_FORM_HELP = "'value', or 'low', 'mode' and 'high', or 'low', 'mode_low', 'mode_high' and 'high'"


@dataclass
class Header:
    index: dict[str, int] = field(default_factory=dict)  # the column of each index
    across: str | None = None  # the index whose labels are laid across the columns
    # The column of each role, under each label of `across`; without one, under "".
    numbers: dict[str, dict[str, int]] = field(default_factory=dict)


def is_number(cell: Cell) -> bool:
    try:
        return not isinstance(cell, str) or bool(split_points(cell))
    except ValueError:
        return False


def find_header(rows: Sequence[Sequence[Cell]], index: tuple[str, ...] | None) -> int:
    """The position of the headings among the first rows, under any titles."""
    filled = [[text for cell in row if (text := shown(cell))] for row in rows]
    with_numbers = [at for at, row in enumerate(filled) if any(map(is_number, row))]
    widths = Counter(len(filled[at]) for at in with_numbers) or Counter(map(len, filled))
    width = max(widths, key=lambda count: (widths[count], count))
    candidates = [
        at
        for at, row in enumerate(filled)
        if (len(row) > 1 or width == 1 or role(row[0]) == "value") and not row[0].endswith(":")
    ]
    for at in candidates:
        row = filled[at]
        if at not in with_numbers and any(map(role, row)):
            # Not under a row of numbers as wide as the table: that would drop data in silence.
            if sum(len(filled[above]) >= max(width, 3) for above in with_numbers if above < at) < 2:
                return at
        elif len(row) >= width > 1 and any(index_named(text, index or ()) for text in row):
            return at
    if width == 1:
        return max(with_numbers[0] - 1, 0) if with_numbers else 0
    for at in candidates:
        row = filled[at]
        no_corner = len(row) == width - 1 and not shown(rows[at][0])
        if not row[0].startswith("#") and (len(row) >= width or no_corner):
            return at
    return 0


def read_header(
    headings: Sequence[str],
    above: Sequence[str],
    columns: Sequence[Sequence[Cell]],
    name: str,
    index: tuple[str, ...] | None,
    place: str,
) -> Header:
    """`index` is what the model declares, if anything. `above` is the row over the headings."""
    roles = [role(text) for text in headings]
    stacked = any(above) and any(roles.count(found) > 1 for found in roles if found)
    header, rest, faults = Header(), [], []
    label = ""
    for at, (text, found) in enumerate(zip(headings, roles, strict=True)):
        if stacked:  # periods in one row, often merged, over low, mode and high in the next
            label = above[at] or label
            text = text or above[at]
        if not text and _is_spare(columns[at], at):
            continue
        known = index_named(text, index or ())
        owner, found = _split_role(text, name) if found is None else (label, found)
        if known and known not in header.index:
            header.index[known] = at
        elif found and found not in header.numbers.get(owner, {}):
            header.numbers.setdefault(owner, {})[found] = at
        elif known or found:
            faults.append(f"two columns stand for '{known or found}'. Remove or rename one.")
        elif heading(text) not in REMARKS:
            rest.append((at, text))
    remarks = [(at, text) for at, text in rest if heading(text) in LIKELY_REMARKS]
    if index is None and plain(name) != SCALARS:
        first = min((min(of.values()) for of in header.numbers.values()), default=len(headings))
        remarks = [(at, text) for at, text in remarks if at > first and len(rest) > len(remarks)]
    rest = [column for column in rest if column not in remarks]
    if not header.numbers:
        rest = _take_numbers(header, rest, columns, name, index)
    if any(header.numbers):
        header.across = _across(header, index, blank_corner=any(not text for _, text in rest))
        if header.across is None or "" in header.numbers:
            header.numbers = {}
    faults += _take_index(header, rest, columns, index)
    faults += _check_forms(header, headings)
    if faults:
        raise InputError(*(f"{place}: {fault}" for fault in faults))
    return header


def _is_spare(cells: Sequence[Cell], at: int) -> bool:
    """Whether a column with no heading is empty, or holds row numbers or notes in the margin."""
    if not any(cell != "" for cell in cells):
        return True
    texts = [shown(cell) for cell in cells]
    if at == 0:
        return not any(texts) or texts == [str(row) for row in range(len(texts))]
    return not all(texts) and not any(is_number(text) for text in set(texts) if text)


def _split_role(text: str, name: str) -> tuple[str, str | None]:
    """The period and the role in headings such as "Jan low" or "demand_low"."""
    for pattern in (r"(?P<role>.+?)[ _]+(?P<of>[^ _]+)", r"(?P<of>.+?)[ _]+\(?(?P<role>\D+?)\)?"):
        if (match := re.fullmatch(pattern, text)) and (found := role(match["role"])):
            if plain(match["of"]) == plain(name):
                return "", found
            if tells_time(match["of"]):
                return match["of"], found
    own = plain(name) + "_"
    return "", role(heading(text).removeprefix(own)) if heading(text).startswith(own) else None


def _take_numbers(
    header: Header,
    rest: list[tuple[int, str]],
    columns: Sequence[Sequence[Cell]],
    name: str,
    index: tuple[str, ...] | None,
) -> list[tuple[int, str]]:
    """Find the numbers where no heading is a role. Returns the columns that are left."""
    named = [(at, text) for at, text in rest if heading(text) == plain(name)]
    numeric = []
    for at, text in reversed(rest):
        cells = [cell for cell in columns[at][:50] if shown(cell)]
        if not text or 2 * sum(map(is_number, cells)) < len(cells):
            break
        numeric.insert(0, (at, text))
    if index is None:  # the first columns may be labels that are numbers
        numeric = [column for column in numeric if tells_time(column[1])] or numeric[-1:]
    across = [column for column in numeric if not TOTAL.fullmatch(plain(column[1]))]
    if named or (len(numeric) == 1 and not _is_period(numeric[0][1], index)):
        taken = named[:1] or numeric
        if not is_number(taken[0][1]):  # or else the table has no headings
            header.numbers[""] = {"value": taken[0][0]}
            return [column for column in rest if column != taken[0]]
    elif len(across) > 1 or (across and header.index):
        for at, text in across:
            while text in header.numbers:  # a repeated label, to be reported with its rows
                text += " "
            header.numbers[text] = {"value": at}
        return [column for column in rest if column not in numeric]
    return rest


def _is_period(text: str, index: tuple[str, ...] | None) -> bool:
    return PERIOD in (index or ()) and moments([text]) is not None


def _across(header: Header, index: tuple[str, ...] | None, blank_corner: bool) -> str | None:
    absent = [name for name in index or () if name not in header.index]
    if index is None:
        return PERIOD
    if len(absent) == 1:
        return absent[0]
    if PERIOD in absent and all(map(tells_time, header.numbers)):
        return PERIOD
    others = [name for name in absent if name != PERIOD]
    return others[-1] if len(others) == 1 + blank_corner else None


def _take_index(
    header: Header,
    rest: list[tuple[int, str]],
    columns: Sequence[Sequence[Cell]],
    index: tuple[str, ...] | None,
) -> list[str]:
    faults = []
    for at, text in rest:
        absent = [name for name in index or () if name not in (*header.index, header.across)]
        own = "_".join(text.lower().split())
        if not text and header.across and len(absent) == 1:
            header.index[absent[0]] = at
        elif not text:
            cell = next(cell for cell in columns[at] if shown(cell))
            faults.append(
                f"column {at + 1} has no heading, and holds {quoted(cell)}. Name it or delete it. "
                "If a comma has cut a number in two, put the number in quotation marks."
            )
        elif index is None and own in (*header.index, header.across):
            faults.append(f"two columns stand for '{own}'. Remove or rename one.")
        elif index is None:
            header.index[own] = at
        elif not is_number(text) or header.numbers:
            known = [*index, "value", "low", "mode", "high", "note"]
            faults.append(f"unknown column {quoted(text)}. {suggestion(text, known)}")
    return faults


def _check_forms(header: Header, headings: Sequence[str]) -> list[str]:
    if not header.numbers:
        found = ", ".join(quoted(text) for text in headings[:8] if text)
        return [f"no column of numbers is among {found}. Head the numbers {_FORM_HELP}."]
    forms = {frozenset(roles) for roles in header.numbers.values()}
    if len(forms) > 1:
        return ["the periods have different columns. Give each period the same ones."]
    (roles,) = forms
    if roles != set().union(*(form for form in _FORMS if form <= roles)):
        found = ", ".join(f"'{name}'" for name in sorted(roles))
        return [f"the columns {found} do not make a number. Head the numbers {_FORM_HELP}."]
    return []

"""What each column of a table is for, from its heading."""

import difflib
import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from alphacut.models.errors import InputError, suggestion
from alphacut.tasks.tables.cells import Cell, quoted, shown
from alphacut.tasks.tables.names import (
    LIKELY_REMARKS,
    PERIOD,
    REMARKS,
    TIME_WORDS,
    canonical,
    heading,
    index_named,
    role,
)
from alphacut.tasks.tables.number_format import is_number
from alphacut.tasks.tables.periods import names_period

Columns = Sequence[Sequence[Cell]]
Headings = list[tuple[int, str]]  # each with the number of its column
Index = tuple[str, ...] | None  # what the model declares for a table, if anything

ESTIMATE = "estimate"  # stands for a column whose cells say low, mode or high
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
    """Which columns hold labels, numbers and remarks. Columns are counted from 0."""

    index: dict[str, int] = field(default_factory=dict)  # the column of each index
    remarks: set[int] = field(default_factory=set)
    across: str | None = None  # the index whose labels are laid across the columns
    # The column of each role, under each label of `across`; without one, under "".
    numbers: dict[str, dict[str, int]] = field(default_factory=dict)


def read_header(
    headings: Sequence[str],
    above: Sequence[str],
    columns: Columns,
    name: str,
    index: Index,
    place: str,
) -> Header:
    """Tell each column's purpose, or raise InputError. `above` is the row over the headings."""
    roles = [role(text) for text in headings]
    if index is None:
        roles = _without_labels(roles, columns)
    stacked = any(above) and any(roles.count(point) > 1 for point in roles if point)
    header, rest, faults = Header(), [], []
    label = ""
    for i, (text, point) in enumerate(zip(headings, roles, strict=True)):
        if stacked:  # periods in one row, often merged, over low, mode and high in the next
            label = above[i] or label
            text = text or above[i]
        if canonical(text) == "row_labels":  # the corner of a pivot table
            text = ""
        if not text and _is_ignorable(columns[i], i):
            continue
        known = index_named(text, index or ())
        owner, point = _split_role(text, name) if point is None else (label, point)
        if known and known not in header.index:
            header.index[known] = i
        elif point and point not in header.numbers.get(owner, {}):
            header.numbers.setdefault(owner, {})[point] = i
        elif known or point:
            faults.append(f"two columns stand for '{known or point}'. Remove or rename one.")
        elif heading(text) in REMARKS:
            header.remarks.add(i)
        else:
            rest.append((i, text))
    remarks = [(i, text) for i, text in rest if heading(text) in LIKELY_REMARKS]
    if index is None:
        last = max((column[0] for column in rest if column not in remarks), default=0)
        first = min((min(group.values()) for group in header.numbers.values()), default=last)
        remarks = [(i, text) for i, text in remarks if i > first and len(rest) > len(remarks)]
    header.remarks.update(i for i, _ in remarks)
    rest = [column for column in rest if column not in remarks]
    if not header.numbers:
        rest = _take_numbers(header, rest, columns, name, index)
    if any(header.numbers):
        header.across = _across(header, index, blank_corner=any(not text for _, text in rest))
        if header.across is None or "" in header.numbers:
            raise InputError(f"{place}: {_no_numbers(headings)}")
    faults += _take_index(header, rest, columns, index)
    faults += _check_forms(header, headings)
    if faults:
        raise InputError(*(f"{place}: {fault}" for fault in faults))
    return header


def _without_labels(roles: list[str | None], columns: Columns) -> list[str | None]:
    """A user's index may be called mode, as in a mode of transport."""
    kept = [name if name and not _is_text(columns[i]) else None for i, name in enumerate(roles)]
    if set(kept) - {None} == {"mode", "value"}:
        return [None if name == "mode" else name for name in kept]
    return kept if any(kept) or not roles[-1] else roles


def _is_text(column: Sequence[Cell]) -> bool:
    cells = [cell for cell in column[:50] if shown(cell)[:1] not in ("", "#")]
    return 2 * sum(map(is_number, cells)) < len(cells)


def _is_ignorable(cells: Sequence[Cell], i: int) -> bool:
    """Whether a column with no heading is empty, or holds row numbers or notes in the margin."""
    if not any(cell != "" for cell in cells):
        return True
    texts = [shown(cell) for cell in cells]
    if i == 0:
        return not any(texts) or texts == [str(row) for row in range(len(texts))]
    return not all(texts) and not any(is_number(text) for text in set(texts) if text)


def _split_role(text: str, name: str) -> tuple[str, str | None]:
    """The period and the role in headings such as "Jan low" or "demand_low"."""
    role_first = r"(?P<role>.+?)[ _]+(?P<owner>[^ _]+)"
    for pattern in (role_first, r"(?P<owner>.+?)[ _]+\(?(?P<role>\D+?)\)?"):
        if (match := re.fullmatch(pattern, text)) and (point := role(match["role"])):
            if canonical(match["owner"]) == canonical(name):
                return "", point
            if names_period(match["owner"]):
                return match["owner"], point
    prefix = canonical(name) + "_"
    return "", role(heading(text).removeprefix(prefix)) if heading(text).startswith(
        prefix
    ) else None


def _take_numbers(
    header: Header, rest: Headings, columns: Columns, name: str, index: Index
) -> Headings:
    """Find the numbers where no heading is a role. Returns the columns that are left."""
    absent = [axis for axis in index or () if axis not in header.index]
    numeric: Headings = []
    for i, text in reversed(rest):
        misspelt = difflib.get_close_matches(heading(text), absent, cutoff=0.8) and text.isalpha()
        if not text or misspelt or (_is_text(columns[i]) and not is_number(text)):
            break
        numeric.insert(0, (i, text))
    totals = [column for column in numeric if TOTAL.fullmatch(canonical(column[1]))]
    taken = [column for column in rest if heading(column[1]) == canonical(name)][:1]
    if not taken:
        taken = [column for column in numeric if column not in totals] or totals
        if index is None:
            taken = _undeclared_numbers(taken, [i for i, _ in rest], columns)
    if len(taken) == 1 and not (absent and names_period(heading(taken[0][1]))):
        if is_number(taken[0][1]):  # the table has no headings
            return rest
        header.numbers[""] = {"value": taken[0][0]}
    else:
        for i, text in taken:
            while text in header.numbers:  # a repeated label, to be reported with its rows
                text += " "
            header.numbers[text] = {"value": i}
    return [column for column in rest if column not in taken + totals]


def _undeclared_numbers(numeric: Headings, places: list[int], columns: Columns) -> Headings:
    """With no declared index, the first columns of numbers may be labels."""
    periods = list(itertools.takewhile(lambda column: names_period(column[1]), reversed(numeric)))
    taken = periods[::-1] or numeric[-1:]
    # Such a column is believed if it is about time, or if the rows cannot be told apart without it.
    doubtful = [
        i for i, text in numeric if (i, text) not in taken and heading(text) not in TIME_WORDS
    ]
    for i in doubtful:
        others = [columns[other] for other in places if other != i and other < taken[0][0]]
        if others and len(set(zip(*others, strict=True))) == len(columns[i]):
            return []
    return taken


def _across(header: Header, index: Index, blank_corner: bool) -> str | None:
    absent = [name for name in index or () if name not in header.index]
    if index is None:
        return PERIOD
    if PERIOD in absent and all(map(names_period, header.numbers)):
        return PERIOD
    others = [name for name in absent if name != PERIOD]
    return others[-1] if len(others) == 1 + blank_corner else None


def _take_index(header: Header, rest: Headings, columns: Columns, index: Index) -> list[str]:
    faults = []
    for i, text in rest:
        absent = [name for name in index or () if name not in (*header.index, header.across)]
        key = "_".join(text.lower().split())
        if not text and header.across and len(absent) == 1:
            header.index[absent[0]] = i
        elif not text:
            cell = next(cell for cell in columns[i] if shown(cell))
            faults.append(
                f"column {i + 1} has no heading, and holds {quoted(cell)}. Name it or delete it. "
                "If a comma has cut a number in two, put the number in quotation marks."
            )
        elif index is None and key in (*header.index, header.across):
            faults.append(f"two columns stand for '{key}'. Remove or rename one.")
        elif index is None:
            header.index[key] = i
        elif ESTIMATE not in header.index and _names_points(columns[i], header):
            header.index[ESTIMATE] = i
        elif not is_number(text) or header.numbers:
            known = [*index, "value", "low", "mode", "high", "note"]
            faults.append(f"unknown column {quoted(text)}. {suggestion(text, known)}")
    return faults


def _names_points(column: Sequence[Cell], header: Header) -> bool:
    """Whether each point of a number has a row of its own."""
    roles = {role(shown(cell)) for cell in set(column)}
    single = all(set(group) == {"value"} for group in header.numbers.values())
    return single and len(roles) > 1 and roles in _FORMS


def _no_numbers(headings: Sequence[str]) -> str:
    given = ", ".join(quoted(text) for text in headings[:15] if text)
    return (
        f"the headings {given} do not say which columns hold the numbers. Head the numbers "
        f"{_FORM_HELP}; or give each period a column, and delete other columns of numbers."
    )


def _check_forms(header: Header, headings: Sequence[str]) -> list[str]:
    if not header.numbers:
        return [_no_numbers(headings)]
    forms = {frozenset(roles) for roles in header.numbers.values()}
    if len(forms) > 1:
        return ["the periods have different columns. Give each period the same ones."]
    (roles,) = forms
    if roles != set().union(*(form for form in _FORMS if form <= roles)):
        given = ", ".join(f"'{name}'" for name in sorted(roles))
        return [f"the columns {given} do not make a number. Head the numbers {_FORM_HELP}."]
    return []

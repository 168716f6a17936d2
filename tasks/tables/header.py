"""What each column of a table is for, from its heading."""

import difflib
import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from alphacut.models.errors import InputError, suggestion
from alphacut.tasks.tables.grid import Cell, quoted, shown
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
from alphacut.tasks.tables.periods import tells_time
from alphacut.tasks.tables.spelling import is_number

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
    index: dict[str, int] = field(default_factory=dict)  # the column of each index
    remarks: set[int] = field(default_factory=set)
    across: str | None = None  # the index whose labels are laid across the columns
    # The column of each role, under each label of `across`; without one, under "".
    numbers: dict[str, dict[str, int]] = field(default_factory=dict)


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
    if index is None:
        roles = _without_labels(roles, columns)
    stacked = any(above) and any(roles.count(found) > 1 for found in roles if found)
    header, rest, faults = Header(), [], []
    label = ""
    for at, (text, found) in enumerate(zip(headings, roles, strict=True)):
        if stacked:  # periods in one row, often merged, over low, mode and high in the next
            label = above[at] or label
            text = text or above[at]
        if canonical(text) == "row_labels":  # the corner of a pivot table
            text = ""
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
        elif heading(text) in REMARKS:
            header.remarks.add(at)
        else:
            rest.append((at, text))
    remarks = [(at, text) for at, text in rest if heading(text) in LIKELY_REMARKS]
    if index is None:
        last = max((column[0] for column in rest if column not in remarks), default=0)
        first = min((min(of.values()) for of in header.numbers.values()), default=last)
        remarks = [(at, text) for at, text in remarks if at > first and len(rest) > len(remarks)]
    header.remarks.update(at for at, _ in remarks)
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


def _without_labels(roles: list[str | None], columns: Sequence[Sequence[Cell]]) -> list[str | None]:
    """A user's index may be called mode, as in a mode of transport."""
    kept = [
        found if found and not _is_wordy(columns[at]) else None for at, found in enumerate(roles)
    ]
    if set(kept) - {None} == {"mode", "value"}:
        return [None if found == "mode" else found for found in kept]
    return kept if any(kept) or not roles[-1] else roles


def _is_wordy(column: Sequence[Cell]) -> bool:
    cells = [cell for cell in column[:50] if shown(cell)[:1] not in ("", "#")]
    return 2 * sum(map(is_number, cells)) < len(cells)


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
            if canonical(match["of"]) == canonical(name):
                return "", found
            if tells_time(match["of"]):
                return match["of"], found
    own = canonical(name) + "_"
    return "", role(heading(text).removeprefix(own)) if heading(text).startswith(own) else None


def _take_numbers(
    header: Header,
    rest: list[tuple[int, str]],
    columns: Sequence[Sequence[Cell]],
    name: str,
    index: tuple[str, ...] | None,
) -> list[tuple[int, str]]:
    """Find the numbers where no heading is a role. Returns the columns that are left."""
    absent = [of for of in index or () if of not in header.index]
    numeric: list[tuple[int, str]] = []
    for at, text in reversed(rest):
        misspelt = difflib.get_close_matches(heading(text), absent, cutoff=0.8) and text.isalpha()
        if not text or misspelt or (_is_wordy(columns[at]) and not is_number(text)):
            break
        numeric.insert(0, (at, text))
    totals = [column for column in numeric if TOTAL.fullmatch(canonical(column[1]))]
    taken = [column for column in rest if heading(column[1]) == canonical(name)][:1]
    if not taken:
        taken = [column for column in numeric if column not in totals] or totals
        if index is None:
            taken = _own_numbers(taken, [at for at, _ in rest], columns)
    if len(taken) == 1 and not (absent and tells_time(heading(taken[0][1]))):
        if is_number(taken[0][1]):  # the table has no headings
            return rest
        header.numbers[""] = {"value": taken[0][0]}
    else:
        for at, text in taken:
            while text in header.numbers:  # a repeated label, to be reported with its rows
                text += " "
            header.numbers[text] = {"value": at}
    return [column for column in rest if column not in taken + totals]


def _own_numbers(
    numeric: list[tuple[int, str]], places: list[int], columns: Sequence[Sequence[Cell]]
) -> list[tuple[int, str]]:
    """With no declared index, the first columns of numbers may be labels."""
    periods = list(itertools.takewhile(lambda column: tells_time(column[1]), reversed(numeric)))
    taken = periods[::-1] or numeric[-1:]
    # Such a column is believed if it is about time, or if the rows cannot be told apart without it.
    doubtful = [
        at for at, text in numeric if (at, text) not in taken and heading(text) not in TIME_WORDS
    ]
    for at in doubtful:
        others = [columns[other] for other in places if other != at and other < taken[0][0]]
        if others and len(set(zip(*others, strict=True))) == len(columns[at]):
            return []
    return taken


def _across(header: Header, index: tuple[str, ...] | None, blank_corner: bool) -> str | None:
    absent = [name for name in index or () if name not in header.index]
    if index is None:
        return PERIOD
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
        elif ESTIMATE not in header.index and _names_points(columns[at], header):
            header.index[ESTIMATE] = at
        elif not is_number(text) or header.numbers:
            known = [*index, "value", "low", "mode", "high", "note"]
            faults.append(f"unknown column {quoted(text)}. {suggestion(text, known)}")
    return faults


def _names_points(column: Sequence[Cell], header: Header) -> bool:
    """Whether each point of a number has a row of its own."""
    roles = {role(shown(cell)) for cell in set(column)}
    single = all(set(of) == {"value"} for of in header.numbers.values())
    return single and len(roles) > 1 and roles in _FORMS


def _no_numbers(headings: Sequence[str]) -> str:
    found = ", ".join(quoted(text) for text in headings[:15] if text)
    return (
        f"the headings {found} do not say which columns hold the numbers. Head the numbers "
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
        found = ", ".join(f"'{name}'" for name in sorted(roles))
        return [f"the columns {found} do not make a number. Head the numbers {_FORM_HELP}."]
    return []

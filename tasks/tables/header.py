"""What each column of a table is for, from its heading."""

import difflib
import itertools
import re
from collections.abc import Container, Sequence
from dataclasses import dataclass, field

import numpy as np

from alphacut.models.errors import InputError, suggestion
from alphacut.tasks.tables.body import Body
from alphacut.tasks.tables.cells import quoted, shown
from alphacut.tasks.tables.column import Column, tells_apart
from alphacut.tasks.tables.formulas import formula_fault
from alphacut.tasks.tables.names import (
    ACROSS,
    LIKELY_REMARKS,
    OPEN,
    REMARKS,
    SIDE,
    canonical,
    heading,
    index_name,
    index_named,
    is_time,
    role,
)
from alphacut.tasks.tables.number_format import is_number
from alphacut.tasks.tables.period_names import is_period, names_period
from alphacut.tasks.tables.table_format import TableFormat, setting
from alphacut.tasks.tables.total_words import says_mean, says_total

Columns = Sequence[Column]
Headings = list[tuple[int, str]]  # each with the number of its column
Index = tuple[str, ...] | None  # what the model declares for a table, if anything

ESTIMATE = "estimate"  # stands for a column whose cells say low, mode or high
FORMS = (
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
    passed: dict[int, str] = field(default_factory=dict)  # other columns passed over, and why
    across: str | None = None  # what the headings of the numbers are, if they are not roles
    # The column of each role, under each label of `across`; without one, under "".
    numbers: dict[str, dict[str, int]] = field(default_factory=dict)
    stacked: bool = False  # the row over the headings is part of them

    def takes_margin(self, columns: Columns, i: int) -> bool:
        """Pass over a column with no heading if it is empty, or holds row numbers or notes."""
        column = columns[i]
        if not column.filled.any():
            return True
        texts, codes = column.labels
        if not any(left.filled.any() for left in columns[:i]):
            # From 1, they may as well be labels, unless another column has those.
            starts = (0, 1) if any(map(is_text, columns[i + 1 :])) else (0,)
            if any(texts == list(map(str, range(n, n + len(codes)))) for n in starts):
                self.passed[i] = "it numbers the rows"
        elif "" in texts and not any(map(is_number, texts)) and not all(map(is_text, columns[:i])):
            self.passed[i] = "it holds notes in the margin"
        return i in self.passed


def read_header(body: Body, name: str, index: Index, stated: TableFormat) -> Header:
    """Tell each column's purpose, or raise InputError."""
    headings, above, columns = body.headings, body.above, body.columns
    roles = [role(text) for text in headings]
    if index is None:
        roles = _without_labels(roles, columns)
    # For a user's model low, medium and high are a fuzzy number, even if scenarios go by them.
    fuzzy = index is None and set(roles) >= FORMS[2]
    if not fuzzy and not is_stacked(body) and are_labels(headings, stated.labels):
        roles = [None] * len(roles)
    header, rest, faults = Header(stacked=is_stacked(body)), [], []
    label = ""
    for i, (text, point) in enumerate(zip(headings, roles, strict=True)):
        if header.stacked:  # periods in one row, often merged, over low, mode and high in the next
            label = above[i] or label
            text = text or above[i]
        if not text and header.takes_margin(columns, i):
            continue
        known = index_named(text, index or ())
        owner, point = _split_role(text, name) if point is None else (label, point)
        if known and known not in header.index:
            header.index[known] = i
        elif point and point not in header.numbers.get(owner, {}):
            header.numbers.setdefault(owner, {})[point] = i
        elif point:
            faults.append(f"two columns stand for '{point}'. Remove or rename one.")
        elif heading(text) in REMARKS:
            header.remarks.add(i)
        else:
            rest.append((i, text))
    remarks = [(i, text) for i, text in rest if heading(text) in LIKELY_REMARKS]
    if not header.numbers and all(
        is_text(columns[i]) for i, text in rest if (i, text) not in remarks
    ):
        remarks = [
            (i, text) for i, text in remarks if is_text(columns[i])
        ]  # "units" may count them
    if index is None:
        last = max((column[0] for column in rest if column not in remarks), default=0)
        first = min((min(group.values()) for group in header.numbers.values()), default=last)
        remarks = [(i, text) for i, text in remarks if i > first and len(rest) > len(remarks)]
    header.remarks.update(i for i, _ in remarks)
    rest = [column for column in rest if column not in remarks]
    totals = [(i, text) for i, text in rest if says_total(text) and not stated.keeps(text)]
    if not header.numbers:
        rest = _take_numbers(header, rest, totals, columns, name, index)
    elif "" not in header.numbers:
        totals = [(i, text) for i, text in totals if not is_text(columns[i])]
        header.passed |= {i: "it holds totals" for i, _ in totals}
        rest = [column for column in rest if column not in totals]
    if any(header.numbers):
        header.across = ACROSS
        if "" in header.numbers or (index is not None and set(index) <= set(header.index)):
            raise InputError(f"{body.place}: {no_numbers(headings, name)}")
    faults += _take_index(header, rest, columns, index)
    faults += _check_forms(header, headings, name)
    if faults:
        raise InputError(*(f"{body.place}: {fault}" for fault in faults))
    return header


def are_labels(headings: Sequence[str], labels: Container[str]) -> bool:
    """Whether the headings that name points of a number, such as upper, are all among `labels`."""
    points = [heading(text) for text in headings if role(text)]
    return bool(points) and all(point in labels for point in points)


def is_stacked(body: Body) -> bool:
    """Whether the same roles come again and again, under the row that says what each is for."""
    roles = list(filter(None, map(role, body.headings)))
    return any(body.above) and len(set(roles)) < len(roles)


def _without_labels(roles: list[str | None], columns: Columns) -> list[str | None]:
    """A user's index may be called mode, as in a mode of transport."""
    kept = [name if name and not is_text(columns[i]) else None for i, name in enumerate(roles)]
    if set(kept) - {None} == {"mode", "value"}:
        return [None if name == "mode" else name for name in kept]
    return kept if any(kept) or not roles[-1] else roles


def is_text(column: Column) -> bool:
    """Whether most of a column's first cells are words. A failed formula counts as neither."""
    first = column.only(np.flatnonzero(column.filled)[:50])
    if 2 * first.typed.sum() >= len(first):
        return False
    cells = [cell for cell in first if shown(cell) not in "-–—" and not formula_fault(cell)]
    return 2 * sum(map(is_number, cells)) < len(cells)


def owner_and_role(text: str) -> list[tuple[str, str]]:
    """The ways to read a heading such as "Jan low" or "min cost" as a name and a role."""
    patterns = (r"(?P<role>.+?)[ _]+(?P<owner>[^ _]+)", r"(?P<owner>.+?)[ _]+\(?(?P<role>\D+?)\)?")
    matches = [re.fullmatch(pattern, text) for pattern in patterns]
    ways = [(match["owner"], role(match["role"])) for match in matches if match]
    # The name may have several words too.
    cuts = list(re.finditer(r"[ _]+\(?", text))
    ways += [(text[: cut.start()], role(text[cut.end() :].rstrip(")"))) for cut in cuts]
    return [(owner, point) for owner, point in ways if point]


def _split_role(text: str, name: str) -> tuple[str, str | None]:
    """The period and the role in headings such as "Jan low" or "demand_low"."""
    for owner, point in owner_and_role(text):
        if canonical(owner) == canonical(name):
            return "", point
        if names_period(owner):
            return owner, point
    prefix = canonical(name) + "_"
    if heading(text).startswith(prefix):
        return "", role(heading(text).removeprefix(prefix))
    return "", None


def _take_numbers(
    header: Header, rest: Headings, totals: Headings, columns: Columns, name: str, index: Index
) -> Headings:
    """Find the numbers where no heading is a role. Returns the columns that are left."""
    absent = [axis for axis in index or () if axis not in header.index]

    def holds_numbers(column: tuple[int, str]) -> bool:
        i, text = column
        misspelt = difflib.get_close_matches(heading(text), absent, cutoff=0.8) and text.isalpha()
        return bool(text) and not misspelt and (not is_text(columns[i]) or is_number(text))

    last_first = itertools.dropwhile(lambda column: not holds_numbers(column), reversed(rest))
    numeric = list(itertools.takewhile(holds_numbers, last_first))[::-1]
    totals = [column for column in totals if column in numeric]
    if not any(names_period(text) for i, text in numeric if (i, text) not in totals):
        # Beside a spread, a mean is the number itself.
        totals = [column for column in totals if not says_mean(column[1])]
    taken = [column for column in rest if heading(column[1]) == canonical(name)][:1]
    if taken and numeric and taken[0][0] < numeric[0][0] and is_text(columns[taken[0][0]]):
        taken = []  # the table's name stands in the corner, over the labels
    if not taken:
        taken = [column for column in numeric if column not in totals] or totals
        if index is None:
            places = [column[0] for column in rest if column not in totals]
            taken = _undeclared_numbers(taken, places, columns)
    header.passed |= {column[0]: "it holds totals" for column in totals if column not in taken}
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
    taken = list(itertools.takewhile(lambda column: names_period(column[1]), reversed(numeric)))
    taken = taken[::-1] or numeric[-1:]
    # Among plain periods, another heading is most likely that of a total.
    plain = sum(is_period(heading(text)) for _, text in numeric) > 1
    if plain:
        taken = list(itertools.dropwhile(lambda column: not names_period(column[1]), numeric))
    # Such a column is believed if it is about time, or if the rows cannot be told apart without it.
    for i, text in reversed(numeric):
        others = [columns[other] for other in places if other != i and other not in dict(taken)]
        if (i, text) not in taken and not is_time(text) and others and tells_apart(others):
            if not plain:
                return []
            taken.insert(0, (i, text))
    return taken


def _take_index(header: Header, rest: Headings, columns: Columns, index: Index) -> list[str]:
    faults = []
    first = min((min(group.values()) for group in header.numbers.values()), default=0)
    for i, text in rest:
        key = index_name(text)
        if not text and i < first and (header.across or not header.index or is_text(columns[i])):
            header.index[SIDE + " " * i] = i
        elif not text:
            cell = next(cell for cell in columns[i] if shown(cell))
            faults.append(
                f"column {i + 1} has no heading, and holds {quoted(cell)}. Name it or delete it. "
                "If a comma has cut a number in two, put the number in quotation marks."
            )
        elif key in header.index or OPEN + text in header.index:
            faults.append(f"two columns stand for '{key}'. Remove or rename one.")
        elif index is None:
            header.index[key] = i
        elif ESTIMATE not in header.index and _names_points(columns[i], header):
            header.index[ESTIMATE] = i
        elif not is_number(text) or header.numbers:
            known = [*(name for name in index if name not in header.index), "low", "mode", "high"]
            near = difflib.get_close_matches(heading(text), [*known, "value"], cutoff=0.7)
            if near or not header.numbers or is_period(text):
                faults.append(unknown_column(text, index))
            else:  # its labels will show whether it is an index
                header.index[OPEN + text] = i
    return faults


def unknown_column(text: str, index: Sequence[str]) -> str:
    known = [*index, "value", "low", "mode", "high", "note"]
    return f"unknown column {quoted(text)}. {suggestion(text, known)}"


def _names_points(column: Column, header: Header) -> bool:
    """Whether each point of a number has a row of its own."""
    roles = set(map(role, column.labels[0][:50]))
    single = all(set(group) == {"value"} for group in header.numbers.values())
    return single and len(roles) > 1 and roles in FORMS


def no_numbers(headings: Sequence[str], name: str) -> str:
    given = ", ".join(quoted(text) for text in headings[:15] if text)
    return (
        f"the headings {given} do not say which columns hold the numbers. Head the numbers "
        f"{_FORM_HELP}, or give each period a column. To pass over another column of numbers, "
        f"put {setting('ignore', name, 'HEADING')} in the study."
    )


def _check_forms(header: Header, headings: Sequence[str], name: str) -> list[str]:
    if not header.numbers:
        return [no_numbers(headings, name)]
    forms = {frozenset(roles) for roles in header.numbers.values()}
    if len(forms) > 1:
        return ["the periods have different columns. Give each period the same ones."]
    (roles,) = forms
    if roles != set().union(*(form for form in FORMS if form <= roles)):
        given = ", ".join(f"'{point}'" for point in sorted(roles))
        return [
            f"the columns {given} do not make a number. Head the numbers {_FORM_HELP}. If each is "
            f"a parameter of its own, put {setting('across', name, 'parameters')} in the study."
        ]
    return []

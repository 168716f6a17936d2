"""Headings that are names: the parameters of a master sheet, or the places of a matrix."""

import difflib
from collections.abc import Callable, Container

from alphacut.models.errors import InputError
from alphacut.tasks.tables.body import Body
from alphacut.tasks.tables.column import tells_apart
from alphacut.tasks.tables.header import (
    FORMS,
    Header,
    are_labels,
    is_stacked,
    is_text,
    no_numbers,
    owner_and_role,
)
from alphacut.tasks.tables.names import (
    ACROSS,
    PARAMETERS,
    REMARKS,
    SIDE,
    TIME_WORDS,
    heading,
    index_name,
    role,
)
from alphacut.tasks.tables.number_format import is_number
from alphacut.tasks.tables.period_names import is_period

IsIndex = Callable[[str], bool]
NAMES = "names"  # the headings may be either


def may_be_named(body: Body, labels: Container[str] = ()) -> bool:
    """Whether the headings are names, rather than a faulty set of roles or a first row of data."""
    pairs = zip(body.headings, body.columns, strict=True)
    numeric = [text for text, column in pairs if column.filled.any() and not is_text(column)]
    if is_stacked(body):
        return not any(map(is_period, body.above))
    if len(numeric) > 1 and all(numeric) and are_labels(numeric, labels):
        return True
    near = ("value", "low", "mode", "high")
    names = [
        text
        for text in numeric
        if not role(text) and not difflib.get_close_matches(heading(text), near, cutoff=0.75)
    ]
    return (
        len(numeric) > 1
        and all(numeric)
        and bool(names)
        and "mode" not in map(role, numeric)
        and not any(map(is_number, numeric))
        and not any(is_period(owner) for text in names for owner, _ in owner_and_role(text))
    )


def named_header(
    body: Body, name: str, is_index: IsIndex, matrix: bool | None, labels: Container[str] = ()
) -> Header:
    """The columns of labels, and a group of columns under each name.

    `matrix` says whether the names are labels or parameters, or is None if that is still open.
    `labels` are the words such as upper that other tables have as labels.
    """
    across = {True: ACROSS, False: PARAMETERS, None: NAMES}[matrix]
    header = Header(across=across, stacked=is_stacked(body))
    texts: dict[int, str] = {}
    numeric: dict[int, str] = {}
    owner = ""
    for i, (text, column) in enumerate(zip(body.headings, body.columns, strict=True)):
        if header.stacked:
            owner = body.above[i] or owner
            text = f"{owner} {text}" if owner and role(text) else text or body.above[i]
        if not text and header.takes_margin(body.columns, i):
            continue
        if heading(text) in REMARKS:
            header.remarks.add(i)
        elif not column.filled.any() and not matrix and (texts or numeric):
            header.passed[i] = "it is empty"
        elif not text or is_text(column) or is_index(text) or heading(text) in TIME_WORDS:
            texts[i] = text
        else:
            (numeric if texts or numeric or column.filled.any() else texts)[i] = text
    # Codes may be numbers, so the first columns are labels for as long as they are needed.
    while len(numeric) > 1 and _needs(body, texts, first := min(numeric)):
        texts[first] = numeric.pop(first)
    for i, text in sorted(texts.items()):
        key = index_name(text) or SIDE + " " * i
        if key in header.index:
            raise InputError(f"{body.place}: two columns stand for '{key}'. Remove or rename one.")
        header.index[key] = i
    if not matrix and not are_labels(list(numeric.values()), labels):
        # A value, or low, mode and high, are still those of the table's own name
        fuzzy = "mode" in map(role, numeric.values())
        for i, text in numeric.items():
            if heading(text) == "value" or (fuzzy and role(text)):
                numeric[i] = name if role(text) == "value" else f"{name} {role(text)}"
    header.numbers = _grouped(numeric, body.place)
    if not header.numbers:
        raise InputError(f"{body.place}: {no_numbers(body.headings, name)}")
    return header


def _needs(body: Body, texts: dict[int, str], first: int) -> bool:
    column = body.columns[first]
    if not all(label.isdigit() for label in column.labels[0][:50] if is_number(label)):
        return False
    if not texts:
        return len(column) > 1
    if first + 1 == min(texts):  # a code, and then its name
        return True
    labels = [body.columns[i] for i in texts]
    # A repeated row must be reported, and not be told apart by its first number.
    few = 2 * len(column.labels[0]) <= len(column) + 1
    return few and not tells_apart(labels) and tells_apart([*labels, column])


def _grouped(numeric: dict[int, str], place: str) -> dict[str, dict[str, int]]:
    """Columns such as cost low, cost mode and cost high make one fuzzy number."""
    points: dict[str, dict[str, int]] = {}
    for i, text in numeric.items():
        for owner, point in [*owner_and_role(text), (text, "value")]:
            points.setdefault(heading(owner), {}).setdefault(point, i)
    groups: dict[str, dict[str, int]] = {}
    for i, text in numeric.items():
        if any(i in roles.values() for roles in groups.values()):
            continue
        owners = [*(owner for owner, _ in owner_and_role(text)), text]
        fuzzy = (owner for owner in owners if set(points[heading(owner)]) in FORMS[2:])
        owner = next(fuzzy, "")
        if (owner or text).casefold() in map(str.casefold, groups):
            raise InputError(f"{place}: two columns stand for '{text}'. Remove or rename one.")
        groups[owner or text] = points[heading(owner)] if owner else {"value": i}
    return groups

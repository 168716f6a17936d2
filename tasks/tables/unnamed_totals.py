"""Rows and columns that add up their neighbours, whatever they are called."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from alphacut.models.arrays import Flags, Floats
from alphacut.tasks.tables.column import Codes, in_order
from alphacut.tasks.tables.names import PARAMETERS, heading
from alphacut.tasks.tables.parsed import ParsedTable
from alphacut.tasks.tables.period_names import is_period, months_of, names_period, shape_of
from alphacut.tasks.tables.sums import chance, subtotals
from alphacut.tasks.tables.suspects import Belief, Suspect, likely_values
from alphacut.tasks.tables.total_words import says_total

# Of adding up by chance: under the first it is taken for a total, and under the second asked about.
MAX_CHANCE, MAX_DOUBT = 0.01, 0.05
MAX_SAMPLE = 500_000  # numbers that are compared under one index
MAX_SLICES = 48
MAX_PERIODS = 2000  # among which a period of another length is sought
_SUM, _MEAN = "is the sum of others", "is the average of others"
_OVERLAP = "overlaps other periods but is not their sum"
_STRAY = "is neither like the other periods nor their sum"
Found = dict[int, tuple[Belief, str]]  # under the label's position


def unnamed_totals(table: ParsedTable, plain: Flags) -> Iterator[Suspect]:
    """Look along each index for the totals among the `plain` entries."""
    plain, values = plain.copy(), likely_values(table)
    # Periods go first, since their labels show most.
    for index in sorted(table.columns, key=lambda index: not table.has_periods(index)):
        if index == PARAMETERS or not plain.any():
            continue
        column = table.columns[index]
        others = table.keys(name for name in table.columns if name != index)
        order, rows = _sample(column.codes[plain], others[plain], values[plain])
        found: Found = {}
        series = False
        if table.has_periods(index) and len(order) <= MAX_PERIODS:
            labels = [column.labels[code] for code in order.tolist()]
            found = _other_lengths(labels, rows, across=index == table.layout.across)
        if not found and len(order) > 2:
            ends = [column.labels[code] for code in order[[0, 1, -2, -1]].tolist()]
            series = len(set(map(_series, ends))) == 1 and bool(_series(ends[0]))
            found = _at_the_ends(rows, series, int(np.argmax(order == column.codes[plain][-1])))
            # P3 is like P2 and P1, though the list may start with a name.
            for place in list(found) if len(found) == 1 else ():
                near = order[:3] if place == 0 else order[max(place - 2, 0) : place + 1]
                if len({_series(column.labels[code]) or code for code in near.tolist()}) == 1:
                    found[place] = Belief.CHANCE, found[place][1]
        for place, (belief, reason) in found.items():
            entries = np.flatnonzero(plain & (column.codes == order[place]))
            # In a series, only numbers that chance can hardly explain are found at all.
            warn = series or belief in (Belief.DOUBT, Belief.LIKELY)
            label, adds_up = column.labels[order[place]], reason not in (_OVERLAP, _STRAY)
            yield Suspect(index, label, entries, belief, reason, warn, adds_up, named=False)
            plain[entries] = belief < Belief.LIKELY
    yield from _last_row(table, plain, values)


def _sample(codes: Codes, slices: Codes, values: Floats) -> tuple[Codes, Floats]:
    """The labels in order, and a row for each with its numbers in some of the slices."""
    order = in_order(codes)
    most = int(np.clip(MAX_SAMPLE // len(order), 3, MAX_SLICES)) // 3
    ends = (slices[(codes == code) & (values != 0)][:most] for code in codes[[0, -1]])
    chosen = np.unique(np.concatenate([*ends, in_order(slices[:20_000])[:most]]))
    inside = np.isin(slices, chosen)
    places = np.zeros(order.max() + 1, np.intp)
    places[order] = np.arange(len(order))
    rows = np.zeros((len(order), len(chosen)))
    np.add.at(
        rows, (places[codes[inside]], np.searchsorted(chosen, slices[inside])), values[inside]
    )
    return order, rows


def _series(label: str) -> tuple[str, ...]:
    """What makes labels a series, as P1, P2 and P3 or A, B and C are. Plain names are none."""
    if re.fullmatch("9{3,}", label):  # the code that many systems give to a total
        return ()
    if (code := re.fullmatch(r"([A-Z]{1,3})[-_ ]?\d+", label)) and not says_total(label):
        return ("code", "letter" * len(code[1]))  # A10, B20
    if stem := re.fullmatch(r"(.+[-_ ])?[A-Za-z]", label):  # Plant A
        return (stem[1] or "", "letter")
    return shape_of(label) if names_period(label) else ()


def _belief(odds: float, parts: int, series: bool) -> Belief:
    if series:  # one more of a series is data, whatever its numbers
        return Belief.CHANCE
    if odds < MAX_CHANCE and parts > 2:
        return Belief.LIKELY
    return Belief.DOUBT if odds < MAX_DOUBT else Belief.CHANCE


def _at_the_ends(rows: Floats, series: bool, last: int) -> Found:
    """Subtotals after or before each group, or one total at either end."""
    count = len(rows)
    grand = chance(2 * rows[-1], rows[:-1]) is not None
    for body in (rows[:-1], rows)[not grand :]:
        for turn in (1, -1):
            places, odds = subtotals(body[::turn])
            if places and (not series or odds < MAX_CHANCE**2):
                places = [place if turn > 0 else len(body) - 1 - place for place in places]
                places += range(len(body), count)
                belief = _belief(odds / 10 ** (count - len(body)), count, series)
                return dict.fromkeys(places, (belief, _SUM))
    for place in (last, 0):
        total, parts = rows[place], np.delete(rows, place, axis=0)
        relations = [(chance(total, parts), _SUM)]
        if place:
            relations.append((chance(total, parts, mean=True), _MEAN))
            if rows.shape[1] > 2:
                running = chance(np.diff(total, prepend=0), parts)
                relations.append((running, "is the running sum of others"))
        for odds, reason in ((odd, why) for odd, why in relations if odd is not None):
            if odds < 1:
                # Lists often start with their largest item, and seldom with their total.
                belief = _belief(odds if place else 5 * odds, int(np.count_nonzero(parts)), series)
                if belief or (reason == _SUM and (not series or odds < MAX_CHANCE**2)):
                    return {place: (belief, reason)}
    return {}


def _other_lengths(labels: Sequence[str], rows: Floats, across: bool) -> Found:
    """Periods that are not like the rest: Q1 after March is a total, but Q2 may be a period."""
    shapes = [shape_of(heading(label)) for label in labels]
    common = Counter(shape for shape, label in zip(shapes, labels, strict=True) if is_period(label))
    if not common or max(common.values()) < 2:
        return {}
    usual = common.most_common(1)[0][0]
    parts = [i for i, shape in enumerate(shapes) if shape == usual]
    spans = list(filter(None, (months_of(labels[i]) for i in parts)))
    found: Found = {}
    for shape in dict.fromkeys(shape for shape in shapes if shape != usual):
        places = [i for i, other in enumerate(shapes) if other == shape]
        runs = [_run(rows, parts, i, is_period(labels[i])) for i in places]
        apart = None not in runs and len({run[0] for run in runs if run}) == len(runs)
        for i, run in zip(places, runs, strict=True):
            own = months_of(labels[i]) if is_period(labels[i]) else None
            covers = (
                own is not None
                and len(own.months) > _longest(spans)
                and any(span.year == own.year and span.months[0] in own.months for span in spans)
            )
            stray = across and not names_period(labels[i])
            if run and (covers or stray):
                found[i] = Belief.SURE, run[2]
            elif run and apart and run[1] < 1:
                clear = run[1] < MAX_DOUBT or i < parts[-1] or len(places) > 1
                found[i] = Belief.LIKELY if clear else Belief.DOUBT, run[2]
            elif covers and (i < parts[-1] or len(parts) < 12):
                found[i] = Belief.DOUBT, _OVERLAP
            elif stray:
                found[i] = Belief.DOUBT, _STRAY
    return found


def _longest(spans: Sequence[tuple[range, int | None]]) -> int:
    return max((len(months) for months, _ in spans), default=12)


def _run(
    rows: Floats, parts: list[int], place: int, anywhere: bool
) -> tuple[tuple[int, int], float, str] | None:
    """The run of `parts` that a row adds up or averages, the chance of that, and which it does."""
    here, count = int(np.searchsorted(parts, place)), len(parts)
    runs = [(start, here) for start in reversed(range(here))]
    runs += [(start, end) for start in (here, 0) for end in range(start + 1, count + 1)]
    if anywhere and count <= 120:  # quarters may all stand after the last month
        runs += [(start, end) for start in range(count) for end in range(start + 1, count + 1)]
    sums = np.append(0, np.cumsum(rows[parts].sum(axis=1)))
    total = rows[place].sum()
    for mean in (False, True):
        for start, end in runs:
            expected = (sums[end] - sums[start]) / (end - start if mean else 1)
            if end - start < 2 or (mean and (start, end) != (0, count) and end != here):
                continue
            if abs(expected - total) <= 0.021 * abs(total):
                odds = chance(rows[place], rows[parts[start:end]], mean)
                if odds is not None:
                    return (start, end), odds, _MEAN if mean else _SUM
    return None


def _last_row(table: ParsedTable, plain: Flags, values: Floats) -> Iterator[Suspect]:
    """A last row with labels of its own under several indices, such as Company and Everywhere."""
    sides = [index for index in table.columns if index != table.layout.across]
    if len(sides) < 2 or not plain.any():
        return
    last = plain & (table.rows == table.rows[plain][-1])
    entries, rest = np.flatnonzero(last), plain & ~last
    columns = [table.columns[index] for index in sides]
    if any((column.codes[rest] == column.codes[entries[0]]).any() for column in columns):
        return
    slices = table.keys(set(table.columns) - set(sides))
    _, rows = _sample(table.rows[plain], slices[plain], values[plain])
    if len(rows) > 2 and (odds := chance(rows[-1], rows[:-1])) is not None:
        label = columns[0].label(entries[0])
        series = _series(label) == _series(columns[0].label(0)) != ()
        if belief := _belief(odds, int(np.count_nonzero(rows[:-1])), series):
            yield Suspect(sides[0], label, entries, belief, _SUM, warn=True, named=False)

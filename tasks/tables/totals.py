"""Totals taken out of the tables, or asked about where they may be data."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from alphacut.models.reading import Alternative
from alphacut.tasks.tables.cells import quoted
from alphacut.tasks.tables.closing_statistics import closing_statistics
from alphacut.tasks.tables.faults import FaultLog
from alphacut.tasks.tables.named_totals import claims_of, named_totals
from alphacut.tasks.tables.names import SCALARS, canonical, is_time
from alphacut.tasks.tables.notes import in_a_list, passed_over, rows_named
from alphacut.tasks.tables.parsed import ParsedTable
from alphacut.tasks.tables.suspects import Belief, Suspect
from alphacut.tasks.tables.table_format import Formats, TableFormat, setting
from alphacut.tasks.tables.total_words import Claim
from alphacut.tasks.tables.unnamed_totals import unnamed_totals

MAX_NAMED = 6  # labels in one note


def without_totals(
    tables: Sequence[ParsedTable],
    formats: Formats,
    faults: FaultLog,
    settled: Sequence[ParsedTable] = (),
) -> list[ParsedTable]:
    """Pass over the totals, and note a fault for each row or column that may or may not be one.

    The tables that are `settled` already only lend their labels.
    """
    tables = [_without_ignored(table, formats[canonical(table.name)]) for table in tables]
    tables = [_without_statistics(table, formats[canonical(table.name)]) for table in tables]
    suspects = [_suspects(table, formats[canonical(table.name)]) for table in tables]
    every, theirs = [*tables, *settled], [*suspects, *([] for _ in settled)]
    return [
        _settled(table, _weighed(table, own, every, theirs), faults)
        for table, own in zip(tables, suspects, strict=True)
    ]


def _without_ignored(table: ParsedTable, stated: TableFormat) -> ParsedTable:
    for index, column in table.columns.items() if stated.ignore else ():
        for code in [code for code, label in enumerate(column.labels) if stated.ignores(label)]:
            entries = table.columns[index].codes == code
            place = _place(table, index, [column.labels[code]], table.rows[entries].tolist())
            table = table.only(~entries).noting(passed_over(place, stated.why))
    return table


def _without_statistics(table: ParsedTable, stated: TableFormat) -> ParsedTable:
    for index in table.columns if canonical(table.name) != SCALARS else ():
        column = table.columns[index]
        if codes := closing_statistics(table, index, stated):
            entries, labels = np.isin(column.codes, codes), [column.labels[code] for code in codes]
            place = _place(table, index, labels, table.rows[entries].tolist())
            why = f"{'each' if codes[1:] else 'it'} is a statistic of the others"
            table = table.only(~entries).noting(passed_over(place, why))
    return table


def _suspects(table: ParsedTable, stated: TableFormat) -> list[Suspect]:
    if canonical(table.name) == SCALARS or not len(table.rows):
        return []
    claims = claims_of(table, stated)
    plain = np.ones(len(table.rows), bool)
    for made in claims.values():
        plain &= made == 0
    # Were a label such as Total Care left out of the sums, the true total would not add up.
    first = list(named_totals(table, claims, plain))
    cleared = np.ones(len(plain), bool)
    for suspect in first:
        cleared[suspect.entries] = False
    for made in claims.values():
        cleared &= made != Claim.EMPTY
    doubted = [s for s in first if s.belief < Belief.LIKELY or s.warn]
    unnamed = []
    if not np.isnan(table.numbers[cleared, 0]).any():
        unnamed = [s for s in unnamed_totals(table, cleared) if not stated.keeps(s.label)]
    if not doubted and not unnamed:
        return first
    claims = {index: made * ~cleared for index, made in claims.items()}
    for suspect in unnamed:
        cleared[suspect.entries] = suspect.belief < Belief.LIKELY
    named = list(named_totals(table, claims, cleared))
    return [*named, *unnamed]


def _weighed(
    table: ParsedTable,
    own: Sequence[Suspect],
    tables: Sequence[ParsedTable],
    suspects: Sequence[Sequence[Suspect]],
) -> list[Suspect]:
    """A label that is plain data in another table is less likely a total, and one it lacks more."""
    weighed = list(own)
    for index in {suspect.index for suspect in own if suspect.belief < Belief.SURE}:
        elsewhere = [
            (_folded(other.columns[index].labels), {s.label.casefold(): s.belief for s in theirs})
            for other, theirs in zip(tables, suspects, strict=True)
            if other is not table and index in other.columns
        ]
        rest = _folded(table.columns[index].labels) - _folded([s.label for s in own])
        for i, suspect in enumerate(own):
            if suspect.index != index or suspect.belief == Belief.SURE or not elsewhere:
                continue
            label, belief = suspect.label.casefold(), Belief(suspect.belief)
            if any(label in labels and not theirs.get(label) for labels, theirs in elsewhere):
                # Beside a total of demand there may be a blended price, under the same label.
                lower = belief - 1 if suspect.named or is_time(index) else Belief.CHANCE
                belief = Belief(max(lower, Belief.CHANCE))
            elif all(label not in labels and rest <= labels for labels, _ in elsewhere):
                # A total that is wrong may mean that rows were lost, so it is still asked about.
                belief = Belief(min(belief + 1, Belief.LIKELY if suspect.adds_up else Belief.DOUBT))
            weighed[i] = replace(suspect, belief=belief)
    return weighed


def _folded(labels: Sequence[str]) -> set[str]:
    return set(map(str.casefold, labels))


def _settled(table: ParsedTable, suspects: Sequence[Suspect], faults: FaultLog) -> ParsedTable:
    kept = np.ones(len(table.rows), bool)
    alike: dict[tuple[str, bool, str, bool], list[Suspect]] = {}
    for suspect in suspects:
        kept[suspect.entries] &= suspect.belief == Belief.CHANCE
        as_data = Alternative(table.name, keep=(suspect.label,), total=True)
        if suspect.belief == Belief.LIKELY and not suspect.named:
            table = table.offering(as_data)
        if suspect.belief == Belief.DOUBT:
            faults.doubts.append(as_data)
            across = suspect.index == table.layout.across
            row = None if across else table.rows[suspect.entries[0]]
            ignore, keep = (setting(key, table.name, suspect.label) for key in ("ignore", "keep"))
            message = (
                f"{'the column ' * across}{quoted(suspect.label)} {suspect.reason}, so it may or "
                f"may not be a {suspect.index}. To pass it over, put {ignore} in the study. To "
                f"read it as data, put {keep}."
            )
            faults.add(table.origin, row, message)
        else:
            kind = suspect.index, suspect.belief > Belief.DOUBT, suspect.reason, suspect.warn
            alike.setdefault(kind, []).append(suspect)
    notes, warnings = list(table.notes), list(table.warnings)
    for (index, dropped, reason, warn), group in alike.items():
        rows = np.concatenate([table.rows[suspect.entries] for suspect in group]).tolist()
        place = _place(table, index, [suspect.label for suspect in group], rows)
        why = f"{'each' if group[1:] else 'it'} {reason}"
        note = passed_over(place, why) if dropped else f"Read {place} as data, though {why}."
        (warnings if warn else notes).append(note)
    table = table if kept.all() else table.only(kept)
    return replace(table, notes=tuple(notes), warnings=tuple(warnings))


def _place(table: ParsedTable, index: str, labels: Sequence[str], rows: Sequence[int]) -> str:
    names = [quoted(label) for label in labels[:MAX_NAMED] if label]
    names += [f"{len(labels) - MAX_NAMED:,} more"] * (len(labels) > MAX_NAMED)
    if index == table.layout.across:
        return f"the column{'s' * (len(labels) > 1)} {in_a_list(names)}"
    return f"{rows_named(rows)} ({in_a_list(names) or f'no {index}'})"

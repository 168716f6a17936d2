"""Rows and columns whose label says that they are totals, or that have no label."""

from collections.abc import Iterator, Mapping

import numpy as np

from alphacut.models.arrays import Flags, Floats
from alphacut.tasks.tables.column import Codes
from alphacut.tasks.tables.names import PARAMETERS, canonical, is_time
from alphacut.tasks.tables.parsed import ParsedTable
from alphacut.tasks.tables.period_names import is_period
from alphacut.tasks.tables.sums import match_runs
from alphacut.tasks.tables.suspects import Belief, Suspect, entries_by_label, likely_values
from alphacut.tasks.tables.table_format import TableFormat
from alphacut.tasks.tables.total_words import Claim, claims_among, says_mean

Claims = Mapping[str, Codes]  # under each index that has any: the claim of each entry's label
# The middle one of three scenarios is often called average, and often is.
_SCENARIOS = ("scenario", "case", "outcome")


def claims_of(table: ParsedTable, stated: TableFormat) -> Claims:
    """What the labels of a table's entries say."""
    context = {canonical(table.name), *table.columns}
    claims = {}
    for index, column in table.columns.items():
        made = np.zeros(len(column.labels), np.intp)
        for code, claim in claims_among(column.labels, context).items():
            label = column.labels[code]
            if not (stated.keeps(label) or (index.startswith(_SCENARIOS) and says_mean(label))):
                made[code] = claim
        if index != PARAMETERS and made.any() and not made.all():
            claims[index] = made[column.codes]
    return claims


def named_totals(table: ParsedTable, claims: Claims, plain: Flags) -> Iterator[Suspect]:
    """Check each claim against the `plain` entries, which are no totals."""
    if not claims:
        return
    values = likely_values(table)
    matches, certain = _matches(table, claims, plain, values)
    for index, made in claims.items():
        column = table.columns[index]
        # An empty label beside a named total says nothing of its own.
        beside = np.any([other > Claim.EMPTY for other in claims.values()], axis=0)
        chosen = (made > Claim.EMPTY) | ((made == Claim.EMPTY) & ~beside)
        sample = column.codes[plain][:1000].tolist()
        periods = table.has_periods(index) and any(
            is_period(column.labels[code]) for code in set(sample)
        )
        for code, entries in entries_by_label(column.codes, chosen).items():
            label, claim = column.labels[code], Claim(made[entries[0]])
            mean = says_mean(label)
            fits = "is the average of others" if mean else "is the sum of others"
            if claim == Claim.EMPTY:
                rows = table.rows[entries]
                good = entries[_by_row(table, rows, matches[entries], certain[entries])]
                if len(good) and certain[good].any():
                    yield Suspect(index, label, good, Belief.SURE, fits)
                continue
            adds_up = 2 * matches[entries].sum() >= len(entries)
            if PARAMETERS in table.columns:  # nobody adds up prices
                adds_up = adds_up or certain[entries].any()
            proved = adds_up and certain[entries].any()
            if claim == Claim.CERTAIN or (
                periods and (proved or not _may_be_a_period(label, claim))
            ):
                stale = (
                    not adds_up and "total" in canonical(label) and "run" not in canonical(label)
                )
                reason = (
                    fits if adds_up else "is named as a total" + ", but does not add up" * stale
                )
                yield Suspect(index, label, entries, Belief.SURE, reason, warn=stale)
            elif proved or (adds_up and claim == Claim.WHOLLY and _is_outer(table, index, entries)):
                yield Suspect(index, label, entries, Belief.LIKELY, fits)
            elif _is_outer(table, index, entries):
                yield from _stale(index, label, claim, entries, values, plain)


def _may_be_a_period(label: str, claim: Claim) -> bool:
    return claim == Claim.PARTLY and canonical(label).startswith("all_")


def _by_row(table: ParsedTable, rows: Codes, matches: Flags, certain: Flags) -> Flags:
    if PARAMETERS in table.columns:
        return np.isin(rows, rows[certain])
    return ~np.isin(rows, rows[~matches])


def _matches(
    table: ParsedTable, claims: Claims, plain: Flags, values: Floats
) -> tuple[Flags, Flags]:
    """A total agrees with its parts under every index in which it claims nothing."""
    kinds = sum((made > 0).astype(np.intp) << i for i, made in enumerate(claims.values()))
    kinds = np.asarray(kinds)
    means = np.zeros(len(values), bool)
    for index, made in claims.items():
        column = table.columns[index]
        codes = np.unique(column.codes[made > 0]).tolist()
        means |= np.isin(column.codes, [code for code in codes if says_mean(column.labels[code])])
    matches, certain = np.zeros((2, len(values)), bool)
    for kind in np.unique(kinds[kinds > 0]).tolist():
        marked = np.flatnonzero(kinds == kind)
        spanned = [index for i, index in enumerate(claims) if kind >> i & 1]
        fixed = [index for index in table.columns if index not in spanned]
        # A grand total may have had an outer label filled in from the row above it, or have the
        # sum of the periods' numbers for its period.
        across = [index for index in fixed if index == table.layout.across]
        wider = [[index for index in fixed if index in across or is_time(index)], across]
        for indices in (fixed, *(some for some in wider if some != fixed)):
            found = match_runs(values, table.keys(indices), plain, marked, means[marked])
            named = indices is fixed or np.any(
                [m[marked] > Claim.EMPTY for m in claims.values()], 0
            )
            matches[marked] |= found[0] if indices is fixed else found[1] & named
            certain[marked] |= found[1] & named
    return matches, certain


def _is_outer(table: ParsedTable, index: str, entries: Codes) -> bool:
    """Whether a label stands where totals do: first or last, or after the label that it names."""
    column = table.columns[index]
    if column.codes[entries[0]] in (column.codes[0], column.codes[-1]):
        return True
    label = canonical(column.label(entries[0]))
    before = canonical(column.label(entries[0] - 1))
    after = canonical(column.label(entries[-1] + 1))
    return (bool(before) and before in label) or bool(claims_among([after]))


def _stale(
    index: str, label: str, claim: Claim, entries: Codes, values: Floats, plain: Flags
) -> Iterator[Suspect]:
    """A label that says total over a number that is none: out of date, or a supplier's name."""
    own, others = values[entries], values[plain]
    if not len(others):
        return
    reason, belief = "is named as a total but does not add up", None
    if says_mean(label):
        reason = "is named as an average but is not that of the others"
        if claim == Claim.WHOLLY and entries[0] and others.min() <= own.mean() <= others.max():
            belief = Belief.DOUBT
    elif claim == Claim.WHOLLY or abs(own.sum() - others.sum()) <= 0.1 * abs(others.sum()):
        belief = Belief.DOUBT
    elif own.max() > others.max() and not canonical(label).startswith("all_"):
        belief = Belief.CHANCE
    if belief is not None:
        yield Suspect(index, label, entries, belief, reason, warn=True, adds_up=False)

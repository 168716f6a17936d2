"""Let a user's model choose between the ways in which its tables can be read.

A file alone cannot show whether `category` beside `sku` is an index, or whether the headings
York and Hull are markets or parameters. The model shows it, by what it looks up.
"""

import difflib
import itertools
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

from alphacut.models.data import Data
from alphacut.models.errors import InputError
from alphacut.models.reading import Alternative, DoubtfulTotalsError
from alphacut.tasks.loading.closed_lanes import check_defaults
from alphacut.tasks.loading.file_source import file_parameters
from alphacut.tasks.loading.model_file import ModelFile
from alphacut.tasks.loading.model_function import ModelFunction
from alphacut.tasks.loading.model_probes import (
    Options,
    Read,
    has_no_effect,
    known_to_model,
    watched_build,
)
from alphacut.tasks.loading.watched_data import Lookups
from alphacut.tasks.tables import canonical
from alphacut.tasks.tables.notes import passed_over
from alphacut.tasks.tables.own_indices import UNNAMED
from alphacut.tasks.tables.table_format import setting

MAX_TRIES = 16
MAX_OPTION_SETS = 8  # under which the model is asked what it uses
Model = ModelFile | ModelFunction
# The tables that may have a column too many. Unless it is None, the model must find something in
# each table that it looks into.
Doubted = set[str] | None


def data_for(model: Model, read: Read, options: Sequence[Options]) -> Data:
    """The data as it is first read, or else as the first alternative that the model fits.

    Raises:
        InputError: If the tables have faults, or the model fits no reading of them.
    """
    first, kept = _with_known_labels(model, read, options[0])
    alternatives = [other for other in first.alternatives if not other.total]
    closed = any(table.missing == "closed" for table in first.tables.values())
    if not (alternatives or first.optional or closed) and UNNAMED.isdisjoint(first.sets):
        return first
    doubted = {other.table for other in alternatives if other.ignore}
    try:
        return _named_and_fitted(model, first, options, doubted)
    except _MisfitError as error:
        misfit = error
    for chosen in itertools.islice(_choices(alternatives, str(misfit)), MAX_TRIES):
        with suppress(InputError):
            return _named_and_fitted(model, read([*kept, *chosen]), options, doubted)
    if misfit.in_vain:  # the table may just be sparse
        try:
            return _named_and_fitted(model, first, options, None)
        except _MisfitError as error:
            misfit = error
    if misfit.reported_later:
        return first
    raise InputError(*misfit.faults)


def _with_known_labels(
    model: Model, read: Read, options: Options
) -> tuple[Data, list[Alternative]]:
    """The data with the rows that add up but whose labels the model has, and what keeps them."""
    refusal = None
    try:
        data, doubts = read(()), []
    except DoubtfulTotalsError as error:
        refusal, doubts = error, list(error.doubts)
        try:
            data = read([Alternative(doubt.table, ignore=doubt.keep) for doubt in doubts])
        except InputError:
            raise error from None
    totals = [*doubts, *(other for other in data.alternatives if other.total)]
    kept = []
    if totals and not isinstance(model, ModelFile):
        kept = known_to_model(model, data, options, totals, read)
    if refusal and not kept:
        raise refusal
    return (read(kept) if kept else data), kept


class _MisfitError(InputError):
    """The model cannot be built from one reading of the data."""

    reported_later = False  # the study's own checks meet the same fault, and know its place
    lacking: str | None = None  # a table or set that the model asked for in vain
    in_vain = False  # it was built, but found nothing in some table


def _choices(alternatives: Sequence[Alternative], fault: str) -> Iterator[list[Alternative]]:
    """At most one alternative for each file: first those that the fault speaks of."""
    by_table: dict[str, list[Alternative]] = {}
    for other in sorted(alternatives, key=lambda other: other.table not in fault):
        by_table.setdefault(other.table, []).append(other)
    # Files that come from one system have the same columns to spare.
    alike: dict[Alternative, list[Alternative]] = {}
    for other in alternatives:
        alike.setdefault(replace(other, table=""), []).append(other)
    firsts = [others[0] for others in by_table.values()]
    likely = [*([other] for other in firsts[:1]), *(g for g in alike.values() if g[1:]), firsts]
    combinations = (
        list(chosen)
        for count in range(1, len(by_table) + 1)
        for groups in itertools.combinations(by_table.values(), count)
        for chosen in itertools.product(*groups)
    )
    seen = set()
    for chosen in itertools.chain(likely, combinations):
        if chosen and frozenset(chosen) not in seen:
            seen.add(frozenset(chosen))
            yield chosen


def _named_and_fitted(
    model: Model, data: Data, options: Sequence[Options], doubted: Doubted
) -> Data:
    """If just one index has no name, it may be the set that the model asks for and is lacking."""
    try:
        return _fitted(model, data, options, doubted)
    except _MisfitError as misfit:
        unnamed = UNNAMED.intersection(data.sets)
        if misfit.lacking and len(unnamed) == 1:
            with suppress(_MisfitError):
                return _fitted(
                    model, _renamed(data, min(unnamed), misfit.lacking), options, doubted or set()
                )
        raise


def _renamed(data: Data, old: str, new: str) -> Data:
    def name(index: str) -> str:
        return new if index == old else index

    return replace(
        data,
        sets={name(index): labels for index, labels in data.sets.items()},
        tables={key: replace(t, index=tuple(map(name, t.index))) for key, t in data.tables.items()},
        readings={
            key: replace(reading, index={name(index): n for index, n in reading.index.items()})
            for key, reading in data.readings.items()
        },
    )


def _fitted(model: Model, data: Data, options: Sequence[Options], doubted: Doubted) -> Data:
    """The data, with the columns of master sheets that the model does not use shown as such."""
    used: set[str] = set()
    params: set[str] = set()
    for given in options[: MAX_OPTION_SETS if data.optional else 1]:
        lookups = Lookups()
        try:
            bound, known = _matched(model, data, given, lookups, doubted or set())
        except _MisfitError:
            raise
        except InputError as error:
            _check_lookups(data, lookups, strict=False)
            _check_columns(data, lookups.read)
            misfit = _MisfitError(*error.faults)
            misfit.reported_later = not any(column.faults for column in data.optional.values())
            misfit.lacking = lookups.lacking
            raise misfit from None
        _check_lookups(data, lookups, strict=doubted is not None)
        used |= lookups.read | set(map(canonical, bound))
        params |= set(map(canonical, known))
    _check_columns(data, used)
    unused = [name for name in data.optional if name not in used | set(data.spreads)]
    _check_unused(data, unused, sorted(params - used))
    notes = [passed_over(data.tables[name].origin, "the model does not use it") for name in unused]
    faulty = [name for name in unused if data.optional[name].faults]
    return replace(
        data,
        tables={name: table for name, table in data.tables.items() if name not in faulty},
        readings={name: read for name, read in data.readings.items() if name not in unused},
        passed_over=[*data.passed_over, *notes],
    )


def _matched(
    model: Model, data: Data, options: Options, lookups: Lookups, doubted: set[str]
) -> tuple[Sequence[str], Sequence[str]]:
    """The parameters that the data sets, and the names of all the model's Params."""
    if isinstance(model, ModelFile):
        return list(file_parameters((), data)), ()
    built = watched_build(model, data, options, lookups)
    try:
        check_defaults(built.first.made.model, data)
    except InputError as error:
        raise _MisfitError(*error.faults) from None
    unseen = lookups.read - lookups.found - set(lookups.missed) - set(map(canonical, built.params))
    for name in (name for name in data.tables if name in doubted and canonical(name) in unseen):
        if has_no_effect(model, built, data, options, name):
            misfit = _MisfitError(data.tables[name].origin)
            misfit.in_vain = True
            raise misfit
    return [*built.params, *built.coefficients], built.first.made.names


def _check_lookups(data: Data, lookups: Lookups, strict: bool) -> None:
    """A key of the wrong length finds nothing, which `get` would turn into a default."""
    for name, table in data.tables.items():
        key = canonical(name)
        lengths = lookups.missed.get(key, set())
        if key not in lookups.found and lengths and (strict or len(table.index) not in lengths):
            spare = [w for a in data.alternatives if a.table == name for w in a.ignore] or [
                "COLUMN"
            ]
            remedy = f"To pass over a column, put {setting('ignore', name, spare[0])} in the study."
            misfit = _MisfitError(
                f"{table.origin}: its indices are {', '.join(table.index)}, but the model looks "
                f"it up by {min(lengths)}. "
                + (remedy if min(lengths) < len(table.index) else "Add the missing column.")
            )
            misfit.in_vain = len(table.index) in lengths
            raise misfit


def _check_columns(data: Data, used: set[str]) -> None:
    if faults := [
        f for name, column in data.optional.items() if name in used for f in column.faults
    ]:
        raise _MisfitError(*faults)


def _check_unused(data: Data, unused: Sequence[str], params: Sequence[str]) -> None:
    """A misspelt heading, or a sheet of no use at all, would leave the model its own numbers."""
    for name in unused:
        for meant in difflib.get_close_matches(name, params, n=1, cutoff=0.85):
            raise _MisfitError(
                f"{data.tables[name].origin}: the model has no Param '{name}'. Did you mean "
                f"'{meant}'? If not, name the column under data_format.ignore."
            )
    in_use = {column.sheet for name, column in data.optional.items() if name not in unused}
    for sheet in {column.sheet for column in data.optional.values()} - in_use:
        names = [name for name, column in data.optional.items() if column.sheet == sheet]
        raise _MisfitError(
            f"{sheet}: the model neither reads nor has a Param for any of its columns "
            f"({', '.join(names)}). Rename them or remove it. If they are the labels of an "
            "index, name that under data_format.across."
        )

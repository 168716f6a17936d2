"""What a study says about a table that could be read in two ways."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

from alphacut.models.data import Missing
from alphacut.models.errors import suggestion
from alphacut.models.reading import Alternative
from alphacut.tasks.tables.faults import FaultLog
from alphacut.tasks.tables.names import canonical, heading

Words = Mapping[str, Sequence[str]]  # headings or labels, under the name of their table


@dataclass(frozen=True)
class TableFormat:
    """The keys `ignore`, `keep`, `across` and `missing` of `data_format`, for one file or sheet."""

    ignore: Sequence[str] = ()
    keep: Sequence[str] = ()
    across: str | None = None
    why: str = "data_format.ignore names it"
    missing: Missing | None = None
    spare: Sequence[str] = ()  # indices that are left out once the totals are gone
    transposed: bool = False
    labels: frozenset[str] = frozenset()  # words such as upper, which other tables have as labels
    found: set[str] = field(default_factory=set)  # those of the words that matched something

    def ignores(self, text: str) -> bool:
        return self._matches(text, self.ignore)

    def keeps(self, text: str) -> bool:
        return self._matches(text, self.keep)

    def _matches(self, text: str, words: Sequence[str]) -> bool:
        matching = [word for word in words if canonical(word) in (canonical(text), heading(text))]
        self.found.update(matching)
        return bool(matching)


Formats = defaultdict[str, TableFormat]  # under each table's canonical name


def table_formats(
    ignore: Words, keep: Words, across: Mapping[str, str], chosen: Sequence[Alternative]
) -> Formats:
    """The format of each table, from the keys of `data_format` and the model's own choices."""
    formats: Formats = defaultdict(TableFormat)
    stated = [
        *(Alternative(name, ignore=tuple(words)) for name, words in ignore.items()),
        *(Alternative(name, keep=tuple(words)) for name, words in keep.items()),
        *(Alternative(name, across=index) for name, index in across.items()),
    ]
    for more in (*stated, *chosen):
        old = formats[canonical(more.table)]
        formats[canonical(more.table)] = TableFormat(
            [*old.ignore, *(() if more.spare else more.ignore)],
            [*old.keep, *more.keep],
            more.across or old.across,
            "it is no index in the model" if more.ignore and more in chosen else old.why,
            spare=[*old.spare, *(more.ignore if more.spare else ())],
            transposed=more.transposed or old.transposed,
        )
    return formats


def check_formats(formats: Formats, names: Collection[str], faults: FaultLog) -> None:
    """Note each table and word of `data_format` that matched nothing, as a misspelt one does."""
    for name, stated in formats.items():
        if name not in names and (stated.ignore or stated.keep or stated.across):
            message = f"there is no file or sheet '{name}'. {suggestion(name, names)}"
            faults.add("data_format", None, message)
        elif not faults:
            for word in (word for word in stated.ignore if word not in stated.found):
                message = f"'{name}' has no heading or label '{word}'. Correct it, or take it out."
                faults.add("data_format.ignore", None, message)


def setting(key: str, table: str, word: str) -> str:
    """The line of a study file that settles a question, for a message."""
    table, word = (text if text.isidentifier() else _in_quotes(text) for text in (table, word))
    given = word if key in ("across", "missing") else f"[{word}]"
    return f"data_format: {{{key}: {{{table}: {given}}}}}"


def _in_quotes(text: str) -> str:
    return "'" + text.replace("'", "''") + "'"

"""The names that people give to tables and columns."""

import re
import unicodedata
from collections.abc import Container, Sequence

_INVISIBLE = dict.fromkeys(map(ord, "\u00ad\u200b\u200e\u200f\u202a\u202c\u2060\ufeff"))
_UNIT = re.compile(r"\s*[(\[][^()\[\]]*[)\]]$")

_ROLES = {
    "value": "value values val amount quantity qty",
    "low": "low lo lower lowest min minimum lower_bound left a1 pessimistic worst",
    "mode": "mode likely most_likely mostlikely most_possible most_probable modal ml mid middle "
    "medium peak nominal typical best_guess base",
    "mode_low": "mode_low modelow low_mode mode_lo mode_min mode_1 mode1 likely_low core_low a2",
    "mode_high": "mode_high modehigh high_mode mode_hi mode_max mode_2 mode2 likely_high "
    "core_high a3",
    "high": "high hi upper highest max maximum upper_bound right a4 optimistic best",
}
_ROLE_OF = {word: role for role, words in _ROLES.items() for word in words.split()}

# What a spreadsheet's pivot table writes in its corner, and before the name of what it adds up.
ROW_LABELS = {
    "row_labels",
    "zeilenbeschriftungen",
    "étiquettes_de_lignes",
    "etiquetas_de_fila",
    "etichette_di_riga",
    "rótulos_de_linha",
    "rijlabels",
}
_AGGREGATE = re.compile(r"(?i)(sum|summe|somme|suma|somma|soma|som|average) (of|von|de|di|van|-) ")

SCALARS = "scalars"
PERIOD = "period"
OPEN = "?"  # starts a provisional name
ACROSS = "?across"  # the index whose labels are the headings
SIDE = "?side"  # starts the name of a column of labels that has no heading
PARAMETERS = "parameters"  # what the headings of a master sheet are
_TIMES = (
    "period periods time_period date day week month quarter year periode datum woche kalenderwoche "
    "monat quartal jahr période semaine mois trimestre année periodo período fecha semana mes mês "
    "año settimana mese maand kwartaal"
)
TIME_WORDS = set(_TIMES.split())
# A planner with one kind of each leaves the column out. How many periods and places there are
# decides the plan, so those are never assumed.
OPTIONAL_INDICES = {"product", "item", "material", "shift", "skill", "level", "strength"}
REMARKS = {"note", "notes", "comment", "comments", "remark", "remarks", "description", "meaning"}
# Remarks too, unless the table needs them: a power plant is a unit, and a route has a source.
LIKELY_REMARKS = {"unit", "units", "uom", "currency", "source"}


def tidy(text: str) -> str:
    """Text without extra or invisible spaces, and with each accented letter as one character."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", text.translate(_INVISIBLE))
    return " ".join(text.split())


def canonical(name: str) -> str:
    """The form in which names are compared: "Holding cost" and "holding-cost" are the same."""
    words = re.split(r"[\s_\-\u2010-\u2015]+", unicodedata.normalize("NFKC", tidy(name)).casefold())
    return "_".join(filter(None, words))


def heading(text: str) -> str:
    """A column's canonical name, without a unit in brackets or a closing mark."""
    return canonical((_UNIT.sub("", tidy(text)) or text).strip(" *:.#"))


def index_name(text: str) -> str:
    """What a user's own model calls the index under a heading."""
    return "_".join(text.lower().split())


def without_aggregate(text: str) -> str:
    """A pivot table's heading, such as "Sum of demand", as the name of what is added up."""
    return text[match.end() :] if (match := _AGGREGATE.match(text)) else text


def role(text: str) -> str | None:
    """Which point of a number a column with this heading holds, if any."""
    name = heading(text)
    return _ROLE_OF.get(name) or _ROLE_OF.get(re.sub(r"_(value|estimate|case)$", "", name))


def says_worst(text: str) -> bool:
    """Whether a heading names the worst case, which is high for a cost and low for a capacity."""
    return heading(text).startswith(("pessimistic", "worst"))


def is_time(index: str) -> bool:
    """Whether an index is about time, as week and fiscal_period are."""
    name = re.sub(r"^(fiscal|calendar|planning|iso)_|(s|_id|_no|_number)$", "", heading(index))
    return name in TIME_WORDS


def is_open(index: str) -> bool:
    """Whether an index has only a provisional name, until its labels show which one it is."""
    return index.startswith(OPEN)


def index_named(text: str, index: tuple[str, ...]) -> str | None:
    """The one of a table's indices that a heading stands for."""
    name = heading(text).replace("centre", "center")
    if name in index:
        return name
    if PERIOD in index and name in {*TIME_WORDS, "time", "t"}:
        return PERIOD
    stem = re.sub(r"(s|_id|_no|_code|_name)$", "", name)
    return stem if stem in index else None


def index_headings(
    index: Sequence[str], width: int, separator: str, reserved: Container[str] = ()
) -> list[str]:
    """A distinct heading for each of `width` indices. A blank or taken name gets its position."""
    names = [*index, *[""] * width][:width]
    return [
        name
        if name and name not in reserved and names.count(name) == 1
        else f"{name or 'index'}{separator}{position}"
        for position, name in enumerate(names, 1)
    ]

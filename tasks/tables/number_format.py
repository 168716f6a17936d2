"""One cell's number as people spell it: 1.234,50 €, 95%, or (900, 1000, 1080)."""

import math
import re
import unicodedata

from alphacut.tasks.tables.cells import Cell
from alphacut.tasks.tables.formulas import formula_fault

_CURRENCY = re.compile(
    r"(?:US|CA|AU|NZ|HK|[ACRS])?\$|[¢-¥\u20a0-\u20bf元円]|(?<![A-Za-z])(?:USD|EUR|GBP|CHF|JPY|CNY"
    r"|RMB|INR|CAD|AUD|NZD|SEK|NOK|DKK|PLN|CZK|HUF|BRL|MXN|ZAR|TRY|KRW|SGD|HKD|TWD|kr\.?|zł|Kč"
    r"|Rs\.?|Fr\.)(?![A-Za-z])"
)
_SIGNS = str.maketrans({"−": "-", "–": "-", "’": "'", "‘": "'", "\u200b": "", "\ufeff": ""})
_POINT = re.compile(r"([-+]?) ?([\d.,' ]*\d[.,]?)([eE][-+]?\d+)? ?(%?)(-?)", re.ASCII)
_GROUPED = r"[1-9]\d{{0,2}}(?:{0}\d{{3}})+|[1-9]\d?(?:{0}\d\d)+{0}\d{{3}}"  # also 12,34,567
_DIGITS = {
    mark: re.compile(
        "(?P<whole>\\d*|"
        + "|".join(_GROUPED.format(f"[{group}]") for group in (other, " ", "'"))
        + f")(?:[{mark}](?P<part>\\d*))?"
    )
    for mark, other in (".,", ",.")
}
_SIMPLE = re.compile(r"-?[0-9]+(\.[0-9]+)?")
_SWITCHES = {"true": "1", "yes": "1", "false": "0", "no": "0"}
OR_MISSING = "or, if there is none, say what that means with `missing` under `data_format`."
_FUZZY_FORM = "Write a fuzzy number as (900, 1000, 1080), or as (0,9; 1; 1,1) with decimal commas."


class DecimalMarkError(ValueError):
    """The number depends on which sign is the decimal mark."""


def split_points(cell: str) -> list[str]:
    """The one, three or four numbers in a cell. Raises ValueError with the rest of a sentence."""
    if fault := formula_fault(cell.strip()):
        raise ValueError(fault)
    text = " ".join(unicodedata.normalize("NFKC", cell).translate(_SIGNS).split())
    if text.lower() in _SWITCHES:
        return [_SWITCHES[text.lower()]]
    bare = _CURRENCY.sub("", text).strip().removeprefix("'")
    if bare == "-" and text != "-":  # zero in Excel's accounting format
        return ["0"]
    bare = re.sub(r"(?<=\d)[.,]-+$", "", bare)  # a round price: 12,-
    if bracketed := bare[:1] + bare[-1:] in ("()", "[]", "{}", "<>"):
        brackets, bare = bare[0], bare[1:-1].strip()
    single = bool(readings(bare))
    parts = _parts(bare)
    if single and not bracketed:
        if len(parts) == 3 and all(len(part) == 3 for part in parts) and _close(parts):
            raise ValueError(
                f"may be one number or three. {_FUZZY_FORM} Write one number without separators."
            )
        return [bare]
    if len(parts) in (3, 4) and all(readings(p) and not re.match(r"0\d", p) for p in parts):
        return parts
    if single and brackets == "(" and bare[0].isdigit() and ", " not in bare:
        return [f"-{bare}"]  # an accountant's negative
    if bracketed or (len(parts) > 1 and all(map(readings, parts))):
        raise ValueError(f"is neither one number, nor three or four. {_FUZZY_FORM}")
    if re.match(r"\d{4}-\d\d-\d\d", bare):
        raise ValueError("is a date. Format the cell as a number, and type the number again.")
    if re.fullmatch(r"[-+]?(inf|infinity|∞|unlimited)", bare, re.IGNORECASE):
        raise ValueError(
            "is not finite. For no limit, write a number too large to matter. "
            "A lane is closed with `missing` under `data_format`."
        )
    raise ValueError(f"is not a number. Write the number alone, {OR_MISSING}")


def as_negative(cell: str) -> str | None:
    """An accountant's reading of a cell such as (1,250,500), if it may be three numbers too."""
    bare = _CURRENCY.sub("", unicodedata.normalize("NFKC", cell)).strip()
    inside = bare[1:-1].strip()
    if bare[:1] + bare[-1:] != "()" or ", " in inside or not inside[:1].isdigit():
        return None
    return f"-{inside}" if readings(inside) and len(_parts(inside)) in (3, 4) else None


def is_number(cell: Cell) -> bool:
    try:
        return not isinstance(cell, str) or bool(_SIMPLE.fullmatch(cell) or split_points(cell))
    except ValueError:
        return False


def _parts(text: str) -> list[str]:
    separator = next((sign for sign in (";", "/", "|", ", ", ",") if sign in text), " ")
    return [part.strip() for part in text.split(separator)]


def is_estimate(text: str) -> bool:
    """Whether a number's groups of digits would also do as the points of a fuzzy number."""
    return _close(_parts(text), (3, 4))


def _close(parts: list[str], counts: tuple[int, ...] = (3,)) -> bool:
    """Whether groups of digits look like the points of an estimate, as in 100 120 150."""
    points = [int(part) for part in parts if part.isdigit()]
    return len(points) in counts and points == sorted(points) and points[-1] <= 3 * points[0]


def readings(point: str) -> dict[str, float]:
    """What a number is under each decimal mark with which it can be read."""
    if not (match := _POINT.fullmatch(point)):
        return {}
    sign, digits, exponent, percent, minus = match.groups("")
    if sign and minus:
        return {}
    by_mark = {}
    for mark, pattern in _DIGITS.items():
        parts = pattern.fullmatch(digits)
        whole = re.sub(r"\D", "", parts["whole"]) if parts else ""
        if parts and (not exponent or whole == parts["whole"]):  # no groups before an exponent
            power = exponent or ("e-2" if percent else "")
            number = float(f"{sign or minus}0{whole}.{parts['part'] or 0}{power}")
            by_mark[mark] = number / 100 if percent and exponent else number
    return by_mark


def read_point(point: str, mark: str | None) -> float:
    """One number's value. `mark` counts only if it does not show its own decimal mark."""
    by_mark = readings(point)
    numbers = set(by_mark.values())
    if len(numbers) > 1 and mark is None:
        raise DecimalMarkError(f"may be {min(numbers, key=abs):g} or {max(numbers, key=abs):g}.")
    number = by_mark[mark] if mark in by_mark else numbers.pop()
    if not math.isfinite(number):
        raise ValueError("is too large. Write a smaller number.")
    return number

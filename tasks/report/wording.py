"""Numbers, lists and intervals as they are written for a reader."""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from alphacut.models.evaluation.statistics import CONFIDENCE

MISSING = "–"


def amount(value: float | None) -> str:
    if value is None or math.isnan(value):
        return MISSING
    if 1000 <= abs(value) < 1e15:
        return f"{value:,.0f}"
    return f"{value + 0.0:.4g}"


def percent(share: float | None) -> str:
    """Only all is 100%, and only none is 0%."""
    if share is None:
        return MISSING
    if abs(share) >= 10:
        return f"{share:,.0%}"
    for digits in range(3, 12):
        text = f"{100 * share + 0.0:.{digits}g}"
        if text != "100" or share == 1:
            break
    return f"{text}%"


def setting(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return f"{value:.8g}"
    return MISSING if value is None else str(value)


def settings(values: Mapping[str, Any]) -> str:
    return ", ".join(f"{name} {setting(of)}" for name, of in values.items() if of is not None)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(words: Iterable[str], most: int = 6) -> str:
    shown = list(words)
    if len(shown) > most:
        shown[most - 1 :] = [f"{len(shown) - most + 1:,} more"]
    return " and ".join(filter(None, [", ".join(shown[:-1]), *shown[-1:]]))


def interval(low: float, high: float, write: Callable[[float], str] = amount) -> str:
    return f"{CONFIDENCE:.0%} interval {write(low)} to {write(high)}"


def versus(
    name: str,
    other: str,
    advantage: tuple[float, float, float],
    write: Callable[[float], str] = amount,
) -> str:
    """A paired difference with its interval. Only one that is clear of zero is a win."""
    mean, low, high = advantage
    if low == high == 0:
        return f"{name} ties with {other}"
    if high < 0:
        return versus(other, name, (-mean, -high, -low), write)
    spread = interval(low, high, write)
    if low > 0:
        return f"{name} beats {other} by {write(mean)} ({spread})"
    return (
        f"{name} is not shown to beat {other}: the difference is {write(mean)}, and its "
        f"{spread} spans zero"
    )


def shortened(text: str, length: int) -> str:
    return text if len(text) <= length else f"{text[: length - 1]}…"

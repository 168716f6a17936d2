"""Recognise the labels of some periods, in a model's indices and in the parts of its names."""

import re
from collections.abc import Sequence

import numpy as np

from alphacut.models.arrays import Ints

UNDATED = -(2**30)  # the position of a label that is no period, and lies neither before nor after
_PART = r"\d+|[^\W\d_]+"


def _spaced(text: str) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).casefold()


def _plain(label: object) -> tuple[float | str, ...]:
    """A label as it is compared: `2030-01` is PuLP's `2030_01`, `JAN` is `jan`, and `03` is 3."""
    text = str(label).removesuffix(" 00:00:00").removesuffix("T00:00:00")
    if re.fullmatch(r"-?\d+(\.\d+)?", text):
        return (float(text),)
    parts = re.findall(_PART, _spaced(text))
    return tuple(float(part) if part.isdecimal() else part for part in parts) or (text,)


def _shape(label: tuple[float | str, ...]) -> tuple[str | None, ...]:
    return tuple(part if isinstance(part, str) else None for part in label)


def _pattern(part: float | str) -> str:
    """What may stand for a part of a label in a name. A year is told from a product's number."""
    if isinstance(part, str):
        return rf"(?<![a-z]){re.escape(part)}(?![a-z])"
    return r"(?<!\d)\d{4,}(?!\d)" if part >= 1000 else r"(?<!\d)\d{1,3}(?!\d)"


class PeriodLabels:
    """Some periods, in order.

    Attributes:
        are_numbers: Whether they are plain numbers, which products or sites may be as well.
    """

    def __init__(self, labels: Sequence[str]) -> None:
        self.labels, plain = labels, list(map(_plain, labels))
        self._exact = {label: i for i, label in enumerate(labels)}
        self._position = {label: i for i, label in enumerate(plain)}
        shapes = set(map(_shape, plain))
        self.are_numbers = shapes <= {(None,)}
        # Another label of the same shape, such as `t0` beside `t1`, is placed by its numbers.
        self._rising = plain if len(shapes) == 1 and plain == sorted(plain) else []
        longest_first = sorted((own for own in plain if _shape(own) != (None,)), key=len)[::-1]
        patterns = dict.fromkeys(r"[\W_]*".join(map(_pattern, own)) for own in longest_first)
        self._pattern = re.compile("|".join([*patterns, r"\d+"]))

    def positions(self, labels: Sequence[object]) -> Ints:
        """Each label's place among the periods. It is below 0 before them, and goes on after."""
        distinct = list(dict.fromkeys(labels))
        found = {x: self._exact.get(str(x), self._position.get(_plain(x))) for x in distinct}
        known = [i for i, label in enumerate(distinct) if found[label] is not None]
        if not known:
            return np.full(len(labels), UNDATED)
        before, after = distinct[: known[0]], distinct[known[-1] + 1 :]
        if rising := self._rising:
            shape = _shape(rising[0])
            alike = sorted((x for x in distinct if _shape(_plain(x)) == shape), key=_plain)
            before = [x for x in before if _shape(_plain(x)) != shape]
            after = [x for x in after if _shape(_plain(x)) != shape]
            before += [x for x in alike if _plain(x) < rising[0]]
            after[:0] = [x for x in alike if _plain(x) > rising[-1]]
        found |= {label: i - len(before) for i, label in enumerate(before)}
        found |= {label: i + len(self.labels) for i, label in enumerate(after)}
        return np.array([UNDATED if found[x] is None else found[x] for x in labels], dtype=int)

    def split(self, name: str) -> tuple[str, tuple[str, ...]]:
        """A name with `*` for each part that could be a period, and those parts."""
        # Lower case and a break between words, without moving any letter from its place.
        breaks = [found.start() for found in re.finditer(r"(?<=[a-z])(?=[A-Z])", name)]
        text = (
            "".join(" " * (i in breaks) + letter.lower()[0] for i, letter in enumerate(name))
            if breaks or not name.isascii()
            else name.lower()
        )
        pieces, parts, done = [], [], 0
        for found in self._pattern.finditer(text):
            start, end = (
                place - sum(at_break + i < place for i, at_break in enumerate(breaks))
                for place in found.span()
            )
            pieces.append(name[done:start])
            parts.append(name[start : (done := end)])
        return "*".join([*pieces, name[done:]]), tuple(parts)

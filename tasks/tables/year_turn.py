"""Where a plan starts whose periods name no year, as W51, W52, W01 do not."""

from collections.abc import Sequence


def unwound(places: Sequence[int], cycle: int, numbered: bool = False) -> list[int]:
    """The places in the year, with `cycle` added to those that belong to the second year.

    Args:
        places: The number of each month, week or day, as the tables list them.
        cycle: How many of them a year has.
        numbered: Whether the labels have numbers, which are in order unless they show otherwise.

    Raises:
        ValueError: If the plan may start at either of two places.
    """
    start = _start(list(dict.fromkeys(places)), cycle, numbered)
    if start is None:
        raise ValueError(
            "the periods may or may not run over a new year. Add the year to each of them."
        )
    return [place + cycle * (place < start) for place in places]


def _start(listed: list[int], cycle: int, numbered: bool) -> int | None:
    ordered = sorted(listed)
    first = ordered[0]
    if len(ordered) == 1:
        return first
    gaps = {place: (place - ordered[i - 1]) % cycle for i, place in enumerate(ordered)}
    widest = max(ordered[1:], key=gaps.__getitem__)
    gap, turn = gaps[widest], gaps[first]
    steps = {step for place, step in gaps.items() if place != widest}
    unbroken = max(steps) <= max(1, cycle // 11)  # no step is much over a month
    if unbroken and 2 * gap >= cycle and gap > 2:
        return widest  # however they are listed: Dec, Jan, Nov is in turn only by the alphabet
    if listed != ordered and listed == sorted(listed, key=lambda p: (p - listed[0]) % cycle):
        # They are listed in turn over a new year, unless that is far the longest step.
        if turn <= gap + cycle // 100:
            return listed[0]
        return first if turn > 2 * gap else None
    if gap <= turn + cycle // 100:
        return first
    as_listed = ordered in (listed, listed[::-1])
    if not unbroken and (as_listed or len(steps) > 1):
        return first
    if 2 * gap >= cycle and gap > 2:
        return widest
    if 4 * gap > cycle:
        return None if as_listed else widest
    return first if as_listed or numbered else None  # a short break, such as a shutdown

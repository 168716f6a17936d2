"""How each table was read, in the words that `alphacut check` and the report share."""

from collections.abc import Iterator, Mapping, Sequence

from alphacut.models.reading import Reading
from alphacut.tasks.report.content import Section, TextTable
from alphacut.tasks.report.wording import counted

MAX_PERIODS = 60  # that are listed in full


def reading_section(readings: Mapping[str, Reading], passed_over: Sequence[str]) -> Section | None:
    """The appendix on the data. Generated data and results of earlier releases have none."""
    if not readings:
        return None
    rows = [
        (name, reading.origin, _indices(reading), f"{reading.count:,}", *_figures(reading))
        for name, reading in readings.items()
    ]
    headings = ["table", "read from", "indices", "numbers", "lowest", "highest", "total"]
    note = "The total is that of the most likely values."
    tables = [TextTable("", headings, rows, note, labels=3, wide=True)]
    periods = [
        (", ".join(names), index, labels) for (index, labels), names in _orders(readings).items()
    ]
    if periods:
        headings = ["tables", "index", "in order"]
        tables.append(TextTable("The periods", headings, periods, labels=3, wide=True))
    notes = [(name, note) for name, r in readings.items() for note in (*r.warnings, *r.notes)]
    if notes := [*notes, *(("", note) for note in passed_over)]:
        tables.append(
            TextTable("What was passed over or filled in", [], notes, labels=2, wide=True)
        )
    return Section("How the data was read", tables)


def reading_lines(readings: Mapping[str, Reading], passed_over: Sequence[str]) -> Iterator[str]:
    """The same for a terminal. A list of periods is given once, and then referred to."""
    first_with: dict[tuple[str, str], str] = {}
    for name, reading in readings.items():
        yield f"  {name}, from {reading.origin}"
        low, high, total = _figures(reading)
        if not reading.index:
            yield f"    {total}" + (f", from {low} to {high}" if low != high else "")
        else:
            spread = f" from {low} to {high}" if low != high else f" of {low}" * bool(low)
            count = counted(reading.count, "number")
            figures = (
                total if reading.count == 1 and low == high else f"{count}{spread}, total {total}"
            )
            yield f"    by {_indices(reading)}: {figures}"
        for index, labels in reading.periods.items():
            first = first_with.setdefault((index, _in_order(labels)), name)
            order = _in_order(labels) if first == name else f"as in {first}"
            yield f"    {index} in order: {order}"
        yield from (f"    {note}" for note in reading.notes)
    yield from (f"  {note}" for note in passed_over)


def _indices(reading: Reading) -> str:
    """Each index with its number of labels: "product (2) × period (4)"."""
    return " × ".join(f"{index} ({count:,})" for index, count in reading.index.items())


def _figures(reading: Reading) -> list[str]:
    """In full, since they are there to be compared with the file."""
    figures = (reading.low, reading.high, reading.total)
    return ["" if figure is None else f"{figure + 0.0:,.12g}" for figure in figures]


def _in_order(labels: Sequence[str]) -> str:
    if len(labels) <= MAX_PERIODS:
        return ", ".join(labels)
    return ", ".join([*labels[:12], f"… {len(labels) - 24:,} more …", *labels[-12:]])


def _orders(readings: Mapping[str, Reading]) -> dict[tuple[str, str], list[str]]:
    orders: dict[tuple[str, str], list[str]] = {}
    for name, reading in readings.items():
        for index, labels in reading.periods.items():
            orders.setdefault((index, _in_order(labels)), []).append(name)
    return orders

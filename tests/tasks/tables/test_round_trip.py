"""One table, written in any mix of layouts, totals and period spellings, reads back the same."""

import csv
import datetime
import random

import numpy as np
import pytest
from table_files import DEMAND

from alphacut.tasks.tables import read_data

NAMES = ["kettle", "toaster", "blender", "mixer", "grill"]
MONTHLY = ["%b", "%B %Y", "%b-%y", "%Y-%m", "%m/%Y", "%Y.%m", "%Y.%-m", "%d-%b", "P%m", "%Y-%m-%d"]
WEEKLY = ["W%V", "Week %-V", "%G-W%V", "%d.%m", "%d.%m.%Y", "%b %-d", "%d/%m"]


def periods(draw):
    count = draw.randint(4, 6)
    if draw.random() < 0.5:
        start = datetime.date(2026, 11, 30) + datetime.timedelta(weeks=draw.randint(0, 8))
        days, spelling = [start + datetime.timedelta(weeks=n) for n in range(count)], WEEKLY
    else:
        start = 12 * 2026 + draw.randint(5, 14)
        firsts = [datetime.date(n // 12, n % 12 + 1, 1) for n in range(start, start + count)]
        days, spelling = [first - datetime.timedelta(days=1) for first in firsts], MONTHLY
    form = draw.choice(spelling)
    return [day.strftime(form) for day in days]


def written(draw, products, labels, values):
    """The rows of the table, with its periods in order or alphabetically."""
    order = draw.choice([list(range(len(labels))), np.argsort(labels).tolist()])
    labels, values = [labels[i] for i in order], values[:, order]
    if column := draw.choice([None, "Total", "Total 2027", "YTD", "Average", "Horizon"]):
        figures = values.mean(axis=1).round(1) if column == "Average" else values.sum(axis=1)
        labels, values = [*labels, column], np.column_stack([values, figures])
    rows = list(zip(products, values, strict=True))
    if draw.random() < 0.3 and len(rows) > 3:
        rows.insert(2, ("Subtotal", values[:2].sum(axis=0)))
        rows.append(("Subtotal", values[2:].sum(axis=0)))
    if row := draw.choice([None, "Grand Total", "Total", "All products", "Company"]):
        rows.append((row, values.sum(axis=0)))
    cells = [(name, [f"{number:.10g}" for number in numbers]) for name, numbers in rows]
    layout = draw.choice(["long", "pivoted", "wide", "described"])
    if layout == "wide":
        return [["product", *labels], *([name, *numbers] for name, numbers in cells)]
    if layout == "described":
        return [["product", "product name", *labels], *([n, f"The {n}", *c] for n, c in cells)]
    table = [["product", "period", "value"]]
    for name, numbers in cells:
        for i, pair in enumerate(zip(labels, numbers, strict=True)):
            table.append([name if layout == "long" or i == 0 else "", *pair])
    return table


@pytest.mark.parametrize("seed", range(120))
@pytest.mark.heavy
def test_any_mix_reads_back_the_same(tmp_path, seed):
    draw = random.Random(seed)
    products, labels = NAMES[: draw.randint(2, 5)], periods(draw)
    values = np.array([[draw.randint(0, 999) for _ in labels] for _ in products], dtype=float)
    rows = [["Demand plan"], []] * draw.randint(0, 1) + written(draw, products, labels, values)
    encoding = draw.choice(["utf-8", "utf-8-sig", "utf-16"])
    with (tmp_path / "demand.csv").open("w", encoding=encoding, newline="") as file:
        csv.writer(file, delimiter=draw.choice(",;\t")).writerows(rows)
    data = read_data(tmp_path, draw.choice([[DEMAND], None]))
    assert data.sets == {"product": products, "period": labels}
    table = data.tables["demand"]
    assert dict(zip(table.keys, table.numbers[:, 1].tolist(), strict=True)) == {
        (product, label): values[i, j]
        for i, product in enumerate(products)
        for j, label in enumerate(labels)
    }

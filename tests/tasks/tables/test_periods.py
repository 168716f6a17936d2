"""Periods come in the order of time, however they are spelt or listed."""

import pytest
from table_files import faults, folder

from alphacut.tasks.tables import read_data


def table(labels):
    return "period;value\n" + "".join(f"{label};{i}\n" for i, label in enumerate(labels))


def periods(path, labels):
    return [str(label) for label in read_data(folder(path, demand=table(labels))).sets["period"]]


@pytest.mark.parametrize(
    "listed",
    [
        "2|9|10",
        "P1|P9|P10",
        "Week 9|Week 10|Week 11",
        "Jan|Feb|Mar|Apr",
        "Nov|Dec|Jan|Feb",
        "Okt|Nov|Dez|Jan",
        "Nov 2026|Dec 2026|January 2027",
        "Nov-26|Dec-26|Jan-27",
        "Dec 21|Dec 28|Jan 4|Jan 11",
        "2026-11|2026-12|2027-01",
        "11/2026|12/2026|1/2027",
        "11.2026|12.2026|01.2027",
        "2026-12-01 00:00:00|2027-01-01 00:00:00",
        "28.12.2026|04.01.2027|01.02.2027",
        "12/28/2026|1/4/2027|2/1/2027",
        "01/12/2026|01/01/2027|01/02/2027",
        "Q3 2026|Q4 2026|Q1 2027",
        "2026-W52|2027-W1|2027-W10",
    ],
)
def test_periods_sort_in_time(tmp_path, listed):
    labels = listed.split("|")
    assert periods(tmp_path, labels[::-1]) == labels
    assert periods(tmp_path, sorted(labels)) == labels


@pytest.mark.parametrize(
    "listed",
    [
        "Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec|Jan|Feb|Mar",
        "Oct|Jan|Apr|Jul",
        "W51|W52|W1|W2",
        "Q3|Q4|Q1|Q2",
        "spring|summer|autumn",
        "05/01/2027|12/01/2027|02/02/2027",
    ],
)
def test_the_listed_order_stands_where_only_it_tells_the_start(tmp_path, listed):
    assert periods(tmp_path, listed.split("|")) == listed.split("|")


def test_dates_whose_order_is_ambiguous_are_refused(tmp_path):
    folder(tmp_path, demand=table(["03/02/2027", "01/03/2027", "02/01/2027"]))
    assert "the day or the month comes first" in faults(tmp_path)[0]


def test_two_spellings_of_a_period_are_one_period(tmp_path):
    folder(tmp_path, a=table(["Jan 2027", "Feb 2027"]), b=table(["2027-02-01", "2027-01-01"]))
    data = read_data(tmp_path)
    assert data.sets["period"] == ["Jan 2027", "Feb 2027"]
    assert data.tables["b"].keys == [("Feb 2027",), ("Jan 2027",)]

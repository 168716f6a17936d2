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
        "2027.8|2027.9|2027.10|2027.11|2027.12",
        "2027.1|2027.2|2027.10",
        "2027.8|2027.9|2027.1|2027.11",
        "2027.25|2027.5|2027.75",
        "0.5|1.25|2.0",
        "31-Mar|30-Apr|31-May|30-Jun",
        "W50|W51|W52|W01|W02|W03",
        "W51|W52|W02",
        "Nov|Dec|Jan",
        "31-Oct|30-Nov|31-Dec|31-Jan",
        "P11|P12|P01|P02",
        "21.12|28.12|04.01|11.01",
        "Mon|Tue|Wed|Thu|Fri",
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
        "Jan|Feb|Mar|Apr|May|Jun|Jul|Sep|Oct|Nov|Dec",
        "28.12|04.01",
        "11|12|1|2",
        "1|3|6|12",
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


def test_a_start_that_nothing_shows_is_asked_about(tmp_path):
    labels = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Oct", "Nov", "Dec"]
    folder(tmp_path, demand=table(labels))
    assert "data_format: {periods: listed}" in faults(tmp_path)[0]
    assert read_data(tmp_path, periods="listed").sets["period"] == labels
    turned = labels[6:] + labels[:6]
    assert read_data(tmp_path, periods=turned).sets["period"] == turned
    assert "lacks 'Oct'" in faults(tmp_path, periods=turned[1:])[0]


def test_a_first_product_that_starts_late_does_not_move_the_start(tmp_path):
    rows = ["a,Q3", "a,Q4", "b,Q1", "b,Q2", "b,Q3", "b,Q4"]
    folder(tmp_path, demand="product,period,value\n" + "".join(f"{row},1\n" for row in rows))
    assert read_data(tmp_path).sets["period"] == ["Q1", "Q2", "Q3", "Q4"]

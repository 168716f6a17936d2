"""The `tables` key: parameters taken from exports as they stand."""

import collections
import datetime
import random

import polars as pl
import pytest
import xlsxwriter
from studies import BALL_SCREW, CASES, write_study

import alphacut
from alphacut import InputError
from alphacut.flows.serve.parameters import changed_study
from alphacut.tasks.study.study_data import study_data
from alphacut.tasks.study.study_file import load_study

COLUMNS = {"product": "Item", "period": "Date", "value": "Qty"}
MONTHLY = {"columns": COLUMNS, "per": "month", "combine": "sum"}
ORDERS = """Open orders
Run on:,2027-03-31

Order,Item,Date,Qty (pcs),Status,Plant
1,bolt,2027-01-05,10,open,0100
2,Bolt ,2027-01-20,5,Confirmed,0100
3,nut,2027-03-02,7,open,0200
4,nut,soon,many,cancelled,0200
"""
LIVE = {"Status": {"not": "cancelled"}}


def read(path, text=ORDERS, data_format=None, **entry):
    if text is not None:
        (path / "orders.csv").write_text(text)
    tables = {"demand": {"file": "orders.csv"} | entry}
    study = write_study(path, model="model.py", tables=tables, data_format=data_format)
    return study_data(load_study(study), None, None)


def values(data, name="demand"):
    table = data.tables[name]
    return dict(zip(table.keys, table.numbers[:, 1].tolist(), strict=True))


def nonzero(data):
    return {key: value for key, value in values(data).items() if value}


def lines(*dates):
    return "Item;Date;Qty\n" + "".join(f"a;{date};1\n" for date in dates)


def test_order_lines_become_demand_with_no_gap_in_the_periods(tmp_path):
    data = read(tmp_path, **MONTHLY, where=LIVE)
    assert data.sets == {"product": ["bolt", "nut"], "period": ["2027-01", "2027-02", "2027-03"]}
    assert nonzero(data) == {("bolt", "2027-01"): 15, ("nut", "2027-03"): 7}
    assert len(values(data)) == 6
    notes = " ".join(data.readings["demand"].notes)
    assert "left out 1 row of 4" in notes
    assert "3 rows make 2 entries" in notes


@pytest.mark.parametrize(
    ("where", "total"),
    [
        ({"Status": "OPEN"}, 17),
        ({"Status": ["open", "confirmed", "shipped"]}, 22),
        ({"Plant": 100}, 15),
        ({"Item": "b*"}, 15),
        (LIVE | {"Qty": {"from": 6, "to": 9.5}}, 7),
        (LIVE | {"Date": {"from": "2027-01-20"}}, 12),
        ({"Date": {"to": "2027-01"}} | LIVE, 15),
    ],
)
def test_conditions(tmp_path, where, total):
    assert sum(values(read(tmp_path, **MONTHLY, where=where)).values()) == total


def test_limits_on_the_dates_set_the_horizon(tmp_path):
    where = LIVE | {"Date": {"from": "2026-12-01", "to": "2027-Q2"}}
    periods = read(tmp_path, **MONTHLY, where=where).sets["period"]
    assert (periods[0], periods[-1], len(periods)) == ("2026-12", "2027-06", 7)


SPELLINGS = ["%Y-%m-%d", "%d.%m.%Y", "%m/%d/%Y", "%d/%m/%Y %H:%M", "%d-%b-%y", "%B %d, %Y"]
SPELLINGS += ["%Y%m%d", "%Y-%m-%dT%H:%M:%SZ", "%a, %d %b %Y", "%m/%d/%y %I:%M %p", "serial"]
LABELS = {
    "day": lambda day: f"{day:%Y-%m-%d}",
    "week": lambda day: f"{day:%G-W%V}",
    "month": lambda day: f"{day:%Y-%m}",
    "quarter": lambda day: f"{day.year}-Q{(day.month - 1) // 3 + 1}",
    "year": lambda day: day.year,
}


@pytest.mark.parametrize("seed", range(22))
def test_random_order_lines_add_up_as_a_plain_loop_does(tmp_path, seed):
    chance, spelling, per = random.Random(seed), SPELLINGS[seed % 11], list(LABELS)[seed % 5]
    rows, cents = ["Item;Date;Qty;Status"], collections.Counter()
    for _ in range(60):
        day = datetime.datetime(2026, 12, 1) + datetime.timedelta(chance.uniform(0, 130))
        item, amount, status = chance.choice("abc"), chance.randrange(1, 999), chance.choice("ABX")
        serial = (day - datetime.datetime(1899, 12, 30)) / datetime.timedelta(1)
        date = serial if spelling == "serial" else day.strftime(spelling)
        rows.append(f"{item};{date};{amount // 100},{amount % 100:02};{status}")
        cents[item, LABELS[per](day)] += amount * (status != "X")
    entry = MONTHLY | {"per": per, "where": {"Status": ["A", "B"]}}
    data = read(tmp_path, "\n".join(rows), **entry)
    assert nonzero(data) == {key: total / 100 for key, total in cents.items() if total}
    assert data.sets["period"] == sorted(data.sets["period"])


@pytest.mark.parametrize(
    ("per", "labels", "fits"),
    [
        ("month", ["Jan", "Feb"], True),
        ("month", ["January 2027", "Feb-27"], True),
        ("month", ["1", "2"], True),
        ("month", ["31.01.2027", "28.02.2027"], True),
        ("month", ["Jan", "Mar"], False),
        ("month", ["Q1 2027"], False),
        ("week", ["KW 4", "KW 5"], True),
        ("week", ["W4 2027", "2027-02-01"], True),
        ("week", ["1", "2"], False),
        ("quarter", ["Q1 2027"], True),
    ],
)
def test_other_tables_may_spell_the_periods_in_their_own_way(tmp_path, per, labels, fits):
    files = {"orders.csv": lines("2027-01-29", "2027-02-02")}
    files["data/limit.csv"] = "period,value\n" + "".join(f"{label},9\n" for label in labels)
    tables = {"demand": MONTHLY | {"file": "orders.csv", "per": per}}
    study = load_study(write_study(tmp_path, files, model="model.py", tables=tables))
    if fits:
        data = study_data(study, tmp_path / "data", None)
        assert [key[0] for key in data.tables["limit"].keys] == data.sets["period"]
    else:
        with pytest.raises(
            InputError, match=r"limit\.csv, row \d: .* does not fit `tables.demand`"
        ):
            study_data(study, tmp_path / "data", None)


def test_day_and_month_are_never_guessed(tmp_path):
    text = lines("01/02/2027", "01/03/2027")
    with pytest.raises(InputError, match=r"row 2 may be 1 February 2027 or 2 January 2027.*dates"):
        read(tmp_path, text, **MONTHLY)
    assert len(nonzero(read(tmp_path, text, **MONTHLY, dates="day_first"))) == 2
    assert nonzero(read(tmp_path, text, **MONTHLY, dates="month_first")) == {("a", "2027-01"): 2}


@pytest.mark.parametrize(
    ("combine", "points"),
    [("sum", [4, 7, 12]), ("mean", [2, 3.5, 6]), ("min", [1, 3, 5]), ("max", [3, 4, 7])],
)
def test_fuzzy_columns_combine_point_by_point(tmp_path, combine, points):
    columns = {"product": "Item", "low": "P10", "mode": "P50", "high": "P90"}
    data = read(tmp_path, "Item,P90,P50,P10\na,7,3,1\na,5,4,3\n", columns=columns, combine=combine)
    assert data.tables["demand"].numbers[0, [0, 1, 3]].tolist() == points


def test_returns_cancel_exactly(tmp_path):
    text = "Item,Qty\na,0.3\na,-0.1\na,-0.2\n"
    data = read(tmp_path, text, columns={"product": "Item", "value": "Qty"}, combine="sum")
    assert values(data) == {("a",): 0}


def test_totals_page_headings_and_footnotes_are_not_order_lines(tmp_path):
    text = "Item,Qty\n----,---\na,1\na,2\nTotal a,3\n"
    text += "Item,Qty\nb,4\nb,5\nSubtotal,9\n,12\nEnd of list\n"
    data = read(tmp_path, text, columns={"product": "Item", "value": "Qty"}, combine="sum")
    assert values(data) == {("a",): 3, ("b",): 9}


def test_a_total_may_say_so_in_any_column_and_a_customer_may_be_called_total(tmp_path):
    entry = {"columns": {"product": "Item", "value": "Qty"}, "combine": "sum"}
    text = "Order,Item,Qty\n1,a,1\n2,a,2\nSubtotal,a,3\n3,b,4\nSubtotal,b,4\n"
    assert values(read(tmp_path, text, **entry)) == {("a",): 3, ("b",): 4}
    text = "Customer,Item,Qty\nShell,a,5\nTotal,a,5\nTotal,b,2\nTotal,b,4\n"
    assert values(read(tmp_path, text, **entry)) == {("a",): 10, ("b",): 6}


def test_a_list_of_dates_across_is_put_in_periods(tmp_path):
    days = ["2027-01-04", "2027-01-11", "2027-02-01"]
    entry = MONTHLY | {"columns": {"product": "Item", "period": days}}
    data = read(tmp_path, f"Item,{','.join(days)}\na,1,2,\nb,,4,8\n", **entry)
    assert list(values(data).values()) == [3, 0, 4, 8]


def test_a_workbook_with_a_title_block_and_a_column_for_each_month(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "plan.xlsx") as book:
        book.add_worksheet("Prices").write(0, 0, "Sales plan")
        sheet = book.add_worksheet("Plan 2027")
        rows = [["Version", 3], [], ["Item", "Price", "Jan", "Feb"], ["a", 9, 1, 2], [7, 9, 3, 4]]
        for i, row in enumerate(rows):
            sheet.write_row(i + 1, 1, row)
    entry = {"file": "plan.xlsx", "columns": {"product": "item", "period": ["Jan", "Feb"]}}
    data = read(tmp_path, None, **entry, sheet="plan 2027")
    assert values(data) == {("a", "Jan"): 1, ("a", "Feb"): 2, ("7", "Jan"): 3, ("7", "Feb"): 4}
    with pytest.raises(InputError, match=r"Add `sheet`.*Prices, Plan 2027"):
        read(tmp_path, None, **entry)
    with pytest.raises(InputError, match="Did you mean 'Plan 2027'"):
        read(tmp_path, None, **entry, sheet="Plan 2026")


def test_the_data_s_own_workbook_may_hold_the_order_lines(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "all.xlsx", {"default_date_format": "d/m/yy"}) as book:
        days = [datetime.datetime(2027, 1, 4, 9), datetime.date(2027, 2, 1)]
        sheets = {"Lines": [["Item", "Date", "Qty"], *(["a", day, 2] for day in days)]}
        sheets["limit"] = [["product", "value"], ["a", 9]]
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for i, row in enumerate(rows):
                sheet.write_row(i, 0, row)
    tables = {"demand": MONTHLY | {"file": "all.xlsx", "sheet": "Lines"}}
    study = load_study(write_study(tmp_path, model="model.py", tables=tables))
    data = study_data(study, tmp_path / "all.xlsx", None)
    assert set(data.tables) == {"demand", "limit"}
    assert values(data) == {("a", "2027-01"): 2, ("a", "2027-02"): 2}


def test_typed_dates_in_parquet(tmp_path):
    days = [datetime.datetime(2027, 1, 3, 9), datetime.datetime(2027, 1, 4)]
    pl.DataFrame({"Item": [7, 7], "Date": days, "Qty": [1.5, 2]}).write_parquet(tmp_path / "o.pq")
    data = read(tmp_path, None, **MONTHLY | {"file": "o.pq", "per": "week"})
    assert values(data) == {(7, "2026-W53"): 1.5, (7, "2027-W01"): 2}


@pytest.mark.parametrize(
    ("text", "entry", "fault"),
    [
        (ORDERS, {"where": {"State": "open"}}, r"line \d+.*row 4 has no column 'State'.*'Status'"),
        (ORDERS, {"where": {"Status": "late"}}, "no row .* has 'late'.*open, Confirmed, cancelled"),
        (ORDERS, {"where": {"Status": {"not": "canceled"}}}, "Did you mean 'cancelled'"),
        (ORDERS, {"where": {"Item": "bolt", "Plant": 200}}, "no row that the other conditions"),
        (ORDERS, {"where": {"Qty": "> 5"}}, "Write a comparison as"),
        (ORDERS, {"where": {"Item": "__import__('os')"}}, "no row .* has"),
        (ORDERS, {"where": LIVE | {"Date": {"to": "01/02/2027"}}}, "Write a date as 2027-01-31"),
        (ORDERS, {}, "row 8: 'many' is not a number"),
        (lines("2027-01-05", "soon"), {}, "row 3: 'soon' under 'Date' is not a date"),
        (lines("2027-01-05", ""), {}, "row 3: .*'Date' is empty.*where"),
        (lines("2027-01-05", "2027-01-06"), {"combine": None}, "row 3: .*row 2.*`combine: sum`"),
        (lines("13/01/2027", "01/13/2027"), {}, "not have day and month in the same order"),
        (lines("2027-02-01", "2027-03-01", "13/01/2027"), {}, "swapped day and month"),
        (lines("13/01/2027"), {"dates": "month_first"}, "not a date under `dates: month_first`"),
        (lines("2027-01-05", "2027-01-06", "31.12.9999"), {}, "row 4: .* years from the other"),
        (lines("2027-W04", "2026-W53"), {}, "row 3: .* does not lie within one month"),
        (lines("2027-01-05", "2027-03-05"), {"combine": "mean"}, "no row falls in 2027-02"),
        ("Item,Date,Qty,Qty\na,2027-01-05,1,2\n", {}, "2 columns headed 'Qty'"),
        ("Item,Date,Qty\na,2027-01-05,1,5\n", {}, "row 2: it has more cells than"),
        ("\n\n", {}, "is empty"),
        ("Item,Date,Qty\n", {}, "no rows under the headings"),
        (ORDERS, {"columns": {"period": "Date", "low": "Qty"}}, "`value`"),
        (ORDERS, {"columns": {"product": "Item", "value": "Qty"}}, "`per` needs"),
        (ORDERS, {"columns": {}}, "needs `columns`"),
        (ORDERS, {"file": "other.csv"}, "there is no file"),
        (ORDERS, {"sheet": "Lines"}, "has no sheets"),
        (ORDERS, {"filter": {}}, "unknown key 'filter'"),
    ],
)
def test_each_fault_has_its_place_and_a_remedy(tmp_path, text, entry, fault):
    with pytest.raises(InputError, match=fault):
        read(tmp_path, text, **MONTHLY | entry)


def test_an_export_in_the_data_folder_replaces_a_table_and_keeps_the_ids(tmp_path):
    study = write_study(tmp_path, {"data": CASES / "ball_screw" / "data"}, **BALL_SCREW)
    demand = pl.read_csv(tmp_path / "data" / "demand.csv")
    halves = demand.with_columns(pl.col("low", "mode", "high") / 2).rename(str.upper)
    pl.concat([halves, halves]).write_csv(tmp_path / "data" / "forecast.csv")
    (tmp_path / "money.csv").write_text("What,EUR\nRent,5\nBudget,400000\n")
    columns = {name: name.upper() for name in demand.columns}
    tables = {
        "demand": {
            "file": tmp_path / "data" / "forecast.csv",
            "columns": columns,
            "combine": "sum",
        },
        "budget": {
            "file": tmp_path / "money.csv",
            "columns": {"value": "EUR"},
            "where": {"What": "budget"},
        },
    }
    plain = alphacut.solve(**BALL_SCREW)
    taken = alphacut.solve(BALL_SCREW["model"], data=study.parent / "data", tables=tables)
    assert taken.objective == plain.objective
    assert taken._expanded.units["solve_id"].equals(plain._expanded.units["solve_id"])


def test_a_served_run_reads_no_file_outside_the_study_s_folder(tmp_path):
    inside, outside = tmp_path / "study", tmp_path / "private.csv"
    own = {"file": str(outside), "columns": {"value": "Qty"}}
    study = write_study(inside, {"orders.csv": ORDERS}, model="model.py", tables={"demand": own})
    (inside / "link.csv").symlink_to(outside)
    outside.write_text(ORDERS)

    def changed(**entry):
        return changed_study(study, {"changes": {"tables": {"demand": own | entry}}})

    assert changed().study.tables["demand"].file == str(outside)
    assert changed(file="orders.csv").study.tables["demand"].file == "orders.csv"
    for entry in ({"file": "../private.csv"}, {"file": "link.csv"}, {"columns": {"value": "Pay"}}):
        with pytest.raises(InputError, match="only name `tables` inside"):
            changed(**entry)

"""Tables fitted to a model's parameters, or taken as they stand, and the faults in them."""

import datetime
import subprocess
import sys
from pathlib import Path

import polars as pl
import pytest
import xlsxwriter
from table_files import DEMAND, entries, faults, folder

from alphacut.models.data import Parameter
from alphacut.models.planning.aggregate_planning import PARAMETERS
from alphacut.tasks.tables import limits, read_data

BALL_SCREW = Path(__file__).parents[2] / "cases" / "ball_screw" / "data"
SITES = [
    Parameter("initial", ("site",), "Capacity now", partial=True),
    Parameter("opening", ("site", "strength", "period"), "Cost of opening", partial=True),
    Parameter("running", ("site", "period"), "Cost of running"),
    Parameter("open", ("period",), "Switch", default=1, maximum=1, whole=True, crisp=True),
]
RUNNING = "period,site,value\n2,old,4\n1,old,3\n1,new,5\n2,new,6\n"


@pytest.fixture
def case(tmp_path):
    return folder(tmp_path, **{file.stem: file.read_text() for file in BALL_SCREW.iterdir()})


def edit(file, old, new):
    file.write_text(file.read_text().replace(old, new))


def test_the_ball_screw_case():
    data = read_data(BALL_SCREW, PARAMETERS)
    assert data.sets == {"product": ["external", "internal"], "period": [1, 2, 3, 4]}
    assert data.values("demand").tolist() == [[1000, 3000, 5000, 2000], [1000, 500, 3000, 2500]]
    assert data.numbers("regular_cost")[1].tolist() == [[8, 10, 10, 11]] * 4
    assert data.values("budget") == 400000
    assert data.tables["regular_cost"].place(7) == f"{BALL_SCREW}/regular_cost.csv, row 3"


def test_names_match_loosely_and_other_files_are_ignored(case):
    (case / "holding_cost.csv").rename(case / "Holding - Cost.CSV")
    (case / "space.csv").rename(case / "space.csv.txt")
    for name in ("README.txt", "~$demand.xlsx", ".demand.csv", "to do.txt", "chart.png"):
        (case / name).write_text("Ask sales, then finance.\nSoon.\n")
    assert read_data(case, PARAMETERS).digest() == read_data(BALL_SCREW, PARAMETERS).digest()


def test_all_faults_come_at_once_and_each_only_once(case):
    edit(case / "demand.csv", "external,2,2750", "external,2,3750")
    edit(case / "demand.csv", "internal,3", "intrenal,3")
    edit(case / "labor_limit.csv", "2,175", "2,-175")
    edit(case / "space.csv", "internal,3", "internal,NaN")
    edit(case / "scalars.csv", "budget", "budjet")
    edit(case / "final_stock.csv", "internal,200", "internal,200\nInternal,100")
    edit(case / "hire_cost.csv", "1,8,10,11\n", "")
    edit(case / "labor_hours.csv", "product", "prodcut")
    (case / "fire_cost.csv").rename(case / "fire_costs.csv")
    (case / "space_limit.csv").unlink()
    expected = [
        "demand.csv, row 3: (3750, 3000, 3200) is out of order",
        "demand.csv, row 8: unknown product 'intrenal'. Did you mean 'internal'?",
        "labor_limit.csv, row 3: labor_limit cannot be negative",
        "space.csv, row 3: 'NaN' is not a number",
        "scalars.csv, row 3: the model has no scalar 'budjet'. Did you mean 'budget'?",
        "final_stock.csv, row 4: duplicate: product 'internal' is also in row 3",
        "hire_cost.csv: missing a number for period '1'",
        "labor_hours.csv, row 1: unknown column 'prodcut'. Did you mean 'product'?",
        "fire_costs.csv: the model has no table 'fire_costs'. Did you mean 'fire_cost'?",
        f"{case}: the table 'space_limit'",
    ]
    found = faults(case, PARAMETERS)
    assert len(found) == len(expected)
    for fault, start in zip(sorted(found), sorted(expected), strict=True):
        assert fault.startswith(start)


def test_a_misspelling_throughout_the_first_table_is_one_fault(case):
    edit(case / "demand.csv", "external", "extrnal")
    assert faults(case, PARAMETERS) == [
        "demand.csv, row 2: unknown product 'extrnal'. Did you mean 'external'?"
    ]


def test_a_label_in_one_table_only_is_one_fault(case):
    edit(case / "space.csv", "internal,3", "internal,3\nspindle,4")
    (fault,) = faults(case, PARAMETERS)
    assert fault.startswith("space.csv, row 4: unknown product 'spindle'. Choose from: external")


def test_a_fault_in_every_row_is_cut_short(tmp_path):
    folder(tmp_path, cost="site,value\n" + "".join(f"s{i},x\n" for i in range(500)))
    found = faults(tmp_path)
    assert len(found) == 11 and "490 more" in found[-1]


def test_partial_tables_defaults_and_indices_left_out(tmp_path):
    folder(tmp_path, initial="site,value\nold,9\n", opening="site,value\nnew,7\n", running=RUNNING)
    data = read_data(tmp_path, SITES)
    assert data.sets == {"site": ["old", "new"], "strength": [1], "period": [1, 2]}
    assert data.tables["initial"].keys == [("old",)]
    assert data.tables["opening"].keys == [("new", 1, 1), ("new", 1, 2)]
    assert data.values("running").tolist() == [[3, 4], [5, 6]]
    assert list(data.tables["running"].rows) == [3, 2, 4, 5]
    assert data.values("open").tolist() == [1, 1]


def test_a_partial_table_may_be_absent_but_not_ragged(tmp_path):
    folder(tmp_path, running=RUNNING)
    assert read_data(tmp_path, SITES).tables["opening"].numbers.shape == (0, 4)
    folder(tmp_path, opening="site,period,value\nnew,1,7\n")
    (fault,) = faults(tmp_path, SITES)
    assert fault.startswith("opening.csv: missing a number for site 'new', period '2'.")


@pytest.mark.parametrize(
    ("cell", "rule"), [("2", "at most 1"), ("0.5", "a whole number"), ("0/1/1", "cannot be fuzzy")]
)
def test_a_parameters_rules_are_checked(tmp_path, cell, rule):
    folder(tmp_path, running=RUNNING, open=f"period,value\n1,1\n2,{cell}\n")
    (fault,) = faults(tmp_path, SITES)
    assert fault.startswith("open.csv, row 3: ") and rule in fault


def test_one_product_is_assumed_but_one_period_is_not(tmp_path):
    folder(tmp_path, demand="period,value\n1,5\n")
    assert read_data(tmp_path, [DEMAND]).sets["product"] == [1]
    folder(tmp_path, demand="product,value\na,5\n")
    assert "no table says which periods there are" in faults(tmp_path, [DEMAND])[0]


def test_tables_as_they_stand(tmp_path):
    folder(
        tmp_path,
        Gain="From Site,unit,slot,value\na,u1,1,-2\nb,u1,2,3\n",
        wanted="code,1,2\n007,5,\n12,,6\n",
        scalars="name,value\nMax Load,4\ntotal,4\n",
    )
    data = read_data(tmp_path)
    assert data.tables["Gain"].index == ("from_site", "unit", "slot")
    assert entries(data.tables["Gain"]) == {("a", "u1", 1): (-2,) * 4, ("b", "u1", 2): (3,) * 4}
    assert data.tables["wanted"].keys == [("007", 1), ("12", 2)]
    assert data.tables["Max Load"].place(0) == f"{tmp_path}/scalars.csv, row 2"
    assert entries(data.tables["total"]) == {(): (4,) * 4}


def test_a_table_in_two_files_or_in_an_unread_format(tmp_path):
    folder(tmp_path, cost="site,value\na,1\n")
    for name in ("Cost.tsv", "rent.xls", "a.xlsx", "b.parquet"):
        (tmp_path / name).write_text("site\tvalue\na\t2\n")
    found = " ".join(faults(tmp_path))
    for cause in ("is also in", "Save it as .xlsx", "as a workbook", "as a Parquet table"):
        assert cause in found


def test_no_tables(tmp_path):
    assert "no tables here" in faults(tmp_path)[0]
    assert "no such folder" in faults(tmp_path / "absent")[0]


def test_parquet(tmp_path):
    days = [datetime.datetime(2027, month, 1) for month in (2, 1)]
    frame = pl.DataFrame({"period": days, "value": pl.Series([0.1, 1.234], dtype=pl.Float32)})
    frame.write_parquet(tmp_path / "a.parquet")
    frame.with_columns(value=pl.lit([1.234, 2, 3.5])).write_parquet(tmp_path / "b.parquet")
    data = read_data(tmp_path)
    assert data.sets["period"] == ["2027-01-01", "2027-02-01"]
    assert data.tables["a"].numbers[:, 0].tolist() == [0.1, 1.234]
    assert data.tables["b"].numbers[0].tolist() == [1.234, 2, 2, 3.5]


def test_a_workbook_as_planners_keep_it(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "plan.xlsx") as book:
        book.add_worksheet("Notes").write(0, 0, "Agreed with sales")
        sheet = book.add_worksheet("Demand ")
        sheet.merge_range(1, 1, 1, 3, "Demand for next year")
        sheet.write(3, 1, "Product")
        for column, month in ((2, 2), (3, 1)):
            shown = book.add_format({"num_format": "mmm yy"})
            sheet.write_datetime(3, column, datetime.date(2027, month, 1), shown)
        sheet.write_row(4, 1, [101, 1.234e-12, "(1,5; 2; 3)"])
        sheet.write_row(6, 1, [102, 1.234, "1.234"])
        book.add_worksheet("Sheet3")
        hidden = book.add_worksheet("lookup")
        hidden.write_row(0, 0, ["a", "b"])
        hidden.hide()
    data = read_data(tmp_path / "plan.xlsx", [DEMAND])
    assert data.sets == {"product": [101, 102], "period": ["2027-01-01", "2027-02-01"]}
    assert data.values("demand").tolist() == [[2, 1.234e-12], [1234, 1.234]]
    assert data.tables["demand"].place(3).endswith("plan.xlsx, sheet 'Demand ', row 7")
    (tmp_path / "plan.xlsx").rename(tmp_path / "demand.xlsx")
    assert read_data(tmp_path, [DEMAND]).digest() == data.digest()


def test_a_formulas_error_is_not_an_entry_left_out(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "demand.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(2, 1, ["product", 1, 2])
        sheet.write_row(3, 1, ["a", 5])
        sheet.write_formula(3, 3, "=NA()", None, "#N/A")
    (fault,) = faults(tmp_path)
    assert fault.startswith("demand.xlsx, row 4: '#ERROR' is a formula's error")


def test_a_far_cell_is_refused_before_the_sheet_is_loaded(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "demand.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write(0, 0, "value")
        sheet.write(20_000, 1_600, 1)
    assert "Delete stray cells" in faults(tmp_path)[0]


@pytest.mark.parametrize("limit", ["MAX_FILE_BYTES", "MAX_UNZIPPED_BYTES", "MAX_CELLS"])
def test_limits_on_size(tmp_path, monkeypatch, limit):
    pl.DataFrame({"site": ["a", "b"], "value": [1, 2]}).write_excel(tmp_path / "cost.xlsx")
    monkeypatch.setattr(limits, limit, 5)
    assert "the limit is" in faults(tmp_path)[0]


def test_small_tables_that_broadcast_past_the_limit(tmp_path):
    rows = "".join(f"{i},1\n" for i in range(1000))
    folder(tmp_path, **{name: f"{name}_at,value\n{rows}" for name in "abc"})
    parameters = [Parameter(name, ("a_at", "b_at", "c_at"), "Cost") for name in "abc"]
    assert "3,000,000,000 numbers" in faults(tmp_path, parameters)[0]


def test_reading_csv_imports_no_heavy_library():
    code = (
        "import sys, pathlib; from alphacut.tasks.tables import read_data;"
        "read_data(pathlib.Path(sys.argv[1]));"
        "print({'polars', 'fastexcel', 'xlsxwriter', 'pyomo'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code, BALL_SCREW], text=True) == "set()\n"

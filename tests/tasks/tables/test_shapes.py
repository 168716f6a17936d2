"""Totals, descriptions, matrices and pivot tables, read as a person would read them."""

import zipfile

import pytest
import xlsxwriter
from table_files import DEMAND, faults, folder

from alphacut.models.data import Parameter
from alphacut.tasks.tables import delimited, read_data

BOTH = pytest.mark.parametrize("parameters", [[DEMAND], None], ids=["declared", "as written"])
NETWORK = [
    Parameter("capacity", ("plant",), "Units"),
    Parameter("rent", ("plant",), "Money", default=0),
    Parameter("demand", ("zone", "period"), "Units"),
    Parameter("freight", ("product", "plant", "zone", "period"), "Money"),
]
PLACES = {
    "capacity": "plant,value\nLeeds,100\nDerby,120\n",
    "demand": "zone,Jan,Feb\nYork,7,8\nHull,5,4\n",
}


def read(path, text, parameters=None, **options):
    data = read_data(folder(path, demand=text.replace("|", "\n") + "\n"), parameters, **options)
    return data, likely(data.tables["demand"])


def likely(table):
    keys = [key if len(key) > 1 else key[0] for key in table.keys]
    return dict(zip(keys, table.numbers[:, 1].tolist(), strict=True))


@BOTH
@pytest.mark.parametrize(
    ("heading", "first", "second"),
    [
        ("Total 2027", 60, 24),
        ("Q1", 60, 24),
        ("YTD", 30, 15),
        ("Average", 20, 8),
        ("Subtotal", 60, 24),
        ("Whole year", 60, 24),
        ("FY27", 60, 24),
        ("Per month", 20, 8),
    ],
)
def test_a_column_of_totals_is_no_period(tmp_path, parameters, heading, first, second):
    text = f"product,Jan,Feb,Mar,{heading}|a,10,20,30,{first}|b,7,8,9,{second}"
    data, numbers = read(tmp_path, text, parameters)
    assert data.sets["period"] == ["Jan", "Feb", "Mar"] and sum(numbers.values()) == 84
    reading = data.readings["demand"]
    assert f"the column '{heading}'" in " ".join(reading.notes + reading.warnings)


@pytest.mark.parametrize(
    ("rows", "total"),
    [
        ("flour,42|sugar,18|salt,7|yeast,11|Grand Total,79", 78),
        ("flour,42|sugar,18|salt,7|yeast,11|Total,79", 78),
        ("flour,42|sugar,18|salt,7|yeast,11|Whole bakery,78", 78),
        ("Whole bakery,78|flour,42|sugar,18|salt,7|yeast,11", 78),
        ("flour,42|sugar,18|salt,7|yeast,11|,78", 78),
        ("a,10|b,20|Subtotal,30|c,5|d,5|Subtotal,10|Total,40", 40),
        ("a,10|b,20|c,60|Total,90|Average,30", 90),
        ("ash,121|oak,83|Wood,204|tin,65|zinc,47|Metal,112|Everything,316", 316),
        ("ash,121|oak,83|Wood,204|tin,65|zinc,47|Metal,112|Total,316", 316),
        ("ash,10|Total Care,7|oak,20|Total,37", 37),
        # These are all data.
        ("a,10|b,20|c,30", 60),
        ("north,40|south,60|east,100", 200),
        ("ash,0|oak,0|elm,0|fir,0", 0),
        ("ash,5|oak,5|elm,5|fir,5", 20),
        ("P1,42|P2,18|P3,7|P4,67", 134),
        ("Shell,5|Total,5|BP,7", 17),
        ("Poor,10|Average,20|Good,30", 60),
    ],
)
def test_rows_that_add_up(tmp_path, rows, total):
    assert sum(read(tmp_path, f"product,value|{rows}")[1].values()) == total


@pytest.mark.parametrize(
    ("rows", "label"),
    [("ash,120|oak,85|Rest,205", "Rest"), ("Shell,5|BP,6|Total,70", "Total")],
)
def test_what_may_be_a_total_is_asked_about(tmp_path, rows, label):
    text = f"product,value|{rows}"
    folder(tmp_path, demand=text.replace("|", "\n"))
    (fault,) = faults(tmp_path)
    assert fault.startswith("demand.csv, row 4: ") and f"{{keep: {{demand: [{label}]}}}}" in fault
    assert label in read(tmp_path, text, keep={"demand": [label]})[1]
    assert label not in read(tmp_path, text, ignore={"Demand": label.split()})[1]
    assert (
        "no heading or label"
        in faults(tmp_path, keep={"demand": [label]}, ignore={"demand": ["x"]})[0]
    )


def test_a_mean_beside_its_spread_is_no_total(tmp_path):
    folder(tmp_path, demand="product,period,mean,sd\na,1,100,7\nb,1,50,4\n")
    assert "which columns hold the numbers" in faults(tmp_path, [DEMAND])[0]
    assert list(read_data(tmp_path).tables) == ["mean", "sd"]


def test_other_tables_show_whether_a_sum_is_a_total(tmp_path):
    text = "product,value|ash,120|oak,85|Rest,205"
    folder(tmp_path, cost="product,value\nash,3\noak,9\nRest,4\n")
    assert len(read(tmp_path, text)[1]) == 3
    folder(tmp_path, cost="product,value\nash,3\noak,9\n")
    data, numbers = read(tmp_path, text)
    assert len(numbers) == 2 and "'Rest'" in data.readings["demand"].warnings[0]


def test_longer_periods_after_shorter_ones_are_periods(tmp_path):
    _, numbers = read(tmp_path, "product,Jan,Feb,Mar,Q2,Q3|a,100,100,100,300,300")
    assert sum(numbers.values()) == 900
    text = "period,value|Jan,1|Feb,2|Mar,3|Q1,6|Apr,4|May,4|Jun,4|Q2,12|H1,18"
    assert list(read(tmp_path, text)[1]) == ["Jan", "Feb", "Mar", "Apr", "May", "Jun"]


@pytest.mark.parametrize(
    "text",
    [
        "region,store,value|North,Ash,120|,Oak,80|North Total,,200|South,Elm,65|South Total,,65|"
        "Grand Total,,265",
        "region,store,value|North,Ash,120|North,Oak,80|North,,200|South,Elm,65|South,,65|,,265",
        "region,store,value|North,Ash,120|,Oak,80|,Total,200|South,Elm,65|,Total,65|,Total,265",
        "Row Labels,Sum of value|North,200|Ash,120|Oak,80|South,65|Elm,65|Grand Total,265",
        "store,value|North,200|Ash,120|Oak,80|South,65|Elm,65|Total,265",
        "Row Labels,Sum of units|North,|Ash,120|Oak,80|South,|Elm,65|Grand Total,265",
    ],
)
def test_pivot_tables(tmp_path, text):
    folder(
        tmp_path, rate="region,value\nNorth,3\nSouth,5\n", rent="store,value\nAsh,1\nOak,4\nElm,2\n"
    )
    data, numbers = read(tmp_path, text)
    assert data.tables["demand"].index == ("region", "store")
    assert numbers == {("North", "Ash"): 120, ("North", "Oak"): 80, ("South", "Elm"): 65}


@BOTH
@pytest.mark.parametrize(
    "text",
    [
        "product,product name,period,value|a,Oak shelf,1,30|a,Oak shelf,2,45|Total,,,75",
        "product,product name,period,value|a,Oak,1,30|a,Oak,2,45|Total,,3,75",
        "product,Name,1,2|a,Oak shelf,30,45",
        "product,period,value,cumulative|a,1,30,30|a,2,45,75",
        "product,1,2,planner|a,30,45,Kim",
    ],
)
def test_a_column_that_describes_another_is_no_index(tmp_path, parameters, text):
    assert read(tmp_path, text, parameters)[1] == {("a", 1): 30, ("a", 2): 45}


@pytest.mark.parametrize("parameters", [NETWORK, None], ids=["declared", "as written"])
@pytest.mark.parametrize(
    "text",
    [
        "plant,York,Hull\nLeeds,2,3\nDerby,6,5\n",
        ",York,Hull\nLeeds,2,3\nDerby,6,5\n",
        "From/To,York,Hull,Total\nLeeds,2,3,5\nDerby,6,5,11\n",
        "Details,Values,\nplant,York,Hull\nLeeds,2,3\nDerby,6,5\n",
        "York,Hull,plant\n2,3,Leeds\n6,5,Derby\n",
        "zone,Leeds,Derby\nYork,2,6\nHull,3,5\n",
    ],
)
def test_a_matrix_takes_its_indices_from_the_other_tables(tmp_path, parameters, text):
    table = read_data(folder(tmp_path, **PLACES, freight=text), parameters).tables["freight"]
    plant, zone = map(table.index.index, ("plant", "zone"))
    assert {(key[plant], key[zone]): n for key, n in likely(table).items()} == {
        ("Leeds", "York"): 2,
        ("Leeds", "Hull"): 3,
        ("Derby", "York"): 6,
        ("Derby", "Hull"): 5,
    }


def test_numbered_headings_that_may_be_zones_or_periods(tmp_path):
    tables = {"demand": "zone,period,value\n1,1,7\n1,2,8\n2,1,5\n2,2,4\n"}
    folder(tmp_path, **PLACES | tables, freight="plant,1,2\nLeeds,2,3\nDerby,6,5\n")
    assert "{across: {freight: zone}}" in faults(tmp_path, NETWORK)[0]
    data = read_data(tmp_path, NETWORK, across={"freight": "zone"})
    assert data.values("freight")[0, 0].tolist() == [[2, 2], [3, 3]]


def test_numbered_headings_that_are_zones(tmp_path):
    demand = "zone,period,value\n1,Jan,7\n2,Jan,5\n"
    data = read_data(folder(tmp_path, demand=demand, rate="depot,1.0,2.0\nwest,2,4\n"))
    assert data.sets["period"] == ["Jan"] and data.tables["rate"].keys == [("west", 1), ("west", 2)]


def test_a_square_matrix_and_a_column_that_is_not_of_it(tmp_path):
    _, numbers = read(tmp_path, "city,York,Hull|York,-,4|Hull,5,-")
    assert numbers == {("York", "Hull"): 4, ("Hull", "York"): 5}
    folder(tmp_path, **PLACES, freight="plant,York,Hull,Supply\nLeeds,2,3,100\nDerby,6,5,120\n")
    assert "{ignore: {freight: [Supply]}}" in faults(tmp_path)[0]


def test_a_master_sheet_for_a_built_in_model(tmp_path):
    plants = "Plant,Plant name,Capacity low,Capacity,Capacity high,Rent (EUR),Staff\n"
    plants += "Leeds,North works,90,100,105,7,tbd\nDerby,South works,99,120,130,9,12\n"
    plants += "Total,,189,220,235,,\n"
    folder(tmp_path, plants=plants, demand=PLACES["demand"], freight="value\n1\n")
    data = read_data(tmp_path, NETWORK)
    assert data.numbers("capacity").tolist() == [[90, 100, 100, 105], [99, 120, 120, 130]]
    assert data.values("rent").tolist() == [7, 9] and "'Staff'" in data.passed_over[0]
    folder(tmp_path, plants=plants.replace("Rent (EUR)", "Rents"))
    assert "Did you mean 'rent'?" in faults(tmp_path, NETWORK)[0]


@pytest.mark.parametrize("label", ["#N/A", "#REF!", "#NV", "#WERT!", "Err:502", "(blank)"])
def test_an_error_is_no_label(tmp_path, label):
    folder(tmp_path, demand=f"product,value\n#1,120\ntoaster,85\n{label},60\n")
    (fault,) = faults(tmp_path)
    assert fault.startswith("demand.csv, row 4: ") and label in fault


@pytest.mark.parametrize(
    ("beside", "cell", "number"),
    [
        ("2,400,000", "(1,250,500)", -1250500),
        ("(310)", "(1,250,500.25)", -1250500.25),
        ("7", "(1,500,250)", -1500250),
        ("7", "(100,120,150)", 120),
        ("(1,2,3)", "(1,250,500)", 250),
    ],
)
def test_brackets_round_a_million(tmp_path, beside, cell, number):
    assert read(tmp_path, f'plant,value|a,"{beside}"|b,"{cell}"')[1]["b"] == number


def test_brackets_that_nothing_explains(tmp_path):
    folder(tmp_path, margin='plant,value\na,7\nb,"(1,250,500)"\n')
    assert "'(1,250,500)' may be one negative number" in faults(tmp_path)[0]


@pytest.mark.parametrize("stored", [b"<v>0</v>", b"<v/>"])
def test_a_formula_that_was_never_worked_out(tmp_path, stored):
    def write(heading, *result):
        with xlsxwriter.Workbook(tmp_path / "draft") as book:
            sheet = book.add_worksheet()
            sheet.write_row(1, 1, ["product", "Jan", "Feb", heading])
            sheet.write_row(2, 1, ["a", 5, 6])
            sheet.write_formula(2, 4, "=C3+D3", None, *result)
        with (
            zipfile.ZipFile(tmp_path / "draft") as old,
            zipfile.ZipFile(tmp_path / "demand.xlsx", "w") as new,
        ):
            for name in old.namelist():
                new.writestr(name, old.read(name).replace(b"</f><v>0</v>", b"</f>" + stored))
        return tmp_path

    (fault,) = faults(write("Mar"))
    assert "cell E3 was never worked out" in fault and "save" in fault
    assert read_data(write("Total")).readings["demand"].total == 11
    assert read_data(write("Mar", 11)).readings["demand"].total == 22


@pytest.mark.parametrize(
    "text",
    [
        'Demand||product,period,value,note|a,1,"1,200.5",x||a,2, 7|# a comment|b,1,3|b,2,4,"y, z"',
        'product,period,value,note|a,1,1200.5,"two|lines"|a,2,7|b,1,3|b,2,4',
        'product,period,value,note|a,1,1200.5,12" pipe|a,2,7,3" pipe|b,1,3|b,2,4',
    ],
)
def test_a_large_file_is_cut_as_a_small_one_is(tmp_path, monkeypatch, text):
    small = read(tmp_path, text)[0]
    monkeypatch.setattr(delimited, "MIN_LARGE", 0)
    large = read(tmp_path, text)[0]
    assert large.digest() == small.digest() and large.readings["demand"].total == 1214.5
    assert list(large.tables["demand"].rows) == list(small.tables["demand"].rows)


@pytest.mark.parametrize("mark", ".,")
def test_the_numbers_of_a_large_file_are_those_of_a_small_one(tmp_path, monkeypatch, mark):
    # The only number that shows the decimal mark comes late.
    cells = [*map(str, range(300)), "1.234", "007", "-3", "12.25", "1.250"]
    text = "code;value|" + "|".join(f"{7 * i};{cell}" for i, cell in enumerate(cells))
    monkeypatch.setattr(delimited, "MIN_LARGE", 0)
    numbers = read(tmp_path, text.replace(".", mark))[1]
    assert numbers == {7 * i: float(cell) for i, cell in enumerate(cells)}

"""Data that only looks like a total, periods spelt in two ways, and what a model's code shows."""

import itertools
import random

import pyomo.environ as pyo
import pytest
import xlsxwriter
from studies import write_study
from table_files import faults, folder

from alphacut.models.data import Parameter
from alphacut.models.errors import InputError
from alphacut.tasks.loading.choose_reading import data_for
from alphacut.tasks.loading.user_model import UserModel
from alphacut.tasks.study.study_data import study_data
from alphacut.tasks.study.study_file import load_study
from alphacut.tasks.tables import read_data

PLANTS = {"Leeds": 137, "Derby": 241, "Hull": 53, "York": 431}  # York is the sum of the others
PLACES = {"capacity": "plant,value|Leeds,100|Derby,120", "demand": "market,value|York,7|Hull,5"}


def written(path, **tables):
    return folder(path, **{name: text.replace("|", "\n") + "\n" for name, text in tables.items()})


def listing(index, numbers):
    return "|".join([f"{index},value", *(f"{label},{n}" for label, n in numbers.items())])


def likely(data, name):
    table = data.tables[name]
    keys = [key if len(key) > 1 else key[0] for key in table.keys]
    return dict(zip(keys, table.numbers[:, 1].tolist(), strict=True))


def as_the_model_reads(path, weights, **data_format):
    """The data of a model that has one variable for each key of `weights(model, data)`."""

    def build(data, _):
        m = pyo.ConcreteModel()
        try:
            given = weights(m, data)
        except (KeyError, ValueError, AttributeError) as error:  # as a study reports them
            raise InputError(str(error)) from None
        m.x = pyo.Var(list(given), bounds=(1, 2))
        m.cost = pyo.Objective(expr=sum((1 + weight) * m.x[key] for key, weight in given.items()))
        return m

    data = data_for(build, lambda chosen: read_data(path, chosen=chosen, **data_format), [{}])
    UserModel(build, data, {}, ())
    return data


def exported(path, file, columns, **keys):
    tables = {"demand": {"file": file, "columns": columns, **keys}}
    return study_data(load_study(write_study(path, model="m.py", tables=tables)), None, None)


@pytest.mark.parametrize(
    "labels", ["P1 P2 P3 P4", "A10 B20 C30 D40", "Jan Feb Mar Apr", "Line_A Line_B Line_C Line_D"]
)
def test_one_more_of_a_series_is_data_whatever_its_numbers(tmp_path, labels):
    generator = random.Random(labels)
    for place in (0, 3):
        rows = [[generator.randint(11, 999) for _ in range(3)] for _ in range(3)]
        rows.insert(place, list(map(sum, zip(*rows, strict=True))))
        lines = (f"{a},{b},{c},{d}" for a, (b, c, d) in zip(labels.split(), rows, strict=True))
        data = read_data(written(tmp_path, demand="|".join(["item,1,2,3", *lines])))
        assert list(likely(data, "demand").values()) == list(itertools.chain(*rows))
        assert "as data, though it is the sum" in data.readings["demand"].warnings[0]


def test_a_label_that_is_data_in_another_table_is_no_total(tmp_path):
    rent = listing("plant", dict(zip(PLANTS, (1, 2, 7, 4), strict=True)))
    data = read_data(written(tmp_path, capacity=listing("plant", PLANTS), rent=rent))
    assert likely(data, "capacity") == PLANTS


@pytest.mark.parametrize("numbers", [PLANTS, {"Leeds": 137, "Derby": 241, "York": 378}])
@pytest.mark.parametrize("form", ["get", "item", "param"])
def test_a_label_that_the_model_has_is_no_total(tmp_path, numbers, form):
    def weights(m, data):
        if form == "get":
            return {plant: data.capacity.get(plant, 0) for plant in numbers}
        m.capacity = pyo.Param(list(numbers)) if form == "param" else None
        return {plant: (m if form == "param" else data).capacity[plant] for plant in numbers}

    data = as_the_model_reads(written(tmp_path, capacity=listing("plant", numbers)), weights)
    assert likely(data, "capacity") == numbers


def test_a_model_that_takes_its_labels_from_the_data_settles_nothing(tmp_path):
    written(tmp_path, capacity=listing("plant", PLANTS))
    assert "York" not in as_the_model_reads(tmp_path, lambda _, data: data.capacity).sets["plant"]
    written(tmp_path, capacity="plant,value|Leeds,137|Derby,241|York,378")
    with pytest.raises(InputError, match="'York' is the sum of others"):
        as_the_model_reads(tmp_path, lambda _, data: data.capacity)


def test_closing_statistics_are_passed_over_but_a_name_is_not(tmp_path):
    rows = "agent,value|Ann,120|Bo,85|Cy,47"
    data = read_data(written(tmp_path, sales=f"{rows}|Total,252|Min,47|Max,120|Count,3"))
    assert likely(data, "sales") == {"Ann": 120, "Bo": 85, "Cy": 47}
    assert "Max" in likely(read_data(written(tmp_path, sales=f"{rows}|Max,120")), "sales")


@pytest.mark.parametrize(
    "labels",
    [
        "S51,S52,S01",
        "011.2026,012.2026,001.2027",
        "KW51/26,KW52/26,KW01/27",
        "w/c 21 Dec,w/c 28 Dec,w/c 4 Jan",
    ],
)
def test_periods_are_put_in_order_however_they_are_listed(tmp_path, labels):
    for listed in itertools.permutations(labels.split(",")):
        data = read_data(written(tmp_path, demand=listing("period", dict.fromkeys(listed, 1))))
        assert data.sets["period"] == labels.split(",")


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ("2026-11-01,2026-12-01,2027-01-01", "Nov,Dec,Jan"),
        ("Nov 2026,Dec 2026,Jan 2027", "30.11.2026,31.12.2026,31.01.2027"),
        ("2026-11-01,2026-12-01,2027-01-01", "2026-11-30,2026-12-31,2027-01-31"),
        ("W51,W52,W01", "KW 51,KW 52,KW 1"),
        ("2026-W52,2026-W53,2027-W01", "21.12.2026,28.12.2026,04.01.2027"),
        ("Q3 2026,Q4 2026,Q1 2027", "2026-Q3,2026-Q4,2027-Q1"),
    ],
)
def test_two_tables_may_spell_their_periods_differently(tmp_path, one, other):
    later_first = dict(zip(other.split(",")[::-1], (3, 2, 1), strict=True))
    written(tmp_path, cost=f"item,{one}|a,5,7,4", demand=listing("period", later_first))
    data = read_data(tmp_path)
    assert data.sets["period"] == one.split(",")
    assert [likely(data, "demand")[period] for period in one.split(",")] == [1, 2, 3]


def test_periods_that_cannot_be_matched_stay_apart_with_a_warning(tmp_path):
    written(tmp_path, cost="item,Jan 2026,Jan 2027|a,5,7", demand="period,value|Jan,1")
    data = read_data(tmp_path)
    assert len(data.sets["period"]) == 3
    assert "spell them alike" in data.readings["demand"].warnings[0]


@pytest.mark.parametrize("corner", ["", "market", "freight"])
def test_a_matrix_is_turned_if_the_model_looks_it_up_the_other_way(tmp_path, corner):
    written(tmp_path, **PLACES, freight=f"{corner},Leeds,Derby|York,2,6|Hull,3,5")

    def weights(_, data):
        lanes = itertools.product(data.capacity, data.demand)
        return {lane: data.freight.get(lane, 0) for lane in lanes}

    assert likely(as_the_model_reads(tmp_path, weights), "freight")["Derby", "York"] == 6


@pytest.mark.parametrize("corner", ["To/From", "to \\ from", "to"])
def test_a_matrix_with_destinations_down_its_side_is_indexed_from_first(tmp_path, corner):
    data = read_data(written(tmp_path, distance=f"{corner},A,B|A,0,5|B,4,0"))
    assert data.tables["distance"].index == ("from", "to")
    assert likely(data, "distance")["A", "B"] == 4


@pytest.mark.parametrize("declared", [True, False])
@pytest.mark.parametrize("zones", [("north", "middle"), ("upper", "lower")])
def test_a_place_may_be_called_like_a_point_of_a_number(tmp_path, declared, zones):
    parameters = [Parameter("demand", ("zone",), ""), Parameter("rate", ("plant", "zone"), "")]
    demand = listing("zone", dict.fromkeys(zones, 1))
    written(tmp_path, demand=demand, rate=f"plant,{','.join(zones)}|a,2,7|b,9,3")
    data = read_data(tmp_path, parameters if declared else None)
    assert likely(data, "rate") == dict(
        zip(itertools.product("ab", zones), (2, 7, 9, 3), strict=True)
    )


def test_a_master_sheet_may_be_named_after_its_index(tmp_path):
    data = read_data(written(tmp_path, product="product,margin,hours|C1,30,2|D4,70,3"))
    assert likely(data, "hours") == {"C1": 2, "D4": 3}


@pytest.mark.parametrize("first", [("No.", 1, 2), ("name", "Chair", "Desk"), ("Typ", "u", "v")])
def test_a_master_sheet_need_not_start_with_its_code(tmp_path, first):
    written(tmp_path, items="{},product,margin,hours|{},C1,30,2|{},D4,70,3".format(*first))
    data = as_the_model_reads(tmp_path, lambda _, d: {p: d.hours.get(p, 0) for p in ("C1", "D4")})
    assert likely(data, "hours") == {"C1": 2, "D4": 3}


def test_a_master_sheet_may_leave_its_index_out_of_a_parameter_s_name(tmp_path):
    parameters = [Parameter(name, ("center",), "") for name in ("center_capacity", "center_rent")]
    text = "center,Site Manager,capacity,rent|a,Ann,400,3|b,Bo,650,2"
    data = read_data(written(tmp_path, sites=text), parameters)
    assert likely(data, "center_capacity") == {"a": 400, "b": 650}
    assert "the column 'Site Manager'" in data.readings["center_capacity"].notes[0]


@pytest.mark.parametrize("copy", [dict, lambda table: {**table}, lambda table: table.copy()])
def test_a_copy_of_a_table_does_not_hide_a_spare_column(tmp_path, copy):
    written(tmp_path, demand="sku,category,period,value|A,oak,1,30|A,oak,2,45|B,pine,2,80")

    def weights(_, data):
        return {key: copy(data.demand).get(key, 0) for key in itertools.product("AB", (1, 2))}

    assert as_the_model_reads(tmp_path, weights).tables["demand"].index == ("sku", "period")


@pytest.mark.parametrize("form", ["get", "copy", "param", "scaled", "none", "open"])
def test_a_default_does_not_make_a_closed_lane_free(tmp_path, form):
    written(tmp_path, rate="plant,zone,value|a,x,2|a,y,7|b,x,9")
    lanes = list(itertools.product("ab", "xy"))

    def weights(m, data):
        if form in ("param", "scaled", "open"):
            given = {lane: rate * (1 + (form == "scaled")) for lane, rate in data.rate.items()}
            m.price = pyo.Param(
                list(given) if form == "open" else lanes, initialize=given, default=0
            )
            return {lane: m.price[lane] for lane in m.price.index_set()}
        if form == "none":
            return {lane: rate for lane in lanes if (rate := data.rate.get(lane)) is not None}
        return {
            lane: (data.rate.copy() if form == "copy" else data.rate).get(lane, 0) for lane in lanes
        }

    if form in ("none", "open"):
        assert len(as_the_model_reads(tmp_path, weights, missing={"rate": "closed"}).tables) == 1
    else:
        with pytest.raises(InputError, match=r"rate\[b, ?y\] is closed"):
            as_the_model_reads(tmp_path, weights, missing={"rate": "closed"})


def test_a_merged_cell_of_an_export_holds_for_each_of_its_rows(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "orders.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row("B3", ["Status", "Item", "Qty"])
        sheet.merge_range("B4:B6", "open")
        sheet.merge_range("C4:C5", "bolt")
        sheet.write("C6", "nut")
        sheet.write_column("D4", [25, 15, 8])
        sheet.write_row("B7", ["", "nut", 100])
    columns = {"product": "Item", "value": "Qty"}
    data = exported(tmp_path, "orders.xlsx", columns, combine="sum", where={"Status": "open"})
    assert likely(data, "demand") == {"bolt": 40, "nut": 8}


@pytest.mark.parametrize(
    ("index", "rows", "keys"),
    [
        ("period", "Jan,25|Feb,7|Mar,13|Q1,45|Apr,8", {}),
        ("product", "bolt,25|nut,7|pin,13|cap,8|All items,53", {}),
        ("product", "bolt,25|bolt,7|,32|pin,21|,21|,53", {"combine": "sum"}),
        ("product", "bolt,25.1|bolt,7|pin,21|Total,53", {"combine": "sum"}),
    ],
)
def test_the_totals_of_an_export_are_passed_over(tmp_path, index, rows, keys):
    written(tmp_path, orders=f"What,Qty|{rows}")
    data = exported(tmp_path, "orders.csv", {index: "What", "value": "Qty"}, **keys)
    assert round(data.readings["demand"].total) == 53


def test_a_lower_and_an_upper_bound_are_no_products(tmp_path):
    written(tmp_path, demand="period,lower,upper|1,5,9")
    (fault,) = faults(tmp_path, [Parameter("demand", ("product", "period"), "")])
    assert "do not make a number" in fault


@pytest.mark.parametrize("heading", ["Monat", "Mois", "t", "delivery month"])
def test_months_are_periods_under_any_heading(tmp_path, heading):
    rows = {"Apr": 15, "Jan": 10, "Feb": 20, "Mar": 30, "Q1": 60}
    data = read_data(written(tmp_path, demand=listing(heading, rows)))
    assert list(data.readings["demand"].periods.values()) == [["Jan", "Feb", "Mar", "Apr"]]


@pytest.mark.parametrize("labels", [("P10", "P9", "P1"), ("May", "Bob", "April", "June")])
def test_other_labels_stay_as_they_are_listed(tmp_path, labels):
    data = read_data(written(tmp_path, demand=listing("who", dict.fromkeys(labels, 1))))
    assert data.sets["who"] == list(labels)


@pytest.mark.parametrize(
    ("text", "last"),
    [
        (",2026,2026,2027,2027|item,Jan,Feb,Jan,Feb|a,3,8,11,7", "Feb 2027"),
        (",2026,,2026 Total,2027,|Row Labels,Jan,Feb,,Jan,Feb|a,3,8,11,11,7", "Feb 2027"),
        ("item,Jan,Feb,Winter,Mar,Apr,Spring|a,3,8,11,11,7,18", "Apr"),
        (",Q1,,,Q1 Total,Q2|item,Jan,Feb,Mar,,Apr|a,3,8,11,22,7", "Apr"),
    ],
)
def test_years_or_quarters_may_stand_over_the_months(tmp_path, text, last):
    data = read_data(written(tmp_path, demand=text))
    assert [likely(data, "demand")["a", period] for period in data.sets["period"]] == [3, 8, 11, 7]
    assert data.sets["period"][-1] == last


@pytest.mark.parametrize(
    "text",
    [
        "family,product,margin,hours|a,C1,30,2|,B2,35,4|a Total,,65,6|b,D4,70,3|b Total,,70,3",
        "product,margin,hours,year|C1,30,2,2020|B2,35,4,2021|D4,70,3,2020",
    ],
)
def test_a_master_sheet_may_group_and_date_its_products(tmp_path, text):
    hours = {"C1": 2, "B2": 4, "D4": 3}
    written(tmp_path, items=text)
    data = as_the_model_reads(tmp_path, lambda _, data: {p: data.hours[p] for p in hours})
    assert likely(data, "hours") == hours

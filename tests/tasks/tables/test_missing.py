"""What `data_format: {missing: ...}` makes of the entries that a table lacks."""

import numpy as np
import pyomo.environ as pyo
import pytest
import xlsxwriter
from studies import run_here, write_study
from table_files import folder

import alphacut
from alphacut import InputError
from alphacut.models.planning import MODELS
from alphacut.tasks.study.inputs import open_instances
from alphacut.tasks.study.study_file import load_study
from alphacut.tasks.tables import write_data

MODEL = "procurement_distribution"
LANES = "center,zone,value\nwest,coast,1\nwest,hills,5\neast,hills,2\neast,plain,4\n"
DEMAND = "zone,period,value\ncoast,1,10\nhills,1,20\nplain,1,30\n"
CLOSED = {"missing": {"delivery_cost": "closed"}}
# Only carriage costs anything: 10 × 1 to the coast, 20 × 2 to the hills and 30 × 4 to the plain.
COST = 170


def network(path, **tables):
    given = {
        p.name: f"value\n{0 if 'cost' in p.name else 1000}\n" for p in MODELS[MODEL].parameters
    }
    given |= {"usage": "value\n1\n", "inbound_cost": "supplier,plant,value\npit,mill,0\n"}
    given |= {"transfer_cost": "center,value\nwest,0\neast,0\n"}
    path.mkdir(exist_ok=True)
    return folder(path, **given | {"demand": DEMAND, "delivery_cost": LANES} | tables)


def data_of(path, model=MODEL, **missing):
    study = {"model": model, "data": str(path), "data_format": {"missing": missing}}
    return open_instances(load_study(study), model)[0][0].data()


@pytest.mark.parametrize(
    "table",
    [
        LANES,
        LANES + "west,plain,\neast,coast,-\n",
        "center,coast,hills,plain\nwest,1,5,\neast,,2,4\n",
        "center,coast,hills,plain\nwest,1,5,–\neast,n/a,2,4\n",
        ",coast,hills,plain\nwest,1,5,x\neast,no,2,4\n",
        "zone;west;east\ncoast;1,0;closed\nhills;5;2\nplain;inf;4\n",
        "center,zone,low,mode,high\nwest,coast,0,1,2\nwest,hills,5,5,5\nwest,plain,-,-,-\n"
        "east,hills,2,2,2\neast,plain,4,4,4\neast,coast,,,\n",
    ],
)
def test_each_way_to_leave_a_lane_out_closes_it(tmp_path, table):
    data = data_of(network(tmp_path, delivery_cost=table), delivery_cost="closed")
    costs = data.tables["delivery_cost"]
    listed = {key[1:3]: cost for key, cost in zip(costs.keys, costs.numbers[:, 1], strict=True)}
    west, east = {"coast": 1, "hills": 5}, {"hills": 2, "plain": 4}
    assert listed == {("west", z): west[z] for z in west} | {("east", z): east[z] for z in east}
    assert "2 of its 6 lanes are closed." in data.readings["delivery_cost"].notes


def test_empty_cells_of_a_sheet_are_closed_and_a_zero_is_free(tmp_path):
    (network(tmp_path) / "delivery_cost.csv").unlink()
    with xlsxwriter.Workbook(tmp_path / "delivery_cost.xlsx") as book:
        sheet = book.add_worksheet()
        rows = [[None, "coast", "hills", "plain"], ["west", 0, 5, None], ["east", "-", 2, 4]]
        for i, row in enumerate(rows):
            sheet.write_row(i, 0, row)
    assert alphacut.solve(MODEL, data=tmp_path, data_format=CLOSED).objective == COST - 10


def test_vary_and_fuzzy_leave_a_closed_lane_closed(tmp_path):
    network(tmp_path / "data", transfer_cost="center,value\nwest,0\neast,1\n")
    keys = {"model": MODEL, "data": "data", "data_format": CLOSED, "realize": {"samples": 20}}
    keys |= {"fuzzy": {"delivery_cost": [1, 2, 3]}, "vary": {"delivery_cost": {"scale": [0, 1]}}}
    results = run_here(write_study(tmp_path, **keys), tmp_path / "out")
    # The plain can be served only through the east, where a transfer costs 1.
    assert sorted(results["solves"]["objective"]) == [30, 30 + 60 * 2]


@pytest.mark.parametrize(
    ("model", "table", "source"),
    [
        ("location_inventory", "transport_cost", "center"),
        ("network_redesign", "delivery_cost", "site"),
        ("warehouse_layout", "delivery_cost", "warehouse"),
    ],
)
@pytest.mark.slow
def test_a_study_of_each_model_sends_nothing_down_a_deleted_row(tmp_path, model, table, source):
    declared = MODELS[model]
    size = {key: min(count, 3) for key, count in declared.size.items()}
    full = next(iter(declared.families.values()))(size, np.random.default_rng(1))
    write_data(full, tmp_path / "data", compact=False)
    variable = "ship" if model == "warehouse_layout" else "assign"
    plan = alphacut.solve(model, data=tmp_path / "data").plan.filter(variable=variable)
    used = ",".join(plan["index"][0].split(",")[: len(full.tables[table].index)]) + ","
    file = tmp_path / "data" / f"{table}.csv"
    file.write_text("".join(row for row in file.open() if not row.startswith(used)))
    keys = {"model": model, "data": "data", "data_format": {"missing": {table: "closed"}}}
    keys |= {"vary": {table: {"set": [0, 1]}}, "realize": {"samples": 10}}
    results = run_here(write_study(tmp_path, **keys), tmp_path / "out")
    assert results["solves"]["status"].to_list() == ["optimal"] * 2
    assert results["robustness"]["mean"].is_finite().all()
    flows = results["plans"].filter(variable=variable)["index"]
    assert len(flows)
    assert not any(f"{index},".startswith(used) for index in flows)


def test_a_zone_whose_whole_column_is_empty_stays_and_is_named(tmp_path):
    matrix = "center,coast,hills,plain\nwest,1,5,\neast,,2,\n"
    network(tmp_path, delivery_cost=matrix, demand="period,value\n1,10\n")
    assert alphacut.solve(MODEL, data=tmp_path, data_format=CLOSED).status == "infeasible"
    notes = data_of(tmp_path, delivery_cost="closed").readings["delivery_cost"].notes
    assert "No lane is open for zone 'plain'." in notes


def test_the_conflict_of_a_zone_with_no_lane_names_its_demand(tmp_path):
    lanes, demand = LANES.replace("east,plain,4\n", ""), DEMAND.replace("30", "7")
    network(tmp_path / "data", delivery_cost=lanes, demand=demand)
    study = write_study(tmp_path, model=MODEL, data="data", data_format=CLOSED)
    conflicts = run_here(study, tmp_path / "out")["conflicts"]
    assert conflicts["constraints"].to_list() == [["demand[1,plain,1]"]]


def test_zero_gives_the_same_data_as_writing_the_zeros(tmp_path):
    lanes = {
        "delivery_cost": "center,zone,value\n"
        + "".join(f"{c},{z},1\n" for c in ("west", "east") for z in ("coast", "hills", "plain"))
    }
    sparse = network(tmp_path / "a", demand="zone,1,2,3\ncoast,5,,-\nhills,,,7\n", **lanes)
    full = network(
        tmp_path / "b", demand="zone,1,2,3\ncoast,5,0,0\nhills,0,0,7\nplain,0,0,0\n", **lanes
    )
    data = data_of(sparse, demand="zero")
    assert data.digest() == data_of(full).digest()
    assert "7 of its 9 entries are missing, and count as 0." in data.readings["demand"].notes


@pytest.mark.parametrize(
    ("tables", "missing", "words"),
    [
        ({}, {}, "missing: {delivery_cost: closed}"),
        ({"delivery_cost": LANES + "west,plain,-\neast,coast,\n"}, {}, "`missing`"),
        ({}, {"demand": "closed"}, "demand is not a table of lanes"),
        ({}, {"delivery_costs": "closed"}, "Did you mean 'delivery_cost'"),
        ({}, {"delivery_cost": "shut"}, "Choose from: closed, zero"),
        ({"delivery_cost": LANES + "west,plain,#N/A\n"}, CLOSED["missing"], "formula"),
        ({"delivery_cost": LANES + "west,coast,-\n"}, CLOSED["missing"], "duplicate"),
        ({"delivery_cost": LANES + "west,plian,1\n"}, CLOSED["missing"], "Did you mean 'plain'"),
        (
            {"delivery_cost": LANES + "west,plian,1\n"},
            {"delivery_cost": "closed", "demand": "zero"},
            "Did you mean 'plain'",
        ),
    ],
)
def test_a_fault_has_a_remedy_that_makes_no_lane_free(tmp_path, tables, missing, words):
    with pytest.raises(InputError) as caught:
        data_of(network(tmp_path, **tables), **missing)
    assert words in str(caught.value)
    assert "0 for none" not in str(caught.value)


def test_a_slip_between_two_sparse_tables_is_found(tmp_path):
    network(tmp_path, demand="zone,period,value\ncoast,1,10\nhils,1,20\n")
    with pytest.raises(InputError, match=r"unknown zone 'hils'. Did you mean 'hills'"):
        data_of(tmp_path, delivery_cost="closed", demand="zero")


def test_a_row_of_dashes_is_not_taken_for_the_headings(tmp_path):
    matrix = ",coast,hills,plain\nwest,1,2,4\nupper,x,-,n/a\n"
    network(tmp_path, delivery_cost=matrix, transfer_cost="center,value\nwest,0\nupper,0\n")
    assert alphacut.solve(MODEL, data=tmp_path, data_format=CLOSED).objective == COST


def test_a_column_of_a_master_sheet_may_close_lanes(tmp_path):
    rows = LANES.replace("value", "delivery_cost") + "west,plain,n/a\neast,coast,\n"
    network(tmp_path, lanes=rows.replace("\n", ",9\n").replace("9", "km", 1))
    (tmp_path / "delivery_cost.csv").unlink()
    assert alphacut.solve(MODEL, data=tmp_path, data_format=CLOSED).objective == COST


def test_numbered_sites_with_few_lanes_are_not_taken_for_typos(tmp_path):
    lanes = "center,zone,value\ndepot1,coast,1\ndepot1,hills,2\ndepot2,plain,4\n"
    network(tmp_path, delivery_cost=lanes, transfer_cost="value\n0\n")
    assert alphacut.solve(MODEL, data=tmp_path, data_format=CLOSED).objective == COST


def test_closing_a_table_that_is_not_there_does_not_leave_its_default(tmp_path):
    model = MODELS["network_redesign"]
    write_data(model.families["uniform"](model.size, np.random.default_rng(0)), tmp_path)
    (tmp_path / "delivery_cost.csv").write_text("site,customer,value\n")
    with pytest.raises(InputError, match="no rows"):
        data_of(tmp_path, model.name, delivery_cost="closed")
    (tmp_path / "delivery_cost.csv").unlink()
    with pytest.raises(InputError, match="the data has no table 'delivery_cost'"):
        data_of(tmp_path, model.name, delivery_cost="closed")


def transport(form):
    def build(data):
        m = pyo.ConcreteModel()
        m.center, m.zone = pyo.Set(initialize=["west", "east"]), pyo.Set(initialize=data.zone)
        m.demand = pyo.Param(m.zone, mutable=True)
        lanes = list(data.rate) if form in ("sparse", "unfilled") else list(m.center * m.zone)
        if form == "mutable":
            m.rate = pyo.Param(m.center, m.zone, mutable=True)
        elif form == "default":
            m.rate = pyo.Param(m.center, m.zone, initialize=data.rate, default=0)
        elif form == "unfilled":
            m.rate = pyo.Param(m.center, m.zone)
        rate = data.rate if form in ("sparse", "dense") else m.rate
        m.ship = pyo.Var(lanes, within=pyo.NonNegativeReals)
        m.meet = pyo.Constraint(
            m.zone, rule=lambda m, z: sum(m.ship[k] for k in lanes if k[1] == z) >= m.demand[z]
        )
        m.cost = pyo.Objective(expr=sum(rate[k] * m.ship[k] for k in lanes))
        return m

    return build


def solved_own(path, form, **missing):
    folder(path, rate=LANES + "west,plain,-\n", demand="zone,value\ncoast,10\nplain,30\n")
    return alphacut.solve(transport(form), data=path, data_format={"missing": missing})


@pytest.mark.parametrize("form", ["sparse", "unfilled"])
def test_an_own_model_takes_its_lanes_from_a_closed_table(tmp_path, form):
    assert solved_own(tmp_path, form, rate="closed", demand="zero").objective == COST - 40


@pytest.mark.parametrize("form", ["mutable", "default", "dense"])
def test_an_own_model_that_prices_a_closed_lane_is_refused(tmp_path, form):
    with pytest.raises(InputError, match=r"closed.*list\(data\[.rate.\]\)"):
        solved_own(tmp_path, form, rate="closed", demand="zero")


@pytest.mark.parametrize("form", ["mutable", "dense"])
def test_zero_fills_an_own_model_s_table(tmp_path, form):
    assert solved_own(tmp_path, form, rate="zero", demand="zero").objective == 0

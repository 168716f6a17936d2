"""The service that the two nonlinear models report, against chains and simulations of their own."""

import itertools
from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from locations import drawn, plan_for, steady_state
from polars.testing import assert_frame_equal
from redesign_reference import one_site, rough, solve
from studies import run_here, write_study

import alphacut
from alphacut.models.errors import InputError
from alphacut.models.planning import MODELS

LOCATION, REDESIGN = MODELS["location_inventory"], MODELS["network_redesign"]
SMALL = {"size": {"sites": 2, "customers": 2, "products": 2, "periods": 2}}
MARKET = {"distribution": "lognormal", "cv": 0.4, "correlation": {"period": 0.5}}


@pytest.fixture(scope="module")
def centers():
    return alphacut.solve("location_inventory", generate={"size": {"centers": 2, "retailers": 3}})


@pytest.fixture(scope="module")
def network():
    wide = {"demand": {"times": [0.5, 1, 2]}}
    return alphacut.solve("network_redesign", generate=SMALL, fuzzy=wide, solver={"gap": 0.05})


def redesign_service(data, plan, demand):
    return REDESIGN.service.measure(data, REDESIGN.options(), plan, {"demand": demand})


def test_a_center_loses_what_its_chain_does_under_the_policy_that_fits():
    data = drawn(2, 3)
    load, failure, repair, delivery = (
        data.values(f"{name}_rate") for name in ("demand", "failure", "repair", "delivery")
    )
    fitting = {np.inf: (2, 5), 7: (2, 5), 6.9: (2, 4), 5: (2, 3), 4: (1, 3), 2: (0, 2), 1: (0, 1)}
    fill = [
        steady_state(load.sum(), delivery, failure[0], repair[0], *policy)[0, 1:].sum()
        for policy in fitting.values()
    ]
    draws = {"capacity": np.array([[min(room, 1e300), 0] for room in (*fitting, 0.9, 0)])}
    demand = LOCATION.service.measure(data, LOCATION.options(), plan_for(data, 2, 5), draws)[
        "demand"
    ]
    assert demand.short[:, 0] == pytest.approx(load.sum() * (1 - np.array([*fill, 0, 0])))
    assert (demand.asked == [load.sum(), 0]).all()
    assert not demand.short[:, 1].any()


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"shortage_cost": 0, "waiting_cost": 1 / 3},
        {"shortage_cost": 0, "waiting_cost": 1 / 3, "demand_variance": 0},
        {"service_level": 0.5, "demand_variance": 90},
        {"order_cost": 0, "shipment_cost": 0},
    ],
)
def test_a_site_is_late_as_often_as_its_reorder_point_is_in_a_simulation(changes):
    data = one_site(**changes, backordered_share=0.75, lost_waiting_cost=1 / 3)
    plan, random = solve(data).plan, np.random.default_rng(1)
    size, point = (sum(plan.get(name, {}).values()) for name in ("order_size", "reorder_point"))
    # What is on hand and on order now, less a lead time's demand, is the stock a lead time later.
    position = point + (-np.cumsum(random.uniform(0, 50, 200_000))) % (size or 1e-9)
    used = random.normal(400, np.sqrt(4 * changes.get("demand_variance", 9)), len(position))
    demand = redesign_service(data, plan, np.full((1, 1, 1, 1), 100.0))["demand"]
    assert demand.late.item() == pytest.approx(100 * (position < used).mean(), abs=0.3)
    assert demand.short.item() == pytest.approx(demand.late.item() / 4)
    assert demand.averaged


@pytest.mark.parametrize(("free", "late"), [("holding_cost", 0), ("waiting_cost", 100)])
def test_an_endless_order_is_never_late_or_always(free, late):
    data = one_site(**{free: 0}, shortage_cost=0)
    demand = redesign_service(data, solve(data).plan, np.full((1, 1, 1, 1), 100.0))["demand"]
    assert (demand.late.item(), demand.short.item()) == (late, 0)


@pytest.mark.heavy
@pytest.mark.parametrize("seed", [2, 3])
def test_any_demand_is_counted_once_and_in_order(seed):
    data, random = rough(seed), np.random.default_rng(seed)
    shape = 50, *data.values("demand").shape
    wanted = 100 * random.lognormal(0, 6, shape) * (random.random(shape) < 0.7)
    wanted[0] = 0
    with np.errstate(all="raise", under="ignore"):
        measured = redesign_service(data, solve(data).plan, wanted)
    demand, capacity = measured["demand"], measured["capacity"]
    assert demand.asked.sum(axis=1) == pytest.approx(wanted.sum(axis=1))
    assert (np.diff([0 * demand.short, demand.short, demand.late], axis=0) >= 0).all()
    assert (demand.late <= demand.asked * (1 + 1e-12)).all()
    assert (demand.short.sum(axis=2) >= capacity.short * (1 - 1e-12)).all()


def test_demand_that_the_plan_gave_no_site_is_unserved():
    data = one_site(demand=0, demand_variance=0, delivery_cost=np.nan)
    demand = redesign_service(data, solve(data).plan, np.full((1, 1, 1, 1), 7.0))["demand"]
    assert REDESIGN.service.labels(data)["demand"][0] == ["x", "(no site)"]
    assert demand.short.ravel().tolist() == demand.asked.ravel().tolist() == [0, 7]


@pytest.mark.parametrize("name", ["centers", "network"])
def test_service_leaves_the_costs_and_violations_as_they_were(name, request):
    solution, settings = request.getfixturevalue(name), {"samples": 300, "penalty": 40}
    for dataset in ("robustness", "violations"):
        before = alphacut.realize(solution, dataset=dataset, **settings)
        after = alphacut.realize(solution, dataset=dataset, late=[], **settings)
        assert_frame_equal(after.select(before.columns), before, rel_tol=1e-12)
        assert before["violation_rate"].item() > 0


def test_centers_with_room_have_the_fill_rate_of_their_solve(centers):
    roomy = {"capacity": {"distribution": "normal", "std": 1, "min": 100}}
    row = alphacut.realize(centers, random=roomy, samples=50, penalty=9).row(0, named=True)
    assert row["fill_rate"] == pytest.approx(centers.metrics["fill_rate"])
    assert row["fill_rate_high"] - row["fill_rate_low"] < 1e-6
    assert (row["violation_rate"], row["mean"]) == (0, pytest.approx(row["mean_cost"]))
    assert {
        row[f"{name}_rate{end}"] for name in ("shortfall", "on_time") for end in ("", "_high")
    } == {None}


def test_a_price_on_lost_demand_comes_on_top_of_the_cost(centers):
    keys = {"samples": 50, "prices": {"demand": 3, "capacity[dc*]": 7}}
    whole = alphacut.realize(centers, dataset="service", **keys).filter(pl.col("index").is_null())
    assert whole.select("constraint", "kind", "price").rows() == [
        ("demand", "demand", 3),
        ("capacity", "limit", 7),
    ]
    row = alphacut.realize(centers, **keys).row(0, named=True)
    assert row["mean"] - row["mean_cost"] == pytest.approx(
        whole["mean_shortfall"].to_numpy() @ [3, 7]
    )


def test_scenarios_give_exact_sums_by_site_and_period(tmp_path):
    files = {
        "stories/demand.csv": "scenario,customer,product,period,value\n"
        "boom,x,x,2,250\nbust,x,x,1,0",
        "stories/probability.csv": "scenario,value\nboom,0.2\nbust,0.3\nusual,0.5",
    }
    values = {"initial_capacity": 200, "demand": 100, "demand_variance": 0, "strategic": 0}
    for parameter in REDESIGN.parameters:
        if parameter.default is None and parameter.name != "opening_cost":
            value, index = values.get(parameter.name, 0.9), parameter.index
            labels = (["1", "2"] if name == "period" else ["x"] for name in index)
            rows = [(*index, "value"), *((*key, value) for key in itertools.product(*labels))]
            files[f"data/{parameter.name}.csv"] = "\n".join(",".join(map(str, row)) for row in rows)
    keys = {"model": "network_redesign", "data": "data", "scenarios": "stories", "time": "period"}
    study = write_study(tmp_path, files, **keys, methods=[{"name": "nominal"}], realize={})
    results = run_here(study, tmp_path / "out")
    row, fill = results["robustness"].row(0, named=True), 1 - 0.2 * 50 / (70 + 130)
    assert (row["fill_rate_low"], row["fill_rate_high"]) == pytest.approx((fill, fill))
    assert (row["shortfall_rate"], row["on_time_rate"]) == pytest.approx((0.2, fill))
    rows = results["service"].drop_nulls("index")
    assert rows.select("index", "period", "mean_asked", "mean_shortfall").rows() == [
        (index, period, pytest.approx(asked), pytest.approx(short))
        for labels in ("x,x", "x")
        for index, period, asked, short in (
            (f"{labels},1", "1", 70, 0),
            (f"{labels},2", "2", 130, 10),
        )
    ]


def test_time_changes_no_figure_of_a_network(network):
    keys = {"samples": 200, "random": {"demand": MARKET}}
    timed = alphacut.realize(network, time="period", **keys)
    assert_frame_equal(timed, alphacut.realize(network, **keys))
    assert 0 < timed["shortfall_rate"].item() == timed["violation_rate"].item() < 1
    assert timed["on_time_rate"].item() < timed["fill_rate"].item() < 1


@pytest.mark.parametrize(
    ("model", "keys", "message"),
    [
        ("location_inventory", {"time": "period"}, "it has no periods. Remove `time`"),
        ("network_redesign", {"time": "site"}, "Write `time: period`"),
        ("network_redesign", {"recourse": ["assign"]}, "`recourse` needs a linear model"),
        ("network_redesign", {"late": ["assign"]}, "`late` needs a linear model"),
        ("network_redesign", {"prices": {"room": 1}, "time": "period"}, "no constraint 'room'"),
    ],
)
def test_a_key_that_cannot_apply_is_refused_at_its_line(model, keys, message, tmp_path):
    rest = {"model": model, "generate": {}, "methods": [{"name": "nominal"}], "realize": {}}
    with pytest.raises(InputError, match=f"line 1: .*{message}"):
        run_here(write_study(tmp_path, **keys, **rest), tmp_path / "out")


def test_a_model_that_declares_no_service_reports_its_whole_constraints(centers, monkeypatch):
    keys = {"samples": 100, "prices": {"capacity": 5}}
    declared = alphacut.realize(centers, **keys)
    monkeypatch.setitem(MODELS.built_in, "location_inventory", replace(LOCATION, service=None))
    plain, service = (
        alphacut.realize(centers, dataset=d, **keys) for d in ("robustness", "service")
    )
    assert plain["mean"].item() == pytest.approx(declared["mean"].item())
    assert plain["fill_rate"].item() is None
    assert service.select("constraint", "index", "kind").rows() == [("capacity", None, "limit")]

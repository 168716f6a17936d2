"""Plugins, through the package in tests/plugin_example and faulty ones made here."""

import json
import math
import tomllib
from pathlib import Path
from typing import Literal

import jsonschema
import polars as pl
import pytest
from isolation import isolated
from studies import BALL_SCREW, run_here

import alphacut
from alphacut import InputError, plugins
from alphacut.cli import app
from alphacut.flows import services
from alphacut.models.methods import METHODS
from alphacut.models.planning import MODELS
from alphacut.models.solvers import BACKENDS, watchdog
from alphacut.tasks.study.expansion import expand_study
from alphacut.tasks.study.json_schema import json_schema
from alphacut.tasks.study.study_file import load_study

EXAMPLE = Path(__file__).parents[1] / "plugin_example"
ENTRY_POINTS = tomllib.loads((EXAMPLE / "pyproject.toml").read_text())["project"]["entry-points"]
WEIGHTS = [0.0, 0.5, 2.0, 4.0]
LEVELLED = {"name": "levelled", "variable": "buy"}
STUDY = {
    "model": "sourcing",
    "generate": {},
    "options": {"whole_units": [False, True]},
    "methods": [LEVELLED | {"weight": WEIGHTS}],
    "solver": {"name": "scipy", "time_limit": 60},
    "realize": {"samples": 20, "penalty": 10},
}


def best_cost(weight, whole):
    """Try each peak. The worst case's 121 units then come from the cheapest suppliers first."""
    peaks = range(41, 101) if whole else [121 / 3, 121 / 2, 100]
    return min(weight * p + 121 + max(121 - p, 0) + max(121 - 2 * p, 0) for p in peaks)


def assert_best_costs(solves):
    assert solves["status"].to_list() == ["optimal"] * 8
    assert solves["solver_version"].str.starts_with("SciPy").all()
    for weight, whole, cost in solves.select("weight", "whole_units", "objective").rows():
        assert cost == pytest.approx(best_cost(weight, whole))


def write_dist_info(folder, package, version, entry_points):
    info = folder / f"{package.replace('-', '_')}.dist-info"
    info.mkdir(parents=True, exist_ok=True)
    (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {package}\nVersion: {version}\n")
    lines = [
        line
        for group, entries in entry_points.items()
        for line in (f"[{group}]", *(f"{name} = {value}" for name, value in entries.items()))
    ]
    (info / "entry_points.txt").write_text("\n".join(lines))


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Makes a package visible as pip would. The example is installed from the start."""

    def forget():
        watchdog.stop()  # its path is from before
        for registry in (MODELS, METHODS, BACKENDS):
            vars(registry).pop("plugins", None)

    def install(package="alphacut-example", version="1.0", entry_points=ENTRY_POINTS):
        write_dist_info(tmp_path / "site", package, version, entry_points)
        forget()

    install()
    monkeypatch.syspath_prepend(tmp_path / "site")
    monkeypatch.syspath_prepend(EXAMPLE)
    yield install
    forget()


def printed_by(capsys, *words):
    assert not app(list(map(str, words)), standalone_mode=False)
    return " ".join(capsys.readouterr().out.split())


def ids(**keys):
    return expand_study(load_study(keys)).units["solve_id"].to_list()


def test_the_names_for_plugins_stay_as_released():
    assert set(plugins.__all__) >= {
        *("Data", "LinearModel", "Options", "Parameter", "model_with"),
        *("CounterpartBuilder", "Method", "Backend", "Crisp", "Reply", "Request"),
    }


@pytest.mark.parametrize("solver", ["highs", "scipy"])
@pytest.mark.parametrize("whole", [False, True])
def test_solve_takes_plugins(install, solver, whole):
    keys = {"generate": {}, "options": {"whole_units": whole}, "solver": solver}
    solution = alphacut.solve("sourcing", LEVELLED, weight=2, **keys)
    assert solution.status == "optimal"
    assert solution.objective == pytest.approx(best_cost(2, whole))
    assert solution.levels == {"peak": solution.plan["value"].max()}


def test_a_plugin_solver_agrees_with_highs_and_proves_infeasibility(install):
    robust = {"method": "robust", "penalty": 25, "gamma": 0.5, **BALL_SCREW}
    ours = alphacut.solve(**robust).objective
    assert alphacut.solve(solver="scipy", **robust).objective == pytest.approx(ours)
    short = alphacut.solve("sourcing", generate={}, fuzzy={"demand": 301}, solver="scipy")
    assert short.status == "infeasible"


@pytest.mark.heavy
def test_a_study_sweeps_plugins_under_a_time_limit(install, tmp_path):
    results = run_here(STUDY, tmp_path / "out")
    assert_best_costs(results["solves"])
    assert results["robustness"]["violation_rate"].to_list() == [0] * 8


@isolated
def test_plugins_work_on_ray_workers(install, tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", f"{tmp_path / 'site'}:{EXAMPLE}", prepend=":")
    monkeypatch.setenv("MLFLOW_TRACKING_URI", "http://127.0.0.1:1")  # named, and so not started
    with services.start(workers=1, prefect=False) as started:
        assert_best_costs(run_here(STUDY, tmp_path / "out", started)["solves"])


@pytest.mark.heavy
def test_list_init_and_the_schema_know_plugins(install, tmp_path, capsys):
    listed = printed_by(capsys, "list")
    assert "sourcing How much to buy" in listed
    assert "levelled Plan for the worst case" in listed
    assert "scipy The functions linprog" in listed
    printed_by(capsys, "init", "sourcing", tmp_path / "new")
    solves = run_here(tmp_path / "new" / "study.yaml", tmp_path / "out")["solves"]
    assert solves.filter(pl.col("method") == "nominal")["objective"].item() == pytest.approx(90)
    schema = json.loads((tmp_path / "new" / "study.schema.json").read_text())
    jsonschema.validate(STUDY | {"solver": "scipy"}, schema)
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(STUDY | {"methods": [{"name": "levelled"}]}, schema)


@pytest.mark.parametrize(
    "keys",
    [
        {"model": "sourcing", "generate": {}},
        BALL_SCREW | {"methods": [LEVELLED | {"variable": "stock"}]},
        BALL_SCREW | {"solver": "scipy"},
    ],
)
@pytest.mark.heavy
def test_a_new_release_of_a_plugin_changes_only_the_ids_that_use_it(install, keys):
    before, built_in = ids(**keys), ids(**BALL_SCREW)
    install(version="1.1")
    assert ids(**keys) != before
    assert ids(**BALL_SCREW) == built_in


@pytest.mark.parametrize(
    ("kind", "name", "value", "fault"),
    [
        ("model", "odd", "no_such_module:MODEL", "cannot be loaded .ModuleNotFoundError"),
        ("method", "odd", "math:no_such_name", "cannot be loaded .AttributeError"),
        ("model", "odd", "math:pi", "not a LinearModel"),
        ("method", "odd", "alphacut_example.sourcing:MODEL", "not a subclass of Method"),
        ("solver", "odd", "alphacut.plugins:Backend", "not a complete Backend"),
        ("method", "odd", "alphacut_example.levelled:Levelled", "calls itself 'levelled'"),
        ("solver", "scipy", "math:pi", "same name as one of alphacut-example 1.0"),
    ],
)
@pytest.mark.heavy
def test_a_faulty_plugin_is_named_and_harms_no_other(install, capsys, kind, name, value, fault):
    before = ids(**BALL_SCREW)
    install("a-faulty-one", "0.3", {f"alphacut.{kind}s": {name: value}})
    with pytest.raises(
        InputError, match=f"{kind} '{name}' of the package a-faulty-one 0.3 .*{fault}"
    ):
        alphacut.solve(**{"model": "sourcing", "generate": {}, kind: name})
    assert ids(**BALL_SCREW) == before
    assert alphacut.solve("sourcing", generate={}).objective == pytest.approx(90)
    assert "a-faulty-one 0.3" in printed_by(capsys, "list")
    assert "levelled" in json_schema()


def test_a_plugin_never_replaces_a_built_in_name(install, capsys):
    before = ids(**BALL_SCREW)
    install("usurper", "2", {"alphacut.methods": {"nominal": "alphacut_example.levelled:Levelled"}})
    assert ids(**BALL_SCREW) == before
    assert "usurper 2 has the name of a built-in method" in printed_by(capsys, "list")


def test_a_nonlinear_model_refuses_a_reformulation_that_it_would_ignore(install):
    with pytest.raises(InputError, match="levelled needs a linear model"):
        alphacut.solve("location_inventory", LEVELLED, generate={})


class Hasty(plugins.Method):
    """Would keep the first `bonus` of a sweep for all its points."""

    name: Literal["hasty"] = "hasty"
    bonus: float = 1.0

    def high(self, numbers, constraint):
        return numbers[..., 3]

    def reformulate(self, builder):
        builder.add_columns(1, self.bonus, math.inf)


def test_a_reformulation_cannot_read_a_setting_that_may_be_swept(monkeypatch):
    monkeypatch.setitem(METHODS.built_in, "hasty", Hasty)
    with pytest.raises(TypeError, match="add_setting"):
        alphacut.solve(method="hasty", **BALL_SCREW)

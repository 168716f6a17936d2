"""`random` and `scenarios` on every kind of model, against the same study with triangles."""

import numpy as np
import pytest
from scipy import stats
from studies import BALL_SCREW, run_here, write_study

import alphacut
from alphacut.cli.checking import check_command
from alphacut.models.errors import InputError
from alphacut.tasks.analysis.rebuilding import rebuild
from alphacut.tasks.study.expansion import expand_study
from alphacut.tasks.study.ids import realization_key
from alphacut.tasks.study.study_file import load_study

LOGNORMAL = {"distribution": "lognormal", "cv": 0.05}
FACTORS = stats.lognorm(np.log(1.0025) ** 0.5, scale=1.0025**-0.5).ppf([0.01, 0.5, 0.99]).tolist()
FUZZY_METHODS = [
    {"name": "chance", "alpha": 0.9},
    {"name": "jimenez", "alpha": 0.7},
    {"name": "robust", "penalty": 3.0, "gamma": 0.2},
    {"name": "cadenas_verdegay", "alpha": 0.5, "relative_tolerance": 0.1},
]
MODEL = """
import pyomo.environ as pyo

def build():
    m = pyo.ConcreteModel()
    m.months = pyo.Set(initialize=[1, 2, 3])
    m.Demand = pyo.Param(m.months, initialize={1: 10, 2: 0, 3: 30}, within=pyo.NonNegativeReals, %s)
    m.make = pyo.Var(m.months, within=pyo.NonNegativeReals)
    m.meet = pyo.Constraint(m.months, rule=lambda m, t: m.make[t] >= m.Demand[t])
    m.cost = pyo.Objective(expr=sum(t * m.make[t] for t in m.months))
    return m
"""
FROM_TABLE = """
import pulp

def build(data):
    problem = pulp.LpProblem("plan")
    make = {t: pulp.LpVariable(f"make{t}", 0) for t in data["demand"]}
    problem += pulp.lpSum(t * make[t] for t in make)
    for t, wanted in data["demand"].items():
        if wanted > 0:
            problem += make[t] >= wanted, f"meet{t}"
    return problem
"""
LP = "Minimize\n obj: a + 3 c\nSubject To\n meet1: a >= 10\n meet3: c >= 30\nEnd\n"
TABLE = "period,value\n1,10\n2,0\n3,30\n"
# Each costs 100 at its likely demand.
KINDS = {
    "mutable": ({"m.py": MODEL % "mutable=True"}, {"model": "m.py"}, "Demand"),
    "immutable": ({"m.py": MODEL % ""}, {"model": "m.py"}, "Demand"),
    "table": (
        {"m.py": FROM_TABLE, "d/demand.csv": TABLE},
        {"model": "m.py", "data": "d"},
        "demand",
    ),
    "file": ({"m.lp": LP}, {"model": "m.lp"}, "rhs"),
}


@pytest.fixture
def own(tmp_path, monkeypatch, request):
    """The keys of a study of one kind of model, and the name of its demand."""
    files, keys, name = KINDS[getattr(request, "param", "mutable")]
    write_study(tmp_path, files)
    monkeypatch.chdir(tmp_path)
    return keys, name


def solved(**keys):
    """The rows of `solves`, in the study's order."""
    expanded = expand_study(load_study(keys))
    context, rows = expanded.context, []
    for unit in expanded.units.iter_slices(1):
        row = unit.row(0, named=True)
        problem, method = context.problem(row), context.method(row)
        outcome = problem.solve(method, unit, context.objective, context.limits).outcomes
        rows.append(row | outcome.row(0, named=True))
    return rows


@pytest.mark.parametrize(
    "own",
    [
        "immutable",
        "file",
        *(pytest.param(kind, marks=pytest.mark.slow) for kind in ("mutable", "table")),
    ],
    indirect=True,
)
def test_each_method_sees_its_view(own):
    keys, name = own
    outage = {"start": 0.004, "duration": 1}
    methods = ["nominal", "expected", *FUZZY_METHODS]
    random = solved(**keys, random={name: LOGNORMAL}, methods=methods)
    fuzzy = solved(**keys, fuzzy={name: {"times": FACTORS}}, methods=FUZZY_METHODS)
    expected = [100, 100, *(row["objective"] for row in fuzzy)]
    assert [row["objective"] for row in random] == pytest.approx(expected)
    if name == "rhs":
        rows = solved(**keys, random={name: {"outage": outage}}, methods=methods[:2])
        assert [row["objective"] for row in rows] == pytest.approx([100, 99.6])


def test_pins_and_expected_objectives_take_the_true_means(own):
    random = {"Demand": {"distribution": "normal", "std": 2, "min": 0}}
    means = [10 + 2 * stats.norm.pdf(5) - 10 * stats.norm.sf(5), 2 * stats.norm.pdf(0), 30]
    for pin, cost in (("expected", np.dot(means, [1, 2, 3])), ("nominal", 100)):
        solution = alphacut.solve("m.py", "chance", alpha=0.9, random=random, pin={"meet": pin})
        assert solution.objective == pytest.approx(cost)
    random = {"cost": {"outage": {"start": 0.25, "left": 3}}}
    solution = alphacut.solve("m.py", random=random)
    assert (solution.objective, solution.metrics["expected_cost"]) == pytest.approx((100, 150))


@pytest.mark.parametrize(
    ("model", "name"),
    [
        pytest.param("procurement_distribution", "demand", marks=pytest.mark.slow),
        ("aggregate_planning", "regular_cost"),
        pytest.param("warehouse_layout", "demand", marks=pytest.mark.slow),
        ("location_inventory", "transport_cost"),
        pytest.param("network_redesign", "demand", marks=pytest.mark.slow),
    ],
)
def test_a_built_in_model_sees_the_triangle(model, name):
    keys = {"model": model, "generate": {}, "solver": {"gap": 0}}
    keys |= {"methods": [{"name": "chance", "alpha": 0.7, "optimism": 0.2, "measure": "me"}]}
    [random] = solved(**keys, fuzzy={name: {"times": [1, 1, 1]}}, random={name: LOGNORMAL})
    [fuzzy] = solved(**keys, fuzzy={name: {"times": FACTORS}})
    assert random["objective"] == pytest.approx(fuzzy["objective"], rel=1e-9)
    assert random["status"] == "optimal"


def test_a_certain_parameter_cannot_be_random():
    with pytest.raises(InputError, match="'demand_rate' is a certain number"):
        alphacut.solve("location_inventory", generate={}, random={"demand_rate": LOGNORMAL})


def test_a_fault_is_placed_at_its_key(own, tmp_path):
    random = {"Demand": LOGNORMAL | {"correlation": {"moths": 0.5}}}
    study = write_study(tmp_path, **own[0], fuzzy={"Demand": {"times": [1, 1, 2]}}, random=random)
    line = study.read_text().splitlines().index("    correlation:") + 1
    with pytest.raises(InputError, match=f"line {line}: .*Did you mean 'months'"):
        expand_study(load_study(study))


@pytest.mark.parametrize("own", ["immutable"], indirect=True)
def test_a_negative_normal_is_warned_about_everywhere(own, tmp_path, capsys):
    random = {"Demand": {"distribution": "normal", "cv": 0.5, "outage": {"start": 0.1}}}
    with pytest.warns(UserWarning, match="negative in up to 2.3%"):
        alphacut.solve("m.py", random=random)
    study = write_study(tmp_path, **own[0], random=random)
    check_command(str(study))
    said = " ".join(capsys.readouterr().out.split())
    assert all(text in said for text in ("2.3%", "3 random numbers", "1 site, along months"))
    assert "2.3%" in run_here(study, tmp_path / "out").stats.warnings[0]


def ids(**keys):
    expanded = expand_study(load_study({**BALL_SCREW, "realize": {}, **keys}))
    drawn = realization_key(expanded.study, expanded.problem, expanded.builder.uncertainty)
    return expanded.units["solve_id"][0], drawn


def test_ids_cover_what_is_seen_and_what_is_drawn():
    first = ids(random={"demand": LOGNORMAL})
    tied = ids(random={"demand": LOGNORMAL | {"correlation": {"period": 0.5}}})
    wider = ids(random={"demand": LOGNORMAL | {"cv": 0.2}})
    assert (tied[0] == first[0], tied[1] == first[1]) == (True, False)
    assert len({*first, *wider, *ids()}) == 6


SCENARIOS = {
    "cases/demand.csv": "scenario,Month,value\nlow,1,4\nlow,3,20\nhigh,1,24\n",
    "cases/probability.csv": "scenario,value\nlow,0.75\nhigh,0.25\n",
}


@pytest.mark.parametrize("own", ["immutable"], indirect=True)
def test_scenarios_follow_vary_and_count_in_the_ids_by_their_content(own, tmp_path):
    write_study(tmp_path, SCENARIOS)
    methods = ["nominal", "expected", {"name": "robust", "variant": "hard_worst_case"}]
    keys = own[0] | {"scenarios": "cases", "methods": methods, "vary": {"Demand": {"scale": [2]}}}
    rows = solved(**keys)
    assert [row["objective"] for row in rows] == pytest.approx([200, 2 * (9 + 67.5), 2 * 114])
    write_study(tmp_path, {name: text.replace("24", "25") for name, text in SCENARIOS.items()})
    assert not {row["solve_id"] for row in rows} & {row["solve_id"] for row in solved(**keys)}


def test_a_scenario_for_no_parameter_gets_a_suggestion(own, tmp_path):
    write_study(tmp_path, {"cases/demnd.csv": SCENARIOS["cases/demand.csv"]})
    with pytest.raises(InputError, match=r"demnd.csv: .*Did you mean 'Demand'"):
        alphacut.solve("m.py", scenarios="cases")


def test_a_rebuilt_solve_has_the_numbers_that_the_method_saw(own, tmp_path):
    study = write_study(tmp_path, **own[0], random={"Demand": LOGNORMAL}, methods=FUZZY_METHODS[:1])
    results = run_here(study, tmp_path / "out")
    row = results.scan("solves").collect().row(0, named=True)
    seen = rebuild(results, row).data.tables["Demand"].numbers
    assert seen[:, [0, 1, 3]] == pytest.approx(np.outer([10, 0, 30], FACTORS))

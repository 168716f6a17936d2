"""What a model works out from a Param follows that Param, however the code does it."""

import random
import textwrap

import pyomo.environ as pyo
import pyomo.version
import pytest
from studies import run_here, write_study

import alphacut
from alphacut import InputError
from alphacut.tasks.study.expansion import expand_study
from alphacut.tasks.study.study_file import load_study

HEAD = "import math\nimport numpy as np\nimport pandas as pd\nimport pyomo.environ as pyo\n"
# At necessity 0.5, a demand of [80, 100, 140] is 120.
DEMAND = {"demand": [80, 100, 140]}
NECESSITY = {"name": "chance", "measure": "necessity", "alpha": 0.5}


def script(body, arguments=""):
    lines = textwrap.indent(textwrap.dedent(body).strip(), "    ")
    return f"{HEAD}def build({arguments}):\n    m = pyo.ConcreteModel()\n{lines}\n    return m\n"


def plant(reserve, declared="pyo.Param(initialize=100)"):
    """It costs demand + reserve. The reserve is on line 8."""
    return script(f"""
        m.demand = {declared}
        reserve = {reserve}
        m.make, m.stock = pyo.Var(), pyo.Var()
        m.serve = pyo.Constraint(expr=m.make >= m.demand)
        m.cover = pyo.Constraint(expr=m.stock >= reserve)
        m.total = pyo.Objective(expr=m.make + m.stock)
    """)


def study(folder, code, files=None, **keys):
    return write_study(folder, {"plant.py": code, **(files or {})}, model="plant.py", **keys)


def objectives(folder, code, files=None, **keys):
    solves = run_here(study(folder, code, files, **keys), folder / "out")["solves"]
    assert solves["cause"].drop_nulls().to_list() == []
    return sorted(solves["objective"])


def rebuilt(folder):
    """Whether the study builds its model for each varied value."""
    builds = folder / "builds"
    builds.write_text("")
    code = (folder / "plant.py").read_text()
    (folder / "plant.py").write_text(f"open({str(builds)!r}, 'a').write('x')\n{code}")
    many = {"demand": {"set": [100 + i / 2 for i in range(60)]}}
    expand_study(load_study({"model": str(folder / "plant.py"), "vary": many}))
    return len(builds.read_text()) >= 60


def function(code):
    namespace = {}
    exec(code, namespace)
    return namespace["build"]


DECLARATIONS = [
    "pyo.Param(initialize=100)",
    "pyo.Param(initialize=100, mutable=True)",
    "pyo.Param(default=100)",
    "pyo.Param(default=100, mutable=True)",
    "pyo.Param(initialize=lambda m: 100, within=pyo.PositiveIntegers)",
    "pyo.Param(initialize=100, validate=lambda m, value: value == 100)",
    "pyo.Param(mutable=True); m.demand = 100",
    "pyo.Param(initialize=50, mutable=True); m.demand = 2 * pyo.value(m.demand)",
    "pyo.Param(initialize=1, mutable=True); m.demand.store_values(100, check=False)",
]


@pytest.mark.parametrize("declared", DECLARATIONS)
def test_any_param_can_be_fuzzy(declared):
    build = function(plant("0.5 * pyo.value(m.demand)", declared))
    assert alphacut.solve(build, NECESSITY, fuzzy=DEMAND).objective == pytest.approx(180)


@pytest.mark.parametrize(
    "reserve",
    [
        "pyo.value(m.demand) / 2",
        "m.demand() - m.demand.value * 0.5",
        "pyo.Param(initialize=m.demand / 2); m.reserve = reserve",
        "pyo.Param(initialize=lambda m: m.demand / 2, mutable=True); m.reserve = reserve",
        "pyo.Param([1], default=lambda m, i: m.demand / 2); m.r = reserve; reserve = m.r[1]",
        "float(pyo.value(m.demand)) / 2",
        "np.array([pyo.value(m.demand), 0], dtype=float).mean()",
        "np.float64(0.5) * pyo.value(m.demand)",
        "pd.Series([pyo.value(m.demand)] * 2).sum() / 4",
        "math.sqrt(pyo.value(m.demand) ** 2) / 2",
        "np.sqrt(pyo.value(m.demand) ** 2) / 2 + 0 * np.log(pyo.value(m.demand))",
        "pyo.value(m.demand) / 2 if isinstance(pyo.value(m.demand), int | float) else 0",
        "max(pyo.value(m.demand), 60) / 2",
        "abs(-pyo.value(m.demand)) / 2 if pyo.value(m.demand) else 1",
        "pyo.value(m.demand) / 2; print('high' if pyo.value(m.demand) > 110 else 'low')",
    ],
)
@pytest.mark.parametrize("declared", DECLARATIONS[:2])
@pytest.mark.heavy
def test_what_is_affine_stays_parametric(tmp_path, reserve, declared):
    code = plant(reserve, declared)
    assert alphacut.solve(function(code), NECESSITY, fuzzy=DEMAND).objective == pytest.approx(180)
    assert objectives(tmp_path, code, vary={"demand": {"scale": [1, 3]}}) == pytest.approx(
        [150, 450]
    )


@pytest.mark.heavy
def test_an_affine_sweep_is_not_rebuilt_and_another_is(tmp_path):
    for reserve, expected in [("float(m.demand()) / 2", False), ("m.demand() ** 2", True)]:
        study(tmp_path, plant(reserve))
        assert rebuilt(tmp_path) == expected


NOT_AFFINE = [
    "50 if d > 130 else 0",
    "50 if 111 < d < 112 else 0",
    "(50 if 125 < d < 126 else 0) if d > 110 else 0",
    "50 if d == 90 else 0",
    "max(d, 139)",
    "abs(d - 90)",
    "d * d / 100",
    "1000 / d",
    "math.ceil(d / 25)",
    "round(d / 7)",
    "len(range(int(d)))",
    "50 if float(d) > 130 else 0",
    "float(np.minimum(float(d), 135))",
]


@pytest.mark.parametrize("reserve", NOT_AFFINE)
@pytest.mark.heavy
def test_what_is_not_affine_is_refused_if_fuzzy_and_rebuilt_if_varied(tmp_path, reserve):
    code = plant(f"(lambda d: {reserve})(pyo.value(m.demand))")
    with pytest.raises(
        InputError, match=r"plant\.py, line 8: .*not linear in the uncertain 'demand'"
    ):
        expand_study(load_study(study(tmp_path, code, fuzzy=DEMAND)))
    values = [80, 90, 111.5, 125.5, 140]
    rule = function(f"{HEAD}def build(d): return {reserve}")
    expected = sorted(d + rule(d) for d in values)
    assert objectives(tmp_path, code, vary={"demand": {"set": values}}) == pytest.approx(expected)


def test_a_pinned_row_need_not_follow_a_fuzzy_number_but_follows_a_varied_one(tmp_path):
    code = plant("max(pyo.value(m.demand), 105)")
    keys = {"fuzzy": DEMAND, "methods": [NECESSITY], "pin": {"cover": "nominal"}}
    assert objectives(tmp_path, code, **keys) == [120 + 105]
    vary = {"demand": {"scale": [1, 2]}}
    assert objectives(tmp_path, code, vary=vary, **keys) == [120 + 105, 240 + 200]


SHIFTS = script("""
    m.demand = pyo.Param(initialize=100)
    m.make = pyo.Var(within=pyo.NonNegativeReals)
    m.serve = pyo.Constraint(expr=m.make >= m.demand)
    if m.demand > 130:
        m.night = pyo.Constraint(expr=m.make >= 200)
    m.total = pyo.Objective(expr=m.make)
""")


def test_a_branch_that_adds_a_constraint(tmp_path):
    assert objectives(tmp_path, SHIFTS, vary={"demand": {"set": [120, 131]}}) == [120, 200]
    within = {"fuzzy": {"demand": [80, 100, 130]}, "methods": [NECESSITY]}
    assert objectives(tmp_path, SHIFTS, **within) == [115]
    with pytest.raises(InputError, match=r"line 10: .*'demand'.*also has the constraint night"):
        objectives(tmp_path, SHIFTS, fuzzy=DEMAND)


@pytest.mark.parametrize("given", [0, 1])
@pytest.mark.parametrize(
    "reserve",
    [
        "0 if m.switch else 50",
        "50 if m.switch == 0 else 0",
        "pyo.Expr_if(IF=m.switch, THEN=0, ELSE=50)",
        "{0: 50}.get(pyo.value(m.switch), 0)",
        "[50, 0][pyo.value(m.switch)]",
    ],
)
@pytest.mark.heavy
def test_a_switch(tmp_path, reserve, given):
    code = plant(reserve, f"100; m.switch = pyo.Param(initialize={given})")
    assert objectives(tmp_path, code, vary={"switch": {"set": [0, 1]}}) == [100, 150]


def test_a_branch_that_chooses_the_objective_is_refused(tmp_path):
    choice = "m.other = pyo.Objective(expr=m.make); (m.total if m.demand > 130 else m.other)"
    code = plant("0").replace("return m", f"{choice}.deactivate(); return m")
    with pytest.raises(InputError, match="its objectives are different"):
        objectives(tmp_path, code, fuzzy=DEMAND)


def test_a_count_that_sizes_the_model_and_a_param_over_it(tmp_path):
    code = script("""
        m.weeks = pyo.Param(initialize=2, within=pyo.PositiveIntegers)
        m.week = pyo.RangeSet(m.weeks)
        m.demand = pyo.Param(m.week, initialize=lambda m, t: 10 * t)
        m.make = pyo.Var(range(1, pyo.value(m.weeks) + 1))
        m.serve = pyo.Constraint(m.week, rule=lambda m, t: m.make[t] >= m.demand[t])
        m.total = pyo.Objective(expr=sum(m.make.values()))
    """)
    keys = {"fuzzy": {"demand": {"times": [1, 1, 2]}}, "methods": [NECESSITY]}
    assert objectives(tmp_path, code, vary={"weeks": {"set": [1, 4]}}, **keys) == [15, 150]


DERIVED = plant("pyo.Param(initialize=1.5 * m.demand); m.reserve = reserve")


def test_a_derived_param_that_is_edited_too_starts_from_its_new_value(tmp_path):
    vary = {"reserve": {"scale": [1, 2]}, "demand": {"scale": [1, 2]}}
    assert objectives(tmp_path, DERIVED, vary=vary) == [250, 400, 500, 800]
    keys = {"fuzzy": {"reserve": {"times": [1, 1, 2]}}, "methods": [NECESSITY]}
    assert objectives(tmp_path, DERIVED, vary={"demand": {"set": [100, 200]}}, **keys) == [325, 650]
    keys["fuzzy"]["demand"] = [200, 200, 240]
    assert objectives(tmp_path, DERIVED, **keys) == [220 + 450]
    with pytest.raises(InputError, match="'reserve' is worked out from the uncertain 'demand'"):
        objectives(tmp_path, DERIVED, fuzzy=DEMAND, vary={"reserve": {"scale": [1, 2]}})


GROWTH = script("""
    m.week = pyo.RangeSet(3)
    m.demand = pyo.Param(m.week, initialize=lambda m, t: 10 if t == 1 else 2 * m.demand[t - 1])
    m.make = pyo.Var(m.week, bounds=lambda m, t: (m.demand[t], None))
    m.total = pyo.Objective(expr=sum(m.make.values()))
""")


@pytest.mark.parametrize("selector", ["demand[1]", "demand"])
def test_entries_that_follow_each_other_are_scaled_once(tmp_path, selector):
    assert objectives(tmp_path, GROWTH, vary={selector: {"scale": [1, 3]}}) == [70, 210]


@pytest.mark.parametrize("unlimited", ["None", "math.inf"])
def test_an_entry_that_means_no_limit_stays_so_until_it_is_set(tmp_path, unlimited):
    code = script(f"""
        m.limit = pyo.Param([1, 2], initialize={{1: 60, 2: {unlimited}}}, within=pyo.Any)
        m.buy = pyo.Var([1, 2], bounds=lambda m, i: (0, m.limit[i]))
        m.spot = pyo.Var(bounds=(0, None))
        m.serve = pyo.Constraint(expr=m.buy[1] + m.buy[2] + m.spot >= 100)
        m.total = pyo.Objective(expr=m.buy[1] + 2 * m.buy[2] + 10 * m.spot)
    """)
    keys = {"fuzzy": {"limit": {"times": [0.5, 1, 1]}}, "methods": [NECESSITY]}
    assert objectives(tmp_path, code, vary={"limit": {"scale": [1, 2]}}, **keys) == [110, 155]
    assert objectives(tmp_path, code, vary={"limit": {"set": [40, 60]}}) == [140, 320]
    with pytest.raises(InputError, match=r"'limit\[2\]' lacks values"):
        objectives(tmp_path, code, vary={"limit[2]": {"scale": [2]}})


def test_a_fixed_variable_follows_and_shows_its_value(tmp_path):
    code = script("""
        m.opening = pyo.Param(initialize=100)
        m.stock, m.make = pyo.Var(), pyo.Var()
        m.stock.fix(m.opening)
        m.serve = pyo.Constraint(expr=m.stock + m.make >= 300)
        m.total = pyo.Objective(expr=m.make)
    """)
    solution = alphacut.solve(function(code), NECESSITY, fuzzy={"opening": [60, 100, 110]})
    assert solution.plan.select("variable", "value").rows() == [("stock", 100), ("make", 220)]
    assert alphacut.realize(solution, samples=4000)["violation_rate"][0] == pytest.approx(
        0.4, abs=0.03
    )
    assert objectives(tmp_path, code, vary={"opening": {"set": [0, 50]}}) == [250, 300]


def test_params_in_blocks_and_in_a_model_that_is_attached_later(tmp_path):
    code = script("""
        def site(b, need):
            b.demand = pyo.Param(initialize=need)
            b.make = pyo.Var(bounds=(2 * pyo.value(b.demand), None))
        m.site = pyo.Block([1, 2], rule=site)
        for name, need in [("north", 10), ("south", 20)]:
            site(part := pyo.ConcreteModel(), need)
            m.add_component(name, part)
        m = m.clone()
        m.total = pyo.Objective(expr=sum(m.component_data_objects(pyo.Var)))
    """)
    vary = {"site.demand[2]": {"scale": [2]}, "south.demand": {"add": [5]}}
    assert objectives(tmp_path, code, vary=vary) == [2 * (1 + 4 + 10 + 25)]


def clones(mutable, then=""):
    return script(f"""
        site = pyo.ConcreteModel()
        site.demand = pyo.Param(initialize=100, mutable={mutable})
        site.make = pyo.Var(bounds=(site.demand, None))
        m.north, m.south, m.west = site.clone(), site.clone(), site
        {then}
        cost = m.north.make + 2 * m.south.make + 4 * m.west.make + 8 * pyo.value(m.south.demand)
        m.total = pyo.Objective(expr=cost)
        m = m.clone()
    """)


@pytest.mark.parametrize(("name", "weight"), [("north", 1), ("south", 10), ("west", 4)])
def test_each_clone_of_a_param_is_a_number_of_its_own(name, weight):
    fuzzy = {f"{name}.demand": {"times": [1, 1, 5]}}  # 2 is expected
    solution = alphacut.solve(function(clones(True)), "expected", fuzzy=fuzzy)
    assert solution.objective == pytest.approx(1500 + 100 * weight)
    written = function(clones(True, "m.north.demand = m.south.demand = m.west.demand = 10"))
    solution = alphacut.solve(written, "expected", fuzzy=fuzzy)
    assert solution.objective == pytest.approx(150 + 10 * weight)
    with pytest.raises(InputError, match=r"are one number in the code.*mutable=True"):
        alphacut.solve(function(clones(False)), fuzzy=fuzzy)


def test_a_write_to_a_clone_is_no_write_to_the_model():
    code = plant("pyo.value(m.demand) / 2; m.clone().demand = 5", DECLARATIONS[1])
    fuzzy = {"demand": {"times": [0.8, 1, 1.4]}}
    assert alphacut.solve(function(code), NECESSITY, fuzzy=fuzzy).objective == pytest.approx(180)


@pytest.mark.parametrize(
    ("reference", "mutable"),
    [("m.site.need", False), ("m.site.need", True), ("m.site.need[:]", True)],
)
def test_a_reference_names_the_param_that_it_points_to(reference, mutable):
    code = script(f"""
        m.site = pyo.Block()
        m.site.need = pyo.Param([1, 2], initialize=100, mutable={mutable})
        m.demand = pyo.Reference({reference})
        m.make = pyo.Var(bounds=(m.site.need[1] + 2 * pyo.value(m.site.need[2]), None))
        m.total = pyo.Objective(expr=m.make)
    """)
    fuzzy = {"demand[2]": DEMAND["demand"]}
    assert alphacut.solve(function(code), NECESSITY, fuzzy=fuzzy).objective == pytest.approx(340)
    with pytest.raises(InputError, match="are one number in the code"):
        alphacut.solve(function(code), fuzzy=fuzzy | {"site.need": DEMAND["demand"]})


@pytest.mark.skipif(pyomo.version.version_info < (6, 11), reason="older dicts give no defaults")
def test_a_default_that_only_an_edited_model_reads_is_edited_too(tmp_path):
    code = script("""
        m.demand = pyo.Param([1, 2, 3], default=10)
        m.weeks = pyo.Param(initialize=1)
        given = m.demand.extract_values_sparse()
        m.make = pyo.Var(bounds=(sum(given[t] for t in (1, 2, 3) if t <= m.weeks), None))
        m.total = pyo.Objective(expr=m.make)
    """)
    vary = {"weeks": {"set": [1, 3]}, "demand": {"scale": [1, 2]}}
    assert objectives(tmp_path, code, vary=vary) == [10, 20, 30, 60]


@pytest.mark.parametrize(
    "reserve",
    [
        "7 if isinstance(m.demand(), int | float) and m.demand() == 103 else 0",
        "{103: 7}.get(m.demand(), 0)",
    ],
)
def test_a_use_of_one_value_alone_is_found(tmp_path, reserve):
    values = list(range(100, 120))
    found = objectives(tmp_path, plant(reserve), vary={"demand": {"set": values}})
    assert found == sorted(value + 7 * (value == 103) for value in values)


def test_a_param_that_only_decides_a_branch_can_be_varied_within_it(tmp_path):
    code = plant(
        "5 if m.limit > 50 else 0", "pyo.Param(initialize=100); m.limit = pyo.Param(default=60)"
    )
    assert objectives(tmp_path, code, vary={"limit": {"set": [55, 70]}}) == [105, 105]


@pytest.mark.parametrize(
    "check",
    [
        "assert abs(m.demand() - 100) < 1e-9",
        pytest.param("assert all(90 <= v <= 110 for v in [m.demand()])", marks=pytest.mark.slow),
        "m.check = pyo.BuildCheck(rule=lambda m: m.demand == 100)",
        pytest.param("m.demand() > 100 and __import__('sys').exit('no')", marks=pytest.mark.slow),
    ],
)
def test_a_check_on_the_data_does_not_stop_a_study_or_hide_a_branch(tmp_path, caplog, check):
    code = plant(f"m.demand() / 2; {check}")
    assert objectives(tmp_path, code, fuzzy=DEMAND, methods=[NECESSITY]) == [180]
    assert "line 8: this check fails for some of the study's values" in caplog.text
    with pytest.raises(InputError, match="cover does not move in a straight line"):
        alphacut.solve(function(plant(f"0; {check}; reserve += m.demand() > 139")), fuzzy=DEMAND)


def test_a_test_that_serves_a_check_and_a_branch_is_steered_only_in_the_check():
    low = "0; low = lambda: m.demand() < 130; assert low(); reserve = 5 if low() else 9"
    with pytest.raises(InputError, match="cover does not move in a straight line"):
        alphacut.solve(function(plant(low)), fuzzy=DEMAND)


def test_a_check_may_take_the_value_unless_the_model_gets_it_too(tmp_path):
    check = """m.demand() / 2
        if not math.isclose(m.demand(), 100):
            raise ValueError"""
    assert objectives(tmp_path, plant(check), fuzzy=DEMAND, methods=[NECESSITY]) == [180]
    with pytest.raises(InputError, match=r"cannot be built.*AssertionError"):
        objectives(
            tmp_path, plant("float(m.demand())\n        assert reserve == 100"), fuzzy=DEMAND
        )


def test_a_branch_that_breaks_is_no_check():
    with pytest.raises(InputError, match=r"cannot be built.*KeyError"):
        alphacut.solve(function(plant("{}['spare'] if m.demand() > 110 else 0")), fuzzy=DEMAND)


def test_names_that_pyomo_makes_up_are_the_same_in_every_build():
    code = script("""
        m.demand = pyo.Param(initialize=100)
        m.make = pyo.Var([1, 2, 3], bounds=(0, 500))
        for i, make in m.make.items():
            choice = Disjunction(expr=[[make >= float(m.demand())], [make >= 400]])
            m.add_component(f"choice{i}", choice)
            pyo.TransformationFactory("gdp.bigm").apply_to(m, targets=[choice], bigM=1000)
        m.total = pyo.Objective(expr=sum(m.make.values()))
    """)
    build = function("from pyomo.gdp import Disjunction\n" + code)
    assert alphacut.solve(build, NECESSITY, fuzzy=DEMAND).objective == pytest.approx(360)


@pytest.mark.parametrize("mutable", [False, True])
def test_a_table_gives_a_param_the_values_that_the_code_needs(tmp_path, mutable):
    code = plant("pyo.value(m.demand) / 2", f"pyo.Param(mutable={mutable})")
    files = {"data/scalars.csv": "name,low,mode,high\ndemand,80,100,140"}
    assert objectives(tmp_path, code, files, data="data", methods=[NECESSITY]) == [180]


@pytest.mark.parametrize(
    "declared",
    [
        "pyo.Param(initialize=data['demand'], mutable=True)",
        "pyo.Param(initialize=data['demand'])",
        "pyo.Expression(expr=data['demand'])",
    ],
)
def test_a_table_that_the_function_reads_can_be_fuzzy(tmp_path, declared):
    code = plant("data['demand'] / 2", declared).replace("build()", "build(data)")
    files = {"data/scalars.csv": "name,low,mode,high\ndemand,80,100,140"}
    assert objectives(tmp_path, code, files, data="data", methods=[NECESSITY]) == [180]


def test_many_values_that_pass_through_float_take_few_builds():
    builds = []

    def build():
        builds.append(m := pyo.ConcreteModel())
        m.demand = pyo.Param(range(200), initialize=lambda m, i: 1 + i)
        m.make = pyo.Var(range(200), bounds=lambda m, i: (3 * float(m.demand[i]), None))
        m.total = pyo.Objective(expr=sum(m.make.values()))
        return m

    solution = alphacut.solve(build, NECESSITY, fuzzy={"demand": {"times": [1, 1, 2]}})
    assert solution.objective == pytest.approx(3 * 1.5 * 200 * 201 / 2)
    assert len(builds) < 25


def test_a_built_model_follows_through_its_params_rules_and_is_left_as_it_was():
    rule = "pyo.Param(initialize=lambda m: m.demand / 2, mutable={}); m.reserve = reserve"
    model = function(plant(rule.format(True), DECLARATIONS[1]))()
    assert alphacut.solve(model, NECESSITY, fuzzy=DEMAND).objective == pytest.approx(180)
    assert (model.demand.value, model.reserve.value) == (100, 50)
    with pytest.raises(InputError, match=r"'reserve' is worked out from.*pass the function"):
        alphacut.solve(function(plant(rule.format(False), DECLARATIONS[1]))(), fuzzy=DEMAND)
    with pytest.raises(InputError, match=r"'demand' is not mutable.*Pass the script"):
        alphacut.solve(function(plant("0"))(), fuzzy=DEMAND)


def test_pyomo_is_left_as_it_was():
    before = dict(vars(pyo.Param))
    with pytest.raises(InputError, match="ZeroDivisionError"):
        alphacut.solve(function(plant("1 / 0")), fuzzy=DEMAND)
    assert dict(vars(pyo.Param)) == before


def test_an_unseeded_model_is_taken_only_if_the_trace_saw_every_use():
    noise = "np.random.default_rng().uniform(0, 1e-3)"
    solution = alphacut.solve(function(plant(noise)), NECESSITY, fuzzy=DEMAND)
    assert 120 <= solution.objective <= 120.001
    with pytest.raises(InputError, match="Seed its random numbers"):
        alphacut.solve(function(plant(f"{noise} * float(m.demand())")), fuzzy=DEMAND)


def random_formula(rng, depth=2):
    if not depth:
        return rng.choice(["d[0]", "d[1]", "d[2]", "float(d[0])", str(rng.randint(1, 30))])
    a, b = random_formula(rng, depth - 1), random_formula(rng, depth - 1)
    affine = [f"({a} + {b})", f"({a} - {b} / 4)", f"(3 * {a})"]
    others = [f"max({a}, {b})", f"({a} if {b} > 14 else 2)", f"({a} * {b})", f"abs({a} - 12)"]
    return rng.choice(affine * 2 + others)


@pytest.mark.parametrize("seed", range(12))
@pytest.mark.heavy
def test_a_sweep_agrees_with_editing_the_script(tmp_path, seed):
    rng = random.Random(seed)
    bound, cost = random_formula(rng), random_formula(rng)
    code = script(f"""
        m.p = pyo.Param(range(3), initialize=dict(enumerate([10, 15, 20])), mutable={seed % 2})
        d = [pyo.value(m.p[i]) for i in range(3)]
        m.x, m.y = pyo.Var(bounds=({bound}, None)), pyo.Var(bounds=(1, 1))
        m.total = pyo.Objective(expr=m.x + m.y * {cost} + sum(m.p.values()))
    """)
    vary = {"p[0]": {"set": [5, 13, 30]}, "p[1]": {"scale": [0.5, 2]}}
    rule = function(f"def build(*d): return {bound} + {cost} + sum(d)")
    expected = sorted(rule(a, 15 * b, 20) for a in (5, 13, 30) for b in (0.5, 2))
    assert objectives(tmp_path, code, vary=vary) == pytest.approx(expected)

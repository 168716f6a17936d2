"""Ids cover all that decides a result, and nothing else."""

import sys
from dataclasses import replace
from typing import Literal

import pytest
from polars.testing import assert_frame_equal
from studies import BALL_SCREW, run_here, write_study

from alphacut import InputError
from alphacut.models import evaluation, pareto, program, solvers
from alphacut.models.methods import METHODS
from alphacut.models.methods.base import Method
from alphacut.models.planning import aggregate_planning
from alphacut.tasks.study.expansion import expand_study
from alphacut.tasks.study.study_file import load_study

LP = "Minimize\n obj: 2 x + 5 y\nSubject To\n {}: x >= 10\n {}: y >= 10\nEnd\n"
CODE = '''"""A shop."""
import pyomo.environ as pyo
{head}
def build(data=None):
    m = pyo.ConcreteModel()
    m.p = pyo.Param(["a", "b"], initialize=1, mutable=True)
    m.x = pyo.Var(bounds=(0, {upper}))
    m.need = pyo.Constraint(expr=m.x >= {need})
    m.cost = pyo.Objective(expr={sign} * m.x)
    return m
'''


def code(need="m.p['a']", head="", upper=None, sign=1):
    return CODE.format(need=need, head=head, upper=upper, sign=sign)


def ids(study):
    return set(expand_study(load_study(study)).units["solve_id"])


def rerun(folder, files, **keys):
    """The objectives in the order of the labels, and how many of them were solved."""
    results = run_here(write_study(folder, files, **keys), folder / "out")
    rows = results["solves"].sort("method", *results.manifest["columns"]["varied"])
    return rows["objective"].to_list(), results.stats.solved


@pytest.mark.parametrize(
    ("keys", "before", "after"),
    [
        ({"vary": {"rhs[a]": {"set": [40]}}}, 130, 220),
        (
            {
                "fuzzy": {"rhs": {"times": [0.8, 1, 1.2]}},
                "methods": [{"name": "chance", "alpha": {"a": 0.6, "b": 1}}],
            },
            2 * 10.4 + 5 * 12,
            2 * 12 + 5 * 10.4,
        ),
    ],
)
def test_the_names_of_rows_count(tmp_path, keys, before, after):
    for names, expected in (("ab", before), ("ba", after)):
        found = rerun(tmp_path, {"m.lp": LP.format(*names)}, model="m.lp", **keys)
        assert found == ([pytest.approx(expected)], 1)


def test_a_model_file_may_be_commented_renamed_and_moved(tmp_path):
    keys = {"vary": {"rhs[a]": {"set": [40]}}}
    assert rerun(tmp_path, {"m.lp": LP.format(*"ab")}, model="m.lp", **keys) == ([130], 1)
    files = {"new/n.lp": "\\ A note.\n\n" + LP.format(*"ab")}
    assert rerun(tmp_path, files, model="new/n.lp", **keys) == ([130], 0)


@pytest.mark.parametrize(
    ("need", "expected"),
    [("m.p['b'] + 2 * m.p['a']", 11), ("3 * m.p['a']", 15), ("m.p['a'] ** 3 + 2", 127)],
)
@pytest.mark.heavy
def test_where_a_varied_entry_stands_counts_at_the_points_that_vary_it(tmp_path, need, expected):
    keys = {"model": "m.py", "vary": {"p[a]": {"scale": [1, 5]}}}
    assert rerun(tmp_path, {"m.py": code("m.p['a'] + 2 * m.p['b']")}, **keys) == ([3, 7], 2)
    assert rerun(tmp_path, {"m.py": code(need)}, **keys) == ([3, expected], 1)


def test_a_sweep_of_a_users_model_keeps_its_ids_when_it_gains_an_axis(tmp_path):
    def swept(*selectors):
        vary = {selector: {"scale": [1, 2]} for selector in selectors}
        files = {"m.py": code("m.p['a'] + m.p['b']")}
        return ids(write_study(tmp_path, files, model="m.py", vary=vary))

    assert swept() < swept("p[b]") < swept("p[a]", "p[b]")


REBUILT = {"model": "m.py", "vary": {"p[a]": {"set": [2]}}}


def test_the_code_of_a_rebuilt_model_counts_by_what_it_compiles_to(tmp_path):
    square = code("m.p['a'] ** 2")
    assert rerun(tmp_path, {"m.py": square}, **REBUILT) == ([4], 1)
    edited = "# A note.\n" + square.replace("A shop", "The shop").replace("    m.x", "\n    m.x")
    assert rerun(tmp_path, {"new/n.py": edited}, **REBUILT | {"model": "new/n.py"}) == ([4], 0)
    assert rerun(tmp_path, {"m.py": code("m.p['a'] ** 3")}, **REBUILT) == ([8], 1)


def test_the_function_of_a_rebuilt_model_counts(tmp_path):
    files = {"m.py": code("m.p['a'] ** 3").replace("build", "cube") + code("m.p['a'] ** 2")}
    assert rerun(tmp_path, files, **REBUILT) == ([4], 1)
    assert rerun(tmp_path, files, **REBUILT | {"model": "m.py:cube"}) == ([8], 1)


@pytest.mark.parametrize("folder", ["study", "elsewhere"])
@pytest.mark.parametrize("kind", ["txt", "py"])
@pytest.mark.heavy
def test_what_a_rebuilt_model_reads_or_imports_counts(tmp_path, monkeypatch, folder, kind):
    file = tmp_path / folder / f"shop_power.{kind}"
    file.parent.mkdir()
    head = "from shop_power import N" if kind == "py" else f"exec(open({str(file)!r}).read())"
    monkeypatch.syspath_prepend(tmp_path / "elsewhere")
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    for power in (2, 3):
        file.write_text(f"N = {power}")
        found = rerun(tmp_path / "study", {"m.py": code("m.p['a'] ** N", head)}, **REBUILT)
        sys.modules.pop("shop_power", None)
        assert found == ([2**power], 1)


@pytest.mark.parametrize(
    ("upper", "vary", "expected"),
    [
        ("5 if data['q'] == 3 else 9", {"q": {"set": [2, 3, 4]}}, [-7, -2, -5]),
        ("10 * max(data['q'], data['r'])", {"q": {"set": [0.5]}, "r": {"set": [0.5]}}, [-4.5]),
    ],
)
def test_a_table_that_shapes_the_model_only_at_some_points(tmp_path, upper, vary, expected):
    source = code("m.r", upper=upper, sign="m.q - 1").replace(
        "    m.x =", "    m.q, m.r = pyo.Param(mutable=True), pyo.Param(mutable=True)\n    m.x ="
    )
    files = {"m.py": source, "data/scalars.csv": "name,value\nq,1\nr,1"}
    assert rerun(tmp_path, files, model="m.py", data="data", vary=vary)[0] == expected


def test_the_order_of_changes_counts_only_within_one_parameter():
    def in_both_orders(key, entries):
        return (ids(BALL_SCREW | {key: dict(order)}) for order in (entries, entries[::-1]))

    first, second = {"add": [10]}, {"scale": [2]}
    assert set.isdisjoint(*in_both_orders("vary", [("demand", first), ("demand[*, 1]", second)]))
    assert set.__eq__(*in_both_orders("vary", [("demand", first), ("budget", second)]))
    first, second = {"times": [0.9, 1, 1.1]}, {"times": [0.8, 1, 1.2]}
    assert set.isdisjoint(*in_both_orders("fuzzy", [("demand", first), ("demand[*, 1]", second)]))
    assert set.__eq__(*in_both_orders("fuzzy", [("demand", first), ("budget", second)]))


def test_draws_that_are_dealt_in_another_order_are_made_again(tmp_path):
    files = {
        "m.lp": LP.format(*"ab"),
        "data/cost.csv": "column,low,mode,high\nx,1,2,3\ny,4,5,9",
        "data/rhs.csv": "row,low,mode,high\na,8,10,12\nb,8,10,15",
    }
    keys = {"model": "m.lp", "data": "data", "realize": {"samples": 20, "penalty": 3}}
    run_here(write_study(tmp_path, files, **keys), tmp_path / "out")
    study = write_study(tmp_path, **keys, vary={"rhs": {"scale": [1]}})
    again, fresh = (run_here(study, tmp_path / name) for name in ("out", "fresh"))
    assert again.stats.solved == 0
    assert_frame_equal(again["realizations"], fresh["realizations"])


class Corner(Method):
    name: Literal["corner"] = "corner"
    equalities = "kept"
    point: int
    weight: float = 1.0
    doubled: bool = False

    def high(self, numbers, constraint):
        return self.weight * (1 + self.doubled) * numbers[..., self.point]


def test_each_value_of_a_setting_that_is_not_a_float_is_solved(tmp_path, monkeypatch):
    monkeypatch.setitem(METHODS.built_in, "corner", Corner)
    entry = {"name": "corner", "point": [0, 3], "weight": [1, 10], "doubled": [False, True]}
    files, fuzzy = {"m.py": code()}, {"p[a]": [3, 4, 7]}
    study = write_study(tmp_path, files, model="m.py", fuzzy=fuzzy, methods=[entry])
    rows = run_here(study, tmp_path / "out")["solves"].sort("point", "weight", "doubled")
    assert rows["objective"].to_list() == [3, 6, 30, 60, 7, 14, 70, 140]
    assert rows["point"].to_list() == [0] * 4 + [3] * 4
    entry["point"] = [0, 1.5, 3]
    with pytest.raises(InputError, match="point"):
        ids(write_study(tmp_path, model="m.py", fuzzy=fuzzy, methods=[entry]))


def test_having_a_time_limit_counts_only_where_it_changes_the_search():
    def location(seconds, **options):
        keys = {"options": options, "solver": {"time_limit": seconds}}
        return ids({"model": "location_inventory", "generate": {}, **keys})

    assert location(None) != location(80) == location(90) == location(90, solver="bounded")
    assert location(None, solver="annealing") == location(80, solver="annealing")
    assert ids(BALL_SCREW) == ids(BALL_SCREW | {"solver": {"time_limit": 80}})


def test_a_new_description_reaches_the_report_and_solves_nothing(tmp_path):
    run_here(BALL_SCREW | {"description": "A first draft."}, tmp_path)
    assert run_here(BALL_SCREW | {"description": "The final word."}, tmp_path).stats.solved == 0
    assert "The final word." in (tmp_path / "report.html").read_text()
    written = (tmp_path / "report.html").stat().st_mtime_ns
    run_here(BALL_SCREW | {"description": "The final word."}, tmp_path)
    assert (tmp_path / "report.html").stat().st_mtime_ns == written


@pytest.mark.parametrize(
    ("owner", "name", "changed"),
    [
        (METHODS["chance"], "version", {"chance", "front"}),
        (METHODS["nominal"], "version", {"pinned"}),
        (METHODS["robust"], "version", set()),
        (pareto, "VERSION", {"front"}),
        (evaluation, "VERSION", set()),
        (program, "VERSION", {"chance", "front", "pinned"}),
        (solvers, "VERSION", {"chance", "front", "pinned"}),
    ],
)
@pytest.mark.heavy
def test_a_new_version_changes_the_ids_that_depend_on_it(
    tmp_path, monkeypatch, owner, name, changed
):
    chance = BALL_SCREW | {"methods": [{"name": "chance", "alpha": 0.6}]}
    pinned = write_study(tmp_path, {"m.py": code()}, model="m.py", pin={"need": "nominal"})
    studies = {"chance": chance, "front": chance | {"pareto": {}}, "pinned": pinned}
    before = {key: ids(study) for key, study in studies.items()}
    monkeypatch.setattr(owner, name, getattr(owner, name) + 1)
    assert {key for key, study in studies.items() if ids(study) != before[key]} == changed


def test_a_new_version_of_a_model_or_of_realizing_does_that_work_again(tmp_path, monkeypatch):
    def work_done():
        stats = run_here(BALL_SCREW | {"realize": {"samples": 5}}, tmp_path).stats
        return stats.solved, stats.realized

    assert work_done() == (1, 1)
    monkeypatch.setattr(evaluation, "VERSION", evaluation.VERSION + 1)
    assert work_done() == (0, 1)
    model = aggregate_planning.MODEL
    monkeypatch.setattr(aggregate_planning, "MODEL", replace(model, version=model.version + 1))
    assert work_done() == (1, 1)

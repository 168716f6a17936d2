"""Which model of a script is meant, and how far the script is run for it."""

import random

import pytest
from studies import run_here, write_study
from user_scripts import HEAD, SOLVE, load, need

from alphacut import InputError

MAIN = "if __name__ == '__main__':\n    "


@pytest.mark.parametrize(
    "body",
    [
        "plant = make(7)",
        "plant = alias = make(7)\nholder = pyo.ConcreteModel()",
        MAIN + "m = make(7)",
        "SOLVE(make(7))\n1 / 0",
        "def main():\n    m = make(7)\n    SOLVE(m)\n    m.buy.setlb(8)\n" + MAIN + "main()",
        "def main():\n    make(7).pprint()\nmain()",
        "def main():\n    SOLVE(make(7))",
        "def anything(size=7):\n    return make(size), 'note'",
        "def one():\n    return make(7)\ndef report():\n    SOLVE(one())",
        "class Plant:\n    def __init__(self):\n        self.m = make(7)\nplant = Plant()",
        "class Plant:\n    def __init__(self):\n        self.m = make(7)",
        "class Plant:\n    def create(self):\n        self.m = make(7)",
        "for size in (7, 8):\n    SOLVE(make(size))",
        "unused = make(8)\nm = make(7)\nSOLVE(m)",
        "m = make(7)\nraise SystemExit",
        "def build(size, more):\n    return make(size + more)\n" + MAIN + "SOLVE(build(3, 4))",
        "def build():\n    return make(7)\n" + MAIN + "1 / 0",
        "def build():\n    return make(7)\nSOLVE(make(8))\nprint(1 / 0)",
        "m = make(7)\ntry:\n    SOLVE(m)\nexcept:\n    m.buy.setlb(8)\nfinally:\n    del m.buy",
        "m = make(7)\nwhile True:\n    try:\n        SOLVE(m)\n    except:\n        pass",
    ],
)
def test_the_one_model_is_found(tmp_path, body):
    assert need(tmp_path, body) == 7


@pytest.mark.parametrize(
    ("body", "name"),
    [
        ("a, b = make(8), make(7)", "b"),
        ("a, b = make(8), make(7)\nSOLVE(a)\n1 / 0", "b"),
        ("a = make(3)\nSOLVE(a)\nb = make(a.cost() + 1)\nSOLVE(b)\n1 / 0", "b"),
        ("a, b = make(7), make(1)\nSOLVE(a)\nb.buy.setlb(a.buy.value)\nSOLVE(b)", "b"),
        ("m = make(7)\nSOLVE(m)\nm = make(8)\nSOLVE(m)", "m"),
        ("def run(n):\n    x = make(n)\n    SOLVE(x)\n    return x\nrun(1)\nm = run(7)", "m"),
        ("def main():\n    a, b = make(8), make(7)\n    SOLVE(a)\n    SOLVE(b)\nmain()", "b"),
        ("plans = {'low': make(7), 'high': make(8)}", "plans.low"),
        ("a = make(7)\nSOLVE(a)\nN = a.buy.value\ndef later():\n    return make(N)", "later"),
        ("N = 1\ndef f():\n    return make(N)\nSOLVE(f())\nN = 7", "f"),
        ("def f():\n    m = make(7)\n    SOLVE(m)\n    print(1 / 0)\n    return m", "f"),
        ("def f():\n    a = make(3)\n    SOLVE(a)\n    return make(a.cost() + 1)", "f"),
        (
            "def f():\n    m = make(3)\n    SOLVE(m)\n    m.buy.setlb(m.cost() + 1)\n    return m",
            "f",
        ),
        ("def f():\n    m = make(7)\n    SOLVE(m)\n    m.buy.setlb(8)\n    return m.cost()", "f"),
    ],
)
def test_a_name_picks_a_model_or_a_function(tmp_path, body, name):
    assert need(tmp_path, body, name) == 7


def test_options_go_to_the_one_function(tmp_path):
    assert need(tmp_path, MAIN + "SOLVE(make(1))", need=7) == 7


@pytest.mark.parametrize(
    ("body", "name", "message"),
    [
        ("a, b = make(1), make(2)", "", "several models: a, b.*`model: plan.py:a`"),
        ("a, b = make(1), make(2)\nSOLVE(a)\nSOLVE(b)", "", "several models: a, b"),
        ("a, b = make(1), make(2)\nfor m in (a, b):\n    SOLVE(m)", "", "several models: a, b"),
        ("def f():\n    return make(1)\ndef g():\n    return make(2)", "", "functions.*: f, g"),
        ("make(1), make(2)", "", "makes 2 models, and solves none"),
        ("", "", r"in make\(need\), but never calls it"),
        ("del make", "", "makes no Pyomo, PuLP or linopy model"),
        ("plant = make(1)", "plnat", "Did you mean 'plant'"),
        ("size = 3", "size", "'size' is a int"),
        ("import no_such_package", "", "line 7: ModuleNotFound.*`pip install no_such_package`"),
        ("m = make(1)\nraise SystemExit('usage')", "", "line 8: SystemExit: usage.*no arguments"),
        ("a = make(1)\nSOLVE(a)\n1 / 0\nb = make(2)", "b", "line 9: Zero.*after a solve"),
        ("import pyomo.kernel as k\nSOLVE(k.block())", "", "written with pyomo.kernel.*model.lp"),
        ("import pyomo.kernel as k\nm = k.block()", "m", "written with pyomo.kernel"),
        ("import pyomo.kernel as k\nbuild = lambda: k.block()", "", "written with pyomo.kernel"),
    ],
)
def test_no_model_or_several(tmp_path, body, name, message):
    with pytest.raises(InputError, match=message):
        need(tmp_path, body, name)


def test_options_need_a_function(tmp_path):
    with pytest.raises(InputError, match="`options` are the arguments of a function"):
        need(tmp_path, "m = make(1)", "m", size=2)


def test_a_later_solve_is_pointed_out_once(tmp_path, caplog):
    assert need(tmp_path, "m = make(7)\nSOLVE(m)\nm = make(8)\nSOLVE(m)") == 7
    (note,) = caplog.messages
    assert "plan.py, line 8: the model is taken as it stands at this solve" in note


def test_each_model_of_a_chain_of_solves_is_as_a_plain_run_makes_it(tmp_path):
    draw = random.Random(4)
    lines, needs = ["m0 = make(1)"], [1]
    for step in range(1, 4):
        earlier, extra = draw.randrange(step), draw.randint(1, 9)
        lines += [f"SOLVE(m{step - 1})", f"m{step} = make(m{earlier}.cost() + {extra})"]
        needs.append(2 * needs[earlier] + extra)
    assert [need(tmp_path, "\n".join(lines), f"m{step}") for step in range(4)] == needs


def test_a_sum_of_many_terms_is_compiled(tmp_path):
    assert need(tmp_path, f"SOLVE(make({' + '.join(['1'] * 1500)}))") == 1500


def test_a_function_from_another_file_is_called(tmp_path):
    files = {"plan.py": "from base import *", "base.py": HEAD + "build = lambda: make(7)"}
    assert load(tmp_path, files).buy.lb == 7


def test_a_script_makes_a_study(tmp_path):
    files = {"plan.py": f"{HEAD}m = make(7)\n{SOLVE}(m)\nprint(m.cost())"}
    solves = run_here(write_study(tmp_path, files, model="plan.py"), tmp_path / "out")["solves"]
    assert solves.select("instance", "objective").rows() == [("plan", 14)]

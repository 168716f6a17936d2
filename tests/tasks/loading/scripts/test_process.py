"""What a script sees of the process, and what it leaves behind."""

import builtins
import logging
import os
import random
import sys
from pathlib import Path

import pytest
from user_scripts import HEAD, SOLVE, load, need

import alphacut
from alphacut import InputError
from alphacut.tasks.loading.user_code import UserCode


def state():
    root = logging.getLogger()
    return (
        (Path.cwd(), dict(os.environ), list(sys.argv), list(sys.path), list(sys.meta_path)),
        (sys.stdout, sys.modules["__main__"], builtins.input, random.getstate()),
        (root.level, list(root.handlers), root.manager.disable),
    )


def test_a_script_is_silent_and_changes_nothing(tmp_path, capfd):
    body = """
        import argparse, logging, os, random, sys
        parser = argparse.ArgumentParser()
        parser.add_argument("--need", default=7)
        print("out"), os.write(1, b"raw"), os.system("echo child >&2")
        logging.basicConfig(level=logging.DEBUG), logging.error("log")
        os.chdir("/"), sys.path.append("/nowhere"), random.seed(1), breakpoint()
        os.environ["PLAN"] = "1"
        m = make(input("Need? ") or parser.parse_args().need)
        sys.stdout.close()
        exit()
    """
    before = state()
    assert need(tmp_path, body) == 7
    assert state() == before
    assert tuple(capfd.readouterr()) == ("", "")


def test_a_script_that_insists_on_an_answer_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"line 7: EOFError: input\(\) has nobody to ask"):
        need(tmp_path, "while not input():\n    pass")


@pytest.mark.slow
def test_a_solve_in_a_pool_of_processes_is_refused_and_does_not_hang(tmp_path):
    body = """
        import multiprocessing
        def case(size):
            SOLVE(make(size))
        with multiprocessing.get_context("fork").Pool(1) as pool:
            pool.map_async(case, [7]).get(60)
    """
    with pytest.raises(InputError, match="it solves in another process"):
        need(tmp_path, body)


def test_unseeded_draws_are_the_same_in_every_run(tmp_path):
    draws = "random.random() + np.random.rand() + np.random.default_rng().random()"
    body = f"import random, numpy as np\nm = make({draws})"
    assert need(tmp_path, body) == need(tmp_path, body)


@pytest.mark.slow
def test_plots_are_not_shown_or_kept(tmp_path):
    body = """
        import matplotlib
        matplotlib.use("TkAgg")
        import matplotlib.pyplot as plt, plotly.graph_objects as go
        plt.plot([1, 2]), plt.pause(1e6), plt.ginput(timeout=0), plt.savefig("a.png"), plt.show()
        go.Figure().show(renderer="browser")
        m = make(7)
    """
    assert need(tmp_path, body) == 7
    assert sys.modules["matplotlib.pyplot"].get_fignums() == []
    assert [path.name for path in tmp_path.iterdir()] == ["plan.py"]


@pytest.mark.parametrize(
    ("script", "line", "numbers", "packages"),
    [
        ("shop/plan.py", "from .numbers import N", "shop/numbers.py", ["shop"]),
        ("shop/plan.py", "from .numbers import N", "shop/numbers.py", []),
        ("shop/a/plan.py", "from ..b.sizes import N", "shop/b/sizes.py", []),
        ("shop/a/plan.py", "from shop.sizes import N", "shop/sizes.py", ["shop", "shop/a"]),
        ("shop/a/plan.py", "from shop.sizes import N", "shop/sizes.py", []),
        ("shop/shop.py", "from shop.sizes import N", "shop/sizes.py", ["shop"]),
        ("shop/plan.py", "from shop import N", "shop/shop.py", []),
        ("pyomo/plan.py", "from .sizes import N", "pyomo/sizes.py", []),
        ("my-shop.v2/plan.py", "from .sizes import N", "my-shop.v2/sizes.py", []),
        ("a/plan.py", "import sys; sys.path.append('..'); from sizes import N", "sizes.py", []),
    ],
)
def test_the_users_modules_are_found_and_run_afresh(tmp_path, script, line, numbers, packages):
    files = {script: f"{HEAD}{line}\nm = make(N)"} | {f"{p}/__init__.py": "" for p in packages}
    assert [load(tmp_path, files | {numbers: f"N = {n}"}).buy.lb for n in (7, 8)] == [7, 8]
    assert not {"shop", "sizes", "_user_package"} & sys.modules.keys()
    assert not list(tmp_path.rglob("__pycache__"))


def test_a_solve_in_another_module_is_stopped_despite_its_handler(tmp_path):
    solving = f"{HEAD}def run(m):\n    try:\n        {SOLVE}(m)\n    except:\n        del m.buy"
    files = {"plan.py": "import solving\nsolving.run(solving.make(7))", "solving.py": solving}
    assert load(tmp_path, files).buy.lb == 7


def test_only_the_users_files_have_a_place(tmp_path):
    need(tmp_path, "m = make(1)")
    code = UserCode(tmp_path / "plan.py")
    assert code.place(str(code.path), 3) == f"{code.path}, line 3"
    others = (pytest.__file__, random.__file__, UserCode.place.__code__.co_filename, "<string>")
    assert [code.place(file, 1) for file in others] == [None] * 4


def test_linopys_options_are_put_back(tmp_path):
    linopy = pytest.importorskip("linopy")
    before = linopy.options["display_max_rows"]
    code = "import linopy\nlinopy.options['display_max_rows'] = 3\nm = linopy.Model()\n"
    (tmp_path / "plant.py").write_text(code + "m.add_objective(1 * m.add_variables(lower=2))")
    assert alphacut.solve(tmp_path / "plant.py").objective == 2
    assert linopy.options["display_max_rows"] == before != 3

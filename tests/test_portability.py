"""`solve`, `realize` and `load_results` need no service library and nothing that only Unix has."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

# Python runs a sitecustomize.py at start-up, so this also holds in the process that watches a time
# limit. The standard library may import the Unix modules, since it does without them elsewhere.
SITE_CUSTOMIZE = """
import builtins, sys

sys.modules.update(dict.fromkeys(["ray", "prefect", "mlflow", "uvicorn", "sqlalchemy"]))
UNIX_ONLY = {"fcntl", "termios", "resource", "pwd", "grp"}
real_import = builtins.__import__

def guarded_import(name, globals=None, locals=None, fromlist=(), level=0):
    importer = (globals or {}).get("__name__", "")
    if name in UNIX_ONLY and importer.partition(".")[0] == "alphacut":
        raise ModuleNotFoundError(f"{importer} imports {name}", name=name)
    return real_import(name, globals, locals, fromlist, level)

builtins.__import__ = guarded_import
"""
PROGRAM = """
import sys
from pathlib import Path

import alphacut
from alphacut.models.planning import MODELS

for name in MODELS:
    assert MODELS[name].name == name  # a model is imported when it is first asked for

plant = {"model": "aggregate_planning", "generate": {}, "method": "robust", "penalty": 25}
solution = alphacut.solve(**plant)
assert alphacut.solve(**plant, solver={"time_limit": 600}).status == solution.status == "optimal"
assert len(alphacut.realize(solution, samples=5, penalty=25)) == 1
assert len(alphacut.realize(solution, samples=5, penalty=25, recourse=["stock"])) == 1

Path("order.lp").write_text("Minimize\\n cost: 2 x\\nSubject To\\n need: x >= 10\\nEnd\\n")
Path("lunch.py").write_text("from programs import diet")
assert alphacut.solve("order.lp").status == alphacut.solve("lunch.py:diet").status == "optimal"

results = alphacut.load_results(sys.argv[1])
assert len(results.plan(results["plans"]["solve_id"][0])) > 0
"""
TESTS = Path(__file__).parent


def guarded_python(folder, script, *arguments):
    (folder / "sitecustomize.py").write_text(SITE_CUSTOMIZE)
    return subprocess.run(
        [sys.executable, "-c", script, *arguments],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": f"{folder}{os.pathsep}{TESTS / 'support'}"},
        capture_output=True,
        text=True,
    )


@pytest.mark.heavy
def test_they_work_where_those_cannot_be_imported(tmp_path):
    done = guarded_python(tmp_path, PROGRAM, TESTS / "formats" / "v1" / "sweep")
    assert done.returncode == 0, done.stderr


def test_the_guard_refuses_both_kinds(tmp_path):
    assert "ModuleNotFoundError" in guarded_python(tmp_path, "import ray").stderr
    script = "__name__ = 'alphacut.api'; import fcntl"
    assert "alphacut.api imports fcntl" in guarded_python(tmp_path, script).stderr

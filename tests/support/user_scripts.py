"""Write scripts and notebooks, and load their models."""

import json
import textwrap

import pyomo.environ as pyo

from alphacut.models.data import Data
from alphacut.tasks.loading.model_data import ModelData
from alphacut.tasks.loading.user_code import UserCode, split_name

# Each model buys what it needs at 2, so its `need` tells it from the others.
HEAD = """\
import pyomo.environ as pyo
def make(need):
    m = pyo.ConcreteModel()
    m.buy = pyo.Var(bounds=(need, None))
    m.cost = pyo.Objective(expr=2 * m.buy)
    return m
"""
SOLVE = "pyo.SolverFactory('absent').solve"


def notebook(*cells):
    """A notebook's text, with a cell of prose before these cells of code."""
    code = [{"cell_type": "code", "source": cell.splitlines(keepends=True)} for cell in cells]
    return json.dumps({"cells": [{"cell_type": "markdown", "source": "# Plan"}, *code]})


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(textwrap.dedent(text))


def load(folder, files, model=None, **options):
    """The model of the first file, or of `FILE:NAME`. It is built twice, as in a study."""
    write(folder, files)
    file, name = split_name(model or next(iter(files)))
    code = UserCode(folder / file, name)
    code(ModelData(Data(), set(), {}), options)
    return code(ModelData(Data(), set(), {}), options)


def need(folder, body, name="", **options):
    """The need of the model of a script that starts with HEAD."""
    files = {"plan.py": HEAD + textwrap.dedent(body).replace("SOLVE", SOLVE)}
    return pyo.value(load(folder, files, f"plan.py:{name}", **options).buy.lb)

"""Notebooks, with their shell lines and magics."""

import pytest
from user_scripts import HEAD, SOLVE, load, notebook

from alphacut import InputError


@pytest.mark.parametrize(
    "cells",
    [
        ["!touch ran \\\n  it's\n%matplotlib inline\npip install x\nmake?\nN = 7"],
        ["if True:\n    !touch ran\nfiles = !touch ran\nN = 7"],
        ["%%bash\ntouch ran", "%%html\n<b>it's</b>", "%system touch ran\nN = 7"],
        ["%%time\nN = 3", "# quietly\n%%capture out\n!touch ran\nN += 3", "%time N += 1"],
        ["N = (17\n% 10)", "text = '''\n!kept\n'''\nassert '!kept' in text"],
        ["  N = 7\n  display(N)\n  get_ipython().system('touch ran')"],
        ["from IPython.display import HTML\nfrom google.colab import drive\ndrive.mount()\nN=7"],
        ["try:\n    import google.colab\n    N = 8\nexcept ImportError:\n    N = 7"],
        ["%%writefile sizes.py\nN = 3", "%%writefile -a sizes.py\nN += 4", "from sizes import N"],
        ["%%writefile n.txt\n7", "N = int(open('n.txt').read())"],
        ["%%writefile sizes.py\nN = 7", "%run sizes.py"],
        ["%env NEED=7\n%cd /no/such/drive\nimport os\nN = int(os.environ['NEED'])"],
    ],
)
def test_a_notebook_runs_without_a_shell(tmp_path, cells):
    text = notebook(HEAD, *cells, f"{SOLVE}(make(N))", "this is no Python")
    assert load(tmp_path, {"plan.ipynb": text}).buy.lb == 7
    assert [path.name for path in tmp_path.iterdir()] == ["plan.ipynb"]


def test_a_notebook_that_writes_its_model_for_the_pyomo_command(tmp_path):
    text = notebook(f"%%writefile m.py\n{HEAD}model = make(7)", "!pyomo solve m.py --solver=glpk")
    assert load(tmp_path, {"plan.ipynb": text}).buy.lb == 7


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (notebook(HEAD, "!ls\n1 / 0"), r"plan.ipynb, cell 3, line 2: ZeroDivisionError.*\n +1 / 0"),
        (notebook(HEAD, "%%time\n\nx = = 1"), "cell 3, line 3: SyntaxError"),
        (notebook(HEAD, "pyo = None\nmake(1)"), "cell 2, line 3: AttributeError"),
        (notebook(HEAD, "n = !cat n\nmake(int(n[0]))"), "cell 3, line 2: .*not run"),
        (notebook(HEAD)[:-9], "line 1: this is not a whole Jupyter notebook"),
        ("[]", "not a whole Jupyter notebook"),
        ('{"cells": [], "metadata": {"kernelspec": {"language": "julia"}}}', "a julia notebook"),
    ],
    ids=range(7),
)
def test_a_fault_names_its_cell(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, {"plan.ipynb": text})

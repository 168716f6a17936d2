"""Every shipped study that fits one machine runs to the end, through the real command."""

import subprocess
import sys

import pytest

import alphacut
from alphacut.tasks.study.shipped import shipped


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in shipped() if "paper_size" not in name])
def test_it_ends_with_plans_and_no_error(name, tmp_path):
    done = subprocess.run(
        [sys.executable, "-m", "alphacut", "run", name, "--out", tmp_path],
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    results = alphacut.load_results(tmp_path)
    assert results.manifest["complete"]
    assert results["solves"]["objective"].count() > 0

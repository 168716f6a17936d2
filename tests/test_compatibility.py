"""A program that was written against a release keeps working.

Each folder in releases/ holds such a program, and the interface that support/interface.py recorded
under that release. Neither file is ever edited. To save time, most tests here run one part of the
program in this process. The slow one runs all of it as its user would.
"""

import importlib.util
import subprocess
import sys
from pathlib import Path
from unittest import mock

import pytest
import yaml
from interface import describe
from isolation import isolated
from studies import run_here

import alphacut

RELEASES = Path(__file__).parent / "releases"
pytestmark = pytest.mark.parametrize("release", sorted(path.name for path in RELEASES.glob("*/")))


@pytest.fixture
def program(release, tmp_path, monkeypatch):
    """The release's program as a module, in a folder that holds its inputs."""
    spec = importlib.util.spec_from_file_location("program", RELEASES / release / "program.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    monkeypatch.chdir(tmp_path)
    module.write_inputs()
    return module


def assert_nothing_is_lost(release, results):
    recorded = yaml.safe_load((RELEASES / release / "interface.yaml").read_text())
    today = describe(results, [name for name in alphacut.__all__ if f"alphacut.{name}" in recorded])
    lost = {name: set(facts) - set(today.get(name, ())) for name, facts in recorded.items()}
    assert {name: facts for name, facts in lost.items() if facts} == {}


def test_its_solves_give_the_same_answers(program):
    program.one_solve()


def test_its_studies_run_and_every_name_flag_key_and_column_is_kept(program, release, tmp_path):
    with mock.patch.object(alphacut, "run", lambda study, out, workers: run_here(study, out)):
        program.studies()
    assert_nothing_is_lost(release, tmp_path / "results")


def test_its_commands_work(program, command):
    program.command = command
    program.commands()


@isolated
def test_its_run_command_works_and_the_others_read_the_results(program, command):
    in_subprocess = program.command
    program.command = lambda *words: (in_subprocess if words[0] == "run" else command)(*words)
    program.one_run()


@pytest.mark.slow
@isolated
def test_it_runs_whole_on_the_real_services(release, tmp_path):
    subprocess.run([sys.executable, RELEASES / release / "program.py"], cwd=tmp_path, check=True)
    assert_nothing_is_lost(release, tmp_path / "results")

"""What a served run may change, and which earlier runs it draws on."""

import pytest
from service_studies import shop_study
from studies import BALL_SCREW, CASES, run_here, start_here, write_study

from alphacut import InputError
from alphacut.flows.serve.history import earlier_runs, next_name
from alphacut.flows.serve.parameters import changed_study
from alphacut.tasks.store.folders import open_folder


@pytest.fixture
def study(tmp_path):
    files = {"other": CASES / "ball_screw" / "data"}
    return write_study(tmp_path, files, **BALL_SCREW, realize={"penalty": 9}, seed=4)


def test_typed_parameters_change_one_setting_each(study):
    changes = {"solver": {"gap": 0.1}, "data": "other", "seed": 2}
    keys = changed_study(
        study, {"seed": 0, "samples": 7, "time_limit": 5, "changes": changes}
    ).study
    assert (keys.seed, keys.data, keys.solver.gap, keys.solver.time_limit) == (0, "other", 0.1, 5)
    assert (keys.realize.samples, list(keys.realize.penalty)) == (7, [9])
    assert changed_study(study, {"seed": None, "changes": None}).study.seed == 4
    solver = changed_study(study, {"time_limit": 5, "changes": {"solver": "scip"}}).study.solver
    assert (solver.name, solver.time_limit) == ("scip", 5)


def test_a_runs_parameters_keep_the_penalty_that_prices_imply(tmp_path):
    def penalty(study, **parameters):
        return changed_study(study, parameters).study.realize.penalty

    study = shop_study(tmp_path)
    assert penalty(study, samples=50) == penalty(study, changes={"realize": {"samples": 9}}) == (1,)
    assert penalty(study, samples=50, changes={"realize": {"penalty": 0}}) == (0,)
    assert penalty(study, samples=50, changes={"prices": {}}) == (0,)
    assert penalty(shop_study(tmp_path, realize=None), samples=50) == (1,)


@pytest.mark.parametrize(
    ("parameters", "fault"),
    [
        ({"changes": {"model": "other.py:build"}}, "cannot change `model`"),
        ({"changes": {"name": "elsewhere"}}, "cannot change `name`"),
        ({"changes": {"data": "other/../.."}}, "only name `data` inside"),
        ({"changes": {"data": BALL_SCREW["data"]}}, "only name `data` inside"),
        ({"changes": {"method": []}}, "Did you mean 'methods'"),
        ({"changes": {"solver": {"options": {"log_file": "a"}}}}, "cannot change `solver.options`"),
        ({"study": "other.yaml"}, "unknown key 'study'"),
        ({"seed": -1}, "seed"),
    ],
)
def test_other_parameters_are_refused(study, parameters, fault):
    with pytest.raises(InputError, match=fault):
        changed_study(study, parameters)


@pytest.mark.heavy
def test_reuse_reaches_past_interrupted_runs_and_runs_with_other_parameters(tmp_path):
    def day(number):
        return tmp_path / f"2030-01-0{number}T020000Z"

    run_here(BALL_SCREW, day(1))
    keys = run_here(BALL_SCREW, day(2)).manifest["study"]
    run_here(BALL_SCREW | {"methods": ["expected"]}, day(3))
    start_here(BALL_SCREW, day(4))
    day(5).mkdir()
    run_here(BALL_SCREW, tmp_path / "a copy")
    found = earlier_runs(open_folder(tmp_path), keys)
    assert [folder.location for folder in found] == [str(day(number)) for number in (4, 3, 2)]


def test_two_runs_in_one_second_get_two_folders(tmp_path):
    for _ in range(2):
        (tmp_path / next_name(open_folder(tmp_path))).mkdir()
    assert len(list(tmp_path.iterdir())) == 2

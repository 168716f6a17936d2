"""What a study's lists, ranges and designs expand to."""

import json

import jsonschema
import numpy as np
import pytest
from studies import BALL_SCREW

from alphacut.tasks.study.expansion import expand_study
from alphacut.tasks.study.json_schema import json_schema
from alphacut.tasks.study.shipped import shipped
from alphacut.tasks.study.study_file import load_study
from alphacut.tasks.study.yaml_file import read_yaml

RANGES = {"demand": {"scale": {"from": 0.8, "to": 1.2}}, "budget": {"add": {"from": 0, "to": 8}}}


def expanded(**keys):
    return expand_study(load_study(BALL_SCREW | keys))


def test_lists_in_settings_are_axes_and_repeats_are_one_solve():
    methods = [
        {
            "name": "chance",
            "measure": ["necessity", "me"],
            "optimism": [0.2, 0.4],
            "alpha": [0.6, 0.7],
        },
        {"name": "chance", "measure": "necessity", "alpha": {"from": 0.5, "to": 0.8, "steps": 4}},
        {"name": "jimenez", "alpha": {"demand": [0, 1], "*": 0.5}},
        {"name": "cadenas_verdegay", "alpha": 0, "tolerance": {"labor": [1, 2, 4]}},
    ]
    units = expanded(methods=methods).units
    assert sorted(units.filter(measure="necessity")["alpha"]) == [0.5, 0.6, 0.7, 0.8]
    assert len(units.filter(measure="me")) == 4
    assert units.filter(method="jimenez")["alpha.demand"].to_list() == [0, 1]
    assert units["tolerance.labor.points"].drop_nulls().to_list() == ["1.0, 2.0, 4.0"]


@pytest.mark.parametrize(
    ("design", "points"),
    [
        ({"kind": "grid", "samples": 3}, 9),
        ({"kind": "random", "samples": 10}, 10),
        ({"kind": "lhs", "samples": 10}, 10),
        ({"kind": "sobol", "samples": 10}, 10),
        ({"kind": "saltelli", "samples": 4}, 16),
        ({"kind": "factorial"}, 4),
    ],
)
def test_ranges_are_sampled_and_crossed_with_lists(design, points):
    units = expanded(vary=RANGES | {"initial_labor": {"set": [250, 275, 300]}}, design=design).units
    assert len(units) == 3 * points
    assert units["demand.scale"].is_between(0.8, 1.2).all()


@pytest.mark.parametrize("kind", ["lhs", "sobol"])
def test_space_filling_designs_put_one_point_in_each_stratum(kind):
    units = expanded(vary=RANGES, design={"kind": kind, "samples": 8}).units
    assert sorted(np.floor(units["budget.add"].to_numpy())) == list(range(8))


@pytest.mark.parametrize("kind", ["random", "sobol", "saltelli"])
@pytest.mark.heavy
def test_more_samples_extend_the_fewer_and_the_seed_matters(kind):
    def ids(samples, seed):
        return set(
            expanded(vary=RANGES, design={"kind": kind, "samples": samples}, seed=seed).units[
                "solve_id"
            ]
        )

    assert ids(4, seed=1) < ids(8, seed=1)
    assert ids(4, seed=1).isdisjoint(ids(4, seed=2))


def test_the_headline_is_the_point_nearest_to_the_data():
    vary = {"demand": {"scale": [0.7, 0.95, 1.2]}, "initial_labor": {"set": [100, 200, 290]}}
    assert expanded(vary=vary).headline == {
        "instance": "data",
        "demand.scale": 0.95,
        "initial_labor.set": 290,
    }


def test_a_family_crosses_sizes_and_seeds():
    generate = {"size": [{"products": [1, 2]}, {"periods": 6}], "seeds": 2}
    units = expanded(data=None, generate=generate).units
    sizes = [(1, 4), (2, 4), (2, 6)]
    assert units.select("size.products", "size.periods", "seed").rows() == [
        (*size, seed) for size in sizes for seed in (1, 2)
    ]


def test_the_json_schema_takes_every_shipped_study_and_no_misspelling():
    validator = jsonschema.Draft202012Validator(json.loads(json_schema()))
    for path in shipped().values():
        validator.validate(read_yaml(path).content)
    assert not validator.is_valid(BALL_SCREW | {"methods": [{"name": "chance", "alpah": 1}]})
    assert not validator.is_valid(BALL_SCREW | {"solvr": {}})

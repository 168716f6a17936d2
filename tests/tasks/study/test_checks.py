"""Each fault of a study is found before any work, with its line and a remedy."""

import re

import pytest
from studies import BALL_SCREW

from alphacut import InputError
from alphacut.tasks.study.expansion import expand_study
from alphacut.tasks.study.study_file import load_study

HEAD = f"model: aggregate_planning\ndata: {BALL_SCREW['data']}\n"


def planned(tmp_path, text):
    (tmp_path / "study.yaml").write_text(text)
    return expand_study(load_study(tmp_path / "study.yaml"))


@pytest.mark.parametrize(
    ("text", "line", "message"),
    [
        ("metods: [nominal]", 3, "unknown key 'metods'. Did you mean 'methods'?"),
        ("solver:\n  gap: 0\n  time_limt: 5", 5, "Did you mean 'time_limit'?"),
        (
            "methods:\n- nominal\n- name: chance\n  alpha: 0.5\n  mesure: me",
            7,
            "Did you mean 'measure'?",
        ),
        ("methods: [{name: chanse}]", 3, "Did you mean 'chance'?"),
        ("methods: [{alpha: 0.5}]", 3, "needs its `name`"),
        ("methods: [chance]", 3, "needs `alpha`"),
        ("methods:\n- name: chance\n  alpha: [0.5, 0.7, 80]", 5, "less than or equal to 1, not 80"),
        ("methods:\n- name: chance\n  alpha: 0,5", 5, "not '0,5'"),
        ("methods: [{name: chance, alpha: []}]", 3, "is empty"),
        ("methods: [{name: chance, alpha: true}]", 3, "cannot be true"),
        ("methods: [{name: chance, alpha: {from: 0, to: 1}}]", 3, "needs `steps`"),
        ("methods: [{name: chance, alpha: 1, measure: necesity}]", 3, "Did you mean 'necessity'?"),
        ("methods: [{name: chance, alpha: 1, measure: me}]", 3, "needs `optimism`"),
        ("methods: [{name: chance, alpha: {demnd: 1}}]", 3, "Did you mean 'demand'?"),
        ("methods: [{name: robust}]", 3, "needs `penalty`"),
        ("methods: [{name: robust, penalty: 1, penalty_on: costs}]", 3, "Did you mean 'cost'?"),
        ("objective: costs", 3, "Did you mean 'cost'?"),
        ("options: {integr: true}", 3, "Did you mean 'integer'?"),
        ("fuzzy:\n  space: 2\n  budget: [3, 2, 4]", 5, "out of order"),
        ("fuzzy:\n  space: 2\n  budgt: [1, 2, 4]", 5, "Did you mean 'budget'?"),
        ("fuzzy:\n  budget: (3, 2, 4)", 4, "(3, 2, 4) is out of order"),
        ("fuzzy: {budget: {time: [1, 2, 3]}}", 3, "Did you mean 'times'?"),
        ("fuzzy:\n  demand[extrnal, *]: [1, 2, 3]", 4, "Did you mean 'external'?"),
        ("fuzzy:\n  demand[external]: [1, 2, 3]", 4, "demand[product, period]"),
        (
            "fuzzy: {labor_hours: {times: [0.9, 1, 1.1]}}\nmethods: [{name: chance, alpha: 1}]",
            4,
            "worst: {labor_hours: high}",
        ),
        ("worst: {demand: hihg}", 3, "Did you mean 'high'?"),
        ("pin: {labour: expected}", 3, "Did you mean 'labor'?"),
        ("vary: {demand: {scale: {from: 0.8, to: 1}}}", 3, "needs `steps`, or a design"),
        ("vary: {demand: {scale: {from: 1, to: 0.8}}}", 3, "less than `to`"),
        ("vary: {demand: {scale: [1], set: [2]}}", 3, "exactly one"),
        ("vary: {demand: [1, 2]}", 3, "a mapping"),
        ("vary:\n  budget: {set: [5, -1]}", 4, "'budget' would be -1"),
        ("design: {kind: sobol, samples: 8}", 3, "nothing to sample"),
        ("design: sobol", 3, "needs `samples`"),
        ("realize: {recourse: [overtim]}", 3, "Did you mean 'overtime'?"),
        ("realize: {penalty: [-1]}", 3, "greater than or equal to 0"),
        (
            "objective: cost\npareto: {objectives: [workforce_change, stock_and_backorders]}",
            3,
            "not in `pareto.objectives`",
        ),
        ("repeats: 3", 3, "for heuristics"),
        ("generate: {seeds: 2}", 3, "not both"),
        ("schedule: {cron: every night}", 3, "not a cron line"),
        ('schedule: {cron: "0 2 * * *", timezone: Berlin}', 3, "not a time zone"),
        (
            "vary:\n  demand: {scale: {from: 0, to: 1}}\n  budget: {scale: {from: 0, to: "
            "1}}\ndesign: {samples: 100000}",
            3,
            "the limit is 5,000,000",
        ),
    ],
)
@pytest.mark.heavy
def test_a_fault_names_its_line_and_remedy(tmp_path, text, line, message):
    with pytest.raises(InputError, match=rf"study\.yaml, line {line}: .*{re.escape(message)}"):
        planned(tmp_path, HEAD + text)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("seed: 1", "needs `model`"),
        ("model: aggregate_planing", "Did you mean 'aggregate_planning'?"),
        ("model: aggregate_planning", "needs `data:` or `generate:`"),
        ("model: aggregate_planning\ndata: nowhere", "relative to the study file"),
        ("model: mine.py:build", "there is no file"),
        ("model: aggregate_planning\ngenerate: {size: {product: 3}}", "Did you mean 'products'?"),
        (
            "model: aggregate_planning\ngenerate: {size: {products: 0}}",
            "greater than or equal to 1",
        ),
        ("model: aggregate_planning\ngenerate: {size: {products: 999999999}}", "the limit is"),
        ("model: aggregate_planning\ngenerate: {family: paper}", "seasonal"),
    ],
)
def test_a_fault_in_the_model_or_its_instances(tmp_path, text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        planned(tmp_path, text)


def test_faults_are_reported_together_in_the_files_order(tmp_path):
    with pytest.raises(InputError) as caught:
        planned(tmp_path, HEAD + "sed: 1\nsolver: {gap: -1}\nrealize: {samples: many}")
    assert [re.search(r"line (\d)", fault)[1] for fault in caught.value.faults] == ["3", "4", "5"]

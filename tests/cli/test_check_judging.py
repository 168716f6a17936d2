"""What `alphacut check` says of how plans will be run."""

import pytest
from service_studies import RUSH, shop_study
from studies import BALL_SCREW, write_study


def test_a_built_in_model_says_what_it_declares(command, tmp_path):
    prices = {"demand": 60, "demand[internal, *]": 40, "machine": 200}
    keys = {"time": "period", "prices": prices, "realize": {"penalty": [1, 2]}}
    printed = command("check", write_study(tmp_path, **BALL_SCREW, **keys))
    for line in (
        "4 periods, seen one at a time: 1, 2, 3, 4",
        "stock and backorder, as the model declares",
        "demand 40 to 60 and machine 200, times the penalty, 1 and 2; uncertain, and free to miss: "
        "labor\n",
        "the fill rate is that of the constraint demand; late demand is in backorder",
        "final_stock and budget: measured after the last period",
    ):
        assert line in printed
    assert "warning" not in printed


@pytest.mark.parametrize(
    ("keys", "said", "warns"),
    [
        ({}, "recourse   stock\n  prices     sales 7\n", False),
        ({"recourse": ["stock[tea, *]"], "prices": None}, "part of stock", False),
        ({"recourse": None, "realize": {"recourse": "stock"}}, "recourse   stock\n", False),
        ({"recourse": None}, "`time` is given with no `recourse`", True),
        ({"realize": None, "stress": RUSH}, "prices     sales 7\n", False),
        ({"realize": None}, "`prices` has no effect", True),
    ],
)
def test_an_own_model_is_described_and_idle_keys_are_warned_of(
    command, tmp_path, keys, said, warns
):
    printed = command("check", shop_study(tmp_path, **keys))
    assert said in printed
    assert ("warning" in printed) == warns

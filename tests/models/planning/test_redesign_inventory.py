"""The working cost and its policy, against direct minimisation, and the estimates built on it."""

import itertools

import numpy as np
import pytest
from redesign_reference import generated, method, rough
from scipy.optimize import minimize

from alphacut.models.planning.network_redesign import MODEL
from alphacut.models.planning.network_redesign.estimators import (
    Chords,
    NotConcaveError,
    most_that_fits,
)
from alphacut.models.planning.network_redesign.instance import PooledCost, RedesignInstance
from alphacut.models.planning.network_redesign.inventory import SafetyStock, WorkingStock


def stock(*costs):
    return WorkingStock(*map(np.array, costs))


@pytest.mark.parametrize("runs_short", [False, True])
@pytest.mark.parametrize("seed", range(6))
def test_the_policy_is_the_best_order_size_and_backorder_level(seed, runs_short):
    random = np.random.default_rng(seed)
    order, holding, waiting, demand = random.uniform((1, 0.5, 0.2, 50), (5, 3, 2, 500))
    # Running short stops paying at this price.
    turning = (2 * order * holding / demand) ** 0.5
    shortage = turning * (random.uniform(0.1, 0.9) if runs_short else random.uniform(1.1, 3))

    def parts(size, share):
        return (
            order * demand / size,
            holding * size * (1 - share) ** 2 / 2,
            shortage * demand * share + waiting * size * share**2 / 2,
        )

    direct = minimize(
        lambda x: sum(parts(np.exp(x[0]), x[1])),
        [3, 0.5],
        bounds=[(0, 10), (0, 1)],
        options={"ftol": 1e-15, "gtol": 1e-9},
    )
    ours = stock(order, holding, shortage, waiting)
    policy = ours.policy(np.array(demand))
    assert ours.cost(np.array(demand)) == pytest.approx(direct.fun, rel=1e-9)
    assert policy.order_size == pytest.approx(np.exp(direct.x[0]), rel=1e-4)
    assert policy.shortage_share == pytest.approx(direct.x[1], abs=1e-4)
    assert (policy.shortage_share > 0) == runs_short
    expected = parts(policy.order_size, policy.shortage_share)
    assert (policy.ordering, policy.holding, policy.shortage) == pytest.approx(expected)
    rise = ours.cost(np.array(demand + 1e-3)) - ours.cost(np.array(demand - 1e-3))
    assert ours.slope(np.array(demand)) == pytest.approx(rise / 2e-3)


@pytest.mark.parametrize(
    ("costs", "cost", "size", "share"),
    [
        ((2.0, 1.0, 9.0, 1.0), 20, 20, 0),  # the classic √(2KD/H)
        ((0.0, 1.0, 0.1, 1.0), 0, 0, 0),  # orders are free: order all the time
        ((2.0, 0.0, 0.1, 1.0), 0, np.inf, 0),  # holding is free: order once
        ((2.0, 1.0, 0.1, 0.0), 10, np.inf, 1),  # waiting is free: owe everything
        ((0.0, 0.0, 0.0, 0.0), 0, np.inf, 0),
    ],
)
def test_costs_of_zero(costs, cost, size, share):
    with np.errstate(all="raise"):
        policy = stock(*costs).policy(np.array([100.0, 0.0]))
    assert policy.ordering + policy.holding + policy.shortage == pytest.approx([cost, 0])
    assert policy.order_size == pytest.approx([size, 0])
    assert policy.shortage_share == pytest.approx([share, 0])


def test_a_convex_cost_is_caught_before_it_is_bounded():
    instance = RedesignInstance(generated(), MODEL.options(), method())
    negative = SafetyStock(-instance.safety.cover, instance.safety.holding)
    with pytest.raises(NotConcaveError):
        Chords(instance, PooledCost(1.0, instance.variance, negative))


def test_no_set_that_fits_pools_more_than_the_top():
    random = np.random.default_rng(0)
    amounts, loads = random.random((2, 300, 6)) * (random.random((2, 300, 6)) > 0.2)
    room = random.uniform(0, 3, 300) * (np.arange(300) > 10)
    sets = np.array(list(itertools.product((0, 1), repeat=6))).T
    most = ((amounts @ sets) * (loads @ sets <= room[:, None])).max(axis=1)
    top = most_that_fits(amounts, loads, room)
    assert (top >= most - 1e-12).all()
    assert top.sum() < 1.2 * most.sum()


@pytest.mark.parametrize("seed", [1, 3, 5, 7])
def test_no_cut_exceeds_the_cost_of_a_set_that_fits(seed):
    random = np.random.default_rng(seed)
    instance = RedesignInstance(rough(seed), MODEL.options(), method())
    sets = np.array(list(itertools.product((0, 1), repeat=4))).T
    for pool in instance.pools:
        chords = Chords(instance, pool)
        for _ in range(20):
            chords.separate(random.random(chords.amounts.shape), np.zeros(len(chords.top)))
        cost, fits = chords.cost(chords.amounts @ sets), chords.loads @ sets <= chords.room[:, None]
        assert sum(len(cells) for cells, _ in chords.cuts) > 50
        for cells, prices in chords.cuts:
            assert (prices @ sets <= cost[cells] + 1e-9)[fits[cells]].all()

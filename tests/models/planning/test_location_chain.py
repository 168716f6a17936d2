"""One center: its chain against other ways to the same figures, and its best policy."""

import random

import numpy as np
import pytest
from locations import steady_state, wild

from alphacut.models.planning.location_inventory.cells import curvature
from alphacut.models.planning.location_inventory.markov_chain import service
from alphacut.models.planning.location_inventory.policy import best_policy, cost_with

KNOWN = [
    ((200, 250, 2.5, 4.5, 2, 5), (0.630191859, 25.20767436, 4.49584651)),
    ((100, 150, 2, 5, 0, 1), (0.483870968, 48.38709677, 0.67741935)),
    ((370, 350, 3, 4, 3, 6), (0.563819428, 34.76886471, 5.89730432)),
]


@pytest.mark.parametrize(("center", "expected"), KNOWN)
def test_known_rows(center, expected):
    assert service(*center) == pytest.approx(expected, abs=5e-9)


@pytest.mark.parametrize("seed", range(30))
def test_closed_form_equals_the_solved_chain_and_orders_replace_what_is_sold(seed):
    draw = np.random.default_rng(seed)
    load, delivery, failure, repair = np.exp(draw.uniform(-1, 6, 4))
    level = draw.integers(25)
    size = level + draw.integers(1, 25)
    center = load, delivery, failure * (seed % 5 > 0), repair, level, size
    up, down = steady_state(*center)
    lost = load * (up[0] + down.sum())
    fill, orders, stock = service(*center)
    assert load * (1 - fill) == pytest.approx(lost, abs=1e-8)
    assert orders == pytest.approx(load * up[level + 1], rel=1e-8)
    assert stock == pytest.approx((up + down) @ np.arange(len(up)), rel=1e-8)
    assert orders * size == pytest.approx(load - lost, rel=1e-8)


def test_closed_form_matches_a_simulation_of_events():
    load, delivery, failure, repair, level, size = center = 9.0, 2.0, 1.0, 3.0, 2, 5
    wait = random.Random(1).expovariate
    due = {"demand": wait(load), "switch": wait(failure), "delivery": np.inf}
    stock, working, now, held, asked, served, orders = size, True, 0.0, 0.0, 0, 0, 0
    while now < 20_000:
        event = min(due, key=due.get)
        held, now = held + stock * (due[event] - now), due[event]
        if event == "demand":
            asked, due["demand"] = asked + 1, now + wait(load)
            if working and stock:
                stock, served = stock - 1, served + 1
                if stock == level:
                    orders, due["delivery"] = orders + 1, now + wait(delivery)
        elif event == "delivery":
            stock, due["delivery"] = stock + size, np.inf
        else:
            working = not working or stock == 0  # an empty center cannot fail
            due["switch"] = now + wait(failure if working else repair)
    assert service(*center) == pytest.approx((served / asked, orders / now, held / now), rel=0.015)


def every_policy(room):
    level, size = np.mgrid[:room, : room + 1].reshape(2, -1)
    allowed = (level < size) & (level + size <= room)
    return level[allowed, None], size[allowed, None]


@pytest.mark.parametrize("seed", range(45))
def test_best_policy_is_the_least_of_all_policies(seed):
    instance = wild(seed)
    center = instance.room.argmin()
    load = instance.demand.min() * np.array([1, 4, 30, 200])
    haul = load * (instance.haul[center] / instance.demand).min()
    best = best_policy(instance, center, load, haul)
    assert (best.level < best.size).all()
    assert (best.level + best.size <= instance.room[center]).all()
    assert cost_with(instance, center, load, haul, best.level, best.size) == pytest.approx(
        best.cost
    )
    tried = cost_with(
        instance, center, load, haul, *every_policy(int(min(instance.room[center], 400)))
    )
    assert (best.cost <= tried.min(axis=0) * (1 + 1e-9)).all()


@pytest.mark.parametrize("seed", range(30))
def test_no_policy_bends_more_than_the_curvature_limit(seed):
    instance = wild(seed)
    center = instance.room.argmax()
    policies = every_policy(int(min(instance.room[center], 60)))
    load, rate = np.geomspace(0.05, 500, 40) * instance.delivery, np.float64(7)
    low, middle, high = (
        cost_with(instance, center, loads, rate * loads, *policies)
        for loads in (0.99 * load, load, 1.01 * load)
    )
    bend = np.abs(low - 2 * middle + high) / (0.01 * load) ** 2
    assert (bend * load).max() <= curvature(instance, center, rate)

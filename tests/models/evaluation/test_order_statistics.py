"""Quantiles and tail means from a stream, against sorting all the draws."""

import numpy as np
import pytest

from alphacut.models.evaluation.order_statistics import OrderStatistics

SHARES = [0, 0.05, 0.5, 0.9, 1]
KINDS = {
    "smooth": lambda random, count: random.lognormal(0, 1, count),
    "counts": lambda random, count: random.poisson(3, count).astype(float),
    "constant": lambda random, count: np.full(count, 7.0),
    "mostly zero": lambda random, count: random.normal(-1.3, 1, count).clip(0),
}


@pytest.mark.parametrize("kind", KINDS)
def test_a_stream_gives_what_sorting_gives_and_keeps_little(kind):
    values = KINDS[kind](np.random.default_rng(1), 400_000)
    first, *others = np.split(values, 20)
    stream, ordered = OrderStatistics(SHARES, first, None), np.sort(values)
    for part in others:
        stream.add(part)
    ranks = np.array([1, 20_000, 200_000, 360_001, 400_000])
    assert stream.reaching(ranks).tolist() == ordered[ranks - 1].tolist()
    assert stream.tail_mean(40_000, highest=True) == pytest.approx(ordered[-40_000:].mean())
    assert stream.tail_mean(20_000, highest=False) == pytest.approx(ordered[:20_000].mean())
    stream.narrow()
    assert len(stream._count) < len(values) / 20


def test_weighted_values_count_in_part_at_the_edge_of_a_tail():
    listed = OrderStatistics(SHARES, np.array([30.0, 10, 20]), np.array([0.1, 0.6, 0.3]))
    assert listed.reaching(np.array([0.6, 0.61, 0.9, 0.95])).tolist() == [10, 20, 20, 30]
    assert listed.tail_mean(0.2, highest=True) == pytest.approx(25)

import numpy as np
import pytest
from scipy import stats

from alphacut.models.uncertainty import fuzzy as numbers
from alphacut.models.uncertainty.measures import me_quantile
from alphacut.models.uncertainty.sampling import Draws, support_positions

TRAPEZOID = np.array([1.0, 3, 4, 9])


def membership(x):
    return np.interp(x, TRAPEZOID, [0, 1, 1, 0])


@pytest.mark.parametrize("optimism", [0, 0.3, 0.5, 1])
@pytest.mark.parametrize("level", [0.1, 0.4, 0.7, 0.95])
def test_the_quantile_has_the_measure_asked_for(optimism, level):
    """From the definitions: Pos(A) is the top membership in A, and Nec(A) = 1 − Pos(not A)."""
    value, x = me_quantile(TRAPEZOID, level, optimism), np.linspace(0, 10, 200_001)
    possibility, necessity = membership(x[x <= value]).max(), 1 - membership(x[x > value]).max()
    assert optimism * possibility + (1 - optimism) * necessity == pytest.approx(level, abs=1e-4)


def test_centroid_against_quadrature():
    x = np.linspace(1, 9, 200_001)
    assert numbers.centroid(TRAPEZOID) == pytest.approx(np.average(x, weights=membership(x)))
    assert numbers.centroid(numbers.crisp(7.0)) == 7


def test_factors_keep_a_negative_number_in_order():
    assert numbers.times(-10, (0.9, 1, 1.2)).tolist() == [-12, -10, -10, -9]


@pytest.mark.parametrize("points", [[3, 2, 4], [1, 2], [1, 2, np.inf], [1, 2, 3, 4, 5]])
def test_what_is_no_fuzzy_number_is_refused(points):
    with pytest.raises(ValueError, match=r"fuzzy number|out of order"):
        numbers.trapezoid(points)


@pytest.mark.parametrize("corners", [[1, 3, 4, 9], [0, 0, 0, 2], [0, 2, 2, 2], [0, 0, 5, 5]])
def test_membership_draws_invert_the_trapezoidal_distribution(corners):
    a, b, c, d = corners
    chances = np.linspace(0, 0.999, 50)
    expected = stats.trapezoid((b - a) / (d - a), (c - a) / (d - a)).ppf(chances)
    positions = support_positions(np.array([corners], float), chances[:, None], "membership")[:, 0]
    assert positions == pytest.approx(expected)


def test_more_draws_extend_the_fewer_and_another_key_gives_others():
    def drawn(samples, key):
        chunks = Draws(samples, "uniform", key).positions(np.tile(TRAPEZOID, (3, 1)))
        return np.hstack([chunk for _, chunk in chunks])

    assert (drawn(9000, (1,))[:, :5000] == drawn(5000, (1,))).all()
    assert not np.isin(drawn(100, (2,)), drawn(100, (1,))).any()

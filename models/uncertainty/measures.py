"""Possibility, necessity, and the Me measure that lies between them."""

from typing import Literal

import numpy as np

from alphacut.models.arrays import Floats
from alphacut.models.uncertainty.fuzzy import between, expected_interval

Measure = Literal["possibility", "necessity", "credibility", "me"]

# Each named measure is Me = λ·possibility + (1 − λ)·necessity at one optimism λ.
OPTIMISM = {"possibility": 1.0, "necessity": 0.0, "credibility": 0.5}


def me_quantile(numbers: Floats, level: float | Floats, optimism: float | Floats) -> Floats:
    """The value that a number stays below with Me measure `level`."""
    level, optimism = np.asarray(level), np.asarray(optimism)
    rising = (level < optimism) | (optimism == 1)
    on_rise = between(numbers[..., 0], numbers[..., 1], level / np.where(rising, optimism, 1.0))
    share = (level - optimism) / np.where(rising, 1.0, 1 - optimism)
    return np.where(rising, on_rise, between(numbers[..., 2], numbers[..., 3], share))


def me_expectation(numbers: Floats, optimism: float | Floats) -> Floats:
    """The expected value under the Me measure: (1 − λ)·E1 + λ·E2."""
    return between(*expected_interval(numbers), optimism)

"""Seeded draws of a model's numbers."""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from alphacut.models.arrays import Floats
from alphacut.models.uncertainty.fuzzy import is_fuzzy
from alphacut.models.uncertainty.numbers import Numbers

Distribution = Literal["uniform", "membership"]


def stream(*key: object) -> np.random.Generator:
    """A generator that depends on the key alone: not on the process, nor on earlier draws."""
    digest = hashlib.blake2b(repr(key).encode(), digest_size=16).digest()
    return np.random.default_rng(int.from_bytes(digest))


def support_positions(numbers: Floats, chances: Floats, distribution: Distribution) -> Floats:
    """Where in its support each draw falls, from 0 at a1 to 1 at a4.

    `numbers` is (entries, 4) and `chances` is (draws, entries), uniform on [0, 1).
    """
    if distribution == "uniform":
        return chances
    width = numbers[:, 3] - numbers[:, 0]
    width = np.where(width > 0, width, 1.0)
    rise = (numbers[:, 1] - numbers[:, 0]) / width
    fall = (numbers[:, 3] - numbers[:, 2]) / width
    # Invert the area under the membership function, one straight piece at a time.
    total = 1 - (rise + fall) / 2
    area = chances * total
    inside = np.where(area < rise / 2, np.sqrt(2 * area * rise), area + rise / 2)
    return np.where(total - area < fall / 2, 1 - np.sqrt(2 * (total - area) * fall), inside)


@dataclass(frozen=True)
class Draws:
    """A study's draws for one instance. `key` seeds them, so all its plans meet the same."""

    samples: int
    distribution: Distribution  # of the numbers that are only fuzzy
    key: tuple[object, ...]

    def sampler(self, unvaried: Numbers) -> "Sampler":
        """The draws of a model's numbers, which all points of the study share."""
        return Sampler(self, unvaried)

    def positions(
        self, numbers: Floats, draws: range | None = None
    ) -> Iterator[tuple[slice, Floats]]:
        """Each block's draws, and where they fall in the fuzzy `numbers`, as (entries, draws)."""
        draws = range(self.samples) if draws is None else draws
        for block in _blocks(draws, len(numbers)):
            chances = uniforms(("draws", *self.key), block, len(numbers))
            positions = support_positions(numbers, chances, self.distribution)
            yield slice(block.start, block.stop), positions.T


def uniforms(key: tuple[object, ...], draws: range, count: int) -> Floats:
    """Uniform numbers on [0, 1), as (draws, count). A draw's are the same in any range."""
    random = stream(*key)
    assert isinstance(random.bit_generator, np.random.PCG64)
    random.bit_generator.advance(draws.start * count)
    return random.random((len(draws), count))


def _blocks(draws: range, numbers: int) -> Iterator[range]:
    """Ranges of draws that are small enough to stay in the cache."""
    size = min(max(2**17 // max(numbers, 1), 16), 4096)
    return (draws[start : start + size] for start in range(0, len(draws), size))


class Sampler:
    """Independent draws of a model's numbers. A draw is the same in whatever block it comes.

    Attributes:
        samples: The number of draws.
        weights: None, or the scenarios' probabilities if nothing else is uncertain. Draw i is
            then scenario i, and figures over the draws are exact sums.
        labels: The scenarios' names in that case, and otherwise None.
    """

    def __init__(self, draws: Draws, unvaried: Numbers) -> None:
        self.draws, self.unvaried, self.samples = draws, unvaried, draws.samples
        self.weights: Floats | None = None
        self.labels: Sequence[str] | None = None

    def block(self, draws: range) -> "DrawBlock":
        """Some draws in a row."""
        return DrawBlock(self, draws)

    def blocks(self, draws: range | None = None) -> Iterator["DrawBlock"]:
        """These draws, or all, in blocks that are small enough to stay in the cache."""
        draws = range(self.samples) if draws is None else draws
        return map(self.block, _blocks(draws, int(self.unvaried.uncertain.sum())))


class DrawBlock:
    """The randomness of some draws, which gives the numbers' values at any point of a study."""

    def __init__(self, sampler: Sampler, draws: range) -> None:
        self.draws = draws
        given, settings = sampler.unvaried.given, sampler.draws
        self._fuzzy = is_fuzzy(given)
        chances = uniforms(("draws", *settings.key), draws, int(self._fuzzy.sum()))
        self._positions = support_positions(given[self._fuzzy], chances, settings.distribution).T

    def values(self, numbers: Numbers) -> Floats:
        """The values of one point's numbers, as (parameters, draws)."""
        low, high = numbers.given[:, :1], numbers.given[:, 3:]
        values = np.repeat(low, len(self.draws), axis=1)
        values[self._fuzzy] += self._positions * (high - low)[self._fuzzy]
        return values


def drawn_values(
    draws: Draws, unvaried: Numbers, numbers: Numbers
) -> Iterator[tuple[slice, Floats]]:
    """Each block's draws, and the values of `numbers` in them, as (draws, parameters)."""
    for block in draws.sampler(unvaried).blocks():
        values = np.ascontiguousarray(block.values(numbers).T)
        yield slice(block.draws.start, block.draws.stop), values

"""Seeded draws of fuzzy numbers."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, Protocol

import numpy as np

from alphacut.models.arrays import Floats
from alphacut.models.uncertainty.fuzzy import is_fuzzy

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


class Sampler(Protocol):
    """Gives a fixed set of draws, a block at a time. Plans that share it meet the same draws."""

    @property
    def samples(self) -> int:
        """The number of draws."""

    def positions(self, numbers: Floats) -> Iterator[tuple[slice, Floats]]:
        """Each block's draws, and where they fall in the fuzzy `numbers`, as (entries, draws)."""


def drawn_values(
    sampler: Sampler, unvaried: Floats, numbers: Floats
) -> Iterator[tuple[slice, Floats]]:
    """Each block's draws, and the values of `numbers` in them, as (draws, entries).

    The positions are those of the `unvaried` numbers, so all points of a study share them.
    """
    fuzzy = is_fuzzy(unvaried)
    for block, positions in sampler.positions(unvaried[fuzzy]):
        values = np.tile(numbers[:, 0], (positions.shape[1], 1))
        values[:, fuzzy] += positions.T * (numbers[:, 3] - numbers[:, 0])[fuzzy]
        yield block, values


@dataclass(frozen=True)
class Draws:
    """The Sampler that draws each fuzzy number on its own, from a stream that `key` seeds."""

    samples: int
    distribution: Distribution
    key: tuple[object, ...]

    def positions(self, numbers: Floats) -> Iterator[tuple[slice, Floats]]:
        # A block is small enough to stay in the cache.
        size = min(max(2**17 // max(len(numbers), 1), 16), 4096)
        random = stream("draws", *self.key)
        for start in range(0, self.samples, size):
            count = min(size, self.samples - start)
            chances = random.random((count, len(numbers)))
            positions = support_positions(numbers, chances, self.distribution)
            yield slice(start, start + count), positions.T

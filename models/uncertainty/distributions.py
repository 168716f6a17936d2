"""The distribution of each single number, which is built on that number's own points.

Points are (entries, n, 4), where n counts draws, scenarios or a study's points. A draw is given
as a standard normal *score*, so that one copula serves every distribution.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy import special

from alphacut.models.arrays import Flags, Floats
from alphacut.models.uncertainty.fuzzy import between, expected_value, is_fuzzy, most_likely

# Given a stream's name and a count, that many uniform numbers for each draw, as (count, draws).
Chances = Callable[[tuple[object, ...], int], Floats]
MAX_STEPS = 100  # from the first guess at a Poisson quantile, which is off by a dozen at most


def chance_below(scores: Floats) -> Floats:
    """The chances of scores, short of 1, where a distribution with no end would be infinite."""
    chances: Floats = np.minimum(special.ndtr(scores), 1 - 2.0**-53)
    return chances


@dataclass(frozen=True, eq=False, kw_only=True)
class Marginal:
    """A distribution for some entries, whose draws are clipped to lie from `low` to `high`."""

    low: float = -math.inf
    high: float = math.inf

    def quantile(self, points: Floats, scores: Floats) -> Floats:
        """The values at these scores. They never fall as the score rises."""
        return self.clipped(self._quantile(points, scores))

    def clipped(self, values: Floats) -> Floats:
        unbounded = (self.low, self.high) == (-math.inf, math.inf)
        return values if unbounded else np.clip(values, self.low, self.high)

    def mean(self, points: Floats) -> Floats:
        """The exact mean of the clipped draws."""
        below, inside = 0.0, self._mean(points)
        if self.high < math.inf:
            chance, part = self._below(points, self.high)
            inside = part + self.high * (1 - chance)
        if self.low > -math.inf:
            chance, part = self._below(points, self.low)
            below = self.low * chance - part  # type: ignore[assignment]
        return self.clipped(inside + below)

    def _quantile(self, points: Floats, scores: Floats) -> Floats:
        raise NotImplementedError

    def _mean(self, points: Floats) -> Floats:
        raise NotImplementedError

    def _below(self, points: Floats, limit: float) -> tuple[Floats, Floats]:
        """P(X ≤ limit) and E[X; X ≤ limit]. A value right at the limit may count on either side."""
        raise NotImplementedError


@dataclass(frozen=True, eq=False, kw_only=True)
class AroundLikely(Marginal):
    """A distribution whose mean is the likely value. Round a negative one, it is mirrored."""

    spread: Floats  # (entries, 1)
    relative: bool  # whether `spread` is a coefficient of variation, or a standard deviation
    one_sided: ClassVar[bool] = True  # it never crosses zero, so a mean of zero leaves no room

    def std(self, size: Floats) -> Floats:
        return self.spread * size if self.relative else self.spread + 0 * size

    def _moments(self, points: Floats) -> tuple[Floats, Flags, Floats, Floats, Floats]:
        """The likely values, which of them cannot move, and the others' sign, size and std."""
        likely = most_likely(points)
        std = self.std(np.abs(likely))
        fixed = (std == 0) | ((likely == 0) & self.one_sided)
        size, std = np.where(fixed, 1.0, np.abs(likely)), np.where(fixed, 1.0, std)
        return likely, fixed, np.where(likely < 0, -1.0, 1.0), size, std

    def _quantile(self, points: Floats, scores: Floats) -> Floats:
        likely, fixed, sign, size, std = self._moments(points)
        if (sign < 0).any() or fixed.any():
            return np.where(fixed, likely, sign * self._positive(size, std, sign * scores))
        return self._positive(size, std, scores)

    def _mean(self, points: Floats) -> Floats:
        return most_likely(points)

    def _below(self, points: Floats, limit: float) -> tuple[Floats, Floats]:
        likely, fixed, sign, size, std = self._moments(points)
        chance, part = self._positive_below(size, std, sign * limit)
        chance, part = np.where(sign < 0, 1 - chance, chance), np.where(sign < 0, part - size, part)
        sure = likely <= limit
        return np.where(fixed, sure, chance), np.where(fixed, likely * sure, part)

    def _positive(self, mean: Floats, std: Floats, scores: Floats) -> Floats:
        raise NotImplementedError

    def _positive_below(self, mean: Floats, std: Floats, limit: Floats) -> tuple[Any, Any]:
        raise NotImplementedError


class Normal(AroundLikely):
    one_sided = False

    def _positive(self, mean: Floats, std: Floats, scores: Floats) -> Floats:
        return mean + std * scores

    def _positive_below(self, mean: Floats, std: Floats, limit: Floats) -> tuple[Any, Any]:
        score = np.clip((limit - mean) / std, -40, 40)
        chance = special.ndtr(score)
        return chance, mean * chance - std * np.exp(-score * score / 2) / math.sqrt(2 * math.pi)

    def chance_negative(self, points: Floats) -> Floats:
        """The chance of a draw below zero, where the likely value is not."""
        likely, fixed, _, size, std = self._moments(points)
        return np.where(fixed | (likely < 0) | (self.low >= 0), 0.0, special.ndtr(-size / std))


class Lognormal(AroundLikely):
    def _positive(self, mean: Floats, std: Floats, scores: Floats) -> Floats:
        sigma = np.sqrt(np.log1p((std / mean) ** 2))
        return np.asarray(mean * np.exp(sigma * (scores - sigma / 2)))

    def _positive_below(self, mean: Floats, std: Floats, limit: Floats) -> tuple[Any, Any]:
        sigma = np.sqrt(np.log1p((std / mean) ** 2))
        with np.errstate(divide="ignore"):
            score = np.log(np.maximum(limit, 0) / mean) / sigma + sigma / 2
        return special.ndtr(score), mean * special.ndtr(score - sigma)


class Gamma(AroundLikely):
    def _positive(self, mean: Floats, std: Floats, scores: Floats) -> Floats:
        shape = (mean / std) ** 2
        return np.asarray(mean / shape * special.gammaincinv(shape, chance_below(scores)))

    def _positive_below(self, mean: Floats, std: Floats, limit: Floats) -> tuple[Any, Any]:
        shape = (mean / std) ** 2
        reach = np.maximum(limit, 0) * shape / mean
        return special.gammainc(shape, reach), mean * special.gammainc(shape + 1, reach)


class Poisson(AroundLikely):
    def std(self, size: Floats) -> Floats:
        return np.sqrt(size)

    def _positive(self, mean: Floats, std: Floats, scores: Floats) -> Floats:
        # Cornish and Fisher's expansion is nearly always right, and far quicker than a search.
        guess = np.maximum(np.round(mean + std * scores + (scores * scores - 1) / 6), 0.0)
        counts = guess.flatten()
        means, chances = (
            np.broadcast_to(part, guess.shape).ravel() for part in (mean, chance_below(scores))
        )
        for step in (1, -1):
            wrong = np.arange(len(counts))
            for _ in range(MAX_STEPS):
                reached = _poisson_below(counts[wrong] - (step < 0), means[wrong]) >= chances[wrong]
                wrong = wrong[~reached if step > 0 else reached & (counts[wrong] > 0)]
                if not len(wrong):
                    break
                counts[wrong] += step
        return counts.reshape(guess.shape)

    def _positive_below(self, mean: Floats, std: Floats, limit: Floats) -> tuple[Any, Any]:
        count = np.floor(limit)
        return _poisson_below(count, mean), mean * _poisson_below(count - 1, mean)


def _poisson_below(count: Floats, mean: Floats) -> Floats:
    return np.where(count < 0, 0.0, special.pdtr(np.maximum(count, 0), mean))


class OnSupport(Marginal):
    """A distribution from a fuzzy number's lowest point to its highest. A crisp one stays put."""

    def _quantile(self, points: Floats, scores: Floats) -> Floats:
        shares = self._share(*_core(points), chance_below(scores))
        return between(points[..., 0], points[..., 3], shares)

    def _mean(self, points: Floats) -> Floats:
        whole = self._share_below(*_core(points), np.ones(points.shape[:-1]))[1]
        return between(points[..., 0], points[..., 3], whole)

    def _below(self, points: Floats, limit: float) -> tuple[Floats, Floats]:
        start, width = points[..., 0], points[..., 3] - points[..., 0]
        share = np.where(width > 0, (limit - start) / np.where(width > 0, width, 1), start <= limit)
        chance, part = self._share_below(*_core(points), np.clip(share, 0, 1))
        return chance, start * chance + width * part

    def _share(self, rise: Floats, fall: Floats, chances: Floats) -> Floats:
        """The quantile on [0, 1], for a core that lies `rise` above 0 and `fall` below 1."""
        raise NotImplementedError

    def _share_below(self, rise: Floats, fall: Floats, share: Floats) -> tuple[Any, Any]:
        raise NotImplementedError


def _core(points: Floats) -> tuple[Floats, Floats]:
    width = np.where(is_fuzzy(points), points[..., 3] - points[..., 0], 1.0)
    return (points[..., 1] - points[..., 0]) / width, (points[..., 3] - points[..., 2]) / width


def membership_positions(numbers: Floats, chances: Floats) -> Floats:
    """Where draws fall from 0 at a1 to 1 at a4, if their density is shaped like the membership."""
    return Triangular()._share(*_core(numbers), chances)


class Uniform(OnSupport):
    def _share(self, rise: Floats, fall: Floats, chances: Floats) -> Floats:
        return chances

    def _share_below(self, rise: Floats, fall: Floats, share: Floats) -> tuple[Any, Any]:
        return share, share * share / 2


class Triangular(OnSupport):
    """On four points, it is the trapezoid."""

    def _share(self, rise: Floats, fall: Floats, chances: Floats) -> Floats:
        # Invert the area under the membership function, one straight piece at a time.
        total = 1 - (rise + fall) / 2
        area = chances * total
        inside = np.where(area < rise / 2, np.sqrt(2 * area * rise), area + rise / 2)
        return np.where(total - area < fall / 2, 1 - np.sqrt(2 * (total - area) * fall), inside)

    def _share_below(self, rise: Floats, fall: Floats, share: Floats) -> tuple[Any, Any]:
        # A flat top from 0 to `share`, less the corners that the two slopes cut off.
        left, right = np.minimum(share, rise), np.maximum(share - (1 - fall), 0)
        climbed, dropped = left / np.where(rise > 0, rise, 1), right / np.where(fall > 0, fall, 1)
        area = share - left * (1 - climbed / 2) - right * dropped / 2
        moment = share * share / 2 - left * left * (1 / 2 - climbed / 3)
        moment -= right * dropped * ((1 - fall) / 2 + right / 3)
        total = 1 - (rise + fall) / 2
        return area / total, moment / total


class Pert(OnSupport):
    """The beta distribution whose mean is (low + 4·likely + high) / 6."""

    def _share(self, rise: Floats, fall: Floats, chances: Floats) -> Floats:
        first = 3 + 2 * (rise - fall)
        return np.asarray(special.betaincinv(first, 6 - first, chances))

    def _share_below(self, rise: Floats, fall: Floats, share: Floats) -> tuple[Any, Any]:
        first = 3 + 2 * (rise - fall)
        part = first / 6 * special.betainc(first + 1, 6 - first, share)
        return special.betainc(first, 6 - first, share), part


class AsFuzzy(Uniform):
    """A number with no distribution of its own. How it is drawn is left to `realize`."""

    def mean(self, points: Floats) -> Floats:
        return expected_value(self.clipped(points))


AROUND_LIKELY = {"normal": Normal, "lognormal": Lognormal, "gamma": Gamma, "poisson": Poisson}
ON_SUPPORT = {"uniform": Uniform, "triangular": Triangular, "pert": Pert}

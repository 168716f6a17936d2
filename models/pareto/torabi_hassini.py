"""Torabi and Hassini's compromise: maximise φ·τ + (1 − φ)·Σ w·μ, with τ ≤ each satisfaction μ.

A satisfaction stops at 0, which is not linear. The main program keeps every objective within its
anti-ideal. A plan beyond it has τ = 0 and earns nothing from that objective, so such plans are
sought by leaving objectives out, wherever the weight of the rest could still win.
"""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from alphacut.models.arrays import Flags, Floats
from alphacut.models.pareto.payoff import PayoffTable
from alphacut.models.pareto.subproblem import Subproblem, SubproblemResult, vector


@dataclass(frozen=True, eq=False)
class CompromiseSweep:
    """Asks for one compromise for each setting, all at once. It suits any program."""

    payoff: PayoffTable
    settings: Sequence[tuple[Floats, float]]  # weights and φ

    def initial(self) -> list[Subproblem]:
        payoff = self.payoff
        # The aggregate can leave an objective slack, as at φ = 1. The last stage takes that up.
        stages = (payoff.range_weights(),)
        upper, ideal = vector(payoff.anti_ideal), vector(payoff.anti_ideal - payoff.span)
        return [
            Subproblem("compromise", stages, upper, ideal, True, vector(weights), phi)
            for weights, phi in self.settings
        ]

    def after(self, subproblem: Subproblem, answer: SubproblemResult) -> list[Subproblem]:
        return []


@dataclass(frozen=True, eq=False)
class LinearPiece:
    """A linear piece of the objective: constant − slopes·z + φ·τ, and at most `limit`."""

    kept: Flags
    slopes: Floats
    phi: float
    constant: float
    limit: float


def linear_pieces(subproblem: Subproblem) -> Iterator[LinearPiece]:
    """Yield the main program's objective, and then those that leave objectives out."""
    assert subproblem.phi is not None
    upper, weights = np.array(subproblem.upper), np.array(subproblem.weights) * (1 - subproblem.phi)
    span = upper - np.array(subproblem.ideal)
    ranged = np.flatnonzero(span > 0)
    # With a single objective left, the best plan is its payoff row, which the main program has.
    for count in range(max(len(ranged) - 1, 1)):
        for out in itertools.combinations(ranged, count):
            kept = ~np.isin(np.arange(len(span)), out)
            slopes = np.divide(weights * kept, span, out=np.zeros_like(span), where=span > 0)
            phi = 0.0 if out else subproblem.phi
            constant = slopes @ upper + weights[span == 0].sum()
            yield LinearPiece(kept, slopes, phi, float(constant), float(phi + weights[kept].sum()))

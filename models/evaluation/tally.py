"""What is kept of one plan over a span of draws. Spans are tallied apart, and added in order."""

from dataclasses import dataclass, field

import numpy as np

from alphacut.models.arrays import Floats
from alphacut.models.evaluation.played import JudgedRows, Played

STOCK_DRAWS = 4096  # that the quantiles of stock are taken from
# The sums that are kept of an amount short, s, and the amount asked for, a.
ANY, SHORT, SHORT_SQUARED, ASKED, ASKED_SQUARED, PRODUCT = range(6)


@dataclass(eq=False)
class Tally:
    """The cost of each draw, and sums of everything else.

    `sums` has a column for each constraint, then for all demand, for all misses and for their
    price. Where service is reported, a column for each row follows. `late` is laid out alike, and
    so is `short`, which counts unserved demand with the misses.
    """

    rows: JudgedRows
    weights: Floats | None = None  # of the draws, if they are a whole list of scenarios
    labels: list[str] | None = None  # their names
    cost: list[Floats] = field(default_factory=list)
    violation: list[Floats] = field(default_factory=list)
    regret: list[Floats | None] = field(default_factory=list)
    stock: list[Floats] = field(default_factory=list)
    sums: Floats | float = 0.0
    late: Floats | float = 0.0
    figures: dict[str, float] = field(default_factory=dict)
    short: Floats | float = 0.0
    averaged: bool = False

    def add(self, played: Played, draws: range) -> None:
        """Take in the next block."""
        weights = None if self.weights is None else self.weights[draws.start : draws.stop]
        totals = self.rows.sums @ played.misses
        self.cost.append(played.cost.copy())
        self.violation.append(totals[-1] + 0.0)
        self.regret.append(played.regret)
        for name, values in played.figures.items():
            self.figures[name] = self.figures.get(name, 0.0) + float(_sum(values, weights))
        if played.stock is not None and (draws.start < STOCK_DRAWS or weights is not None):
            self.stock.append(
                played.stock[:, : None if weights is not None else STOCK_DRAWS].copy()
            )
        if (labels := self.rows.service) is None:
            self.sums = self.sums + np.array([np.count_nonzero(totals, axis=1), totals.sum(axis=1)])
            return
        assert played.asked is not None
        measured, adding = labels.measured, self.rows.sums[:, labels.measured]
        asked = adding @ played.asked
        by_row = np.zeros((6, len(played.misses)))
        by_row[:, measured] = _sums(played.misses[measured], played.asked, weights)
        # The other rows are many, and are seldom missed.
        missed = np.asarray(played.misses.any(axis=1))
        missed[measured] = False
        by_row[:, missed] = _sums(played.misses[missed], 0 * played.misses[missed], weights)
        self.sums = self.sums + np.hstack([_sums(totals, asked, weights), by_row])
        self.averaged = played.averaged
        if played.unserved is not None:
            short = played.misses[measured] + played.unserved
            by_row[:, measured] = _sums(short, played.asked, weights)
            totals = totals + adding @ played.unserved
            self.short = self.short + np.hstack([_sums(totals, asked, weights), by_row])
        if played.late is not None:
            by_row[:, measured] = _sums(played.late, played.asked, weights)
            self.late = self.late + np.hstack([_sums(adding @ played.late, asked, weights), by_row])


def _sum(values: Floats, weights: Floats | None) -> Floats:
    return np.asarray(values.sum(axis=-1) if weights is None else values @ weights)


def _sums(short: Floats, asked: Floats, weights: Floats | None) -> Floats:
    def products(first: Floats, second: Floats) -> Floats:
        return np.asarray(
            np.einsum("ij,ij->i", first if weights is None else first * weights, second)
        )

    missed = np.count_nonzero(short, axis=1) if weights is None else (short > 0) @ weights
    of_short = missed, _sum(short, weights), products(short, short)
    return np.array(
        [*of_short, _sum(asked, weights), products(asked, asked), products(short, asked)]
    )

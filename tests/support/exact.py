"""Solve small programs exactly: the simplex method in fractions, for each set of whole numbers."""

import itertools
import math
from dataclasses import dataclass, field
from fractions import Fraction


@dataclass
class ExactProgram:
    """Minimise costs·x. Every number is whole or infinite."""

    costs: list = field(default_factory=list)
    bounds: list = field(default_factory=list)
    whole: list = field(default_factory=list)
    rows: list = field(default_factory=list)  # (lower, {column: coefficient}, upper)

    def variable(self, cost=0, lower=0, upper=math.inf, whole=False):
        self.costs.append(cost)
        self.bounds.append((lower, upper))
        self.whole.append(whole)
        return len(self.costs) - 1

    def row(self, terms, lower=-math.inf, upper=math.inf):
        self.rows.append((lower, {j: value for j, value in terms.items() if value}, upper))

    def optimum(self):
        """The least cost: inf if there is no plan, and −inf if there is no best one."""
        columns = [j for j, whole in enumerate(self.whole) if whole]
        ranges = [range(self.bounds[j][0], self.bounds[j][1] + 1) for j in columns]
        choices = (dict(zip(columns, values, strict=True)) for values in itertools.product(*ranges))
        return min(map(self._optimum_given, choices))

    def _optimum_given(self, fixed):
        # Each other variable is an offset plus or minus variables that are not negative.
        offsets, parts, rows = dict(fixed), [], list(self.rows)
        for j, (lower, upper) in enumerate(self.bounds):
            if j not in fixed:
                offsets[j] = lower if lower > -math.inf else 0
                parts += [(j, 1)] if lower > -math.inf else [(j, 1), (j, -1)]
                rows.append((-math.inf, {j: 1}, upper))
        inequalities = []
        for lower, terms, upper in rows:
            given = sum(value * offsets[j] for j, value in terms.items())
            body = [sign * terms.get(j, 0) for j, sign in parts]
            if upper < math.inf:
                inequalities.append([*body, upper - given])
            if lower > -math.inf:
                inequalities.append([*(-value for value in body), given - lower])
        constant = sum(self.costs[j] * offset for j, offset in offsets.items())
        return constant + _simplex([sign * self.costs[j] for j, sign in parts], inequalities)


def _simplex(costs, inequalities):
    """Minimise costs·x over x ≥ 0 and rows [a…, b] that mean a·x ≤ b, by the criss-cross rule.

    The table holds whole numbers over one common denominator, which each pivot divides exactly.
    """
    table, denominator = [*map(list, inequalities), [*costs, 0]], 1
    free = list(range(len(costs)))
    basic = list(range(len(costs), len(costs) + len(inequalities)))
    while True:
        short = [(name, i, None) for i, name in enumerate(basic) if table[i][-1] < 0]
        cheap = [(name, None, i) for i, name in enumerate(free) if table[-1][i] < 0]
        if not short + cheap:
            return Fraction(-table[-1][-1], denominator)
        _, row, column = min(short + cheap)
        if column is None:
            helping = [(name, i) for i, name in enumerate(free) if table[row][i] < 0]
            if not helping:
                return math.inf
            column = min(helping)[1]
        else:
            blocking = [(name, i) for i, name in enumerate(basic) if table[i][column] > 0]
            if not blocking:
                return -math.inf if _simplex([0] * len(costs), inequalities) == 0 else math.inf
            row = min(blocking)[1]
        pivot, leading = table[row][column], table[row]
        for i, line in enumerate(table):
            if i != row:
                factor = line[column]
                line[:] = [
                    (pivot * entry - factor * lead) // denominator
                    for entry, lead in zip(line, leading, strict=True)
                ]
                line[column] = -factor
        leading[column], denominator = denominator, pivot
        if denominator < 0:
            table, denominator = [[-value for value in line] for line in table], -denominator
        basic[row], free[column] = free[column], basic[row]

"""A method that adds a column, rows and an objective term of its own."""

import math
from typing import Literal

from alphacut.plugins import CounterpartBuilder, Method


class Levelled(Method):
    """Plan for the worst case, and pay for the largest entry of a variable."""

    name: Literal["levelled"] = "levelled"
    variable: str
    weight: float = 1.0

    def high(self, numbers, constraint):
        return numbers[..., 3]

    def reformulate(self, builder: CounterpartBuilder):
        """Add weight·peak to the objective, with x − peak ≤ 0 for each entry x of the variable."""
        entries = builder.variables[self.variable]
        peak = builder.add_columns(1, 0, math.inf)
        rows = builder.add_rows(len(entries), -math.inf, 0)
        builder.add_entries(rows, entries, 1.0)
        builder.add_entries(rows, peak, -1.0)
        weight = builder.add_setting(lambda method: method.weight)
        builder.add_entries(builder.objective_rows(), peak, 1.0, weight)
        builder.add_output("peak", lambda method, plans: plans[:, peak[0]])

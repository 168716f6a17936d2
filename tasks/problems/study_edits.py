"""All that a study does to the numbers of a user's model, and the range that they then cover."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from alphacut.models.arrays import Flags, Floats
from alphacut.models.data import Table
from alphacut.models.edits import Change, Spread, made_fuzzy, parameter_of, selected, varied
from alphacut.models.uncertainty.describe import described_entries, described_names
from alphacut.models.uncertainty.fuzzy import is_fuzzy, most_likely
from alphacut.models.uncertainty.inputs import Uncertainty
from alphacut.tasks.problems.described import table_numbers


@dataclass(frozen=True, eq=False)
class Edits:
    """All that a study does to the numbers of one compiled model.

    Attributes:
        amounts: The changes that are built in.
        in_place: The changes that are made later, each with some of its amounts in rising order,
            the least and the greatest among them.
        uncertainty: The random numbers and the scenarios, under the model's own names.
        name: The one parameter that these are the edits of, if they come from `only`.
    """

    spreads: Sequence[Spread] = ()
    amounts: Mapping[Change, float] = field(default_factory=dict)
    in_place: Mapping[Change, Sequence[float]] = field(default_factory=dict)
    uncertainty: Uncertainty = field(default_factory=Uncertainty)
    name: str = ""

    def only(self, name: str) -> "Edits":
        """Those of one parameter. The next four methods take that parameter's table."""
        return Edits(
            [spread for spread in self.spreads if parameter_of(spread.selector) == name],
            {c: value for c, value in self.amounts.items() if parameter_of(c.selector) == name},
            {c: values for c, values in self.in_place.items() if parameter_of(c.selector) == name},
            self.uncertainty,
            name,
        )

    def applied(self, table: Table) -> Table:
        """The table with the spreads and the amounts."""
        edits: list[Spread | Change] = [*self.spreads, *self.amounts]
        tables = {parameter_of(edit.selector): table for edit in edits}
        return next(iter(varied(made_fuzzy(tables, self.spreads), self.amounts).values()), table)

    def described(self, table: Table) -> Flags:
        """The entries that are random or in a scenario."""
        return described_entries(self.uncertainty, self.name, table)

    def picked(self, table: Table) -> Flags:
        """The entries that any of the edits names."""
        return _any_selected(
            [*self.spreads, *self.amounts, *self.in_place], table
        ) | self.described(table)

    def live(self, table: Table) -> Flags:
        """The entries of an edited table that stay parameters."""
        return is_fuzzy(table.numbers) | _any_selected(self.in_place, table) | self.described(table)

    def likely(self, tables: Mapping[str, Table]) -> Floats:
        """The likely values of the live entries of edited tables, end to end."""
        parts = (table.numbers[self.only(name).live(table)] for name, table in tables.items())
        return most_likely(np.vstack([np.zeros((0, 4)), *parts]))

    def extremes(self, tables: Mapping[str, Table]) -> Floats:
        """Their least and their greatest values, under any method and at any point, in two rows."""
        parts = [np.zeros((0, 2))]
        for name, table in tables.items():
            edits, ends = self.only(name), table.numbers[:, [0, -1]]
            for change, amounts in edits.in_place.items():
                chosen = selected(change.selector, table)
                changed = [change.applied(ends[chosen], amount) for amount in amounts]
                reached = np.hstack([ends[chosen], *changed])
                ends[chosen] = np.column_stack([reached.min(axis=1), reached.max(axis=1)])
            if name in described_names(self.uncertainty):
                drawn = edits._drawn_ends(tables)
                ends = np.sort(np.hstack([ends, *drawn]))[:, [0, -1]]
            parts.append(ends[edits.live(table)])
        return np.vstack(parts).T

    def _drawn_ends(self, tables: Mapping[str, Table]) -> Floats:
        """The practical range of one parameter, with each change alone and with all together."""
        numbers = table_numbers(self.uncertainty, self.name, tables, self.amounts)
        points = np.full((3 + 2 * len(self.in_place), len(self.in_place)), np.nan)
        numbers = numbers.repeated(len(points))
        for count, (change, amounts) in enumerate(self.in_place.items()):
            if amounts:
                points[[0, 1, 2 * count + 2, 2 * count + 3], count] = [amounts[0], amounts[-1]] * 2
            chosen = selected(change.selector, tables[self.name])
            numbers = numbers.changed(change, chosen, points[:, count])
        return numbers.ends(signed=True)


def _any_selected(edits: Iterable[Spread | Change], table: Table) -> Flags:
    chosen = np.zeros(len(table.keys), dtype=bool)
    for edit in edits:
        chosen |= selected(edit.selector, table)
    return chosen

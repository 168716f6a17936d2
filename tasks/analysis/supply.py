"""Tell a linear model's demands from its capacities, and set each demand against its supply.

With a row written as `terms ≤ limit`, a positive limit is a capacity and a negative one a demand.
An equality is a demand if it has constants to meet. Names settle what the signs leave open.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from alphacut.models.arrays import Flags, Floats
from alphacut.models.data import Key, Table
from alphacut.models.evaluation.demand import DEMAND_NAME
from alphacut.models.evaluation.measures import UNMET_NAME
from alphacut.models.program.form import CONSTANT
from alphacut.models.uncertainty.fuzzy import most_likely
from alphacut.models.uncertainty.numbers import Numbers
from alphacut.tasks.analysis.inequalities import Inequalities
from alphacut.tasks.analysis.linear_plan import LinearPlan


@dataclass(frozen=True, eq=False)
class Supply:
    """The demands of one constraint, and what the plan sets against them."""

    name: str
    keys: Sequence[Key]
    given: Floats | None  # the demands as fuzzy numbers, where they can be told from the row
    planned: Floats  # what the method made of them
    sources: Mapping[str, Floats]  # by variable, leaving out those that stand for unmet demand
    fixed: Floats  # constants that count as supply, such as opening stock
    unmet: Sequence[str] = ()  # the variables that were left out

    @property
    def total(self) -> Floats:
        return np.asarray(sum(self.sources.values(), self.fixed))


class RowSorter:
    """Sorts the sides of a plan's constraints into `capacities` and `supplies`.

    Args:
        plan: The plan, which must have been `completed`.
        tables: The model's inputs, in which a demand is looked for when its row has lost it.
        demand: For a built-in model, the name of its demand's table and constraint.
    """

    def __init__(self, plan: LinearPlan, tables: Mapping[str, Table], demand: str = "") -> None:
        assert plan.completed is not None
        self._plan, self._x, self._declared = plan, plan.completed, demand
        self._tables = {
            name: dict(zip(map(_texts, table.keys), table.numbers, strict=True))
            for name, table in tables.items()
            if DEMAND_NAME.search(name) or (not demand and len(table.keys) <= plan.program.rows)
        }
        program, terms = plan.program, plan.program.terms
        sizes = [len(entries) for entries in program.parameters.values()]
        self._owners = np.repeat(np.array(list(program.parameters), dtype=object), sizes)
        self._constants: dict[int, list[int]] = {}  # by row, its terms that are a parameter alone
        for term in np.flatnonzero(terms.column == CONSTANT).tolist():
            self._constants.setdefault(int(terms.row[term]), []).append(term)
        self._numbers = plan.numbers.ranges
        self._variables = np.array(program.column_labels[0], dtype=object)
        self._without: dict[str, tuple[Floats, Floats]] = {}
        self.capacities: list[Inequalities] = []
        self.supplies: list[Supply] = []

    def add(self, group: Inequalities) -> None:
        """File a group's rows as capacities, as demands, or as neither."""
        if self._declared:
            if group.name == self._declared and group.sign < 0:
                self._add_supply(group, -1, group.name)
            elif not group.equality:
                self.capacities.append(group)
            return
        limit, source = group.limit, self._source(group, -1)
        named = bool(DEMAND_NAME.search(f"{group.name} {source}"))
        if group.equality:
            # Both sides come here. The one on which the demand is positive is kept.
            wanted = (limit < 0).sum() > (0 if named else len(limit) / 2)
            leading = np.sign(limit).sum() * 2 + group.sign < 0
            if source or (wanted and leading and not self._source(group, 1)):
                self._add_supply(group, -1, source)
            return
        if named and (source or (group.sign < 0 and (limit <= 0).any())):
            self._add_supply(group, -1, source)
            return
        required = np.where(limit == 0, np.sign(limit).sum() < 0, limit < 0)
        if required.any():
            self._add_supply(group.only(required), -1, source)
        takes_room: Flags = (group.matrix.maximum(0).sum(axis=1) > 0) & ~required
        if takes_room.any():
            self.capacities.append(capacity := group.only(takes_room))
            source = self._source(capacity, 1)
            if DEMAND_NAME.search(f"{group.name} {source}") and (capacity.limit > 0).any():
                self._add_supply(capacity, 1, source)  # no more is sold than is wanted

    def _live(self, group: Inequalities, turn: int) -> dict[str, dict[int, list[int]]]:
        """By parameter and entry: the terms that raise `turn × limit` with the parameter."""
        terms = self._plan.program.terms
        found: dict[str, dict[int, list[int]]] = {}
        for entry, row in enumerate(group.model_rows.tolist()):
            for term in self._constants.get(row, ()):
                if turn * group.sign * terms.weight[term] < 0:
                    owner = self._owners[terms.parameter[term]]
                    found.setdefault(owner, {}).setdefault(entry, []).append(term)
        return found

    def _source(self, group: Inequalities, turn: int) -> str:
        """The parameter that gives most of the rows their `turn × limit`, if there is one."""
        counts = {name: len(entries) for name, entries in self._live(group, turn).items()}
        keys, amounts = list(map(_texts, group.keys)), turn * group.limit
        for name, table in self._tables.items():
            telling = DEMAND_NAME.search(name) or (group.equality and len(keys) > 2)
            if telling and name not in counts and all(key in table for key in keys):
                values = most_likely(np.array([table[key] for key in keys]))
                if (same := np.isclose(values, amounts, rtol=1e-9, atol=0))[values > 0].any():
                    counts[name] = int(
                        (same if DEMAND_NAME.search(name) else same[values > 0]).sum()
                    )
        least = {
            name: len(keys) / 2 if DEMAND_NAME.search(name) else len(keys) * 0.6 for name in counts
        }
        fitting = [name for name in counts if counts[name] >= least[name]]
        return max(fitting, key=lambda name: (-least[name], counts[name]), default="")

    def _add_supply(self, group: Inequalities, turn: int, source: str) -> None:
        """`turn` is −1 if the rows ask for at least the demand, and 1 if for at most."""
        plan, terms = self._plan, self._plan.program.terms
        ease = 0.0 if group.name in plan.model.pin else plan.settled.ease(group.name) or 0.0
        ease = 0.0 if group.are_bounds else turn * float(np.asarray(ease))
        asked = turn * group.limit
        planned, given = asked.copy(), np.repeat((asked - ease)[:, None], 4, axis=1)
        live, table = self._live(group, turn).get(source, {}), self._tables.get(source, {})
        if live:
            without = self._limits_without(source)[group.sign > 0][group.places]
            from_source = asked - turn * group.sign * without + ease
        for entry, key in enumerate(map(_texts, group.keys)):
            if parts := live.get(entry):
                numbers = self._numbers[terms.parameter[parts]]
                given[entry] = np.abs(terms.weight[parts]) @ numbers
                planned[entry] = from_source[entry]
            elif key in table:
                given[entry], planned[entry] = table[key], most_likely(table[key]) + ease

        entries = (turn * group.matrix).tocoo()
        own = entries.col < plan.program.columns
        rows, columns, size = entries.row, entries.col, len(group.keys)
        amounts = entries.data * self._x[columns]
        owners = self._variables[columns[own]]
        sources: dict[str, Floats] = {name: np.zeros(size) for name in dict.fromkeys(owners)}
        for name, row, amount in zip(owners, rows[own], amounts[own], strict=True):
            sources[name][row] += amount
        unmet = [name for name in sources if UNMET_NAME.search(name) and len(sources) > 1]
        fixed = planned - asked
        fixed[np.abs(fixed) <= 1e-12 * np.abs(planned)] = 0.0
        fixed += np.bincount(rows[~own], amounts[~own], size)
        sources = {name: part for name, part in sources.items() if name not in unmet}
        known = given if source else None
        self.supplies.append(Supply(group.name, group.keys, known, planned, sources, fixed, unmet))

    def _limits_without(self, source: str) -> tuple[Floats, Floats]:
        """The counterpart's lower and upper limits when a parameter is 0."""
        if source not in self._without:
            numbers, kept = self._plan.numbers, self._owners != source
            numbers = Numbers.from_views(
                numbers.fuzzy * kept[:, None], numbers.likely * kept, numbers.mean * kept
            )
            crisp = self._plan.crisp_at(numbers)
            self._without[source] = crisp.row_lower, crisp.row_upper
        return self._without[source]


def _texts(key: Key) -> tuple[str, ...]:
    return tuple(map(str, key))

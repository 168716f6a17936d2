"""A network and its assignment: what they cost and whether they hold, with no solver involved."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from alphacut.models.arrays import Flags, Floats, Ints
from alphacut.models.planning.network_redesign.instance import Instance
from alphacut.models.planning.network_redesign.inventory import WorkingStock
from alphacut.models.program.crisp import TOLERANCE, within

# Sums of the same loads in another order differ by less than this factor.
SNUG = 1 + 1e-12
KINDS = (
    "opening",
    "closing",
    "saving",
    "expansion",
    "operating",
    "inbound",
    "delivery",
    "ordering",
    "holding",
    "shortage",
    "safety_stock",
    "exposure",
)


@dataclass(frozen=True, eq=False)
class Design:
    instance: Instance
    switch: Flags  # (site, period): a candidate opens, or an existing site closes
    expand: Flags  # (site, level, period)
    site: Ints  # by order: who serves it
    level: float = 0.0  # see Loads

    @cached_property
    def serves(self) -> Flags:
        """(site, product, period, customer)."""
        return _serves(self.instance, self.site)

    @cached_property
    def active(self) -> Flags:
        active: Flags = self.instance.existing[:, None] ^ (self.switch.cumsum(axis=1) > 0)
        return active

    @cached_property
    def capacity(self) -> Floats:
        added = (self.expand * self.instance.level_capacity[..., None]).sum(axis=1).cumsum(axis=1)
        capacity: Floats = self.active * (self.instance.initial[:, None] + added)
        return capacity

    @property
    def room(self) -> Floats:
        """The capacity, as the method eases it."""
        return self.capacity + self.active * self.instance.ease

    def pooled(self, amounts: Floats) -> Floats:
        """What each cell serves of an amount by order."""
        pooled: Floats = (self.serves * amounts).sum(axis=-1)
        return pooled

    def holds(self) -> bool:
        of, levels = self.instance, self.expand.sum(axis=1)
        load = self.pooled(of.loads.at(self.level)).sum(axis=1)
        return bool(
            0 <= self.level <= 1
            and (self.switch <= of.may_switch).all()
            and (self.switch.sum(axis=1) <= 1).all()
            and (levels <= (self.active & of.strategic)).all()
            and (levels >= self.switch)[~of.existing].all()
            and (self.serves.sum(axis=0) == 1).all()
            and (self.serves.any(axis=(1, 3)) <= self.active).all()
            and within(load, np.zeros_like(load), self.room, TOLERANCE * load).all()
        )

    def at_highest_level(self) -> "Design":
        """The same design with as little exposure as its capacity allows."""
        return replace(self, level=highest_level(self.instance, self.site, self.room))

    @cached_property
    def costs(self) -> dict[str, float]:
        """The objective by kind. The saving is negative."""
        of = self.instance
        closed = self.switch & of.existing[:, None]
        costs = dict.fromkeys(KINDS, 0.0) | {
            "opening": of.switching[self.switch & ~closed].sum(),
            "closing": of.closing[closed].sum(),
            "saving": 0.0 - of.saving[closed].sum(),
            "expansion": of.expansion[self.expand].sum(),
            "operating": of.operating[self.active].sum(),
            "inbound": of.inbound[self.serves].sum(),
            "delivery": of.delivery[self.serves].sum(),
            "exposure": of.loads.exposure - self.level * of.loads.relief,
        }
        for pool in of.pools:
            pooled = self.pooled(pool.amounts)
            if isinstance(pool.stock, WorkingStock):
                policy = pool.stock.policy(pooled)
                costs["ordering"] += pool.weight * policy.ordering.sum()
                costs["holding"] += pool.weight * policy.holding.sum()
                costs["shortage"] += pool.weight * policy.shortage.sum()
            else:
                costs["safety_stock"] += pool.weight * pool.stock.cost(pooled).sum()
        return {kind: float(cost) for kind, cost in costs.items()}

    @property
    def cost(self) -> float:
        return sum(self.costs.values())


def _serves(instance: Instance, site: Ints) -> Flags:
    return np.equal.outer(np.arange(len(instance.existing)), site)


def highest_level(instance: Instance, site: Ints, room: Floats) -> float:
    """The highest level at which an assignment fits, or 0 if there is none."""
    loads, serves = instance.loads, _serves(instance, site)
    least, extra = ((serves * of).sum(axis=(1, 3)) for of in (loads.least, loads.extra))
    shares = (room - least)[extra > 0] / extra[extra > 0]
    return max(0.0, float(shares.min(initial=1.0)))


def cheapest_design(instance: Instance, site: Ints, level: float) -> Design | None:
    """The cheapest network that carries an assignment, if any does."""
    switch = np.zeros_like(instance.may_switch)
    expand = np.zeros(instance.expansion.shape, dtype=bool)
    serves = _serves(instance, site)
    load, used = (serves * instance.loads.at(level)).sum(axis=(1, 3)), serves.sum(axis=(1, 3)) > 0
    for at in range(len(switch)):
        steps = _cheapest_steps(instance, at, load[at], used[at])
        if steps is None:
            return None
        for period, (switched, added) in enumerate(steps):
            switch[at, period] = switched
            if added is not None:
                expand[at, added, period] = True
    return Design(instance, switch, expand, site).at_highest_level()


_Steps = tuple[tuple[bool, int | None], ...]  # each period's switch, and the level added


def _cheapest_steps(of: Instance, site: int, load: Floats, used: Flags) -> _Steps | None:
    """One site's best schedule, by dynamic programming over (has switched, capacity)."""
    existing, sizes = bool(of.existing[site]), of.level_capacity[site].tolist()
    states: list[tuple[float, bool, float, _Steps]] = [(0.0, False, float(of.initial[site]), ())]
    for period in range(len(load)):
        reached = []
        for cost, switched, capacity, steps in states:
            for now in (False, True) if of.may_switch[site, period] and not switched else (False,):
                active = existing != (switched or now)
                paid = cost + now * of.switching[site, period] + active * of.operating[site, period]
                levels: list[int | None] = [] if now and active else [None]
                if active and of.strategic[period]:
                    levels += range(len(sizes))
                for level in levels:
                    room = capacity if level is None else capacity + sizes[level]
                    if load[period] <= (room + of.ease) * SNUG if active else not used[period]:
                        price = 0.0 if level is None else of.expansion[site, level, period]
                        reached.append(
                            (paid + price, switched or now, room, (*steps, (now, level)))
                        )
        # A dearer state is worth keeping only for its larger capacity.
        states, largest = [], {False: -1.0, True: -1.0}
        for state in sorted(reached, key=lambda state: state[0]):
            if state[2] > largest[state[1]]:
                states.append(state)
                largest[state[1]] = state[2]
    return states[0][3] if states else None

"""A network and its assignment: what they cost and whether they hold, with no solver involved."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from alphacut.models.arrays import Flags, Floats, Ints
from alphacut.models.planning.network_redesign.instance import RedesignInstance
from alphacut.models.planning.network_redesign.inventory import WorkingStock
from alphacut.models.program.crisp import TOLERANCE, within

# Sums of the same loads in another order differ by less than this factor.
SUM_TOLERANCE = 1 + 1e-12
_NETWORK = ("opening", "closing", "saving", "expansion", "operating")
_INVENTORY = ("ordering", "holding", "shortage", "safety_stock")
KINDS = (*_NETWORK, "inbound", "delivery", *_INVENTORY, "exposure")  # of cost


@dataclass(frozen=True, eq=False)
class NetworkDesign:
    """A candidate solution: when each site opens, closes or grows, and who serves each order."""

    instance: RedesignInstance
    switch: Flags  # (site, period): a candidate opens, or an existing site closes
    expand: Flags  # (site, level, period)
    site: Ints  # by order: who serves it
    level: float = 0.0  # the confidence in `capacity`, on the scale of Loads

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
        """The capacity, with the tolerance that the method allows."""
        return self.capacity + self.active * self.instance.ease

    def pooled(self, amounts: Floats) -> Floats:
        """What each cell serves of an amount by order."""
        pooled: Floats = (self.serves * amounts).sum(axis=-1)
        return pooled

    def is_feasible(self) -> bool:
        """Whether the design meets every constraint of the model."""
        instance, levels = self.instance, self.expand.sum(axis=1)
        load = self.pooled(instance.loads.at(self.level)).sum(axis=1)
        return bool(
            0 <= self.level <= 1
            and (self.switch <= instance.may_switch).all()
            and (self.switch.sum(axis=1) <= 1).all()
            and (levels <= (self.active & instance.strategic)).all()
            and (levels >= self.switch)[~instance.existing].all()
            and (self.serves.sum(axis=0) == 1).all()
            and (self.serves <= instance.may_serve).all()
            and (self.serves.any(axis=(1, 3)) <= self.active).all()
            and within(load, np.zeros_like(load), self.room, TOLERANCE * load).all()
        )

    def at_highest_level(self) -> Self:
        """The same design with as little exposure as its capacity allows."""
        return replace(self, level=highest_level(self.instance, self.site, self.room))

    @cached_property
    def costs(self) -> dict[str, float]:
        """The objective by kind. The saving is negative."""
        instance = self.instance
        closed = self.switch & instance.existing[:, None]
        costs = dict.fromkeys(KINDS, 0.0) | {
            "opening": instance.switching[self.switch & ~closed].sum(),
            "closing": instance.closing[closed].sum(),
            "saving": 0.0 - instance.saving[closed].sum(),
            "expansion": instance.expansion[self.expand].sum(),
            "operating": instance.operating[self.active].sum(),
            "inbound": instance.inbound[self.serves].sum(),
            "delivery": instance.delivery[self.serves].sum(),
            "exposure": instance.loads.exposure - self.level * instance.loads.relief,
        }
        for pool in instance.pools:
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


def _serves(instance: RedesignInstance, site: Ints) -> Flags:
    return np.equal.outer(np.arange(len(instance.existing)), site)


def highest_level(instance: RedesignInstance, site: Ints, room: Floats) -> float:
    """The highest level at which an assignment fits, or 0 if there is none."""
    loads, serves = instance.loads, _serves(instance, site)
    least, extra = ((serves * load).sum(axis=(1, 3)) for load in (loads.least, loads.extra))
    shares = (room - least)[extra > 0] / extra[extra > 0]
    return max(0.0, float(shares.min(initial=1.0)))


def cheapest_design(instance: RedesignInstance, site: Ints, level: float) -> NetworkDesign | None:
    """The cheapest network that carries an assignment, if any does."""
    switch = np.zeros_like(instance.may_switch)
    expand = np.zeros(instance.expansion.shape, dtype=bool)
    serves = _serves(instance, site)
    load, used = (serves * instance.loads.at(level)).sum(axis=(1, 3)), serves.sum(axis=(1, 3)) > 0
    for i in range(len(switch)):
        steps = _cheapest_steps(instance, i, load[i], used[i])
        if steps is None:
            return None
        for period, (switched, added) in enumerate(steps):
            switch[i, period] = switched
            if added is not None:
                expand[i, added, period] = True
    return NetworkDesign(instance, switch, expand, site).at_highest_level()


_Steps = tuple[tuple[bool, int | None], ...]  # each period's switch, and the level added
_State = tuple[float, bool, float, _Steps]  # cost, whether it has switched, capacity, and how


def _cheapest_steps(
    instance: RedesignInstance, site: int, load: Floats, used: Flags
) -> _Steps | None:
    """One site's best schedule, by dynamic programming over (has switched, capacity)."""
    existing, sizes = bool(instance.existing[site]), instance.level_capacity[site].tolist()
    switching, operating = instance.switching[site], instance.operating[site]
    states: list[_State] = [(0.0, False, float(instance.initial[site]), ())]
    for period, may_switch in enumerate(instance.may_switch[site]):
        reached = []
        for cost, switched, capacity, steps in states:
            for now in (False, True) if may_switch and not switched else (False,):
                active = existing != (switched or now)
                paid = cost + now * switching[period] + active * operating[period]
                levels: list[int | None] = [] if now and active else [None]
                if active and instance.strategic[period]:
                    levels += range(len(sizes))
                for level in levels:
                    room = capacity if level is None else capacity + sizes[level]
                    limit = (room + instance.ease) * SUM_TOLERANCE
                    if load[period] <= limit if active else not used[period]:
                        price = 0.0 if level is None else instance.expansion[site, level, period]
                        schedule = (*steps, (now, level))
                        reached.append((paid + price, switched or now, room, schedule))
        # A dearer state is worth keeping only for its larger capacity.
        states, largest = [], {False: -1.0, True: -1.0}
        for state in sorted(reached, key=lambda state: state[0]):
            if state[2] > largest[state[1]]:
                states.append(state)
                largest[state[1]] = state[2]
    return states[0][3] if states else None

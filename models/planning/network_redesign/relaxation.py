"""The model as a MILP whose inventory costs are estimates from below."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from alphacut.models.arrays import Floats, Ints
from alphacut.models.planning.network_redesign.design import NetworkDesign
from alphacut.models.planning.network_redesign.estimators import Estimator
from alphacut.models.planning.network_redesign.instance import RedesignInstance
from alphacut.models.planning.network_redesign.milp_builder import MilpBuilder
from alphacut.models.program.crisp import Crisp


class Relaxation:
    """The master problem: it admits every design, and prices none above its true cost."""

    def __init__(self, instance: RedesignInstance, estimators: Sequence[Estimator]) -> None:
        self.instance = instance
        self._milp = milp = MilpBuilder()
        self.switch = milp.columns(instance.switching, upper=instance.may_switch, integer=True)
        self.expand = milp.columns(instance.expansion, upper=instance.strategic, integer=True)
        self.active = milp.columns(instance.operating)
        fits = instance.loads.least <= instance.max_room[:, None, :, None] * (1 + 1e-9)
        self.assign = milp.columns(
            instance.transport, upper=fits & instance.may_serve, integer=True
        )
        self.level = milp.columns(-instance.loads.relief, upper=instance.loads.relief > 0)
        self._at_level: Ints | None = None
        self._write_network()
        self._write_assignment()
        self._write_counts()
        by_cell = self.assign.reshape(-1, self.assign.shape[-1])
        active = np.broadcast_to(self.active[:, None], self.assign.shape[:-1]).ravel()
        written = [estimator.write(milp, by_cell, active) for estimator in estimators]
        self.paid, self._fillers = zip(*written, strict=True)
        self.crisp = milp.crisp(instance.loads.exposure)

    def _write_network(self) -> None:
        instance, rows = self.instance, self._milp.rows
        shape, new = self.active.shape, ~instance.existing
        so_far = np.tri(shape[1]) * np.where(instance.existing, 1, -1)[:, None, None]
        began = instance.existing[:, None]
        rows(shape, (1, self.active), (so_far, self.switch[:, None]), lower=began, upper=began)
        levels = self.expand.transpose(0, 2, 1)
        rows(shape, (1, levels), (-1, self.active), upper=0)
        rows(self.switch[new].shape, (1, self.switch[new]), (-1, levels[new]), upper=0)

    def _write_assignment(self) -> None:
        instance, milp = self.instance, self._milp
        orders, periods = self.assign.shape[1:], self.active.shape[1]
        milp.rows(orders, (1, np.moveaxis(self.assign, 0, -1)), lower=1, upper=1)
        active = self.active[:, None, :, None]
        milp.rows(self.assign.shape, (1, self.assign), (-1, active), upper=0)

        load = [(instance.loads.least.swapaxes(0, 1), self.assign.swapaxes(1, 2))]
        if instance.loads.relief:
            # level × assign, exactly: the level is shared out among the sites that serve.
            self._at_level = product = milp.columns(np.zeros(self.assign.shape))
            milp.rows(product.shape, (1, product), (-1, self.assign), upper=0)
            by_order = np.moveaxis(product, 0, -1)
            milp.rows(orders, (1, by_order), (-1, self.level), lower=0, upper=0)
            load.append((instance.loads.extra.swapaxes(0, 1), product.swapaxes(1, 2)))
        # Room beyond the busiest period's load is of no use, and would act as a big M.
        useful = instance.loads.at(1.0).sum(axis=(0, 2)).max()
        sizes = np.minimum(instance.level_capacity, useful)[:, None, :, None]
        added = -sizes * np.tri(periods)[:, None], self.expand[:, None]
        initial = -np.minimum(instance.initial + instance.ease, useful)[:, None], self.active
        milp.rows(self.active.shape, *load, initial, added, upper=0)

    def _write_counts(self) -> None:
        """Orders come whole, so only so many fit at a site, however the relaxation splits them."""
        shape, room = self.active.shape, self.instance.max_room[..., None] * (1 + 1e-9)
        loads = self.instance.loads.least.swapaxes(0, 1).reshape(shape[1], -1)
        fit = (np.sort(loads).cumsum(axis=1) <= room).sum(axis=-1)
        self.count = self._milp.columns(np.zeros(shape), upper=fit, integer=True)
        served = self.assign.swapaxes(1, 2)
        self._milp.rows(shape, (1, served), (-1, self.count), lower=0, upper=0)
        self._milp.rows(shape, (1, self.count), (-fit, self.active), upper=0)

    def with_split_orders(self) -> Crisp:
        integer = self.crisp.integer.copy()
        integer[self.assign] = integer[self.count] = False
        return replace(self.crisp, integer=integer)

    def design(self, x: Floats) -> NetworkDesign:
        """Round a solution of the program to a design, which may overload its sites."""
        site = x[self.assign].argmax(axis=0)
        level = float(x[self.level])
        return NetworkDesign(self.instance, x[self.switch] > 0.5, x[self.expand] > 0.5, site, level)

    def point(self, design: NetworkDesign) -> Floats:
        """A design as a solution of the program, at its true cost."""
        x = np.zeros(self._milp.width)
        x[self.switch], x[self.expand], x[self.active] = design.switch, design.expand, design.active
        x[self.assign], x[self.count] = design.serves, design.serves.sum(axis=(1, 3))
        if self._at_level is not None:
            x[self.level], x[self._at_level] = design.level, design.level * design.serves
        for filler in self._fillers:
            filler(x)
        return x

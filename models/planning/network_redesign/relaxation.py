"""The model as a MILP whose inventory costs are estimates from below."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from alphacut.models.arrays import Floats, Ints
from alphacut.models.planning.network_redesign.design import Design
from alphacut.models.planning.network_redesign.estimates import Estimate
from alphacut.models.planning.network_redesign.instance import Instance
from alphacut.models.planning.network_redesign.sketch import Sketch
from alphacut.models.program.crisp import Crisp


class Relaxation:
    """Admits every design, and prices none above its true cost."""

    def __init__(self, instance: Instance, estimates: Sequence[Estimate]) -> None:
        self.instance = of = instance
        self._sketch = sketch = Sketch()
        self.switch = sketch.columns(of.switching, upper=of.may_switch, integer=True)
        self.expand = sketch.columns(of.expansion, upper=of.strategic, integer=True)
        self.active = sketch.columns(of.operating)
        fits = of.loads.least <= of.most_room[:, None, :, None] * (1 + 1e-9)
        self.assign = sketch.columns(of.transport, upper=fits, integer=True)
        self.level = sketch.columns(-of.loads.relief, upper=of.loads.relief > 0)
        self._at_level: Ints | None = None
        self._write_network()
        self._write_assignment()
        self._write_counts()
        by_cell = self.assign.reshape(-1, self.assign.shape[-1])
        active = np.broadcast_to(self.active[:, None], self.assign.shape[:-1]).ravel()
        written = [estimate.write(sketch, by_cell, active) for estimate in estimates]
        self.paid, self._fillers = zip(*written, strict=True)
        self.crisp = sketch.crisp(of.loads.exposure)

    def _write_network(self) -> None:
        of, rows = self.instance, self._sketch.rows
        shape, new = self.active.shape, ~of.existing
        so_far = np.tri(shape[1]) * np.where(of.existing, 1, -1)[:, None, None]
        began = of.existing[:, None]
        rows(shape, (1, self.active), (so_far, self.switch[:, None]), lower=began, upper=began)
        levels = self.expand.transpose(0, 2, 1)
        rows(shape, (1, levels), (-1, self.active), upper=0)
        rows(self.switch[new].shape, (1, self.switch[new]), (-1, levels[new]), upper=0)

    def _write_assignment(self) -> None:
        of, sketch = self.instance, self._sketch
        orders, periods = self.assign.shape[1:], self.active.shape[1]
        sketch.rows(orders, (1, np.moveaxis(self.assign, 0, -1)), lower=1, upper=1)
        active = self.active[:, None, :, None]
        sketch.rows(self.assign.shape, (1, self.assign), (-1, active), upper=0)

        load = [(of.loads.least.swapaxes(0, 1), self.assign.swapaxes(1, 2))]
        if of.loads.relief:
            # level × assign, exactly: the level is shared out among the sites that serve.
            self._at_level = product = sketch.columns(np.zeros(self.assign.shape))
            sketch.rows(product.shape, (1, product), (-1, self.assign), upper=0)
            sketch.rows(
                orders, (1, np.moveaxis(product, 0, -1)), (-1, self.level), lower=0, upper=0
            )
            load.append((of.loads.extra.swapaxes(0, 1), product.swapaxes(1, 2)))
        # Room beyond the busiest period's load is of no use, and would act as a big M.
        useful = of.loads.at(1.0).sum(axis=(0, 2)).max()
        added = np.minimum(of.level_capacity, useful)[:, None, :, None] * np.tri(periods)[:, None]
        sketch.rows(
            self.active.shape,
            *load,
            (-np.minimum(of.initial + of.ease, useful)[:, None], self.active),
            (-added, self.expand[:, None]),
            upper=0,
        )

    def _write_counts(self) -> None:
        """Orders come whole, so only so many fit at a site, however the relaxation splits them."""
        of, shape = self.instance, self.active.shape
        loads = of.loads.least.swapaxes(0, 1).reshape(shape[1], -1)
        fit = (np.sort(loads).cumsum(axis=1) <= of.most_room[..., None] * (1 + 1e-9)).sum(axis=-1)
        self.count = self._sketch.columns(np.zeros(shape), upper=fit, integer=True)
        self._sketch.rows(
            shape, (1, self.assign.swapaxes(1, 2)), (-1, self.count), lower=0, upper=0
        )
        self._sketch.rows(shape, (1, self.count), (-fit, self.active), upper=0)

    def linear(self) -> Crisp:
        return self.crisp.relaxed()

    def with_split_orders(self) -> Crisp:
        integer = self.crisp.integer.copy()
        integer[self.assign] = integer[self.count] = False
        return replace(self.crisp, integer=integer)

    def design(self, x: Floats) -> Design:
        site = x[self.assign].argmax(axis=0)
        level = float(x[self.level])
        return Design(self.instance, x[self.switch] > 0.5, x[self.expand] > 0.5, site, level)

    def point(self, design: Design) -> Floats:
        """A design as a solution of the program, at its true cost."""
        x = np.zeros(self._sketch.width)
        x[self.switch], x[self.expand], x[self.active] = design.switch, design.expand, design.active
        x[self.assign], x[self.count] = design.serves, design.serves.sum(axis=(1, 3))
        if self._at_level is not None:
            x[self.level], x[self._at_level] = design.level, design.level * design.serves
        for filler in self._fillers:
            filler(x)
        return x

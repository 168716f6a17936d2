"""Realizations of one fixed ball-screw plan, beside NumPy written for that model, and Pyomo."""

import time
import timeit
from collections.abc import Iterator

import numpy as np
import pyomo.environ as pyo

import alphacut
from alphacut.models.arrays import Floats
from alphacut.models.data import Data
from alphacut.models.planning.aggregate_planning import MODEL
from alphacut.models.uncertainty.fuzzy import is_fuzzy
from alphacut.tasks.tables import read_data
from benchmarks.command import BALL_SCREW
from benchmarks.result import Result

PENALTY = 25
COSTS = {
    f"{variable}_cost": variable
    for variable in ("regular", "overtime", "subcontract", "backorder", "hire", "fire")
} | {"holding_cost": "stock"}


def by_numpy(data: Data, x: dict[str, Floats], samples: int) -> Floats:
    random = np.random.default_rng(0)

    def drawn(name: str) -> Floats:
        numbers = data.numbers(name)
        return numbers[..., 0] + (numbers[..., 3] - numbers[..., 0]) * random.random(
            (samples, *numbers.shape[:-1])
        )

    made, net = x["regular"] + x["overtime"], x["stock"] - x["backorder"]
    supply = (
        np.column_stack([data.values("initial_stock"), net[:, :-1]]) + made + x["subcontract"] - net
    )
    return sum(
        drawn(name).reshape(samples, -1) @ x[variable].ravel() for name, variable in COSTS.items()
    ) + PENALTY * (
        np.maximum(drawn("demand") - supply, 0).sum(axis=(1, 2))
        + np.maximum((data.values("labor_hours") * made).sum(axis=0) - drawn("labor_limit"), 0).sum(
            axis=1
        )
        + np.maximum(
            np.einsum("spt,pt->st", drawn("machine_hours"), made) - drawn("machine_limit"), 0
        ).sum(axis=1)
    )


def by_pyomo(data: Data, x: dict[str, Floats], samples: int) -> Floats:
    random, model = np.random.default_rng(0), MODEL.build(data, MODEL.options())
    for name, values in x.items():
        for variable, value in zip(model.component(name).values(), values.ravel(), strict=True):
            variable.value = float(value)
    fuzzy = {
        name: table.numbers for name, table in data.tables.items() if is_fuzzy(table.numbers).any()
    }
    entries = [entry for name in fuzzy for entry in model.given.component(name).values()]
    numbers, totals = np.concatenate(list(fuzzy.values())), []
    for draw in random.uniform(numbers[:, 0], numbers[:, 3], (samples, len(numbers))).tolist():
        for entry, value in zip(entries, draw, strict=True):
            entry.value = value
        slacks = [row.lslack() for row in model.demand.values()]
        slacks += [row.uslack() for row in (*model.labor.values(), *model.machine.values())]
        totals.append(pyo.value(model.cost) + PENALTY * sum(max(-slack, 0) for slack in slacks))
    return np.array(totals)


def measure(quick: bool) -> Iterator[Result]:
    samples, for_pyomo = (50_000, 500) if quick else (1_000_000, 10_000)
    solution = alphacut.solve(method="chance", alpha=0.6, **BALL_SCREW)
    data = read_data(solution._expanded.file.resolve(BALL_SCREW["data"]), MODEL.parameters)
    values = {(name, index): value for name, index, value in solution.plan.iter_rows()}
    x = {}
    for cost, name in COSTS.items():
        entries = [
            values.get((name, ",".join(map(str, key))), 0.0) for key in data.tables[cost].keys
        ]
        x[name] = np.reshape(entries, data.values(cost).shape)

    figures = alphacut.realize(solution, samples=samples, penalty=PENALTY).row(0, named=True)
    ours = min(
        timeit.repeat(
            lambda: alphacut.realize(solution, samples=samples, penalty=PENALTY), number=1, repeat=3
        )
    )
    numpy = min(timeit.repeat(lambda: by_numpy(data, x, samples), number=1, repeat=3))
    started = time.perf_counter()
    totals = by_pyomo(data, x, for_pyomo)
    pyomo = (time.perf_counter() - started) * samples / for_pyomo
    for theirs in (totals, by_numpy(data, x, samples)):
        assert abs(theirs.mean() - figures["mean"]) < 6 * figures["std"] / len(theirs) ** 0.5

    name, shown = f"{samples:,} realizations, with statistics", f"{ours:.2f} s"
    beside = f"NumPy for this model, no statistics: {numpy:.2f} s"
    yield Result(
        name,
        shown,
        beside,
        f"{ours / numpy:.2f}× the time",
        "at most 2×",
        None if quick else ours <= 2 * numpy,
    )
    beside = f"Pyomo for each draw: {pyomo:.0f} s, from {for_pyomo:,} draws"
    yield Result(
        name,
        shown,
        beside,
        f"{pyomo / ours:.0f}× faster",
        "at least 500×",
        None if quick else pyomo >= 500 * ours,
    )

"""Plans run through time, beside one in-place highspy solve for each period and draw."""

import itertools
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import highspy
import numpy as np
import pyomo.environ as pyo

import alphacut
from alphacut.models.arrays import Floats
from alphacut.models.program.form import parameter_names
from alphacut.models.uncertainty.sampling import Draws
from benchmarks.command import BALL_SCREW
from benchmarks.result import Result

LOST, MACHINE, TURNS = 60.0, 200.0, 3
COUPLED = (
    ("network", 3, 8, 20_000),
    ("network", 10, 40, 2000),
    ("network", 40, 200, 512),
    ("shop", 60, 15, 2000),
    ("shop", 300, 60, 1024),
)
ONE_CORE = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "POLARS_MAX_THREADS"), "1")
Drawn = dict[str, Floats]  # by parameter, as (draws, entries)


def drawn(solution: alphacut.Solution, samples: int) -> Drawn:
    """The draws that `alphacut.realize` meets, so that the two ways can be checked draw by draw."""
    model = solution._expanded.problem.model
    sampler = Draws(samples, "uniform", (0, None)).sampler(model.numbers)
    values = sampler.block(range(samples)).values(model.numbers)
    names = parameter_names(model.program.parameters)
    return {name: np.ascontiguousarray(values[names == name].T) for name in set(names)}


def planned(solution: alphacut.Solution, name: str, *sets: Any) -> Floats:
    values = dict(solution.plan.filter(variable=name).select("index", "value").iter_rows())
    keys = (
        ",".join(str(s[i]) for s, i in zip(sets, place, strict=True))
        for place in np.ndindex(*map(len, sets))
    )
    return np.reshape([values.get(key, 0.0) for key in keys], list(map(len, sets)))


def loaded(matrix: Floats, costs: Floats, upper: Floats) -> Any:
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", 1)
    highs.addVars(len(costs), np.zeros(len(costs)), upper)
    highs.changeColsCost(len(costs), np.arange(len(costs), dtype=np.int32), costs)
    for row in matrix:
        columns = np.flatnonzero(row).astype(np.int32)
        highs.addRow(0, 0, len(columns), columns, row[columns])
    return highs


def ball_screw() -> alphacut.Solution:
    prices = {"demand": LOST, "machine": MACHINE}
    return alphacut.solve(method="chance", alpha=0.6, time="period", prices=prices, **BALL_SCREW)


def ball_screw_loop(solution: alphacut.Solution, numbers: Drawn) -> Floats:
    """Each month's LP has the stock, the backorders and the lost demand of both products."""
    sets, count = (["external", "internal"], [1, 2, 3, 4]), len(numbers["demand"])
    x = {name: planned(solution, name, *sets) for name in ("regular", "overtime", "subcontract")}
    x |= {name: planned(solution, name, sets[1]) for name in ("hire", "fire")}
    demand, holding, owing, hours = (
        numbers[name].reshape(count, 2, 4)
        for name in ("demand", "holding_cost", "backorder_cost", "machine_hours")
    )
    made = x["regular"] + x["overtime"]
    totals = sum(numbers[f"{name}_cost"] @ amounts.ravel() for name, amounts in x.items())
    totals += MACHINE * ((hours * made).sum(axis=1) - numbers["machine_limit"]).clip(0).sum(axis=1)
    needed = (demand - made - x["subcontract"]).transpose(0, 2, 1).copy()
    costs = np.concatenate([holding, owing], axis=1).transpose(0, 2, 1).copy()

    balances = np.hstack([-np.eye(2), np.eye(2), np.eye(2), np.zeros((2, 1))])
    matrix = np.vstack([balances, [2, 3, 0, 0, 0, 0, -1]])
    months = []
    for owed in (500, 500, 500, 0):
        upper = np.array([np.inf, np.inf, owed, owed, np.inf, np.inf, np.inf])
        months.append(loaded(matrix, np.array([0, 0, 0, 0, LOST, LOST, 0]), upper))
        months[-1].changeRowBounds(2, -np.inf, 10_000)
    rows, columns = np.arange(2, dtype=np.int32), np.arange(4, dtype=np.int32)
    for draw in range(count):
        net = np.array([400.0, 200.0])
        for month, highs in enumerate(months):
            sides = needed[draw, month] - net
            highs.changeRowsBounds(2, rows, sides, sides)
            highs.changeColsCost(4, columns, costs[draw, month])
            highs.run()
            found = highs.getSolution().col_value
            net = np.array([found[0] - found[2], found[1] - found[3]])
            totals[draw] += highs.getObjectiveValue()
    return totals


class Network:
    """Depots whose deliveries to all customers, and whose stock, follow each week's demand."""

    recourse = ("ship", "stock")

    def __init__(self, depots: int, customers: int, weeks: int = 4) -> None:
        random = np.random.default_rng(1)
        self.sizes = depots, customers, weeks
        places = random.random((depots + customers, 2))
        self.freight = 1 + 20 * np.linalg.norm(places[:depots, None] - places[depots:], axis=2)
        self.holding = random.uniform(0.5, 1.5, depots)
        self.demand = random.uniform(50, 150, (customers, weeks))

    def __call__(self) -> pyo.ConcreteModel:
        m = pyo.ConcreteModel()
        m.depot, m.customer, m.week = (pyo.RangeSet(0, size - 1) for size in self.sizes)
        m.demand = pyo.Param(
            m.customer, m.week, initialize=lambda _, *i: self.demand[i], mutable=True
        )
        m.buy, m.stock = (pyo.Var(m.depot, m.week, bounds=(0, None)) for _ in range(2))
        m.ship = pyo.Var(m.depot, m.customer, m.week, bounds=(0, None))

        @m.Constraint(m.depot, m.week)
        def balance(m: Any, d: int, t: int) -> Any:
            opening = m.stock[d, t - 1] if t else 0
            return m.stock[d, t] + sum(m.ship[d, :, t]) == opening + m.buy[d, t]

        m.meet = pyo.Constraint(
            m.customer, m.week, rule=lambda m, c, t: sum(m.ship[:, c, t]) >= m.demand[c, t]
        )
        m.cost = pyo.Objective(
            expr=sum(10 * m.buy[key] + self.holding[key[0]] * m.stock[key] for key in m.buy)
            + sum(self.freight[key[:2]] * m.ship[key] for key in m.ship)
        )
        return m

    def loop(self, solution: alphacut.Solution, numbers: Drawn) -> Floats:
        depots, customers, weeks = self.sizes
        bought = planned(solution, "buy", range(depots), range(weeks)).T
        demand = numbers["demand"].reshape(-1, customers, weeks).transpose(0, 2, 1).copy()
        out, into = np.kron(np.eye(depots), np.ones(customers)), np.tile(np.eye(customers), depots)
        matrix = np.hstack([np.eye(depots + customers), np.vstack([out, into])])
        costs = np.concatenate([self.holding, np.full(customers, LOST), self.freight.ravel()])
        solvers = [loaded(matrix, costs, np.full(len(costs), np.inf)) for _ in range(weeks)]
        rows, totals = (
            np.arange(depots + customers, dtype=np.int32),
            np.full(len(demand), 10 * bought.sum()),
        )
        lower, upper = np.zeros(len(rows)), np.full(len(rows), np.inf)
        for draw in range(len(demand)):
            stock = np.zeros(depots)
            for week, highs in enumerate(solvers):
                lower[:depots] = upper[:depots] = stock + bought[week]
                lower[depots:] = demand[draw, week]
                highs.changeRowsBounds(len(rows), rows, lower, upper)
                highs.run()
                stock = highs.getSolution().col_value[:depots]
                totals[draw] += highs.getObjectiveValue()
        return totals


class Shop:
    """Products that share machines. No basis serves two draws."""

    recourse = ("make", "rush", "stock")

    def __init__(self, products: int, machines: int, weeks: int = 4) -> None:
        random = np.random.default_rng(1)
        self.sizes = products, machines, weeks
        routed = random.random((machines, products)) < 4 / machines
        self.hours = routed * random.uniform(0.1, 1, routed.shape)
        self.unit, self.holding = random.uniform(5, 15, products), random.uniform(0.5, 2, products)
        self.rush = random.uniform(20, 50, products)
        self.demand = random.uniform(50, 150, (products, weeks))
        self.capacity = 0.97 * self.hours @ self.demand.mean(axis=1)

    def __call__(self) -> pyo.ConcreteModel:
        m = pyo.ConcreteModel()
        m.product, m.machine, m.week = (pyo.RangeSet(0, size - 1) for size in self.sizes)
        m.demand = pyo.Param(
            m.product, m.week, initialize=lambda _, *i: self.demand[i], mutable=True
        )
        m.make, m.rush, m.stock = (pyo.Var(m.product, m.week, bounds=(0, None)) for _ in range(3))

        @m.Constraint(m.product, m.week)
        def meet(m: Any, p: int, t: int) -> Any:
            opening = m.stock[p, t - 1] if t else 0
            return opening + m.make[p, t] + m.rush[p, t] - m.stock[p, t] == m.demand[p, t]

        @m.Constraint(m.machine, m.week)
        def machine_time(m: Any, k: int, t: int) -> Any:
            used = np.flatnonzero(self.hours[k]).tolist()
            return sum(self.hours[k, p] * m.make[p, t] for p in used) <= self.capacity[k]

        priced = (self.unit, m.make), (self.rush, m.rush), (self.holding, m.stock)
        m.cost = pyo.Objective(expr=sum(cost[p] * x[p, t] for cost, x in priced for p, t in x))
        return m

    def loop(self, solution: alphacut.Solution, numbers: Drawn) -> Floats:
        products, _, weeks = self.sizes
        demand = numbers["demand"].reshape(-1, products, weeks).transpose(0, 2, 1).copy()
        matrix = np.tile(np.eye(products), 4) * np.repeat([-1, 1, 1, 1], products)
        matrix = np.vstack([matrix, np.pad(self.hours, ((0, 0), (products, 2 * products)))])
        costs = np.concatenate([self.holding, self.unit, self.rush, np.full(products, LOST)])
        solvers = [loaded(matrix, costs, np.full(len(costs), np.inf)) for _ in range(weeks)]
        for highs, (machine, hours) in itertools.product(solvers, enumerate(self.capacity)):
            highs.changeRowBounds(products + machine, -np.inf, hours)
        rows, totals = np.arange(products, dtype=np.int32), np.zeros(len(demand))
        for draw in range(len(demand)):
            stock = np.zeros(products)
            for week, highs in enumerate(solvers):
                needed = demand[draw, week] - stock
                highs.changeRowsBounds(products, rows, needed, needed)
                highs.run()
                stock = highs.getSolution().col_value[:products]
                totals[draw] += highs.getObjectiveValue()
        return totals


MODELS = {"network": Network, "shop": Shop}


def solved(model: Network | Shop) -> alphacut.Solution:
    random = {"demand": {"distribution": "lognormal", "cv": 0.3}}
    keys = {"recourse": model.recourse, "time": "week", "prices": {"meet": LOST}}
    return alphacut.solve(model.__call__, "expected", random=random, **keys)


def side_by_side(
    solution: alphacut.Solution,
    loop: Callable[[alphacut.Solution, Drawn], Floats],
    ours: int,
    theirs: int,
) -> tuple[float, float]:
    """The best of a few turns at `ours` draws. The loop runs `theirs`, and is scaled up."""
    numbers, seconds = drawn(solution, theirs), []
    for _ in range(TURNS):
        started = time.perf_counter()
        alphacut.realize(solution, samples=ours)
        between = time.perf_counter()
        totals = loop(solution, numbers)
        seconds.append((between - started, (time.perf_counter() - between) * ours / theirs))
    rows = alphacut.realize(solution, samples=theirs, dataset="realizations")
    assert np.allclose(rows["cost"] + rows["violation"], totals, rtol=1e-7, atol=0)
    return min(own for own, _ in seconds), min(other for _, other in seconds)


def on_one_core(*arguments: object) -> list[float]:
    """Run a job of this module in a new process, whose libraries start no threads."""
    command = [sys.executable, "-m", "benchmarks.running", *map(str, arguments)]
    done = subprocess.run(command, env=os.environ | ONE_CORE, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return list(map(float, done.stdout.split()))


def measure(quick: bool) -> Iterator[Result]:
    samples, looped = (50_000, 500) if quick else (1_000_000, 20_000)
    ours, theirs = on_one_core("ball_screw", samples, looped)
    beside = f"highspy for each period and draw: {theirs:.0f} s, from {looped:,} draws"
    ratio, met = f"{theirs / ours:.0f}× faster", None if quick else theirs >= 30 * ours
    work = f"{samples:,} draws of the ball-screw plan through time"
    yield Result(work, f"{ours:.2f} s", beside, ratio, "at least 30×", met)

    for job, first, second, samples in COUPLED:
        samples //= 8 if quick else 1
        ours, theirs = on_one_core(job, first, second, samples)
        nouns = ("depots", "customers") if job == "network" else ("products", "machines")
        work = f"{samples:,} draws of {first} {nouns[0]} and {second} {nouns[1]}, over 4 weeks"
        ratio, met = f"{theirs / ours:.2f}× as fast", None if quick else theirs >= 0.9 * ours
        yield Result(
            work, f"{ours:.1f} s", f"the same loop: {theirs:.1f} s", ratio, "at least 0.9×", met
        )

    few, many = (200_000, 600_000) if quick else (1_000_000, 16_000_000)
    (small,), (large,) = (on_one_core("memory", samples) for samples in (few, many))
    beside, met = f"{few:,} draws: {small:.0f} MB", None if quick else large <= 1.05 * small
    work, ratio = f"peak memory for {many:,} ball-screw draws", f"{large / small:.2f}× as much"
    yield Result(work, f"{large:.0f} MB", beside, ratio, "at most 1.05×", met)


def main(job: str, *sizes: int) -> None:
    if job == "ball_screw":
        print(*side_by_side(ball_screw(), ball_screw_loop, *sizes))
    elif job in MODELS:
        model = MODELS[job](*sizes[:2])
        print(*side_by_side(solved(model), model.loop, sizes[2], sizes[2]))
    else:
        alphacut.realize(ball_screw(), samples=sizes[0])
        status = Path("/proc/self/status").read_text()
        print(int(status.partition("VmHWM:")[2].split()[0]) / 1024)


if __name__ == "__main__":
    main(sys.argv[1], *map(int, sys.argv[2:]))

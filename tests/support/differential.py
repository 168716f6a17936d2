"""Random small LPs and MILPs in wild units, solved by alphacut and in exact arithmetic.

`python tests/support/differential.py` tries 20,000 and prints a table. The tests try a few hundred.
"""

import argparse
import itertools
import math
import random
import sys
from collections import Counter

import numpy as np
from exact import ExactProgram
from scipy import sparse

from alphacut.models.outcome import Limits
from alphacut.models.program.crisp import Crisp
from alphacut.models.program.series import Series
from alphacut.models.solvers.sweep import solve_series

INF = math.inf


def big_m(draw):
    return draw.choice([1, 1, 1, 2, 5]) * 10 ** draw.randint(2, 8) if draw.random() < 0.7 else 10**9


def general(draw, whole=0):
    """Rows round a hidden plan, some of which miss it, and rows that are sums of others."""
    program, plan = ExactProgram(), []
    for j in range(draw.randint(2, 6) + whole):
        if j < whole:
            lower = draw.choice([0, 0, 0, -1])
            ends = lower, lower + draw.choice([1, 1, 2, 3])
        else:
            ends = draw.choice([0, 0, 0, -3, 1, -INF]), draw.choice([INF, INF, 4, 9, 20, 10**9])
        program.variable(draw.randint(-6, 9), *ends, whole=j < whole)
        plan.append(min(max(draw.randint(-2, 6), ends[0]), ends[1]))
    size = draw.choice([3, 9, 9, 9000])
    for _ in range(draw.randint(2, 6)):
        terms = {j: draw.randint(-size, size) for j in range(len(plan)) if draw.random() < 0.7}
        _row_near(draw, program, terms, plan)
    for _ in range(draw.choice([0, 1, 1, 2])):
        total = Counter()
        for _, terms, _ in draw.sample(program.rows, draw.randint(2, min(3, len(program.rows)))):
            factor = draw.choice([1, 1, 2, -1])
            total.update({j: factor * value for j, value in terms.items()})
        _row_near(draw, program, total, plan)
    return program


def _row_near(draw, program, terms, plan):
    value = sum(coefficient * plan[j] for j, coefficient in terms.items())
    value += draw.randint(-9, 9) if draw.random() < 0.2 else 0
    below, above = (draw.choice([0, 0, 1, 5]) for _ in range(2))
    sides = [(value - below, INF), (-INF, value + above), (value, value)]
    program.row(terms, *draw.choice([*sides, *sides[:2], (value - below, value + above)]))


def mixed(draw):
    return general(draw, draw.randint(1, 3))


def penalties(draw):
    """Slacks at a huge price, beside ordinary costs."""
    program, price = general(draw, draw.randint(0, 2)), big_m(draw)
    for lower, terms, _ in draw.sample(program.rows, 2):
        terms[program.variable(price)] = 1 if lower > -INF else -1
    return program


def switches(draw):
    """Rows that hold only while a binary is on, or only while it is off."""
    program, m = general(draw), big_m(draw)
    rows, program.rows = program.rows, []
    binaries = [program.variable(draw.randint(-20, 20), 0, 1, True) for _ in range(3)]
    for lower, terms, upper in rows:
        binary, on = draw.choice(binaries), draw.random() < 0.5
        if draw.random() < 0.3:
            program.row(terms, lower, upper)
            continue
        if upper < INF:
            program.row(terms | {binary: m if on else -m}, upper=upper + m * on)
        if lower > -INF:
            program.row(terms | {binary: -m if on else m}, lower=lower - m * on)
    return program


def depots(draw):
    program, m = ExactProgram(), big_m(draw)
    sites, towns, shut = range(draw.randint(2, 4)), range(draw.randint(1, 3)), draw.random() < 0.5
    least, exactly = draw.choice([0, 1]), draw.random() < 0.3
    ship = [[program.variable(draw.randint(least, 9)) for _ in towns] for _ in sites]
    for town in towns:
        demand = draw.randint(1, draw.choice([9, 9, 900]))
        program.row({ship[site][town]: 1 for site in sites}, demand, demand if exactly else INF)
    binaries = [program.variable(draw.randint(1, 60) * (1 - 2 * shut), 0, 1, True) for _ in sites]
    for site, binary in zip(sites, binaries, strict=True):
        if draw.random() < 0.2:  # through a continuous share
            share = program.variable(0, 0, 1)
            program.row({share: 1, binary: -1}, 0, 0)
            binary = share
        program.row(dict.fromkeys(ship[site], 1) | {binary: m if shut else -m}, upper=m * shut)
    if draw.random() < 0.4:  # a limit on the rent, as in a front
        rents = {binary: program.costs[binary] for binary in binaries}
        program.row(rents, upper=draw.randint(0, 60) + shut * sum(rents.values()))
    return program


def lots(draw):
    program, m, stock = ExactProgram(), big_m(draw), {}
    for _ in range(draw.randint(2, 4)):
        make, kept = program.variable(draw.randint(0, 3)), program.variable(draw.randint(0, 3))
        setup, demand = program.variable(draw.randint(5, 60), 0, 1, True), draw.randint(0, 20)
        program.row(stock | {make: 1, kept: -1}, demand, demand)
        program.row({make: 1, setup: -m}, upper=0)
        if draw.random() < 0.3:
            program.row({make: 1, setup: -draw.randint(5, 25)}, lower=0)
        stock = {kept: 1}
    return program


def jobs(draw):
    program, m = ExactProgram(), big_m(draw)
    lengths = [draw.randint(1, 9) for _ in range(3)]
    starts = [
        program.variable(draw.randint(0, 5), draw.randint(0, 4), draw.choice([INF, INF, 6, 12]))
        for _ in lengths
    ]
    for first, second in itertools.combinations(starts, 2):
        order = program.variable(0, 0, 1, True)
        program.row({first: 1, second: -1, order: m}, upper=m - lengths[first])
        program.row({second: 1, first: -1, order: -m}, upper=-lengths[second])
    return program


FAMILIES = (general, general, mixed, mixed, penalties, switches, switches, depots, lots, jobs)


def rescaled(program, draw):
    """The program in other units, with the units of its columns and of its objective.

    A factor has few binary digits or many, so that some programs are exact and others are rounded.
    """
    span, rounded = draw.choice([0, 3, 9, 9, 9]), draw.random() < 0.5

    def factors(count):
        exponents = np.array([draw.uniform(-span, span) for _ in range(count)])
        if draw.random() < 0.25:
            exponents[:] = exponents[0]
        return 10.0 ** exponents.round() if rounded else 2 ** (exponents * math.log2(10)).round()

    whole = np.array(program.whole)
    rows, columns = factors(len(program.rows)), np.where(whole, 1.0, factors(len(whole)))
    (objective,) = factors(1)
    matrix = np.array(
        [[terms.get(j, 0) for j in range(len(whole))] for _, terms, _ in program.rows]
    )
    sides = np.array([(lower, upper) for lower, _, upper in program.rows], float).T * rows
    bounds = np.array(program.bounds, float).T / columns
    costs = np.array([program.costs]) * columns * objective
    matrix = sparse.csr_array(matrix * rows[:, None] * columns)
    return Crisp(matrix, *sides, *bounds, whole, costs, np.zeros(1)), columns, objective


def case(seed):
    draw = random.Random(seed)
    program = FAMILIES[seed % len(FAMILIES)](draw)
    return program, *rescaled(program, draw)


def verdict(seed, limits):
    """`optimal`, `infeasible` or `unbounded` if rightly proved; `unproved`; or what is wrong."""
    program, crisp, columns, objective = case(seed)
    numbers = crisp.row_lower[None], crisp.row_upper[None], crisp.costs[None], crisp.offsets[None]
    outcomes = solve_series(Series(crisp, np.zeros(0, int), np.zeros((1, 0)), *numbers), 0, limits)
    status, plan = outcomes.status[0], outcomes.plans[0] * columns
    best, bound = float(program.optimum()), outcomes.bounds[0] / objective
    truth = {INF: "infeasible", -INF: "unbounded"}.get(best, "optimal")
    room = 1e-6 * max(abs(best), 1) if truth == "optimal" else 0
    if status in ("optimal", "infeasible", "unbounded") and status != truth:
        return f"wrong: {status}, but it is {truth}"
    if bound > best + room:
        return f"wrong: the bound {bound} is above the optimum {best}"
    if status in ("optimal", "feasible"):
        value = float(np.array(program.costs, float) @ plan)
        if truth == "infeasible" or not _holds(program, plan):
            return f"wrong: the plan {plan} breaks a row"
        if value < best - room or (status == "optimal" and value > best + room):
            return f"wrong: {value}, but the optimum is {best}"
    return status if status == truth else "unproved"


def _holds(program, plan):
    rows = program.rows + [
        (lower, {j: 1}, upper) for j, (lower, upper) in enumerate(program.bounds)
    ]
    for lower, terms, upper in rows:
        parts = [value * plan[j] for j, value in terms.items()]
        room = 1e-5 + 1e-10 * sum(
            abs(part) for j, part in zip(terms, parts, strict=True) if not program.whole[j]
        )
        if not lower - room <= math.fsum(parts) <= upper + room:
            return False
    return all(value == round(value) for value in plan[program.whole])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=20_000)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--solver", default="highs")
    arguments = parser.parse_args()
    counts = {family.__name__: Counter() for family in FAMILIES}
    for seed in range(arguments.first, arguments.first + arguments.count):
        said = verdict(seed, Limits(name=arguments.solver))
        counts[FAMILIES[seed % len(FAMILIES)].__name__][said.partition(":")[0]] += 1
        if said.startswith(("wrong", "unproved")):
            print(f"seed {seed}: {said}", flush=True)
    counts["all"] = sum(counts.values(), Counter())
    kinds = ("optimal", "infeasible", "unbounded", "unproved", "wrong")
    print(f"| family | {' | '.join(kinds)} |\n|{'---|' * (len(kinds) + 1)}")
    for family, count in counts.items():
        print(f"| {family} | {' | '.join(f'{count[kind]:,}' for kind in kinds)} |")
    sys.exit(bool(counts["all"]["wrong"]))


if __name__ == "__main__":
    main()

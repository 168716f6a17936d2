"""Random models come back from the files that PuLP, Pyomo, Gurobi, SCIP and linopy write."""

import math
from dataclasses import dataclass

import numpy as np
import pytest
from scipy import optimize

import alphacut
from alphacut.tasks.loading.model_file import read_model_file

INF = math.inf
NAMES = [
    *("ship[leeds,york]", "x[a-b,1.5]", "flow(1,(2,3))", "New-York", "a+b", "Zürich", "2020_sales"),
    *("end", "bounds", "free", "st", "inf", "max", "bin", "gen", "e1", "NAME", "RHS", "MARKER"),
    *("ENDATA", "x'", "$cash", "A->B", "c*d", "e/f", "a_name_that_is_far_longer_than_eight"),
]
BOUNDS = [
    (0, INF),
    (0, 7),
    (-INF, INF),
    (-INF, -2),
    (-INF, 6),
    (-3, INF),
    (2, INF),
    (-4, 5),
    (3, 3),
]


@dataclass
class Model:
    columns: list
    rows: list
    kinds: list  # C, I or B
    bounds: list
    cost: list
    constant: float
    maximise: bool
    matrix: np.ndarray
    limits: list

    def sum(self, coefficients, variables):
        return sum(float(a) * x for a, x in zip(coefficients, variables, strict=True) if a)

    def each_column(self):
        """Name, kind and bounds, with None for no bound."""
        for name, kind, bounds in zip(self.columns, self.kinds, self.bounds, strict=True):
            yield name, kind, *(bound if math.isfinite(bound) else None for bound in bounds)

    def each_row(self, variables):
        for name, row, limits in zip(self.rows, self.matrix, self.limits, strict=True):
            yield name, self.sum(row, variables), *limits

    def each_side(self, variables):
        """For packages that have no ranged rows."""
        for name, body, lower, upper in self.each_row(variables):
            if lower == upper:
                yield name, body == lower
                continue
            if lower > -INF:
                yield name, body >= lower
            if upper < INF:
                yield name + "_upper" * (lower > -INF), body <= upper


def random_model(seed):
    """It has a plan, and an optimum since a ranged row holds each variable."""
    rng, width, height = np.random.default_rng(seed), 9, 6
    kinds = rng.choice(list("CCIIB"), width).tolist()
    bounds = [
        [(0, 1), (0, 1), (1, 1)][rng.integers(3)] if kind == "B" else BOUNDS[rng.integers(9)]
        for kind in kinds
    ]
    plan = np.clip(rng.integers(-5, 6, width), *np.transpose(bounds))
    dense = rng.choice([0, 0, 1, -1, 2.5, -0.125, 1200], (height, width))
    dense[:, 0] = 3
    matrix = np.vstack([dense, np.eye(width)])
    slack = [[(0, 0), (2, INF), (INF, 3), (1, 4)][i] for i in rng.integers(4, size=height)]
    limits = [
        (float(value - below), float(value + above))
        for value, (below, above) in zip(matrix @ plan, slack + [(6, 6)] * width, strict=True)
    ]
    cost = [2, *rng.choice([0, 1, -1, 0.5, -40], width - 1).tolist()]
    columns, rows = (rng.permutation(NAMES)[:count].tolist() for count in matrix.shape[::-1])
    return Model(columns, rows, kinds, bounds, cost, 7.5, bool(seed % 2), matrix, limits)


# Each writer gives the names that the columns have in its file, and the constant that it wrote.


def by_pulp(model, path):
    pulp = pytest.importorskip("pulp")
    problem = pulp.LpProblem("plan", pulp.LpMaximize if model.maximise else pulp.LpMinimize)
    x = [
        problem.add_variable(name, lower, upper, "Continuous" if kind == "C" else "Integer")
        for name, kind, lower, upper in model.each_column()
    ]
    problem += model.sum(model.cost, x) + model.constant
    for name, constraint in model.each_side(x):
        problem += constraint, name
    (problem.writeLP if path.suffix == ".lp" else problem.writeMPS)(str(path))
    return [variable.name for variable in x], 0.0


def by_pyomo(model, path):
    import pyomo.environ as pyo

    domains = {"C": pyo.Reals, "I": pyo.Integers, "B": pyo.Binary}
    built = pyo.ConcreteModel()
    x = [pyo.Var(domain=domains[kind], bounds=bounds) for _, kind, *bounds in model.each_column()]
    for name, variable in zip(model.columns, x, strict=True):
        built.add_component(name, variable)
    sense = pyo.maximize if model.maximise else pyo.minimize
    built.total = pyo.Objective(expr=model.sum(model.cost, x) + model.constant, sense=sense)
    built.rows = pyo.ConstraintList()
    for _, body, lower, upper in model.each_row(x):
        built.rows.add((lower, body, upper))
    _, symbols = built.write(str(path), io_options={"symbolic_solver_labels": True})
    names = built.solutions.symbol_map[symbols].byObject
    return [names[id(variable)] for variable in x], model.constant


def by_gurobi(model, path):
    gurobipy = pytest.importorskip("gurobipy")
    with gurobipy.Env(params={"OutputFlag": 0}) as env, gurobipy.Model(env=env) as built:
        x = [
            built.addVar(*bounds, vtype=kind, name=name)
            for name, kind, bounds in zip(model.columns, model.kinds, model.bounds, strict=True)
        ]
        built.setObjective(model.sum(model.cost, x) + model.constant, -1 if model.maximise else 1)
        for name, body, lower, upper in model.each_row(x):
            if -INF < lower < upper < INF:
                built.addRange(body, lower, upper, name)
            else:
                sense = "=" if lower == upper else "<" if upper < INF else ">"
                built.addLConstr(body, sense, upper if upper < INF else lower, name)
        built.update()
        built.getConstrs()[0].Lazy = 1
        built.write(str(path))
    return model.columns, model.constant


def by_scip(model, path):
    built = pytest.importorskip("pyscipopt").Model()
    built.hideOutput()
    x = [built.addVar(*column) for column in model.each_column()]
    sense = "maximize" if model.maximise else "minimize"
    built.setObjective(model.sum(model.cost, x) + model.constant, sense)
    for name, body, lower, upper in model.each_row(x):
        built.addCons(lower <= (body <= upper), name)
    built.writeProblem(str(path), verbose=False)
    return model.columns, model.constant


def by_linopy(model, path):
    built = pytest.importorskip("linopy").Model()
    x = [
        built.add_variables(binary=True)
        if (kind, bounds) == ("B", (0, 1))
        else built.add_variables(*bounds, integer=kind != "C")
        for kind, bounds in zip(model.kinds, model.bounds, strict=True)
    ]
    # Its arithmetic is slow, so sums are made in one step.
    model.sum = lambda row, x: built.linexpr(
        *((float(a), variable.at[()]) for a, variable in zip(row, x, strict=True) if a)
    )
    built.add_objective(model.sum(model.cost, x), sense="max" if model.maximise else "min")
    for _, constraint in model.each_side(x):
        built.add_constraints(constraint)
    built.to_file(path, progress=False)
    return [f"x{i}" for i in range(len(x))], 0.0


def half_spaces(matrix, limits):
    """A set that does not depend on the order of rows, or on how a range is written."""
    return {
        (tuple(sign * row), sign * limit)
        for row, pair in zip(matrix, limits, strict=True)
        for sign, limit in zip((-1, 1), pair, strict=True)
        if row.any() and math.isfinite(limit)
    }


@pytest.mark.heavy
@pytest.mark.parametrize("suffix", [".lp", ".mps"])
@pytest.mark.parametrize(
    ("writer", "seeds"),
    [(by_pulp, 12), (by_pyomo, 6), (by_gurobi, 12), (by_scip, 12), (by_linopy, 2)],
)
def test_a_written_model_comes_back(tmp_path, writer, seeds, suffix):
    for seed in range(seeds):
        model, path = random_model(seed), tmp_path / f"model{seed}{suffix}"
        names, constant = writer(model, path)
        read = read_model_file(path).model
        own = [read.columns.index(name) for name in names]
        assert read.cost[own].tolist() == model.cost
        assert read.integer[own].tolist() == [kind != "C" for kind in model.kinds]
        assert list(zip(read.lower[own], read.upper[own], strict=True)) == model.bounds
        if writer is by_gurobi:
            assert sorted(read.rows) == sorted(model.rows)

        # Gurobi makes a range into an equality with one more variable, which has an upper bound.
        matrix = read.matrix.toarray()
        width = np.where([name.startswith("Rg") for name in read.columns], read.upper, 0)
        limits = zip(read.row_lower - matrix @ width, read.row_upper, strict=True)
        assert half_spaces(matrix[:, own], limits) == half_spaces(model.matrix, model.limits)

        sign = -1 if model.maximise else 1
        best = optimize.milp(
            sign * np.array(model.cost),
            integrality=[kind != "C" for kind in model.kinds],
            bounds=optimize.Bounds(*np.transpose(model.bounds)),
            constraints=(model.matrix, *np.transpose(model.limits)),
            options={"mip_rel_gap": 0},
        )
        solution = alphacut.solve(path, solver={"gap": 0})
        assert solution.objective == pytest.approx(sign * best.fun + constant)

"""Models as people write them, run through time and compared with a plain recursion."""

import datetime
import warnings

import numpy as np
import polars as pl
import pyomo.environ as pyo
import pytest
from judging import draws_of
from pyomo.gdp import Disjunction

import alphacut
from alphacut.models.errors import InputError

DEMAND = np.array([[40.0, 55, 30, 60], [20, 25, 45, 35], [30, 10, 50, 20], [15, 60, 25, 40]])
OPENING, MAKE, HOLD, PRICE, DRAWS = 12.0, 2.0, 0.5, 9.0, 60
RANDOM = {"demand": {"distribution": "lognormal", "cv": 0.3}}
POSITIVE = pyo.NonNegativeReals
pulp = pytest.importorskip("pulp")
pytestmark = [pytest.mark.heavy, pytest.mark.filterwarnings("ignore::DeprecationWarning")]


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


def judged(solution, *datasets, warns=None, **keys):
    """The datasets, with no warning but the one that is expected."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        frames = [alphacut.realize(solution, samples=DRAWS, dataset=d, **keys) for d in datasets]
    said = " ".join(str(warning.message) for warning in caught)
    assert warns in said if warns else not said
    return frames if len(frames) > 1 else frames[0]


def made(periods=4, products=4):
    """The cheapest plan makes each period's likely demand, less the opening stock."""
    return DEMAND[:products, :periods] - OPENING * (np.arange(periods) == 0)


def recursion(demand, make):
    """By product, period and draw: the stock that is left, and the demand that is lost."""
    stock, left, lost = OPENING, [], []
    for period in range(demand.shape[1]):
        net = stock + make[:, period, None] - demand[:, period]
        left.append(stock := net.clip(0))
        lost.append(stock - net)
    return np.stack(left, axis=1), np.stack(lost, axis=1)


def assert_runs_as_the_recursion(solution, demand, make, unit=1.0):
    stock, lost = recursion(demand, make)
    draws, figures = judged(solution, "realizations", "robustness")
    spent = MAKE * make.sum() + HOLD * stock.sum(axis=(0, 1))
    assert draws["cost"].to_numpy() / unit == pytest.approx(spent)
    assert draws["violation"].to_numpy() / unit == pytest.approx(PRICE * lost.sum(axis=(0, 1)))
    assert figures["fill_rate"].item() == pytest.approx(1 - lost.sum() / demand.sum())
    return stock


def planning(style="set", labels=(1, 2, 3, 4), products=4, objective="sum", unit=1.0, whole=False):
    """Products 1 to 4 over some periods, with stock that has a label before the first."""
    m, goods, labels = pyo.ConcreteModel(), list(range(1, products + 1)), list(labels)
    start = labels[0] - 1 if isinstance(labels[0], int) and labels[0] < 2 else "start"
    before = dict(zip(labels, [start, *labels], strict=False))
    cells = [(p, t) for p in goods for t in labels]
    flows, stocks = (goods, labels), (goods, [start, *labels])
    if style != "lists":
        m.P, m.Weeks = pyo.Set(initialize=goods), pyo.Set(initialize=labels)
        m.T0 = pyo.Set(initialize=[start, *labels])
        flows, stocks = (m.P, m.Weeks), (m.P, m.T0)
    if style == "tuples":
        m.cells = pyo.Set(initialize=cells)
        flows = (m.cells,)
    if style == "alias":
        m.alias = pyo.SetOf(m.Weeks)
    amounts = {(p, t): unit * DEMAND[p - 1, labels.index(t)] for p, t in cells}
    m.demand = pyo.Param(*flows, initialize=amounts, mutable=True)
    m.make = pyo.Var(*((m.P, m.alias) if style == "alias" else flows), within=POSITIVE)
    m.stock = pyo.Var(*stocks, within=pyo.NonNegativeIntegers if whole else POSITIVE)
    m.used = pyo.Var(goods, within=pyo.Binary)

    def balance(m, p, t):
        return m.stock[p, t] == m.stock[p, before[t]] + m.make[p, t] - m.demand[p, t]

    def start_from(m, p):
        return m.stock[p, start] == unit * OPENING

    def line(m, p, t):
        return m.make[p, t] <= unit * 100 * m.used[p]

    if style == "list":
        m.balance = pyo.ConstraintList()
        for p, t in cells:
            m.balance.add(balance(m, p, t))
        m.others = pyo.ConstraintList()
        for row in [*(start_from(m, p) for p in goods), *(line(m, *cell) for cell in cells)]:
            m.others.add(row)
    else:
        m.balance, m.line = pyo.Constraint(*flows, rule=balance), pyo.Constraint(*flows, rule=line)
        m.opening = pyo.Constraint(goods, rule=start_from)
    costs = {t: sum(MAKE * m.make[p, t] + HOLD * m.stock[p, t] for p in goods) for t in labels}
    total = sum(costs.values())
    if objective in ("by period", "both"):
        m.spent = pyo.Var(labels, within=POSITIVE)
        m.spending = pyo.Constraint(labels, rule=lambda m, t: m.spent[t] == costs[t])
        total = sum(m.spent.values())
    if objective == "by kind":
        m.making_cost, m.holding_cost = pyo.Var(), pyo.Var(within=POSITIVE)
        m.making = pyo.Constraint(expr=m.making_cost == MAKE * sum(m.make.values()))
        m.holding = pyo.Constraint(expr=HOLD * sum(m.stock[c] for c in cells) == m.holding_cost)
        total = m.making_cost + m.holding_cost
    if objective in ("total", "both", "at least"):
        m.z = pyo.Var(within=POSITIVE)
        m.adding = pyo.Constraint(expr=m.z >= total if objective == "at least" else m.z == total)
        total = m.z
    m.goal = pyo.Objective(expr=total)
    return m


KEYS = {"recourse": ["stock"], "prices": {"balance": PRICE}, "random": RANDOM}
MONTHS, DAYS = ["nov", "dec", "jan", "feb"], [f"2030-01-0{day}" for day in range(1, 5)]


@pytest.mark.parametrize(
    ("written", "keys"),
    [
        slow({}, {"time": "Weeks", "worst": {"demand": "high"}}),
        ({}, {"time": "week"}),
        slow({"style": "alias"}, {"time": "Weeks"}),
        ({"style": "tuples"}, {"time": "Weeks"}),
        ({"style": "list"}, {"time": "Weeks"}),
        ({"style": "lists"}, {"time": [1, 2, 3, 4]}),
        ({"style": "lists", "labels": (1, 2), "products": 2}, {"time": [1, 2]}),
        slow({"labels": (1, 2, 3)}, {"time": "Weeks"}),
        slow({"labels": (1,)}, {"time": "Weeks"}),
        ({"labels": MONTHS}, {"time": "Weeks"}),
        slow({"labels": (11, 12, 1, 2)}, {"time": "Weeks"}),
        slow(
            {"style": "lists", "labels": DAYS}, {"time": [*map(datetime.date.fromisoformat, DAYS)]}
        ),
        slow({"unit": 1e-5}, {"time": "Weeks"}),
        slow({"unit": 1e6}, {"time": "Weeks"}),
        slow({"whole": True, "products": 1, "labels": (1, 2)}, {"time": "Weeks"}),
        slow({"objective": "total"}, {"time": "Weeks"}),
        slow({"objective": "at least"}, {"time": "Weeks", "recourse": ["stock", "z"]}),
        slow({"objective": "by period"}, {"time": "Weeks"}),
        ({"objective": "by kind"}, {"time": "Weeks", "recourse": ["stock", "*_cost"]}),
        ({"objective": "both"}, {"time": "Weeks"}),
    ],
    ids=str,
)
def test_one_model_in_many_spellings(written, keys):
    solution = alphacut.solve(planning(**written), **KEYS | keys)
    shape = written.get("products", 4), len(written.get("labels", range(4)))
    unit = written.get("unit", 1.0)
    demand = draws_of(solution, DRAWS)["demand"].reshape(*shape, DRAWS) / unit
    stock = assert_runs_as_the_recursion(solution, demand, made(*shape[::-1]), unit)
    if len(written) == 0:
        totals = judged(solution, "stock").filter(pl.col("index").is_null())
        assert totals["period"].to_list() == ["1", "2", "3", "4"]
        assert totals["mean"].to_numpy() == pytest.approx(stock.sum(axis=0).mean(axis=1))


def in_pulp(labels=(1, 2, 3, 4), named=True, opening=False):
    """With `opening`, stock is counted at the start of each period."""
    problem, goods, steps = pulp.LpProblem("plan"), range(1, 5), range(len(labels))
    ends = [*labels, 5] if opening else [0, *labels]
    make = {(p, t): pulp.LpVariable(f"make_{p}_{labels[t]}", 0) for p in goods for t in steps}
    stock = {
        (p, t): pulp.LpVariable(f"stock_{p}_{e}", 0) for p in goods for t, e in enumerate(ends)
    }
    problem += pulp.lpSum(MAKE * make[p, t] + HOLD * stock[p, t + 1] for p, t in make)
    for p, t in make:
        row = stock[p, t] + make[p, t] - stock[p, t + 1] == DEMAND[p - 1, t]
        problem += row, f"balance_{p}_{labels[t]}" if named else f"balance{len(labels) * p + t}"
    for p in goods:
        problem += stock[p, 0] == OPENING, f"start_{p}"
    return problem


def picked(**more):
    random = {"rhs[balance*]": RANDOM["demand"] | more}
    return {"recourse": ["stock*"], "prices": {"balance*": PRICE}, "random": random}


@pytest.mark.parametrize(
    "written",
    [{}, {"named": False}, {"opening": True}, {"opening": True, "named": False}]
    + [{"labels": labels} for labels in (MONTHS, DAYS)],
    ids=str,
)
def test_periods_in_the_parts_of_names(written):
    time = [str(label).upper() for label in written.get("labels", range(1, 5))]
    solution = alphacut.solve(in_pulp(**written), time=time, **picked())
    demand = draws_of(solution, DRAWS)["rhs"].reshape(4, 4, DRAWS)
    stock = assert_runs_as_the_recursion(solution, demand, made())
    totals = judged(solution, "stock").filter(pl.col("index").is_null())
    assert totals["mean"].to_numpy() == pytest.approx(stock.sum(axis=0).mean(axis=1))


@pytest.mark.parametrize("suffix", ["lp", slow("mps")])
def test_periods_in_a_file(tmp_path, suffix):
    m, file = planning(), tmp_path / f"plan.{suffix}"
    m.write(str(file), io_options={"symbolic_solver_labels": True})
    keys = {"prices": {"*balance*": PRICE}, "random": {"rhs[*balance*]": RANDOM["demand"]}}
    solution = alphacut.solve(file, time=[1, 2, 3, 4], recourse=["stock*"], **keys)
    demand = abs(draws_of(solution, DRAWS)["rhs"]).reshape(4, 4, DRAWS)
    assert_runs_as_the_recursion(solution, demand, made())


@pytest.mark.parametrize("library", ["pulp", "numbered rows", "lists"])
def test_numbers_with_no_named_index_are_correlated_along_time(library):
    along = {"distribution": "normal", "cv": 0.1, "correlation": {"period": 0.8}}
    if library == "lists":
        model, keys = planning("lists"), {"random": {"demand": along}}
    else:
        model, keys = in_pulp(named=library == "pulp"), picked(**along)
    (draws,) = draws_of(alphacut.solve(model, time=[1, 2, 3, 4], **keys), 4000).values()
    lags = abs(np.arange(4) - np.arange(4)[:, None])
    assert np.corrcoef(draws) == pytest.approx(np.kron(np.eye(4), 0.8**lags), abs=0.06)


def shop(opening=False, lost=None, balance="==", lead=0, budget=None, safety=None):
    """One product that is sold up to its demand, or with a variable for what is not."""
    m = pyo.ConcreteModel()
    m.T = pyo.RangeSet(4)
    m.demand = pyo.Param(m.T, initialize=lambda m, t: DEMAND[0, t - 1], mutable=True)
    m.make, m.sell = pyo.Var(m.T, within=POSITIVE), pyo.Var(m.T, within=POSITIVE)
    m.stock = pyo.Var(range(opening, 5 + opening), within=POSITIVE)
    m.stock[int(opening)].fix(OPENING)

    def carry(m, t):
        had = m.stock[t - 1 + opening] + (m.make[t - lead] if t > lead else 0) - m.sell[t]
        return had == m.stock[t + opening] if balance == "==" else had >= m.stock[t + opening]

    m.carry = pyo.Constraint(m.T, rule=carry)
    if lost:
        m.add_component(lost, unmet := pyo.Var(m.T, within=POSITIVE))
        m.market = pyo.Constraint(m.T, rule=lambda m, t: m.sell[t] + unmet[t] == m.demand[t])
    else:
        m.market = pyo.Constraint(m.T, rule=lambda m, t: m.sell[t] <= m.demand[t])
    if budget:
        m.budget = pyo.Constraint(expr=sum(m.sell.values()) <= budget)
    if safety:
        m.safety = pyo.Constraint(m.T, rule=lambda m, t: m.stock[t] >= safety * m.demand[t])
    earned = (PRICE * m.sell[t] - MAKE * m.make[t] - HOLD * m.stock[t + opening] for t in m.T)
    m.profit = pyo.Objective(expr=sum(earned), sense=pyo.maximize)
    return m


@pytest.mark.parametrize(
    "written", [{}, {"opening": True}, {"lost": "lost"}, {"budget": DEMAND[0].sum()}], ids=str
)
def test_demand_that_is_not_sold_lowers_the_plans_fill_rate(written):
    recourse = ["stock", "sell", *(["lost"] if "lost" in written else [])]
    solution = alphacut.solve(shop(**written), time="T", recourse=recourse, random=RANDOM)
    demand, make = draws_of(solution, DRAWS)["demand"][None], made(products=1)
    stock, lost = recursion(demand, make)
    draws, figures, service = judged(
        solution, "realizations", "robustness", "service", penalty=1e3 if "lost" in written else 1
    )
    earned = (PRICE * (demand - lost) - HOLD * stock).sum(axis=(0, 1)) - MAKE * make.sum()
    assert draws["cost"].to_numpy() == pytest.approx(earned)
    sold = pytest.approx(1 - lost.sum() / demand.sum())
    assert figures["fill_rate"].item() == figures["on_time_rate"].item() == sold
    assert figures["shortfall_rate"].item() == pytest.approx(lost.any(axis=(0, 1)).mean())
    market = service.filter(constraint="market").row(0, named=True)
    assert (market["kind"], market["mean_shortfall"], market["on_time_rate"]) == ("demand", 0, sold)


@pytest.mark.parametrize(
    ("written", "recourse", "warning"),
    [
        ({"balance": ">="}, ["stock", "sell"], "'stock' will stay at its least"),
        ({"lead": 1}, ["stock", "sell", "make"], "'make' will stay at its least"),
        ({}, ["sell"], "'stock' follows from carry["),
    ],
)
def test_recourse_that_cannot_work_is_named(written, recourse, warning):
    solution = alphacut.solve(shop(**written), time="T", recourse=recourse, random=RANDOM)
    judged(solution, "robustness", warns=warning)


def test_a_total_that_is_left_out_of_the_recourse_is_named():
    m = planning()
    m.volume = pyo.Var(m.Weeks, within=POSITIVE)
    m.measuring = pyo.Constraint(m.Weeks, rule=lambda m, t: m.volume[t] == sum(m.stock[:, t]))
    solution = alphacut.solve(m, time="Weeks", **KEYS)
    judged(solution, "robustness", warns="'volume' follows from measuring[1]")


def test_a_safety_stock_gives_way_before_demand_and_is_not_counted_as_demand():
    m = planning(products=1)
    m.cover = pyo.Constraint(m.Weeks, rule=lambda m, t: m.stock[1, t] >= 0.1 * m.demand[1, t])
    solution = alphacut.solve(m, time="Weeks", recourse=["stock"], random=RANDOM)
    make = solution.plan.filter(variable="make")["value"].to_numpy()[None]
    demand = draws_of(solution, DRAWS)["demand"][None]
    figures, service = judged(solution, "robustness", "service")
    lost = recursion(demand, make)[1]
    assert figures["fill_rate"].item() == pytest.approx(1 - lost.sum() / demand.sum())
    assert service.filter(constraint="cover")["kind"][0] == "requirement"


def backlogged(running=False, listed=False):
    """Demand waits, in a variable or in a running total with no stock variable at all."""
    m = pyo.ConcreteModel()
    m.T = pyo.RangeSet(4)
    m.demand = pyo.Param(m.T, initialize=lambda m, t: DEMAND[0, t - 1], mutable=True)
    m.most = pyo.Param(m.T, initialize=70, mutable=True)
    m.make, m.stock, m.backlog = (pyo.Var(m.T, within=POSITIVE) for _ in range(3))
    net = {0: OPENING} | {t: m.stock[t] - m.backlog[t] for t in m.T}

    def meet(m, t):
        if running:
            return OPENING + sum(m.make[s] - m.demand[s] for s in range(1, t + 1)) >= 0
        return net[t] == net[t - 1] + m.make[t] - m.demand[t]

    if listed:
        m.meet = pyo.ConstraintList()
        for t in m.T:
            m.meet.add(meet(m, t))
            m.meet.add(m.make[t] <= m.most[t])
    else:
        m.meet = pyo.Constraint(m.T, rule=meet)
        m.limit = pyo.Constraint(m.T, rule=lambda m, t: m.make[t] <= m.most[t])
    costs = ((MAKE - t / 100) * m.make[t] + HOLD * m.stock[t] + 3 * m.backlog[t] for t in m.T)
    m.cost = pyo.Objective(expr=sum(costs))
    return m


@pytest.mark.parametrize("listed", [False, True])
@pytest.mark.parametrize("running", [False, True])
def test_demand_that_waits(running, listed):
    random = RANDOM | {"most": {"distribution": "normal", "cv": 0.2}}
    keys = {"time": "T", "recourse": ["stock", "backlog"], "random": random}
    solution = alphacut.solve(backlogged(running, listed), **keys)
    make = solution.plan.filter(variable="make")["value"].to_numpy()
    demand = draws_of(solution, DRAWS)["demand"]
    owed = ((demand - make[:, None]).cumsum(axis=0) - OPENING).clip(0)
    figures, service = judged(solution, "robustness", "service")
    rows = service.filter(kind="demand").drop_nulls("index")
    assert rows["period"].to_list() == ["1", "2", "3", "4"]
    assert rows["mean_asked"].to_numpy() == pytest.approx(demand.mean(axis=1))
    if running:
        assert rows["mean_shortfall"].to_numpy() == pytest.approx(owed.mean(axis=1))
    else:
        on_time = 1 - np.minimum(owed, demand).sum() / demand.sum()
        assert figures.select("fill_rate", "on_time_rate").row(0) == pytest.approx((1, on_time))


def test_crisp_demand_is_asked_in_full_beside_the_opening_stock():
    m = pyo.ConcreteModel()
    m.period = pyo.RangeSet(4)
    m.demand = pyo.Param(m.period, initialize=lambda m, t: DEMAND[0, t - 1])
    m.supply = pyo.Param(m.period, initialize=55, mutable=True)
    m.week = pyo.Block(m.period)
    for t, week in m.week.items():
        week.stock = pyo.Var(within=POSITIVE)
        had = m.week[t - 1].stock if t > 1 else OPENING
        week.balance = pyo.Constraint(expr=week.stock == had + m.supply[t] - m.demand[t])
    m.cost = pyo.Objective(expr=sum(week.stock for week in m.week.values()))
    outage = {"supply": {"outage": {"start": 0.3, "duration": 2, "left": 0.25}}}
    solution = alphacut.solve(m, time="period", recourse=["week.stock"], random=outage)
    lost = recursion(DEMAND[:1, :, None] - draws_of(solution, DRAWS)["supply"], 0 * DEMAND[:1])[1]
    figures = judged(solution, "robustness")
    assert lost.any()
    assert figures["fill_rate"].item() == pytest.approx(1 - lost.sum() / DRAWS / DEMAND[0].sum())


@pytest.mark.parametrize(
    ("model", "keys", "words"),
    [
        (planning("lists"), {"time": "period"}, "no index 'period'. List the periods in order"),
        (planning("lists"), {"time": [1, 2, 3]}, "`time` does not list '4'"),
        (planning("lists"), {"time": [1, 2, 3, 4, 5]}, "`time` lists '5', but no variable"),
        (planning("lists"), {"time": [1, 2, 2]}, "'2' is listed twice"),
        (planning("lists"), {"time": 4}, "or list its periods"),
        (planning(labels=MONTHS), {"time": sorted(MONTHS)}, "List the periods in their order"),
        (in_pulp(), {"time": [1, 2, 3, 4]} | picked() | {"recourse": "stock"}, "Write 'stock*'"),
    ],
)
def test_refusals(model, keys, words):
    with pytest.raises(InputError) as refusal:
        alphacut.realize(alphacut.solve(model, **KEYS | keys))
    assert words in str(refusal.value)


def test_products_that_are_numbered_like_the_periods_are_not_guessed_at():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(1, 4), range(1, 4), bounds=(0, 1))
    m.room = pyo.Constraint(range(1, 4), rule=lambda m, t: sum(m.x[:, t]) <= 2)
    m.goal = pyo.Objective(expr=-sum(m.x.values()))
    with pytest.raises(InputError, match="fits more than one index of 'x'"):
        alphacut.solve(m, time=[1, 2, 3])


@pytest.mark.slow
def test_a_linopy_model_goes_by_its_dimension():
    linopy, pd = pytest.importorskip("linopy"), pytest.importorskip("pandas")
    m, week = linopy.Model(), pd.date_range("2030-01-07", periods=4, freq="7D", name="week")
    make, stock = (m.add_variables(0, coords=[week], name=name) for name in ("make", "stock"))
    net = pd.Series(made(products=1)[0], week)
    m.add_constraints(stock.shift(week=1) + make - stock == net.to_xarray(), name="balance")
    m.add_objective((MAKE * make + HOLD * stock).sum())
    solution = alphacut.solve(m, time="Weeks", **picked(correlation={"week": 0.5}))
    demand = draws_of(solution, DRAWS)["rhs"][None]
    stock, _ = recursion(demand + OPENING * np.eye(4, 1), made(products=1))
    spent = MAKE * net.sum() + HOLD * stock.sum(axis=(0, 1))
    assert judged(solution, "realizations")["cost"].to_numpy() == pytest.approx(spent)


def test_a_picked_capacity_fails_from_period_to_period():
    problem = pulp.LpProblem("plan")
    make = {(s, t): pulp.LpVariable(f"make_{s}_{t}", 0) for s in "AB" for t in (1, 2, 3)}
    problem += -pulp.lpSum(make.values())
    for (site, period), amount in make.items():
        problem += amount <= 10, f"room_{site}_{period}"
    random = {"rhs[room_*]": {"outage": {"start": 0.2, "duration": 4, "left": 0}}}
    down = draws_of(alphacut.solve(problem, time=[1, 2, 3], random=random), 8000)["rhs"] == 0
    second = 0.2 * 0.75 + 0.8 * 0.2
    chances = [0.2, second, second * 0.75 + (1 - second) * 0.2]
    assert down.mean(axis=1) == pytest.approx(chances * 2, abs=0.02)
    assert (down[0] & down[3]).mean() == pytest.approx(0.04, abs=0.01)


@pytest.mark.parametrize("objective", [slow("sum"), "total"])
@pytest.mark.parametrize("logic", ["binary", slow("disjunction")])
def test_a_rush_order_with_a_fixed_charge_is_placed_only_where_it_pays(logic, objective):
    m, charge, extra = pyo.ConcreteModel(), 30, 3
    m.T = pyo.RangeSet(2)
    m.demand = pyo.Param(m.T, initialize=40, mutable=True)
    m.make, m.rush = (pyo.Var(m.T, bounds=(0, 200)) for _ in range(2))
    m.stock = pyo.Var(m.T, within=pyo.NonNegativeIntegers, bounds=(0, 200))
    m.fee = pyo.Var(m.T, bounds=(0, charge))
    m.balance = pyo.Constraint(
        m.T,
        rule=lambda m, t: (
            m.stock[t] == (m.stock[1] if t > 1 else 0) + m.make[t] + m.rush[t] - m.demand[t]
        ),
    )
    if logic == "binary":
        m.rushed = pyo.Var(m.T, within=pyo.Binary)
        m.setup = pyo.Constraint(m.T, rule=lambda m, t: m.rush[t] <= 200 * m.rushed[t])
        m.pay = pyo.Constraint(m.T, rule=lambda m, t: m.fee[t] == charge * m.rushed[t])
    else:
        m.either = Disjunction(m.T, rule=lambda m, t: [[m.rush[t] == 0], [m.fee[t] == charge]])
    total = sum(MAKE * m.make[t] + HOLD * m.stock[t] + extra * m.rush[t] + m.fee[t] for t in m.T)
    if objective == "total":
        m.z = pyo.Var()
        m.adding, total = pyo.Constraint(expr=m.z == total), m.z
    m.cost = pyo.Objective(expr=total)
    keys = {
        "recourse": ["stock", "rush*", "fee"],
        "random": {"demand": {"distribution": "poisson"}},
    }
    if logic == "disjunction":
        judged(alphacut.solve(m, time="T", **KEYS | keys), "robustness", warns="'either.chosen'")
        keys["recourse"].append("either.chosen")
    solution = alphacut.solve(m, time="T", **KEYS | keys)
    stock, paid = 0, MAKE * 80
    for demand in draws_of(solution, DRAWS)["demand"]:
        short, stock = (demand - stock - 40).clip(0), (stock + 40 - demand).clip(0)
        paid += HOLD * stock + np.minimum(PRICE * short, charge + extra * short)
    draws = judged(solution, "realizations")
    assert (draws["cost"] + draws["violation"]).to_numpy() == pytest.approx(paid)


def test_uncertain_prices_in_a_total_are_paid_as_drawn():
    m = pyo.ConcreteModel()
    m.T = pyo.RangeSet(3)
    m.price = pyo.Param(m.T, initialize=5, mutable=True)
    m.spot, m.contract, m.z = (
        pyo.Var(m.T, within=POSITIVE),
        pyo.Var(m.T, within=POSITIVE),
        pyo.Var(),
    )
    m.need = pyo.Constraint(m.T, rule=lambda m, t: m.spot[t] + m.contract[t] >= 10)
    m.adding = pyo.Constraint(
        expr=m.z == 7 + sum(m.price[t] * m.spot[t] + 6 * m.contract[t] for t in m.T)
    )
    m.cost = pyo.Objective(expr=m.z)
    keys = {"recourse": ["spot", "contract"], "random": {"price": RANDOM["demand"]}}
    solution = alphacut.solve(m, time="T", **keys)
    cheapest = 7 + 10 * np.minimum(draws_of(solution, DRAWS)["price"], 6).sum(axis=0)
    assert judged(solution, "realizations")["cost"].to_numpy() == pytest.approx(cheapest)


@pytest.mark.parametrize("periods", [2, slow(3), slow(5)])
@pytest.mark.parametrize("style", ["set", "list"])
def test_a_budget_is_measured_at_the_end_and_steers_nothing(periods, style):
    m = pyo.ConcreteModel()
    m.T = pyo.RangeSet(periods)
    m.demand = pyo.Param(m.T, initialize=10, mutable=True)
    m.buy = pyo.Var(m.T, within=POSITIVE)
    m.serve = pyo.Constraint(m.T, rule=lambda m, t: m.buy[t] >= m.demand[t])
    m.budget = pyo.ConstraintList()
    for t in m.T if style == "list" else ():
        m.budget.add(m.buy[t] + m.demand[t] <= 1000)
    m.budget.add(sum(m.buy.values()) <= 10 * periods)
    m.cost = pyo.Objective(expr=sum(m.buy.values()))
    solution = alphacut.solve(m, time="T", recourse=["buy"], random=RANDOM)
    bought = draws_of(solution, DRAWS)["demand"].sum(axis=0)
    draws, service = judged(solution, "realizations", "service")
    assert draws["cost"].to_numpy() == pytest.approx(bought)
    over = service.filter(constraint="budget")["mean_shortfall"][0]
    assert over == pytest.approx((bought - 10 * periods).clip(0).mean())


def test_a_late_variable_outside_the_demand_rows_gives_no_share_on_time():
    m = planning(products=1)
    m.owed = pyo.Var(m.Weeks, bounds=(0, 1))
    solution = alphacut.solve(m, time="Weeks", late=["owed"], **KEYS)
    assert judged(solution, "robustness")["on_time_rate"].item() is None


def test_a_supply_that_must_be_taken_is_no_demand():
    m = shop()
    m.harvest = pyo.Param(m.T, initialize=45, mutable=True)
    m.gather = pyo.Constraint(m.T, rule=lambda m, t: m.make[t] == m.harvest[t])
    keys = {"recourse": ["make", "stock", "sell"], "random": {"harvest": RANDOM["demand"]}}
    solution = alphacut.solve(m, time="T", **keys)
    lost = recursion(DEMAND[:1, :, None] - draws_of(solution, DRAWS)["harvest"], 0 * DEMAND[:1])[1]
    sold = 1 - lost.sum() / DRAWS / DEMAND[0].sum()
    assert judged(solution, "robustness")["fill_rate"].item() == pytest.approx(sold)


def test_stock_that_is_carried_from_the_last_period_to_the_first_is_refused():
    m = shop()
    m.carry[1] = m.stock[1] == m.stock[4] + m.make[1] - m.sell[1]
    solution = alphacut.solve(m, time="T", recourse=["stock", "sell"], random=RANDOM)
    with pytest.raises(InputError, match="give the opening amount a variable of its own"):
        alphacut.realize(solution)


def test_an_uncertain_opening_stock_is_what_the_first_period_starts_from():
    m = planning(products=1)
    m.counted = pyo.Param(initialize=OPENING, mutable=True)
    m.opening[1] = m.stock[1, 0] == m.counted
    random = RANDOM | {"counted": RANDOM["demand"]}
    solution = alphacut.solve(m, time="Weeks", **KEYS | {"random": random})
    drawn = draws_of(solution, DRAWS)
    net = drawn["demand"] - np.eye(4, 1) * (drawn["counted"] - OPENING)
    lost = recursion(net[None], made(products=1))[1]
    draws, figures = judged(solution, "realizations", "robustness")
    assert draws["violation"].to_numpy() == pytest.approx(PRICE * lost.sum(axis=(0, 1)))
    assert figures["fill_rate"].item() == pytest.approx(1 - lost.sum() / drawn["demand"].sum())

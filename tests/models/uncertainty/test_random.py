"""Random numbers against scipy.stats and closed forms."""

import itertools

import numpy as np
import pytest
from scipy import integrate, stats

from alphacut.models.data import Table
from alphacut.models.edits import Change, varied
from alphacut.models.errors import InputError
from alphacut.models.uncertainty.doubts import check_numbers, warnings_about
from alphacut.models.uncertainty.fuzzy import crisp, trapezoid
from alphacut.models.uncertainty.inputs import History, RandomInput, Scenarios, Uncertainty
from alphacut.models.uncertainty.numbers import Numbers
from alphacut.models.uncertainty.sampling import Draws
from alphacut.models.uncertainty.settings import RandomSettings
from alphacut.tasks.problems.described import description_of

LEVELS = [0.01, 0.5, 0.5, 0.99]


def table(value=100.0, **sets):
    keys = list(itertools.product(*sets.values()))
    points = crisp(value) if np.ndim(value) == 0 else trapezoid(value)
    return Table(tuple(sets), keys, np.tile(points, (len(keys), 1)))


def entry(selector, past=None, spread=None, **settings):
    settings |= {"history": "past.csv"} if past else {}
    return RandomInput(selector, RandomSettings(**settings), spread, past)


def numbers_of(tables, *random, scenarios=None, time=None, amounts=None):
    tables = varied(tables, amounts or {})
    ends = np.cumsum([0, *(len(own.keys) for own in tables.values())])
    places = dict(zip(tables, map(np.arange, ends, ends[1:]), strict=False))
    uncertainty = Uncertainty(random, scenarios, time)
    given = np.vstack([own.numbers for own in tables.values()])
    return Numbers.of(given, description_of(uncertainty, tables, amounts or {}, places))


def drawn(numbers, samples=40_000, point=None, distribution="uniform"):
    sampler = Draws(samples, distribution, (1,)).sampler(numbers)
    return sampler.block(range(sampler.samples)).values(numbers if point is None else point)


def lognormal(mean, cv):
    return stats.lognorm(np.log1p(cv**2) ** 0.5, scale=mean / (1 + cv**2) ** 0.5)


DISTRIBUTIONS = [
    (100, {"distribution": "normal", "cv": 0.3}, stats.norm(100, 30)),
    (100, {"distribution": "lognormal", "std": 40}, lognormal(100, 0.4)),
    (100, {"distribution": "gamma", "cv": 0.5}, stats.gamma(4, scale=25)),
    (100, {"distribution": "poisson"}, stats.poisson(100)),
    (0.3, {"distribution": "poisson"}, stats.poisson(0.3)),
    ([60, 90, 160], {"distribution": "uniform"}, stats.uniform(60, 100)),
    ([60, 90, 160], {"distribution": "triangular"}, stats.triang(0.3, 60, 100)),
    ([60, 95, 100, 160], {"distribution": "triangular"}, stats.trapezoid(0.35, 0.4, 60, 100)),
    ([60, 90, 160], {"distribution": "pert"}, stats.beta(2.2, 3.8, 60, 100)),
]


def clipped_mean(law, low, high):
    if hasattr(law.dist, "pmf"):
        return np.clip(np.arange(400), low, high) @ law.pmf(np.arange(400))
    return low + integrate.quad(law.sf, low, high, epsabs=1e-9)[0]


@pytest.mark.parametrize(("value", "settings", "law"), DISTRIBUTIONS)
def test_a_distribution_has_its_mean_quantiles_and_draws(value, settings, law):
    numbers = numbers_of({"d": table(value)}, entry("d", **settings))
    assert numbers.mean == pytest.approx([law.mean()], rel=1e-12)
    assert numbers.likely == pytest.approx(numbers.given[:, 1:3].mean())
    seen = trapezoid(value) if np.ndim(value) else law.ppf(LEVELS)
    assert numbers.fuzzy[0] == pytest.approx(seen, rel=1e-10)
    # A standard normal has the same scores, so each single draw can be checked.
    scores = drawn(numbers_of({"d": table(0.0)}, entry("d", distribution="normal", std=1)), 2000)
    assert drawn(numbers, 2000) == pytest.approx(law.ppf(stats.norm.cdf(scores)), rel=1e-8)


@pytest.mark.parametrize(("value", "settings", "law"), DISTRIBUTIONS)
def test_clipping_moves_the_mean_exactly(value, settings, law):
    numbers = numbers_of({"d": table(value)}, entry("d", min=85.5, max=120, **settings))
    assert numbers.mean == pytest.approx([clipped_mean(law, 85.5, 120)], rel=1e-8)
    values = drawn(numbers, 2000)
    assert values.min() == 85.5
    assert values.max() <= 120


def test_a_limit_on_its_own_clips_whatever_else_describes_the_entry():
    tables = {"d": table(site="ab"), "f": table([0, 5, 10])}
    random = (
        entry("d", distribution="normal", std=9, min=90),
        entry("d[a]", max=95),
        entry("f", min=4),
    )
    values = drawn(numbers_of(tables, *random), 500)
    assert values.min(axis=1).tolist() == [90, 90, 4]
    assert values[0].max() == 95 < values[1].max()


@pytest.mark.parametrize("kind", ["normal", "lognormal", "gamma"])
def test_a_negative_likely_value_mirrors_and_zero_stays(kind):
    def made(value, **clips):
        return numbers_of({"d": table(value)}, entry("d", distribution=kind, cv=0.4, **clips))

    assert made(-100).fuzzy == pytest.approx(-made(100).fuzzy[:, ::-1])
    assert made(-100, min=-130, max=-90).mean == pytest.approx(-made(100, min=90, max=130).mean)
    assert not np.any([drawn(made(0), 4)[0], made(0).fuzzy[0]])
    assert made(0).uncertain.all()


def test_a_table_of_spreads_is_laid_over_the_entries_and_the_later_entry_holds():
    spread = Table(("Product",), [("B",), ("a",), ("gone",)], crisp([0.2, 0.1, 0.9]))
    numbers = numbers_of(
        {"d": table(period=[1, 2], product="ab")},
        entry("d", spread=spread, distribution="normal", cv="cv.csv"),
        entry("d[2, b]", distribution="normal", std=5),
    )
    assert (numbers.fuzzy[:, 3] - 100) / stats.norm.ppf(0.99) == pytest.approx([10, 20, 10, 5])


@pytest.mark.parametrize("along", [0.6, -1, 0])
@pytest.mark.parametrize(("between", "zones"), [(0.3, 0.5), (-0.5, 0.4), (1, -1), (0, 0)])
@pytest.mark.parametrize("absent", [("c", "y"), ()])
def test_correlations_multiply(along, between, zones, absent):
    """The scores are linear in independent normals, so their covariance can be had exactly."""
    full = table(product="abc", zone="xy", month=[10, 2, 1, 3])
    keys = [key for key in full.keys if key[:2] != absent]
    correlation = {"month": along, "product": between, "zone": zones}
    numbers = numbers_of(
        {"d": Table(full.index, keys, full.numbers[: len(keys)])},
        entry("d[*, *, *]", distribution="normal", cv=0.1, correlation=correlation),
        entry("d[*, *, 2]", distribution="normal", cv=0.1),
    )
    entries, copula = numbers.description.parameters[0][1].copulas[0]
    loadings = copula.scores(stats.norm.cdf(np.eye(copula.uniforms)))
    place, chosen = {1: 0, 3: 2, 10: 3}, [keys[i] for i in entries]
    expected = [
        [
            between ** (p != q) * zones ** (y != z) * along ** abs(place[s] - place[t])
            for q, z, t in chosen
        ]
        for p, y, s in chosen
    ]
    assert loadings @ loadings.T == pytest.approx(np.array(expected), abs=1e-12)


def test_the_sum_of_correlated_normals():
    settings = {"distribution": "normal", "std": 10, "correlation": {"period": 0.6, "product": 0.3}}
    total = drawn(numbers_of({"d": table(product="ab", period=[1, 2, 3])}, entry("d", **settings)))
    variance = 100 * (2 + 2 * 0.3) * (3 + 4 * 0.6 + 2 * 0.36)
    assert stats.kstest(total.sum(axis=0), stats.norm(600, variance**0.5).cdf).pvalue > 0.01


@pytest.mark.parametrize(
    ("distribution", "law"),
    [("uniform", stats.uniform(0, 10)), ("membership", stats.triang(0.2, 0, 10))],
)
def test_correlation_alone_ties_the_fuzzy_draws(distribution, law):
    numbers = numbers_of({"d": table([0, 2, 10], site="ab")}, entry("d", correlation={"site": 0.7}))
    scores = stats.norm.ppf(law.cdf(drawn(numbers, distribution=distribution)))
    assert np.cov(scores) == pytest.approx(np.array([[1, 0.7], [0.7, 1]]), abs=0.025)
    assert numbers.mean.tolist() == [3.5, 3.5]


NORMAL = {"distribution": "normal", "cv": 0.1}


@pytest.mark.parametrize(
    ("value", "settings", "words"),
    [
        (1, NORMAL | {"correlation": {"product": -0.4}}, "4 labels along 'product'.*-0.3333 to 1"),
        (1, NORMAL | {"correlation": {"prodcut": 0.4}}, "Did you mean 'product'"),
        (1, {"correlation": {"product": 0.4}}, "no draws to tie"),
        (1, {"distribution": "pert"}, "lies on fuzzy points"),
        (-2, {"distribution": "poisson"}, "cannot be -2"),
        (0, {"distribution": "gamma", "std": 3}, r"d\[a,1\] is 0"),
        (1, {"outage": {"start": 0.1, "each": "period"}}, "the time along which"),
    ],
)
def test_what_cannot_be_is_refused(value, settings, words):
    tables = {"d": table(value, product="abcd", period=[1, 2])}
    with pytest.raises(InputError, match=f"in `random`, for 'd', .*{words}"):
        check_numbers(numbers_of(tables, entry("d", **settings)))


def test_warnings():
    def said(**settings):
        return warnings_about(numbers_of({"d": table(site="ab")}, entry("d", **settings)))

    assert "up to 2.3% of draws. Add `min: 0`" in said(distribution="normal", cv=0.5)[0][1]
    assert not said(distribution="normal", cv=0.5, min=0)
    assert not said(**NORMAL)
    assert "no time index" in said(outage={"start": 0.1, "duration": 2})[0][1]


OUTAGE = {"start": 0.1, "duration": 3, "left": 0.25}
STEP = np.array([[0.9, 0.1], [1 / 3, 2 / 3]])


def chance_down(periods, state=0):
    return np.array([np.linalg.matrix_power(STEP, k)[state, 1] for k in periods])


def test_the_outage_chain():
    numbers = numbers_of({"c": table(week=range(40))}, entry("c", outage=OUTAGE))
    chance = chance_down(range(1, 41))
    assert numbers.mean == pytest.approx(100 - 75 * chance)
    assert (numbers.fuzzy == [25, 100, 100, 100]).all()
    down = drawn(numbers, 20_000) == 25
    assert down.mean(axis=1) == pytest.approx(chance, abs=0.011)
    assert np.argmin(down[:, down[0]], axis=0).mean() == pytest.approx(3, abs=0.15)


def test_a_chain_starts_with_the_horizon_whatever_the_selector_leaves_out():
    numbers = numbers_of({"c": table(T=["x", "y", "z"])}, entry("c[z]", outage=OUTAGE), time="T")
    assert numbers.mean == pytest.approx([100, 100, 100 - 75 * chance_down([3])[0]])


@pytest.mark.parametrize("left", [0, 0.8, 1.3])
@pytest.mark.parametrize("start", [0.005, 0.3, 0.6])
@pytest.mark.parametrize(("value", "settings", "law"), DISTRIBUTIONS[1:4:2])
def test_quantiles_under_an_outage(value, settings, law, start, left):
    def below(x):
        return (1 - start) * law.cdf(x) + start * (law.cdf(x / left) if left else x >= 0)

    outage = {"start": start, "left": left}
    numbers = numbers_of({"d": table(value)}, entry("d", outage=outage, **settings))
    assert (below(numbers.fuzzy[0] - 1e-6) < LEVELS).all()
    assert (below(numbers.fuzzy[0] + 1e-6) >= LEVELS).all()
    assert numbers.mean == pytest.approx([100 * (1 - start + start * left)])


@pytest.mark.parametrize(
    ("index", "selector", "each", "sites"),
    [
        (("Plants", "product"), "c", None, 2),
        (("I", "J"), "c", None, 6),
        (("I", "J"), "c[n, *, *]", None, 1),
        (("I", "product"), "c[*, a, *]", None, 2),
        (("plant", "product"), "c", "product", 3),
        (("plant", "product"), "c", [], 1),
    ],
)
def test_what_a_site_is(index, selector, each, sites):
    tables = {"c": table(**dict(zip(index, ["ns", "abc"], strict=True)), period=[1])}
    values = drawn(numbers_of(tables, entry(selector, outage={"start": 0.5, "each": each})), 200)
    assert len({row.tobytes() for row in values if not row.all()}) == sites


def test_a_planner_knows_this_periods_outages():
    tables = {"c": table(plant="ns", period=[1, 2, 3, 4])}
    numbers = numbers_of(tables, entry("c", outage=OUTAGE))
    block = Draws(200, "uniform", (1,)).sampler(numbers).block(range(200))
    assert (block.down(1) == (block.values(numbers)[[1, 5]] == 25)).all()
    seen = numbers.knowing(1, np.array([True, False]))
    assert seen.mean[1:4] == pytest.approx(100 - 75 * chance_down(range(3), 1))
    assert seen.mean[5:] == pytest.approx(100 - 75 * chance_down(range(3), 0))
    assert seen.likely.tolist() == [100, 25, 100, 100, 100, 100, 100, 100]
    assert seen.fuzzy[[1, 2, 5]].tolist() == [[25] * 4, [25, 25, 25, 100], [100] * 4]


def past(labels="ab"):
    """Seven dates with a gap after the fourth. Date i has the ratios 1 + i/10 and 2 + i/10."""
    ratios = 1 + np.arange(7)[:, None] / 10 + np.arange(len(labels))
    entries = Table(("product",), [(label,) for label in labels], crisp(ratios.mean(axis=0)))
    return History(entries, list("1234789"), ratios, ~np.isin(np.arange(7), [0, 4]))


def test_history_takes_one_date_for_all_and_keeps_blocks_together():
    tables = {"d": table(10, product="ab", period=range(5)), "p": table(10, product="a")}
    numbers = numbers_of(tables, entry("d", past(), block=3), entry("p", past("a")))
    values = drawn(numbers, 14_000)
    date = np.round(values[:5] - 10).astype(int)
    assert values[5:10] == pytest.approx(values[:5] + 10)
    assert (values[10] == values[0]).all()
    after = np.array([1, 2, 3, 0, 5, 6, 4])
    assert (date[[1, 2, 4]] == after[date[[0, 1, 3]]]).all()
    assert abs(np.corrcoef(date[2], date[3])[0, 1]) < 0.03
    assert all(stats.chisquare(np.bincount(row)).pvalue > 0.001 for row in date)
    assert numbers.mean[[0, 5]] == pytest.approx([13, 23])
    assert numbers.fuzzy[0] == pytest.approx([10, 13, 13, 16])
    clipped = numbers_of(tables, entry("d", past(), max=12))
    assert clipped.mean[0] == pytest.approx((10 + 11 + 5 * 12) / 7)
    with pytest.raises(InputError, match=r"no row for d\[b\]"):
        numbers_of(tables, entry("d", past("a")))


def harvests(**rows):
    tables = [
        Table(("Crop",), [(key,) for key in own], crisp(list(own.values())), "y.csv", range(2, 9))
        for own in rows.values()
    ]
    return Scenarios(list(rows), np.array([0.2, 0.5, 0.3]), {"y": tables})


HARVESTS = harvests(poor={"A": 50, "b": 80}, fair={}, good={"a": 120})


def test_scenarios_alone_are_not_sampled():
    numbers = numbers_of({"y": table(crop="abc")}, scenarios=HARVESTS)
    sampler = Draws(1000, "uniform", (1,)).sampler(numbers)
    assert (sampler.samples, sampler.labels) == (3, ["poor", "fair", "good"])
    assert drawn(numbers).tolist() == [[50, 100, 120], [80, 100, 100], [100, 100, 100]]
    assert numbers.mean == pytest.approx(drawn(numbers) @ sampler.weights)
    assert numbers.fuzzy[0] == pytest.approx([50, 96, 96, 120])
    assert numbers.uncertain.tolist() == [True, True, False]
    with pytest.raises(InputError, match=r"y.csv, row 2: the model has no Crop 'd'"):
        numbers_of({"y": table(crop="abc")}, scenarios=harvests(p={"d": 1}, f={}, g={}))


def test_a_distribution_is_built_round_each_scenarios_value():
    tables = {"y": table(crop="ab")}
    numbers = numbers_of(tables, entry("y[a]", distribution="normal", std=2), scenarios=HARVESTS)
    first, second = drawn(numbers)
    assert (second == 80).mean() == pytest.approx(0.2, abs=0.01)
    assert stats.kstest(first[second == 80], stats.norm(50, 2).cdf).pvalue > 0.01
    reach = 2 * stats.norm.ppf(0.99)
    assert numbers.fuzzy[0] == pytest.approx([50 - reach, 96, 96, 120 + reach])


def test_an_entry_that_a_scenario_leaves_out_keeps_its_fuzzy_number():
    numbers = numbers_of({"y": table([90, 100, 130], crop="ab")}, scenarios=HARVESTS)
    values = drawn(numbers)[1]
    assert stats.kstest(values[values != 80], stats.uniform(90, 40).cdf).pvalue > 0.01
    assert numbers.fuzzy[1] == pytest.approx([80, 100, 100, 130])


def everything(amounts=None, *more):
    tables = {
        "f": table([1, 2, 4], site="ns"),
        "y": table(crop="abc"),
        "d": table(product="abcdefghij", period=range(3)),
        "p": table([8, 10, 11], product="ab", period=range(3)),
    }
    correlation = {"period": 0.5, "product": -0.1}
    random = [
        entry("d", distribution="lognormal", std=20, correlation=correlation, outage=OUTAGE),
        entry("p", past(), block=2),
        entry("y[b]", distribution="gamma", cv=0.2),
    ]
    return numbers_of(tables, *random, *more, scenarios=HARVESTS, amounts=amounts)


def test_a_draw_is_the_same_however_the_draws_are_cut():
    numbers = everything()
    whole = drawn(numbers, 300)
    sampler = Draws(10**6, "uniform", (1,)).sampler(numbers)
    for start, stop in itertools.pairwise([0, 1, 2, 19, 19, 257, 300]):
        values = sampler.block(range(start, stop)).values(numbers)
        assert values.flags.c_contiguous
        assert (values == whole[:, start:stop]).all()


def test_describing_one_number_moves_no_other():
    before, after = drawn(everything(), 50), drawn(everything(None, entry("f[n]", **NORMAL)), 50)
    assert (before == after).all(axis=1).tolist() == [False] + [True] * 40


@pytest.mark.parametrize("how", ["scale", "set", "add"])
def test_a_change_in_place_is_the_same_as_one_that_is_built_in(how):
    unvaried, changes = everything(), [Change(name, how) for name in "ydp"]
    series = unvaried
    for change, places in zip(changes, [range(2, 5), range(5, 35), range(35, 41)], strict=True):
        series = series.changed(change, np.isin(np.arange(41), places), np.array([np.nan, 7]))
    rebuilt = everything(dict.fromkeys(changes, 7.0))
    for view in ("likely", "mean", "fuzzy"):
        expected = np.stack([getattr(unvaried, view), getattr(rebuilt, view)])
        assert getattr(series, view) == pytest.approx(expected, rel=1e-12)
    same = drawn(unvaried, 50, series[1]) == drawn(rebuilt, 50)
    # A fuzzy number that is built in as crisp leaves the stream which the fuzzy ones share.
    assert same[unvaried.described if how == "set" else slice(None)].all()

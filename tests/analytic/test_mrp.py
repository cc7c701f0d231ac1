import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mrp_trees import by_outcomes, trees
from scipy import integrate, stats

import assemblykit as ak
from analytic.mrp import incremental, solve
from analytic.mrp.lattice import lattice_of
from analytic.survival import survival

RANDOM = settings(max_examples=80, deadline=None, derandomize=True)


def one_part(lead_time, release=22):
    motor = ak.Component(lead_time=lead_time, holding_cost=0, release=release)
    return ak.Mrp(due_date=30, backlog_cost=4, holding_cost=1, components={"motor": motor})


def values(model):
    return {name: metric.value for name, metric in solve(model).metrics.items()}


@RANDOM
@given(trees(most=6) | trees(values=(0.1, 0.2, 0.25, 1.5), dues=(0.3, 4.3, 5)))
def test_recursion_equals_enumeration_of_all_outcomes(model):
    expected = by_outcomes(model, [list(model.releases().values())])
    assert values(model) == pytest.approx({name: value[0] for name, value in expected.items()}, abs=1e-9)
    assert all(metric.exact for metric in solve(model).metrics.values())


@RANDOM
@given(trees(most=7), st.lists(st.tuples(st.integers(0, 7), st.integers(-3, 3)), max_size=5))
def test_moving_dates_along_their_paths_equals_enumeration(model, moves):
    tree = incremental.tree_of(model, lattice_of(model))
    incremental.plan(tree, np.array(list(model.releases().values())))
    for node, periods in moves:
        incremental.move(tree, node % len(tree.shape), periods)
    expected = by_outcomes(model, [tree.dates[tree.bought, incremental.RELEASE]])
    assert tree.metrics == pytest.approx([value[0] for value in expected.values()], abs=1e-9)


def test_poisson_newsvendor():
    # stockpyl's newsvendor_poisson(1, 4, 6) at its best level, 8.
    metrics = solve(one_part(ak.Poisson(mean=6))).metrics
    assert metrics["cost"].exact
    assert metrics["cost"].value == pytest.approx(3.570106946)


NORMAL = stats.truncnorm(-1.5, np.inf, loc=6, scale=4)
WEIBULL = stats.weibull_min(1.7, scale=7)
FAMILIES = [
    (ak.Exponential(mean=6), stats.expon(scale=6)),
    (ak.Erlang(k=3, mean=6), stats.gamma(3, scale=2)),
    (ak.Gamma(mean=6, cv=2), stats.gamma(0.25, scale=24)),
    (ak.Lognormal(mean=6, cv=2), stats.lognorm(math.sqrt(math.log(5)), scale=6 / math.sqrt(5))),
    (ak.Weibull(mean=WEIBULL.mean(), cv=WEIBULL.std() / WEIBULL.mean()), WEIBULL),
    (ak.Normal(mean=NORMAL.mean(), cv=NORMAL.std() / NORMAL.mean()), NORMAL),
    (ak.Uniform(low=2, high=8), stats.uniform(2, 6)),
    (ak.Triangular(low=2, mode=4, high=10), stats.triang(0.25, 2, 8)),
    (ak.Triangular(low=2, mode=10, high=10), stats.triang(1, 2, 8)),
    (ak.Hypoexponential(rates=[0.5, 0.5]), stats.gamma(2, scale=2)),
    (stats.chi2(7), stats.chi2(7)),
]


@pytest.mark.parametrize(("time", "reference"), FAMILIES)
def test_continuous_lead_times_match_integration_and_are_labelled(time, reference):
    early = integrate.quad(reference.cdf, 0, 8, points=[2, 4])[0]
    solution = solve(one_part(time))
    assert solution.metrics["cost"].value == pytest.approx(early + 4 * (reference.mean() - 8 + early), rel=1e-5)
    assert solution.metrics["on_time_probability"].value == pytest.approx(reference.cdf(8), abs=1e-9)
    assert not solution.metrics["cost"].exact
    assert "motor" in solution.assumptions[0]


def test_hyperexponential_survival_has_its_moments():
    tail, at = survival(ak.Hyperexponential(mean=2, cv=1.5), 0.005, 0.01, 30_000), 0.005 + 0.01 * np.arange(30_000)
    assert (0.01 * tail.sum(), 0.02 * tail @ at) == pytest.approx((2, 4 * (1 + 1.5**2)), rel=1e-4)


def test_two_levels_of_exponentials_beside_a_part_that_lands_on_the_due_date():
    # The later of two exponentials, plus a third, has F(t) = 1 - 2 t exp(-t) - exp(-2 t).
    part = {"lead_time": ak.Exponential(mean=1), "holding_cost": 1}
    components = {name: part | {"feeds": "unit", "release": 0} for name in "ab"} | {"unit": part}
    components["box"] = {"lead_time": ak.Discrete(values=[3, 4], probs=[0.75, 0.25]), "holding_cost": 0, "release": 0}
    found = values(ak.Mrp(due_date=3, backlog_cost=1, holding_cost=1, components=components))
    assert found["on_time_probability"] == pytest.approx(0.75 * (1 - 6 * math.exp(-3) - math.exp(-6)), abs=2e-5)


def test_completion_date_has_its_whole_distribution():
    completion = solve(one_part(ak.Poisson(mean=6))).distributions["completion"]
    assert [completion.quantile(level) - 22 for level in (0.1, 0.5, 0.99)] == list(
        stats.poisson(6).ppf([0.1, 0.5, 0.99])
    )
    assert (completion.mean, completion.variance, completion.cdf(27.5)) == pytest.approx(
        (28, 6, stats.poisson(6).cdf(5))
    )


def test_far_dates_lose_no_digits():
    far = one_part(ak.Poisson(mean=6), 10**9 - 8).replace({"due_date": 10**9})
    assert values(far)["cost"] == pytest.approx(3.570106946)


def test_a_spread_past_the_limit_is_refused():
    with pytest.raises(ak.ModelError, match=r"components\.motor.*limit"):
        solve(one_part(ak.Exponential(mean=1e7)))

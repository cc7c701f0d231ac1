import pytest
from scipy import stats

from analytic.phase_type import MAX_FITTED_PHASES, fitted, phases_of, sometimes, without_shift
from simkit.times import as_time


@pytest.mark.parametrize("scv", [0, 1e-8, 0.039, 0.04, 0.041, 0.2 + 1e-11, 0.25, 0.3, 0.5, 0.999, 1, 1.001, 4, 1e4])
def test_a_fit_keeps_two_moments(scv):
    phases = fitted(3, scv)
    assert phases.mean_and_variance() == pytest.approx((3, 9 * scv), rel=1e-9)
    assert min(phases.chances) >= 0
    assert phases.size <= MAX_FITTED_PHASES


def test_a_wait_that_may_not_happen():
    assert sometimes(0.25, 2).mean_and_variance() == pytest.approx((0.5, 0.25 * 8 - 0.5**2))


def test_an_erlang_time_stands_for_a_constant():
    assert without_shift(fitted(2, 0), 8).mean_and_variance() == pytest.approx((2, 4 / 8))


@pytest.mark.parametrize(
    ("table", "exact"),
    [
        (2, True),
        ({"dist": "erlang", "k": 40, "mean": 2}, True),
        ({"dist": "hypoexponential", "rates": [1, 3]}, True),
        ({"dist": "hyperexponential", "mean": 2, "cv": 3}, True),
        ({"dist": "phase-type", "initial": [0.5, 0.5], "generator": [[-2, 2], [1, -3]]}, True),
        ({"dist": "gamma", "mean": 2, "cv": 0.5}, True),
        ({"dist": "weibull", "mean": 2, "cv": 1}, True),
        ({"dist": "gamma", "mean": 2, "cv": 0.6}, False),
        ({"dist": "gamma", "mean": 2, "cv": 0.1}, False),
        ({"dist": "gamma", "mean": 2, "cv": 2}, False),
        ({"dist": "lognormal", "mean": 2, "cv": 1}, False),
        ({"dist": "empirical", "values": [0, 2]}, False),
        (stats.uniform(1, 2), False),
    ],
)
def test_phases_keep_two_moments_and_say_whether_they_are_exact(table, exact):
    time = as_time(table)
    phases, claimed = phases_of(time)
    assert phases.mean_and_variance() == pytest.approx((time.mean, time.variance))
    assert claimed == exact

import math

import pytest

import assemblykit as ak


def one_station(rates, service=None, **tables):
    """Orders at rate 1, and a cost equal to the service rate, which starts out too low."""
    return ak.Network(
        arrivals=ak.Exponential(rate=1),
        due_time=2,
        stations={"press": ak.Station(service=service or ak.Exponential(rate=0.5), cost=[0, 1])},
        search={"stations.press.service.rate": rates},
        **tables,
    )


GRID = {"low": 0.5, "high": 5, "step": 0.25}
LEVEL_GOALS = {"cost": {"goal": 1, "weight": 1}, "lead_time_mean": {"goal": 0, "weight": 1}}


@pytest.mark.parametrize(("name", "printed"), [("chairs", 25.972), ("jackets", 10.031)])
@pytest.mark.parametrize("seed", [1, 2])
def test_ga_does_as_well_as_the_paper(name, printed, seed):
    result = ak.optimize(name, method="ga", seed=seed)
    assert result.objective <= printed
    assert not result.proved_optimal


def test_continuous_optimum_lies_on_the_limit():
    # P(on time) = 1 - exp(-2 (rate - 1)).
    result = ak.optimize(
        one_station({"low": 0.5, "high": 5}, limits={"on_time_probability": {"at_least": 0.9}}), seed=1
    )
    assert result.objective == pytest.approx(1 + math.log(10) / 2, rel=1e-5)
    assert result.metrics["on_time_probability"].value >= 0.9


def test_simulated_search_keeps_a_limit_with_lognormal_times():
    # Pollaczek-Khinchine: the mean is 1.5 at a rate of 1.5 and 1.05 at 1.75.
    model = one_station(GRID, ak.Lognormal(rate=3, cv=0.5), limits={"lead_time_mean": {"at_most": 1.2}})
    assert ak.optimize(model, method="ga", evaluator="simulation", seed=1).objective == 1.75


def test_a_maximum_is_not_negated():
    model = one_station(GRID, objectives=["on_time_probability"], limits={"cost": {"at_most": 3}})
    result = ak.optimize(model)
    assert result.objective == result.bound == pytest.approx(1 - math.exp(-4))


@pytest.mark.parametrize("method", ["exact", "ga"])
def test_unreachable_limit_gives_a_message(method):
    with pytest.raises(ak.ModelError, match=r"limits\.lead_time_mean: no design"):
        ak.optimize(one_station(GRID, limits={"lead_time_mean": {"at_most": 0.1}}), method=method, seed=1)


def test_ga_chooses_whole_servers():
    changes = {"search": {"stations.*.servers": {"low": 1, "high": 3, "step": 1}}, "objectives": "lead_time_mean"}
    assert list(ak.optimize(ak.load("tandem", changes), method="ga", seed=1).design.values()) == [3, 3, 3]


def test_a_seed_repeats_a_simulated_search():
    options = {"method": "ga", "evaluator": "simulation", "seed": 5, "replications": 2, "length": 500}
    model = one_station({"low": 0.5, "high": 5}, goals=LEVEL_GOALS)
    assert ak.optimize(model, **options).to_dict() == ak.optimize(model, **options).to_dict()


@pytest.mark.parametrize("method", ["exact", "ga"])
def test_a_search_that_is_cut_short_still_keeps_a_limit_that_a_corner_meets(method):
    model = ak.load("chairs", {"limits.lead_time_mean.at_most": 2})
    assert ak.optimize(model, method=method, seed=1, max_seconds=1e-9).metrics["lead_time_mean"].value <= 2

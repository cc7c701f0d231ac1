import math

import numpy as np
import pytest

import assemblykit as ak
from optimizers.genetic.blend import blended

METHODS = ["quasi-newton", "ga", "annealing"]


def mm1(search, **costs):
    """Kits form at rate 1 and queue for one machine, so rate u holds 1 / (u - 1) of them."""
    part = {"supply": ak.Exponential(rate=1), "buffer": 1}
    costs = {"kit_holding": 4, "assembly_rate": 1, "machine": 9} | costs
    return ak.Kitting(assembly=ak.Exponential(rate=0.5), parts={"A": part}, costs=costs, search=search)


RATES = {"assembly.rate": {"low": 0.5, "high": 9}}


def test_quasi_newton_finds_the_papers_optimum():
    result = ak.optimize("kitting-to-order", seed=1)
    assert result.objective == pytest.approx(39.347, abs=0.001)
    assert list(result.design.values()) == pytest.approx([2, 2, 2, 1, 1, 1, 4.32, 2.64], abs=0.015)


@pytest.mark.parametrize("evaluator", ["analytic", "simulation"])
@pytest.mark.parametrize("method", METHODS)
def test_a_rate_and_a_count_are_chosen_together(method, evaluator):
    # 4 / (u - 1) + u + 9 is least at u = 3, and a second machine costs more than all of the holding.
    model = mm1(RATES | {"machines": {"low": 1, "high": 2, "step": 1}})
    result = ak.optimize(model, method=method, evaluator=evaluator, seed=1, precision=0.03)
    assert result.design == pytest.approx({"assembly.rate": 3, "machines": 1}, rel=0.08)
    assert result.objective == pytest.approx(14, rel=0.02)
    assert not result.proved_optimal


@pytest.mark.parametrize("method", METHODS)
def test_the_tuners_get_close_without_the_final_polish(method, monkeypatch):
    monkeypatch.setattr("optimizers.capacity.polish", lambda problem, point: point)
    assert ak.optimize(mm1(RATES), method=method, seed=1).objective == pytest.approx(14, rel=0.002)


def test_a_price_makes_profit_the_objective():
    result = ak.optimize(mm1(RATES, price=20), seed=1)
    assert (result.objective_name, result.objective) == ("profit", pytest.approx(6))


@pytest.mark.parametrize("method", METHODS)
def test_a_large_range_is_searched_and_not_enumerated(method):
    result = ak.optimize(
        mm1({"assembly.rate": {"low": 1, "high": 10**6, "step": 1}}, kit_holding=400), method=method, seed=1
    )
    assert result.design == {"assembly.rate": 21}
    assert result.evaluations < 2000
    assert not result.proved_optimal


def test_a_small_grid_is_proved():
    result = ak.optimize(mm1({"assembly.rate": {"values": [0.5, 2, 3, 4]}}), seed=1)
    assert (result.objective, result.proved_optimal) == (pytest.approx(14), True)


def test_designs_too_large_for_the_formula_spoil_the_proof_and_are_reported():
    result = ak.optimize(mm1({"assembly.rate": {"values": [3]}, "kit_buffer": {"values": [1, 10**6]}}), seed=1)
    assert not result.proved_optimal
    assert "too large" in result.warnings[0]


@pytest.mark.parametrize("method", ["quasi-newton", "annealing"])
def test_the_methods_serve_a_network_too(method):
    search = {"stations.press.service.rate": {"low": 0.5, "high": 5}}
    station = ak.Station(service=ak.Exponential(rate=4), cost=[0, 1])
    limits = {"on_time_probability": {"at_least": 0.9}}
    model = ak.Network(
        arrivals=ak.Exponential(rate=1), due_time=2, stations={"press": station}, search=search, limits=limits
    )
    assert ak.optimize(model, method=method, seed=1).objective == pytest.approx(1 + math.log(10) / 2, rel=1e-5)


def test_blending_follows_the_papers_scheme():
    children = blended(np.array([1.0, 2, 3]), np.array([5.0, 6, 7]), 1, 0.25)
    assert [child.tolist() for child in children] == [[1, 3, 7], [5, 5, 3]]

import pytest

import assemblykit as ak
from optimizers.space import Space


def space(search, name="tandem"):
    return Space(ak.load(name, {"search": search}))


def test_grid_values_are_the_decimals_that_were_meant():
    variable = Space(ak.load("jackets")).variables[0]
    assert [variable.value(position) for position in range(variable.top + 1)] == [k / 5 for k in range(20, 41)]


def test_wildcard_passes_over_joins_and_absent_transports():
    assert len(space({"stations.*.service.rate": {"low": 1, "high": 2}}, "fork-join").variables) == 2
    found = space({"stations.*.transport.rate": {"low": 1, "high": 2}}, "chairs").variables
    assert [variable.keys[1] for variable in found] == ["s1", "s3"]


def test_full_path_overrides_a_wildcard():
    found = space({"stations.cut.servers": {"values": [7]}, "stations.*.servers": {"values": [2]}})
    assert list(found.design((0, 0, 0)).values()) == [7, 2, 2]


def test_unstable_design_is_infeasible():
    found = space({"stations.weld.service.rate": {"values": [2, 0.5]}})
    assert found.candidate((0,)) is None
    assert found.candidate((1,)).stations["weld"].service.rate == 2


@pytest.mark.parametrize(
    ("search", "message"),
    [
        ({}, "nothing to decide"),
        ({"stations.cut.servrs": {"values": [1]}}, "did you mean 'servers'"),
        ({"stations.cut.service.mean": {"low": 0.1, "high": 0.5}}, "both a mean and a rate"),
        ({"stations.cut.servers": {"low": 1, "high": 5}}, "step = 1"),
        ({"stations.*.transport.rate": {"low": 1, "high": 5}}, "matches nothing"),
        ({"stations.cut.service.rate": {"low": 0.1, "high": 0.9}}, "cut: is overloaded"),
        ({"arrivals": {"values": [1]}, "arrivals.rate": {"values": [1]}}, "lies inside arrivals"),
        ({"due_time": {"low": 3, "high": 1}}, "must not exceed"),
    ],
)
def test_mistakes_are_named(search, message):
    with pytest.raises(ak.ModelError, match=message):
        ak.optimize(ak.load("tandem", {"search": search}), seed=1)

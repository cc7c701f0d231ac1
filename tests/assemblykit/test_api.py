import contextlib
import dataclasses
import math
import pickle

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import assemblykit as ak


def test_results_are_frozen_tables():
    result = ak.evaluate("tandem")
    assert result.to_frame().loc["lead_time_mean", "value"] == pytest.approx(1 + 1 / 0.6 + 1 / 2)
    assert pickle.loads(pickle.dumps(result)).to_dict() == result.to_dict()
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.seed = 1
    with pytest.raises(TypeError):
        result.metrics["cost"] = 0


def test_progress_goes_to_stderr_and_only_when_asked(capsys, monkeypatch):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    ak.evaluate("tandem", evaluator="simulation", seed=1, precision=0.1)
    assert capsys.readouterr() == ("", "")
    ak.evaluate("tandem", evaluator="simulation", seed=1, precision=0.1, progress=True)
    out, err = capsys.readouterr()
    assert not out
    assert "simulating" in err


KEYS = st.sampled_from(
    [
        *("stations", "s1", "s4", "*", "service", "transport", "rate", "mean", "dist", "feeds", "servers", "cost"),
        *("arrivals", "due_time", "goals", "search", "limits", "objectives", "kind", "matching", "values", '"', ""),
        *("parts", "supply", "buffer", "machines", "spares", "orders", "repair", "kit_buffer", "costs", "price"),
    ]
)
VALUES = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.just(10**400) | KEYS,
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(KEYS, inner, max_size=2),
    max_leaves=4,
)
PATHS = st.builds(
    lambda start, keys: start + ".".join(keys),
    st.sampled_from(["", "stations.s1.", "stations.*.service.", "arrivals.", "parts.*.", "assembly.", "failure."]),
    st.lists(KEYS, min_size=1, max_size=2),
)


@settings(max_examples=600, deadline=None, derandomize=True)
@given(st.sampled_from(["chairs", "kitting-to-order"]), PATHS, VALUES)
def test_any_change_gives_finite_metrics_or_a_model_error(name, path, value):
    with contextlib.suppress(ak.ModelError):
        assert all(math.isfinite(each.value) for each in ak.evaluate(ak.load(name, {path: value})).metrics.values())

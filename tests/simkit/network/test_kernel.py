import numpy as np
import pytest

from simkit.network.kernel import sort_by_time

RNG = np.random.default_rng(0)
TIMES = {
    "none": np.empty(0),
    "one": np.ones(1),
    "equal": np.ones(100),
    "even": RNG.random(5000),
    "tied": RNG.integers(20, size=5000).astype(float),
    "falling": np.arange(999.0, 0, -1),
    "bunched": np.r_[1e12, RNG.random(5000)],
    "bunched and tied": np.r_[RNG.integers(50, size=3001), 1e12],
    "tiny": RNG.random(500) * 1e-300,
}


@pytest.mark.parametrize("name", TIMES)
def test_sort_by_time_matches_numpy_s_stable_sort(name):
    times = TIMES[name]
    sorted_times, numbers = np.empty_like(times), np.empty(times.size, dtype=np.int64)
    sort_by_time(times.copy(), np.arange(times.size), sorted_times, numbers, np.empty(2 * times.size + 2, np.int64))
    np.testing.assert_array_equal(numbers, np.argsort(times, kind="stable"))
    np.testing.assert_array_equal(sorted_times, np.sort(times))

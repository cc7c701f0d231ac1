import numpy as np
import pytest

import assemblykit as ak


def test_example_of_the_butools_manual():
    solution = ak.solve_qbd([[0, 0], [3, 4]], [[-6, 5], [3, -12]], [[1, 0], [2, 0]], [ak.QbdLevel([[-6, 5], [6, -8]])])
    assert solution.rate_matrix == pytest.approx(np.array([[0.27838828, 0.14285714], [0.55677656, 0.28571429]]))
    assert solution.probabilities(0) == pytest.approx([0.22992392, 0.18681319])
    assert solution.residual < 1e-13
    summed = sum(level**3 * solution.probabilities(level).sum() for level in range(200))
    assert solution.moment(3) == pytest.approx(summed)


@pytest.mark.parametrize("load", [0.001, 0.5, 0.999999])
def test_mm1_is_geometric(load):
    solution = ak.solve_qbd(1, -1 - load, load, [ak.QbdLevel(-load)])
    assert solution.probabilities(7)[0] == pytest.approx((1 - load) * load**7, rel=1e-8)
    assert solution.moment() == pytest.approx(load / (1 - load), rel=1e-8)
    assert solution.moment(2) == pytest.approx(load * (1 + load) / (1 - load) ** 2, rel=1e-8)


def test_boundary_levels_of_another_size_close_to_overload():
    # M/E2/1, by Pollaczek-Khinchine.
    load = 0.99999
    empty = ak.QbdLevel([[-load]], up=[[load, 0]], down=[[0], [2]])
    solution = ak.solve_qbd([[0, 0], [2, 0]], [[-2 - load, 2], [0, -2 - load]], load * np.eye(2), [empty])
    assert solution.moment() == pytest.approx(load + 0.75 * load**2 / (1 - load), rel=1e-8)


def test_many_boundary_levels_do_not_overflow():
    # M/M/1000 offered 800: almost nobody waits, so the number present is Poisson.
    boundary = [ak.QbdLevel(-800 - busy, down=busy + 1) for busy in range(1000)]
    assert ak.solve_qbd(1000, -1800, 800, boundary).moment() == pytest.approx(800)


@pytest.mark.parametrize(
    ("blocks", "message"),
    [((1, -2, 1), "rises at rate 1 and falls at 1"), ((2, -2, 1), "no generator"), (([[2, 0]], -3, 1), "do not fit")],
)
def test_bad_blocks_are_refused(blocks, message):
    with pytest.raises(ak.ModelError, match=message):
        ak.solve_qbd(*blocks, [ak.QbdLevel(-1)])

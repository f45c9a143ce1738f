import math
import pickle
from dataclasses import FrozenInstanceError, replace

import numpy as np
import pytest

from dasmodel import InputError, Problem, ProblemBatch, metrics
from tests.known import gaussian

H = gaussian(2, 3)


def test_rate_power_and_efficiency_are_in_the_fields_units():
    problem = Problem([[[2.0, 0.0]], [[1.0]]], 5.0, bandwidth=10.0, noise_power=3.0)
    figures = metrics.performance(problem, np.array([[1.0], [1j], [1.0]]))
    assert figures.rate == pytest.approx(10 * math.log2(1 + 9 / 3))
    assert figures.rau_powers.tolist() == [2, 1]
    assert figures.efficiency == pytest.approx(20 / (3 + 3 + 2))


def test_a_problem_is_immutable_and_owns_its_data():
    source, limits = H.copy(), np.array([1.0, 2.0])
    problem = Problem.from_matrix(source, (2, 1), limits)
    source[:], limits[:] = 0, 0
    assert problem == Problem([H[:, :2], H[:, 2:]], [1, 2])
    for each in (problem, pickle.loads(pickle.dumps(problem))):
        for array in (each.H, each.channels[0], each.power_limits):
            with pytest.raises(ValueError, match="read-only"):
                array[0] = 1
    with pytest.raises(FrozenInstanceError):
        problem.min_rate = 1.0
    assert replace(problem, min_rate=1.0) != problem


def test_a_batch_copies_what_can_change_and_yields_problems():
    source = gaussian(3, 2, 3)
    batch = ProblemBatch(source, (2, 1), 1.0, min_rate=[0, 1, 2])
    expected = Problem.from_matrix(source[2], (2, 1), 1.0, min_rate=2)
    source[:] = 0
    assert batch[-1] == list(batch)[2] == expected
    assert replace(batch, min_rate=0).H is batch.H


@pytest.mark.parametrize("dtype", [np.complex64, np.float32, np.int8, np.uint16])
def test_any_numeric_type_is_taken(dtype):
    assert Problem([np.array([[100, 2]], dtype)], 1) == Problem([[[100.0, 2.0]]], 1.0)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"channels": []}, "channels is empty"),
        ({"channels": H}, r"channels\[0\] has shape \(3,\).*from_matrix"),
        ({"channels": [H, H[:1]]}, r"channels\[1\] has 1 rows"),
        ({"channels": [[[1, np.nan]]]}, r"channels\[0\]\[0, 1\] is nan"),
        ({"channels": [[["a"]]]}, "give numbers"),
        ({"channels": [[[1], [1, 2]]]}, "rows of equal length"),
        ({"channels": [H * 1e15]}, "above the limit of 200 dB"),
        ({"channels": [[[1]]] * 1025}, "1,025 RAUs"),
        ({"channels": [np.broadcast_to(1, (1, 10**10))]}, "transmit antennas: give 1 to 8,192"),
        ({"channels": [np.ones((257, 1))]}, "257 receive antennas"),
        ({"channels": [np.broadcast_to(1, (10**9, 1, 1))]}, "subcarriers: give 1 to 1,048,576"),
        ({"channels": [np.broadcast_to(1, (4096, 256, 8192))]}, "entries in one problem"),
        ({"channels": [[H, H], [H]]}, "the same subcarriers"),
        ({"total_power_limit": -1}, "total_power_limit is -1"),
        ({"amplifier_efficiency": 35}, "amplifier_efficiency is 35: .*35%"),
        ({"amplifier_efficiency": 0}, "amplifier_efficiency is 0"),
        ({"power_limits": -3}, "power_limits is -3: .*not in decibels"),
        ({"power_limits": [1, 2]}, "one per RAU"),
        ({"power_limits": 1j}, "real numbers"),
        ({"noise_power": 0}, "noise_power is 0"),
        ({"bandwidth": math.inf}, "bandwidth is inf"),
        ({"min_rate": [1, 2]}, "min_rate has shape"),
        ({"distances": [1, 2]}, "distances has shape"),
    ],
)
def test_bad_input_names_the_field_the_value_and_the_remedy(arguments, message):
    with pytest.raises(InputError, match=message):
        Problem(**{"channels": [H], "power_limits": 1.0} | arguments)


def test_antennas_must_add_up():
    with pytest.raises(ValueError, match="add up to 4 but the channel has 3"):
        Problem.from_matrix(H, (2, 2), 1.0)


def test_a_batch_names_its_bad_case():
    stack = gaussian(5, 2, 2)
    stack[3, 1, 0] = np.inf
    with pytest.raises(InputError, match=r"case 3: H\[1, 0\] is"):
        ProblemBatch(stack, [2], 1.0)


def test_subcarriers_share_the_band_the_noise_and_the_power():
    band = [[[2.0]], [[0.0]], [[1.0]]]
    problem = Problem([band], 5.0, bandwidth=30.0, noise_power=3.0, amplifier_efficiency=0.25)
    figures = metrics.performance(problem, np.array([[[1.0]], [[1.0]], [[3**0.5]]]))
    assert problem.subcarriers == 3
    assert figures.rate == pytest.approx(10 * math.log2(1 + 4) + 10 * math.log2(1 + 3))
    assert figures.transmit_power == pytest.approx(5)
    assert figures.efficiency == pytest.approx(figures.rate / (5 / 0.25 + 2))


def test_a_wideband_batch_yields_wideband_problems():
    stack, more = gaussian(2, 5, 2, 3), {"total_power_limit": 1.5, "amplifier_efficiency": 0.4}
    problem = ProblemBatch(stack, (2, 1), 1.0, **more)[1]
    assert problem == Problem([stack[1, ..., :2], stack[1, ..., 2:]], 1.0, **more)
    assert pickle.loads(pickle.dumps(problem)) == problem
    assert problem != replace(problem, total_power_limit=None)
    assert problem.subset([1]).H.shape == (5, 2, 1)
    assert Problem([H[None]], 1) != Problem([H], 1)


def test_a_small_problems_repr_rebuilds_it_and_a_large_ones_is_short():
    for small in (Problem([H], 1), Problem([[H, H]], 1, total_power_limit=0.5)):
        assert eval(repr(small)) == small
    large = Problem.from_matrix(gaussian(4, 2, 1000), [1] * 1000, np.arange(1000))
    assert "1000 RAUs of 1 antenna, 2 receive antennas, 4 subcarriers" in repr(large)
    assert len(repr(large)) < 250


def test_every_way_to_a_problem_gives_the_same_one():
    same = {"min_rate": 2, "distances": [5, 6], "static_power": [0, 3], "total_power_limit": 4}
    matrix = gaussian(2, 3)
    made = Problem([matrix[:, :2], matrix[:, 2:]], [1, 2], **same)
    others = [
        Problem.from_matrix(np.asfortranarray(matrix), np.array([2, 1]), (1, 2), **same),
        ProblemBatch(matrix[None], (2, 1), [1, 2], **same)[0],
        made.subset([1, 0]).subset([1, 0]),
        replace(made),
        pickle.loads(pickle.dumps(made)),
    ]
    matrix[:] = 0
    for other in others:
        assert (other, hash(other), repr(other)) == (made, hash(made), repr(made))
        arrays = [value for value in vars(other).values() if isinstance(value, np.ndarray)]
        assert not any(array.flags.writeable for array in (*arrays, *other.channels))
        assert all(array.flags.c_contiguous for array in arrays)


@pytest.mark.parametrize(
    "limits", [[1, np.nan], [np.nan, 1], [1, np.inf], [True, True], 1e61, 1e20]
)
def test_the_quick_checks_let_nothing_through(limits):
    with pytest.raises(InputError):
        Problem.from_matrix(np.ones((1, 2)), (1, 1), limits)

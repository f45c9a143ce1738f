import math

import numpy as np
import pytest

from dasmodel import Cell, InputError


def test_table_1():
    problem = Cell().drop()
    assert problem.H.shape == (4, 16)
    assert 10 * math.log10(problem.noise_power) + 30 == pytest.approx(-100.99, abs=0.01)
    assert problem.power_limits.tolist() == [10] * 4
    assert problem.circuit_powers.tolist() == [5] * 4


def test_raus_stand_on_a_ring_with_one_at_the_centre_from_six_on():
    radius = 2000 * math.sin(math.pi / 4) / (3 * math.pi / 4)
    square = radius * np.array([[1, 0], [0, 1], [-1, 0], [0, -1]])
    assert Cell().rau_positions() == pytest.approx(square, abs=1e-9)
    assert np.hypot(*Cell(raus=6).rau_positions().T) == pytest.approx([0] + [2000 / math.pi] * 5)


def test_a_drop_depends_on_its_seed_and_index_alone():
    assert Cell().drops(5, seed=3)[4] == Cell().drop(3, 4) != Cell().drop(4, 3)
    assert np.array_equal(Cell(raus=2).user_position(3, 4), Cell(raus=9).user_position(3, 4))


def test_users_are_uniform_on_the_disc():
    radii = np.hypot(*np.transpose([Cell().user_position(index=k) for k in range(4000)]))
    assert np.quantile(radii, [0.25, 1]) == pytest.approx([500, 1000], rel=0.04)


def test_path_loss_fading_and_shadowing():
    def excess_db(cell):
        batch = cell.drops(2000)
        gains = (abs(batch.H) ** 2).reshape(2000, -1, cell.raus, cell.antennas).mean((1, 3))
        return 10 * np.log10(gains) + 38.46 + 35 * np.log10(batch.distances)

    assert (10 ** (excess_db(Cell(shadowing_db=0)) / 10)).mean() == pytest.approx(1, rel=0.01)
    assert excess_db(Cell(antennas=16)).std() == pytest.approx(8, rel=0.03)


def test_the_centralised_system_has_all_the_antennas_and_power():
    problem = Cell().centralised_drop()
    assert (problem.antennas, problem.power_limits[0], problem.circuit_powers[0]) == ((16,), 40, 20)
    assert problem.distances[0] == pytest.approx(np.hypot(*Cell().user_position()))


@pytest.mark.parametrize("change", [{"raus": 0}, {"radius": -1}, {"antennas": 2.5}])
def test_a_bad_cell_is_refused(change):
    with pytest.raises(InputError, match=next(iter(change))):
        Cell(**change)


def test_a_wideband_drop_has_the_flat_gain_and_the_delay_spread_asked_for():
    cell = Cell(raus=1, subcarriers=256, delay_spread=200e-9, shadowing_db=0)
    batch = cell.drops(200)
    assert batch.H.shape == (200, 256, 4, 4)
    gains = 10 ** (-(38.46 + 35 * np.log10(batch.distances[:, 0])) / 10)
    profile = (abs(np.fft.ifft(batch.H, axis=1)) ** 2).mean((2, 3)).T @ (1 / gains) / 200
    delays = np.arange(256) / cell.bandwidth
    assert profile.sum() == pytest.approx(1, rel=0.02)
    assert np.sqrt(np.cov(delays, aweights=profile, ddof=0)) == pytest.approx(200e-9, rel=0.02)


def test_with_no_delay_spread_every_subcarrier_is_the_flat_drop():
    more = {"total_power_limit": 15.0, "amplifier_efficiency": 0.3}
    problem = Cell(subcarriers=3, delay_spread=0, **more).drop(2, 5)
    assert np.allclose(problem.H, Cell().drop(2, 5).H, rtol=1e-14, atol=0)
    assert {name: getattr(problem, name) for name in more} == more

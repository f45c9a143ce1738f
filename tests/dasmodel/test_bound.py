"""The ceiling on rate against power, traced by hand."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest

from dasmodel import Problem, bound

#: (price, limit). From φ = 1, the corners (rate, power) are (1, 0), (7, 2) and (11, 6).
RAUS = [(Fraction(1), Fraction(4)), (Fraction(3), Fraction(2))]


@pytest.mark.parametrize(
    ("floor", "circuit", "total", "rate", "power", "efficiency"),
    [
        (0, 5, None, 11, 0, 1),
        (0, 20, None, 11, 0, Fraction(11, 26)),
        (0, Fraction(1, 10), None, 11, 0, 10),
        (1, 0, None, 11, 0, math.inf),
        (4, 0, None, 11, 1, 4),
        (7, 1, None, 11, 2, Fraction(7, 3)),
        (9, 1, None, 11, 4, Fraction(9, 5)),
        (11, 1, None, 11, 6, Fraction(11, 7)),
        (12, 1, None, 11, 6, Fraction(12, 7)),
        (0, 20, 3, 8, 0, Fraction(8, 23)),
        (2, 20, 1, 4, Fraction(1, 3), Fraction(4, 21)),
    ],
)
def test_the_ceiling(floor, circuit, total, rate, power, efficiency):
    for objective, expected in {"rate": rate, "power": power, "efficiency": efficiency}.items():
        assert bound.bound_in_nats(Fraction(1), RAUS, floor, circuit, objective, total) == expected


def test_with_no_rate_there_is_no_efficiency():
    assert bound.bound_in_nats(0.0, [], 0.0, 0.0, "efficiency") == 0


def test_the_surplus_is_a_mean_over_subcarriers_of_the_usable_raus():
    problem = Problem([[[[4.0]], [[1.0]]], [[[9.0]], [[9.0]]]], [1, 0], noise_power=2.0)
    assert bound.surplus(problem, np.array([2.0, 0])) == pytest.approx((math.log(4) - 0.75) / 2)
    assert bound.surplus(problem, np.array([1e-320, 0])) == math.inf


def test_a_floor_is_out_of_reach_beyond_rounding():
    problem, prices = Problem([[[1.0]]], 1.0), np.array([0.5])
    assert bound.proves_infeasible(replace(problem, min_rate=1 + 2e-12), prices)
    assert not bound.proves_infeasible(replace(problem, min_rate=1 + 0.5e-12), prices)


def test_the_gap_is_a_share_of_the_upper_end():
    assert bound.relative_gap(3, 4, "rate") == bound.relative_gap(4, 3, "power") == 0.25
    assert bound.relative_gap(4, 3, "rate") == bound.relative_gap(0, 0, "power") == 0

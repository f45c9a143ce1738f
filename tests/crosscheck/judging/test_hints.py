import math
import re
from dataclasses import replace

import numpy as np
import pytest

import fastsolvers
from crosscheck import verify
from crosscheck.judging.faults import apart, named
from dasmodel import Cell, InputError, Problem
from dasmodel.problem import OBJECTIVES
from tests.crosscheck.judging.subjects import PROBLEM, WIDEBAND, on_set, right
from tests.known import gaussian


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize("problem", [PROBLEM, WIDEBAND])
def test_a_precoder_is_judged_as_one_and_known_for_one(problem, objective):
    F = fastsolvers.solve(problem, objective).precoder
    square = np.concatenate([F, 0 * F, 0 * F], axis=-1)
    for answer in (F, square, np.concatenate([F] * 4, axis=-1) / 2):
        assert verify(problem, answer, objective, form="precoder").ok
    assert not verify(problem, 0.99 * F, objective, form="precoder").ok
    assert "would be right as a precoder" in verify(problem, square, objective).reason
    assert "would be right" not in verify(problem, square / 2, objective).reason
    with pytest.raises(InputError, match=r"6 x 6 .* would be right as a precoder"):
        verify(problem, F, objective)
    with pytest.raises(InputError, match=r"transmit antenna$"):
        verify(problem, F / 2, objective)
    verdict = verify(problem, right(problem, objective), objective, form="precoder")
    assert not verdict.ok
    assert "would be right as a covariance" in verdict.reason


def test_one_beam_may_lack_its_last_axis():
    for shape in ((1, 3), (4, 1, 3)):
        problem = Problem([gaussian(*shape)], 1.0)
        assert verify(problem, fastsolvers.solve(problem).precoder[..., 0], form="precoder").ok
    problem = Problem([gaussian(4, 2, 1)], 1.0)
    assert verify(problem, right(problem)[..., 0]).ok
    assert verify(Problem([[[1.0]]], 1.0), np.zeros((1, 0)), "power", form="precoder").ok


@pytest.mark.parametrize(
    ("problem", "answer", "options", "remedy"),
    [
        (PROBLEM, np.eye(6), {"form": "beams"}, "choose one of covariance, precoder"),
        (PROBLEM, np.eye(2, 6), {"form": "precoder"}, "give a 6 x streams matrix"),
        (PROBLEM, np.ones(6), {}, r"shape \(6,\): give a 6 x 6 matrix"),
        (WIDEBAND, np.ones((6, 6, 4)), {}, "give a 4 x 6 x 6 array, subcarriers first"),
        (WIDEBAND, np.eye(6), {}, "give a 4 x 6 x 6 array"),
        *[
            (PROBLEM, np.eye(6), {"active": active}, "active is")
            for active in (1, [], [3], [-1], [0, 0], [0.5], [True, False], np.ones(3, bool))
        ],
    ],
)
def test_bad_input(problem, answer, options, remedy):
    with pytest.raises(InputError, match=remedy):
        verify(problem, answer, **options)


@pytest.mark.parametrize("style", ["%.4f", "%.3e", "%.4g"])
@pytest.mark.parametrize("objective", OBJECTIVES)
def test_a_right_answer_that_was_printed(objective, style):
    def printed(Q):
        real, imaginary = (np.char.mod(style, part).astype(float) for part in (Q.real, Q.imag))
        return real + 1j * imaginary

    Q = right(PROBLEM, objective)
    verdict = verify(PROBLEM, printed(Q), objective)
    assert not verdict.ok
    assert "looks like a right answer printed to few digits" in verdict.reason
    for wrong in (printed(0.9 * Q), (1 - 1e-4) * Q):
        assert "digits" not in verify(PROBLEM, wrong, objective).reason


def test_single_precision():
    Q = right(PROBLEM).astype(np.complex64)
    assert verify(PROBLEM, Q).ok
    assert "in single precision" in verify(PROBLEM, Q, tolerance=1e-9).reason


@pytest.mark.parametrize(("objective", "scales"), [("rate", [1, 1.1, 1]), ("power", [1.1] * 3)])
def test_whether_it_is_optimal_once_scaled_into_its_limits(objective, scales):
    F = fastsolvers.solve(PROBLEM, objective).precoder * np.repeat(scales, 2)[:, None]
    verdict = verify(PROBLEM, F, objective, form="precoder")
    assert "over its limit by 21%" in verdict.reason
    assert verdict.reason.endswith("scaled into its limits, it is optimal")


def test_a_gross_violation_is_one_short_line():
    problem = Cell(raus=30).drop()
    verdict = verify(problem, 1e10 * np.eye(120), "rate")
    assert (
        "(and 29 more are over); scaled into its limits, it is still not optimal" in verdict.reason
    )
    assert len(verdict.reason) < 150


def test_a_covariance_whose_silent_raus_should_be_off():
    problem = Cell().drop()
    best = fastsolvers.select(problem)
    verdict = verify(problem, best.covariance)
    assert verdict.symptom == "suboptimal"
    assert f"right with its silent RAUs off and RAUs {list(best.active)} on" in verdict.reason
    assert "Mbit/J against an optimum of" in verdict.reason
    assert "silent" not in verify(problem, best.covariance / 2).reason


def test_numbers_have_the_digits_that_tell_them_apart():
    assert apart(2.145215e8, 8e8, "bit/s") == ("214.5 Mbit/s", "800 Mbit/s")
    assert apart(1.00000123456, 1.0, "W") == ("1.0000012 W", "1 W")
    assert named(range(10)) == "RAUs [0, 1, 2, 3, 4, 5, 6, 7, and 2 more]"


@pytest.mark.parametrize(("limit", "best"), [(1, 0.75), (1, 0.99), (1.25, 1.1), (0.25, 0.245)])
def test_a_round_limit_is_no_sign_of_printing(limit, best):
    circuit = (1 + best) * math.log1p(best) - best
    verdict = verify(Problem([[[1.0]]], limit, static_power=circuit, rf_chain_power=0), [[limit]])
    assert (verdict.symptom, "digits" in verdict.reason) == ("suboptimal", False)


def test_an_even_spread_is_blamed_only_where_the_optimum_is_uneven():
    for gains, blamed in (([1, 1], False), ([1, 2], True)):
        problem = Problem([np.reshape(gains, (2, 1, 1))], 1.0)
        assert ("same power" in verify(problem, np.full((2, 1, 1), 0.2), "rate").reason) == blamed


@pytest.mark.parametrize(("error", "looser"), [(3e-5, "0.0001"), (-3e-4, "0.001"), (0.5, None)])
def test_the_tolerance_that_would_pass_is_named(error, looser):
    Q = right(PROBLEM, "rate") * (1 + error)
    found = re.search(r"--tolerance (\S+)", verify(PROBLEM, Q, "rate").reason)
    assert (found and found[1]) == looser
    if looser:
        assert verify(PROBLEM, Q, "rate", float(looser)).ok
        assert not verify(PROBLEM, Q, "rate", float(looser) / 10).ok


def test_no_tolerance_is_named_where_another_claim_would_still_fail():
    problem = Problem([[[1.0]], [[0.1]]], 1.0)
    Q = on_set(problem, [1]).covariance * (1 + 3e-5)
    assert "--tolerance 0.0001" in verify(problem, Q, active=[1]).reason
    assert "--tolerance" not in verify(problem, Q, all_sets=True).reason
    lie = replace(fastsolvers.solve(problem), gap=-5.0)
    assert "--tolerance" not in verify(problem, lie).reason

"""An ok answer lies within the tolerance of the bounds, on both sides, and noise is no fault."""

import math
from dataclasses import replace

import numpy as np
import pytest

import fastsolvers
from crosscheck import verify
from dasmodel import Problem, bound, metrics
from dasmodel.metrics import adjoint
from tests.crosscheck.judging.subjects import corpus, right, with_floor
from tests.known import gaussian

#: Just inside the default tolerance, and just outside.
EDGES = pytest.mark.parametrize(("amount", "ok"), [(0.9e-6, True), (1.1e-6, False)])
EXCEPTION = "meets the floor only to the tolerance"
COUNT = 20
ONE = Problem([[[1.0]]], 1.0)


def as_given(problem, Q, objective):
    """The objective by the textbook's formula, with no repair of Q, and that formula's rounding."""
    H, Q = problem.stack / math.sqrt(problem.noise_power), Q.reshape(-1, *Q.shape[-2:])
    received = problem.subcarriers * H @ Q @ adjoint(H)
    nats = np.linalg.slogdet(np.eye(H.shape[1]) + received)[1].mean()
    power = np.trace(Q, axis1=1, axis2=2).real.sum()
    consumed = power / problem.amplifier_efficiency + problem.circuit_powers.sum()
    rate = nats * problem.bits_per_nat
    rounding = 1e-14 * (1 + (abs(H) @ abs(Q) @ adjoint(abs(H))).max()) / max(nats, 1e-300)
    return {"rate": rate, "power": power, "efficiency": rate / consumed}[objective], rounding


def tampered(problem, Q, rng):
    """Q with something added to one RAU's rows or block, perhaps on one subcarrier alone."""
    own = np.repeat(np.arange(problem.raus) == rng.integers(problem.raus), problem.antennas)
    E = gaussian(*Q.shape, seed=rng.integers(1 << 30))
    E = [E, E + adjoint(E), E @ adjoint(E), -E @ adjoint(E), Q, -Q][rng.integers(6)]
    E = E * [np.outer(own, own), own[:, None] != own, 1][rng.integers(3)]
    if problem.wideband and rng.integers(2):
        E[np.arange(len(E)) != rng.integers(len(E))] = 0
    return Q + E * (abs(Q).max() / (abs(E).max() or 1) * 10 ** rng.uniform(-11, -3))


def far_apart(problem, rng):
    """The same SNRs at full power, from limits that are up to 140 dB apart, or 0."""
    scales = 10 ** rng.uniform(-14, 0, problem.raus)
    channels = [block / math.sqrt(x) for block, x in zip(problem.channels, scales, strict=True)]
    limits = problem.power_limits * scales * (rng.random(problem.raus) > 0.2)
    changed = replace(problem, channels=channels, power_limits=limits)
    return with_floor(changed, rng.choice([0, 0.5, 0.99]))


def test_an_ok_answer_lies_within_the_tolerance_of_the_bounds():
    rng, verdicts = np.random.default_rng(0), []
    for drawn, objective in corpus(COUNT):
        for problem in (drawn, far_apart(drawn, rng)):
            if (Q := right(problem, objective)) is None:
                continue
            verdict = verify(problem, Q, objective)
            assert verdict.ok, verdict.reason
            for answer in (tampered(problem, Q, rng) for _ in range(6 * Q.any())):
                verdicts.append((verdict := verify(problem, answer, objective)).ok)
                if verdict.ok and EXCEPTION not in verdict.reason:
                    assert verdict.gap <= 1e-6
                    assert (
                        verdict.lower * (1 - 1.01e-6)
                        <= verdict.value
                        <= verdict.upper * (1 + 1.01e-6)
                    )
                    # The matrix as given may differ from the point that is judged by as much again.
                    value, rounding = as_given(problem, answer, objective)
                    assert value == pytest.approx(verdict.value, rel=2e-6 + rounding, abs=1e-14)
    assert 0.2 < np.mean(verdicts) < 0.8


@pytest.mark.parametrize("rigorous", [False, True])
@pytest.mark.parametrize(
    ("limit", "Q", "symptom", "words"),
    [
        (1e-5, [[40, 0.0444], [0.0444, 1e-5]], "not-psd", "semidefinite, by 1"),
        (1e-5, [[40, 0.02], [0.02 + 1e-5j, 1e-5]], "not-hermitian", "by 0.025%"),
        (0, [[40, 0], [0, 19e-6]], "over-limit", "RAU 1 is over its limit: it sends 19 µW"),
        (0, [[40, 0], [0, -30e-6]], "not-psd", "RAU 1 is heard, though it sends -30 µW"),
        (0, [[40, 1e-5], [1e-5, 0]], "not-psd", "RAU 1 is heard"),
        (0, [[40, 0], [1e-5, 0]], "not-psd", "RAU 1 is heard"),
        (0, [[40, 1e-5], [0, 0]], "not-psd", "RAU 1 is heard"),
    ],
)
def test_nothing_hides_in_a_weak_rau_with_a_strong_channel(limit, Q, symptom, words, rigorous):
    verdict = verify(Problem([[[1]], [[2000]]], [40, limit]), Q, "rate", rigorous=rigorous)
    assert (verdict.ok, verdict.symptom, verdict.gap) == (False, symptom, math.inf)
    assert words in verdict.reason
    best = math.log2(1 + (math.sqrt(40) + 2000 * math.sqrt(limit)) ** 2)
    assert (verdict.lower, verdict.upper) == pytest.approx((best, best))


class TestEdges:
    @EDGES
    def test_a_limit(self, amount, ok):
        problem = Problem([[[1e3], [0]], [[0], [1e6]]], [40, 1e-5])
        verdict = verify(problem, np.diag([40, 1e-5 * (1 + amount)]), "rate")
        assert (verdict.ok, verdict.symptom) == (ok, "" if ok else "over-limit")
        assert verdict.residuals["primal"] == pytest.approx(amount)

    @EDGES
    def test_the_total_limit(self, amount, ok):
        problem = Problem([[[1e3]]], 5.0, total_power_limit=2.0)
        verdict = verify(problem, [[2 * (1 + amount)]], "rate")
        assert (verdict.ok, verdict.symptom) == (ok, "" if ok else "over-total-limit")
        assert verdict.residuals["primal"] == pytest.approx(amount)

    @EDGES
    @pytest.mark.parametrize("objective", ["power", "efficiency"])
    def test_the_floor(self, objective, amount, ok):
        problem = Problem([[[1.0]]], 100.0, min_rate=3.0)
        verdict = verify(problem, [[8 ** (1 - amount) - 1]], objective)
        assert (verdict.ok, verdict.symptom) == (ok, "" if ok else "under-floor")
        assert verdict.residuals["primal"] == pytest.approx(amount)

    @EDGES
    @pytest.mark.parametrize("rigorous", [False, True])
    def test_the_gap(self, rigorous, amount, ok):
        problem = Problem([[[1.0]]], 7.0, min_rate=2.0)
        for objective, power in {"rate": 8 ** (1 - amount) - 1, "power": 3 / (1 - amount)}.items():
            verdict = verify(problem, [[power]], objective, rigorous=rigorous)
            assert (verdict.ok, verdict.symptom) == (ok, "" if ok else "suboptimal")
            assert verdict.gap == pytest.approx(amount, rel=1e-3)

    @EDGES
    @pytest.mark.parametrize("subcarriers", [1, 8])
    @pytest.mark.parametrize(
        ("symptom", "E"),
        [
            ("not-psd", np.diag([0, -1, 0])),
            ("not-psd", np.diag([0, -0.5, -0.5])),
            ("not-hermitian", np.diag([0, 0, 1j])),
        ],
    )
    @pytest.mark.parametrize("spread", [False, True])
    def test_definiteness(self, spread, symptom, E, subcarriers, amount, ok):
        problem = Problem([np.tile([1e-2, 0, 0], (subcarriers, 1, 1))], 3.0)
        Q = np.tile(np.diag([3.0 + 0j, 0, 0]) / subcarriers, (subcarriers, 1, 1))
        where = slice(None if spread else 1)
        Q[where] += 3 * amount * E / len(Q[where])
        verdict = verify(problem, Q, "rate")
        assert (verdict.ok, verdict.symptom) == (ok, "" if ok else symptom)
        assert verdict.residuals["psd"] == pytest.approx(amount, rel=1e-4)

    @EDGES
    @pytest.mark.parametrize("limits", [[3e-9, 1], [1, 1]])
    def test_negative_power_adds_up_in_an_rau_and_over_all(self, limits, amount, ok):
        problem = Problem([np.zeros((1, 2)), [[1, 0]]], limits, min_rate=1e-3)
        power = 2**1e-3 - 1
        share = -amount / 2 * min(limits[0], power)
        Q = np.diag([share, share * (limits[0] < 1), power, share * (limits[0] == 1)])
        assert verify(problem, Q, "power").symptom == ("" if ok else "not-psd")

    @EDGES
    @pytest.mark.parametrize("form", ["covariance", "precoder"])
    @pytest.mark.parametrize("gain", [0, 1e3])
    def test_raus_that_may_not_send(self, gain, form, amount, ok):
        """Two of them share the allowance, in power if they are not heard and else in rate."""
        blocks = np.tile(np.array([1, gain, gain])[:, None, None, None], (1, 2, 1, 1))
        problem = Problem(blocks * 2, [3, 0, 0], noise_power=4)
        leak = amount / 2 * (math.log(4) * 4 / (2 * gain**2) if gain else 3)
        Q = np.tile(np.diag([3, leak, leak]) / 2, (2, 1, 1))
        verdict = verify(problem, Q if form == "covariance" else np.sqrt(Q), "rate", form=form)
        assert (verdict.ok, verdict.symptom) == (ok, "" if ok else "over-limit")
        assert verdict.residuals["primal"] == pytest.approx(amount, rel=1e-3)

    @EDGES
    @pytest.mark.parametrize("sign", [1, -1])
    @pytest.mark.parametrize("name", ["rate", "transmit_power", "efficiency", "rau_powers"])
    def test_a_reported_figure(self, name, sign, amount, ok):
        problem = Problem([[[1.0]], [[1e3]]], [40, 1e-5], amplifier_efficiency=0.5)
        solution = fastsolvers.solve(problem, "rate")
        error = np.array([0, amount]) if name == "rau_powers" else amount
        told = replace(solution, **{name: getattr(solution, name) * (1 + sign * error)})
        verdict = verify(problem, told, "rate")
        assert (verdict.ok, verdict.symptom) == (ok, "" if ok else "misreported")
        assert ok or f"it reports {name}" in verdict.reason

    @pytest.mark.parametrize(("share", "ok"), [(0.9e-8, True), (1.1e-8, False)])
    @pytest.mark.parametrize("smallest", ["power_limits", "total_power_limit", "static_power"])
    def test_sending_nothing(self, smallest, share, ok):
        scales = {"power_limits": 50, "total_power_limit": 50, "static_power": 50, smallest: 0.02}
        problem = Problem([[[1e6]]], rf_chain_power=0, **scales)
        for sign in (1, -1):
            assert verify(problem, [[sign * share * 0.02]], "power").ok == ok


class TestTheFloorToTheTolerance:
    def test_the_verdict_says_what_it_bought(self):
        problem = Problem([[[1.0], [0]], [[0], [1e-2]]], 1.0, min_rate=1 + math.log2(1 + 0.5e-4))
        cheap = fastsolvers.solve(replace(problem, min_rate=problem.min_rate * (1 - 9e-7)), "power")
        for objective, bought in (("power", "0.416%"), ("efficiency", "0.113%")):
            verdict = verify(problem, cheap.covariance, objective)
            assert verdict.ok
            assert f"{EXCEPTION} (its constraints are missed by 9.0e-07)" in verdict.reason
            assert f"which bought {bought}" in verdict.reason
            assert f"{verdict.gap:.3%}" == bought
            assert verdict.lower == pytest.approx(verdict.upper, rel=1e-8)

    @pytest.mark.parametrize("power", [1.0, 1 + 5e-7])
    def test_a_floor_that_is_just_out_of_reach(self, power):
        verdict = verify(replace(ONE, min_rate=1 + 1e-7), [[power]], "power")
        assert verdict.ok
        assert f"{EXCEPTION}, which bought feasibility: the most rate is 1 bit/s" in verdict.reason

    @pytest.mark.parametrize(("objective", "floor"), [("rate", 1), ("efficiency", 0.99999)])
    def test_nothing_else_may_beat_the_bound(self, monkeypatch, objective, floor):
        problem = replace(ONE, min_rate=floor)
        best = {"rate": 1, "efficiency": 1 / 3}[objective]
        for amount, symptom in ((0.9e-6, ""), (1.1e-6, "beats-bound")):
            monkeypatch.setattr("dasmodel.bound.optimum_bound", lambda *_, x=amount: best * (1 - x))
            monkeypatch.setattr("dasmodel.bound.proves_infeasible", lambda *_: False)
            verdict = verify(problem, [[1.0]], objective)
            assert (verdict.symptom, verdict.gap) == (symptom, pytest.approx(amount))


class TestNoise:
    NOISE = gaussian(2, 2)

    @pytest.mark.parametrize("size", [1e-17, 1e-30, 1e-300])
    @pytest.mark.parametrize("rigorous", [False, True])
    def test_where_the_optimum_sends_nothing(self, size, rigorous):
        cases = [
            (Problem([[[1e3]], [[1]]], 1.0), "power"),
            (Problem([[[1e3]], [[1]]], 0.0), "rate"),
            (Problem([[[1e3]], [[1]]], 0.0, rf_chain_power=0, static_power=0), "rate"),
            (Problem([[[1e3]], [[1]]], 1.0, total_power_limit=0), "efficiency"),
            (Problem([[[0]], [[0]]], 1.0), "efficiency"),
        ]
        for problem, objective in cases:
            for Q in (size * np.eye(2), size * self.NOISE):
                verdict = verify(problem, Q, objective, rigorous=rigorous)
                assert (verdict.ok, verdict.gap, verdict.upper) == (True, 0, 0), verdict.reason

    def test_what_is_no_noise(self):
        assert verify(ONE, [[1e-5]], "power").reason.endswith("0 W would do, wasting 100%")
        assert verify(Problem([[[0]]], 0.0), [[1e-3]], "rate").symptom == "over-limit"
        for power, symptom in ((0.4e-12, ""), (0.6e-12, "over-limit")):
            assert verify(Problem([[[1e3]]], 0.0), [[power]], "rate").symptom == symptom
        assert verify(replace(ONE, total_power_limit=0), [[1e-3]], "rate").symptom == "over-limit"
        assert verify(ONE, [[0]], "rate").gap == 1

    def test_a_problem_may_itself_be_as_small_as_noise(self):
        problem = Problem([[[1e10]]], 1.0, min_rate=1.0)
        assert verify(problem, [[1e-20]], "power").ok
        assert verify(problem, [[2e-20]], "power").symptom == "suboptimal"
        assert verify(problem, [[1e-20 + 1e-22j]], "power").symptom == "not-hermitian"

    def test_a_covariance_rebuilt_from_its_eigenvectors_stays_right(self):
        for problem, objective in corpus(COUNT):
            if (Q := right(problem, objective)) is not None:
                F = metrics.factor(Q)
                verdict = verify(problem, F @ adjoint(F), objective)
                assert verdict.ok, verdict.reason

    @pytest.mark.parametrize("dtype", [np.float16, np.complex64, np.longdouble])
    def test_other_precisions(self, dtype, recwarn):
        assert verify(ONE, np.ones((1, 1), dtype), "rate").ok
        verdict = verify(ONE, np.full((1, 1), np.inf, dtype), "rate")
        assert (verdict.ok, verdict.symptom, verdict.gap) == (False, "not-finite", math.inf)
        assert (verdict.lower, verdict.upper, verdict.residuals["primal"]) == (
            0,
            math.inf,
            math.inf,
        )
        assert not recwarn


class TestLeaks:
    @EDGES
    @pytest.mark.parametrize("receive", [1, 2, 6])
    def test_any_antenna_is_heard_against_a_rate_however_low(self, receive, amount, ok):
        """The one beam leaks from RAU 0's last antenna, onto the last receive antenna."""
        H = np.zeros((receive, 4))
        H[-1, 2], H[0, 3] = 1e3, 0.1
        problem = Problem.from_matrix(H, (3, 1), [0, 1])
        change = amount * math.log(1.01) / 2
        leak = change * 1.01 / 0.1 if receive == 1 else change * math.sqrt(1.01) / 0.1
        verdict = verify(problem, [0, 0, leak / 1e3, 1], "rate", form="precoder")
        assert (verdict.ok, verdict.residuals["primal"]) == (ok, pytest.approx(amount, rel=1e-3))

    def test_a_limit_of_zero_hides_no_other_limit(self):
        verdict = verify(Problem([[[1]], [[1]]], [0, 1]), np.diag([0, 2]), "rate")
        assert (verdict.symptom, verdict.residuals["primal"]) == ("over-limit", pytest.approx(1))

    def test_with_no_floor_and_least_power_nobody_listens(self):
        assert verify(Problem([[[1e9]], [[1]]], [0, 1]), np.diag([1e-17, 0]), "power").ok

    @pytest.mark.parametrize(("power", "ok"), [(0.9e-8, True), (1.1e-8, False)])
    def test_a_problem_with_no_scale_is_measured_in_watts(self, power, ok):
        problem = Problem([[[1.0]]], 0, rf_chain_power=0, static_power=0)
        assert verify(problem, [[power]], "rate").ok == ok
        assert verify(problem, fastsolvers.solve(problem, "rate"), "rate").ok

    def test_the_hermitian_part_is_what_is_judged(self):
        verdict = verify(Problem([[[1]], [[1]]], 1.0), [[1, 1 + 5e-7], [1 - 5e-7, 1]], "rate")
        assert verdict.gap < 1e-14


class TestInfeasibility:
    @pytest.mark.parametrize(
        ("floor", "symptom"),
        [(0.6, "false-infeasible"), (1 - 2e-12, "false-infeasible"), (1 - 5e-13, ""), (1.1, "")],
    )
    def test_only_rounding_may_part_the_floor_from_the_most_rate(self, floor, symptom):
        assert verify(replace(ONE, min_rate=floor), None).symptom == symptom

    def test_a_rate_of_nothing_is_always_to_be_had(self):
        assert verify(Problem([[[0.0]]], 1.0), None).symptom == "false-infeasible"
        assert verify(replace(ONE, min_rate=9), None, "rate").symptom == "false-infeasible"

    def test_a_floor_a_hair_above_the_most_rate(self):
        for problem, _ in corpus(6):
            if most := fastsolvers.solve(problem, "rate", tolerance=1e-12).rate:
                assert verify(replace(problem, min_rate=most * (1 + 3e-12)), None).ok

    def test_the_witness_is_asked_for_every_digit(self, monkeypatch):
        solve = fastsolvers.solve

        def no_better_than_asked(*args, tolerance):
            solution = solve(*args)
            return replace(solution, prices=solution.prices * (1 + math.sqrt(tolerance)))

        monkeypatch.setattr(fastsolvers, "solve", no_better_than_asked)
        assert verify(replace(ONE, min_rate=1 + 1e-11), None).ok

    def test_the_point_that_comes_with_the_claim(self):
        problem = replace(ONE, power_limits=3, min_rate=9)
        for limit, gap, symptom in ((1, 0.5, ""), (7, 0, "over-limit")):
            claim = fastsolvers.solve(replace(problem, power_limits=limit))
            verdict = verify(problem, claim)
            assert (verdict.symptom, verdict.gap) == (symptom, pytest.approx(gap))
        assert verify(problem, None).gap < 1e-14
        assert verify(problem, [[3]]).reason == (
            "its rate of 2 bit/s is 77.8% under the floor of 9 bit/s; "
            "the answer should be infeasible, as the most rate is 2 bit/s"
        )
        assert verify(problem, [[1023]]).symptom == "over-limit"


class TestWhatASolutionReports:
    PROBLEM = Problem([[[1.0]], [[1.0]]], [1e3, 0])
    SOLUTION = fastsolvers.solve(PROBLEM, "rate")

    def judged(self, **told):
        return verify(self.PROBLEM, replace(self.SOLUTION, **told), "rate")

    def test_each_figure_has_its_own_scale(self):
        assert self.judged(rau_powers=np.array([1e3, 1e-17])).ok
        assert not self.judged(rau_powers=np.array([1e3, 1.0])).ok
        assert not self.judged(rate=self.SOLUTION.rate * (1 + 2e-6)).ok
        assert "of shape (1,)" in self.judged(rau_powers=np.array([1e3])).reason

    @pytest.mark.parametrize("rigorous", [False, True])
    @pytest.mark.parametrize(
        "prices", [None, [1.0], ["a", "b"], [5e-324, 0], [-1, 1], [math.nan, 1], [1e308, 1]]
    )
    def test_unusable_prices_are_passed_over(self, prices, rigorous):
        problem = replace(self.PROBLEM, channels=[[[1e-2]], [[1]]], noise_power=1e-4)
        assert verify(problem, replace(self.SOLUTION, prices=prices), "rate", rigorous=rigorous).ok

    @pytest.mark.parametrize("scale", [1e-40, 1, 1e40])
    def test_its_prices_count_where_they_are_the_better(self, monkeypatch, scale):
        problem = replace(self.PROBLEM, power_limits=[scale, 0], noise_power=scale)
        solution = fastsolvers.solve(problem, "rate")
        solution = replace(solution, prices=solution.prices * [1, 0])
        poor = replace(solution, prices=2 * solution.prices)
        monkeypatch.setattr(fastsolvers, "solve", lambda *_, **__: poor)
        assert verify(problem, solution, "rate").ok
        assert not verify(problem, solution.covariance, "rate").ok


def test_a_gap_that_may_be_the_svds_rounding_is_settled_in_balls(monkeypatch):
    """Here 1e-11 of the rate is worth 1e-5 of the power."""
    problem = Problem([[[1.0], [0]], [[0], [1e-3]]], 1.0, min_rate=1 + math.log2(1 + 0.5e-6))
    surplus = bound.surplus
    monkeypatch.setattr(bound, "surplus", lambda *args: surplus(*args) + 1e-11)
    verdict = verify(problem, np.diag([1, 0.5]), "power")
    assert (verdict.ok, verdict.gap < 1e-8) == (True, True)
    assert verify(problem, np.diag([1, 0.50001]), "power").symptom == "suboptimal"


def test_a_loose_bound_is_not_the_optimum(monkeypatch):
    faint = replace(ONE, static_power=1e-22, rf_chain_power=0)
    verdict = verify(faint, fastsolvers.solve(faint))
    assert (verdict.symptom, "optimum" in verdict.reason) == ("unproven", False)
    best = fastsolvers.solve(ONE, "rate")
    loose = replace(best, prices=2 * best.prices)
    monkeypatch.setattr(fastsolvers, "solve", lambda *_, **__: loose)
    assert verify(ONE, [[1]], "rate").symptom == "unproven"
    assert verify(ONE, replace(loose, rate=2.0), "rate").symptom == "misreported"
    assert verify(ONE, [[math.sqrt(2) - 1]], "rate").reason == (
        "it leaves at least 50% of the rate on the table: 0.5 bit/s against 1 bit/s that can be had"
    )


@pytest.mark.parametrize("floor", [0, 9])
@pytest.mark.parametrize(("gap", "symptom"), [(-5, "misreported"), (-1e-15, ""), (math.nan, "")])
def test_no_gap_is_negative(floor, gap, symptom):
    problem = replace(ONE, min_rate=floor)
    assert verify(problem, replace(fastsolvers.solve(problem), gap=gap)).symptom == symptom


def test_a_floor_within_rounding_of_the_most_rate_is_not_said_to_be_out_of_reach():
    assert verify(replace(ONE, min_rate=1 - 5e-13), None).reason.startswith("only rounding parts")
    assert verify(replace(ONE, min_rate=1.1), None).reason.startswith("infeasible: the most rate")

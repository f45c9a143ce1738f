"""Each answer of docs/fitting.md, against the model as its authors would write it."""

from itertools import combinations
from types import SimpleNamespace

import cvxpy as cp
import numpy as np
import pytest
from scipy.optimize import minimize

from tests.known import ROOT
from tests.test_manual import BLOCK

# Clarabel's own doubts do not matter: its figures are held against ours.
pytestmark = pytest.mark.filterwarnings("ignore:Solution may be inaccurate")

ALL = (0, 1, 2)
SETS = [on for size in (1, 2, 3) for on in combinations(ALL, size)]


@pytest.fixture(scope="module")
def page():
    names = {}
    for _, _, code in BLOCK.findall((ROOT / "docs" / "fitting.md").read_text(encoding="utf-8")):
        exec(code, names)
    return SimpleNamespace(**names)


def direct(problem, on=ALL, *, channels=None, noise=None, xi=(1, 1, 1), more=0.0, kappa=0.0):
    """The most efficiency, the RAUs' powers and each subcarrier's rate, by Dinkelbach in CVXPY.

    The rate is concave and the optimum is under 1 / κ, so (1 − ηκ) R − ηE is concave too.
    """
    columns = [2 * i + antenna for i in on for antenna in (0, 1)]
    stack = [H[:, columns] for H in (problem.stack if channels is None else channels)]
    noise = np.eye(len(stack[0])) / len(stack) if noise is None else noise
    Qs = [cp.Variable((len(columns),) * 2, hermitian=True) for _ in stack]
    received = (
        cp.hermitian_wrap(noise + H @ Q @ H.conj().T) for H, Q in zip(stack, Qs, strict=True)
    )
    nats = cp.hstack([cp.log_det(S) - np.linalg.slogdet(noise)[1] for S in received])
    rates = nats / np.log(2) / len(stack)
    powers = np.kron(np.eye(len(on)), [1, 1]) @ cp.real(cp.diag(sum(Qs)))
    on = list(on)
    consumed = powers @ (1 / np.array(xi)[on]) + problem.circuit_powers[on].sum() + more
    rate = cp.sum(rates)
    limits = [*(Q >> 0 for Q in Qs), powers <= problem.power_limits[on], rate >= problem.min_rate]
    eta, worth = cp.Parameter(nonneg=True, value=0), cp.Parameter(nonneg=True, value=1)
    program = cp.Problem(cp.Maximize(worth * rate - eta * consumed), limits)
    for _ in range(7):
        if program.solve(cp.CLARABEL) == -np.inf:
            return 0.0, None, None
        eta.value = rate.value / (consumed.value + kappa * rate.value)
        worth.value = 1 - kappa * eta.value
    return eta.value, powers.value, rates.value


def best_of(efficiency):
    return max((efficiency(on)[0], on) for on in SETS)


def near(value):
    return pytest.approx(value, rel=1e-6)


def test_fixed_power(page):
    found = best_of(lambda on: direct(page.problem, on, more=40))
    assert found == (near(page.cooled.efficiency), page.cooled.active)


def test_sleep(page):
    found = best_of(lambda on: direct(page.problem, on, more=np.delete(page.sleep, on).sum()))
    assert found == (near(page.sleeping.efficiency), page.sleeping.active)
    assert len(page.sleeping.active) < 3


def test_power_that_grows_with_the_rate(page):
    found = best_of(lambda on: direct(page.problem, on, kappa=page.kappa))
    assert found == (near(page.coded_efficiency), page.best.active)


def test_unequal_amplifiers(page):
    efficiency, powers, rates = direct(page.problem, xi=page.xi)
    assert page.drawn.efficiency == near(efficiency)
    assert page.radiated == pytest.approx(powers, abs=1e-3)
    gains = np.linalg.svd(page.problem.H @ page.precoder, compute_uv=False) ** 2
    assert np.log2(1 + gains).sum() == pytest.approx(rates.sum(), rel=1e-3)


def test_coloured_noise(page):
    assert page.whitened.efficiency == near(direct(page.problem, noise=page.Z)[0])


def test_users_on_their_own_subcarriers(page):
    channels = [page.users[user, k] for k, user in enumerate(page.owner)]
    efficiency, _, rates = direct(page.band, channels=channels)
    assert page.ofdma.efficiency == near(efficiency)
    assert page.user_rates == pytest.approx([rates[0] + rates[3], rates[1] + rates[2]], rel=1e-3)


def test_no_precoder_for_separate_users_passes_the_bound(page):
    problem = page.together

    def efficiency(entries, on):
        beams = entries.view(complex).reshape(3, 2, 2) * np.isin(ALL, on)[:, None, None]
        powers = (abs(beams) ** 2).sum(axis=(1, 2))
        beams /= np.sqrt(np.maximum(powers / problem.power_limits, 1))[:, None, None]
        heard = abs(problem.H @ beams.reshape(6, 2)) ** 2
        rate = np.log2(1 + heard.diagonal() / (1 + heard[:, ::-1].diagonal())).sum()
        return rate / ((abs(beams) ** 2).sum() + problem.circuit_powers[list(on)].sum())

    start = np.random.default_rng(0).standard_normal(24) / 4
    found = max(-minimize(lambda x, on=on: -efficiency(x, on), start).fun for on in SETS)
    assert page.ceiling / 2 < found <= page.ceiling
    assert page.ceiling == near(best_of(lambda on: direct(problem, on))[0])

"""Estimates with 95% confidence intervals."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import special, stats

_LEVEL = 0.95


class Estimate(NamedTuple):
    value: float
    low: float
    high: float

    def scaled(self, factor: float) -> "Estimate":
        return Estimate(*(factor * part for part in self))


_UNKNOWN = Estimate(math.nan, math.nan, math.nan)


def _around(value: float, error: float, freedom: int) -> Estimate:
    half = special.stdtrit(freedom, (1 + _LEVEL) / 2) * error if freedom > 0 else math.inf
    return Estimate(float(value), float(value - half), float(value + half))


def mean(sample: ArrayLike) -> Estimate:
    """By Student's t."""
    values = np.asarray(sample, float)
    if not len(values):
        return _UNKNOWN
    error = values.std(ddof=1) / math.sqrt(len(values)) if len(values) > 1 else math.inf
    return _around(values.mean(), error, len(values) - 1)


def share(successes: ArrayLike) -> Estimate:
    """By Wilson's score."""
    hits = np.asarray(successes, bool)
    interval = stats.binomtest(int(hits.sum()), len(hits)).proportion_ci(_LEVEL, "wilson")
    return Estimate(float(hits.mean()), float(interval.low), float(interval.high))


def relative_change(after: ArrayLike, before: ArrayLike) -> Estimate:
    """mean(after) / mean(before) − 1 for paired samples, by the delta method.

    Each mean leaves out its sample's NaNs, so the two may be over different cases.
    """
    samples = np.asarray([after, before], float)
    counts = np.isfinite(samples).sum(axis=1)
    if not counts.all() or not np.nansum(samples[1]):
        return _UNKNOWN
    means = np.nanmean(samples, axis=1)
    ratio = means[0] / means[1]
    # What each case adds to the error of each mean.
    spread = np.sqrt(np.maximum(counts * (counts - 1), 1))
    a, b = np.nan_to_num(samples - means[:, None]) / spread[:, None]
    return _around(ratio - 1, float(np.linalg.norm(a - ratio * b) / means[1]), counts.min() - 1)


def geometric_mean(sample: ArrayLike) -> Estimate:
    return Estimate(*np.exp(mean(np.log(np.asarray(sample, float)))).tolist())


def exponent(sizes: ArrayLike, costs: ArrayLike) -> Estimate:
    """k in cost ∝ size^k, by least squares on the logarithms."""
    x, y = np.log(np.asarray(sizes, float)), np.log(np.asarray(costs, float))
    fit = stats.linregress(x, y)
    return _around(fit.slope, fit.stderr, len(x) - 2)

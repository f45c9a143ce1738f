"""The paper's checkable claims, each with our figure and a verdict that a stated rule computes.

A rule names a range. The claim holds if the 95% interval lies inside it, fails if the interval
lies outside it, and is undecided otherwise.
"""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import pandas as pd

from crosscheck import intervals
from crosscheck.intervals import Estimate
from crosscheck.running.store import Run
from crosscheck.studies.experiments import EPSILON
from dasmodel.tolerances import VERDICT

HOLDS, FAILS, UNDECIDED, NOT_MEASURED = "holds", "fails", "undecided", "not measured"

_PAPER_RATE, _PAPER_DROPS, _PAPER_RAUS, _PAPER_FLOOR = 504e6, 500, 4, 800e6
#: What a figure of the paper's size can resolve.
_BY_EYE = 1e-2
_PERCENT = 100


class Claim(NamedTuple):
    text: str
    #: What the figure measures, with its unit.
    measure: str
    estimate: Estimate | None
    least: float = -math.inf
    most: float = math.inf

    @property
    def rule(self) -> str:
        if self.least == -math.inf:
            return f"below {self.most:.3g}"
        if self.most == math.inf:
            return f"above {self.least:.3g}"
        return f"from {self.least:.3g} to {self.most:.3g}"

    @property
    def verdict(self) -> str:
        if self.estimate is None:
            return NOT_MEASURED
        if self.least < self.estimate.low and self.estimate.high < self.most:
            return HOLDS
        outside = self.estimate.high <= self.least or self.estimate.low >= self.most
        return FAILS if outside else UNDECIDED


class Schemes:
    """A study's results by scheme, number of RAUs and floor, paired by drop."""

    def __init__(self, study: Run) -> None:
        self.settings = study.settings
        self.groups = dict(iter(study.table("schemes").groupby(["scheme", "raus", "floor"])))
        self.points = sorted({(raus, floor) for _, raus, floor in self.groups})

    def get(self, scheme: str, raus: int, floor: float, column: str = "efficiency") -> pd.Series:
        return self.groups[scheme, raus, floor].set_index("drop")[column]

    def change(
        self,
        scheme: str,
        start: tuple[int, float],
        end: tuple[int, float],
        column: str = "efficiency",
    ) -> Estimate | None:
        if start == end or not {start, end} <= set(self.points):
            return None
        after, before = (self.get(scheme, *point, column) for point in (end, start))
        return intervals.relative_change(after, before).scaled(_PERCENT)

    def lead(self, scheme: str, other: str, points: list[tuple[int, float]]) -> Estimate:
        """By how many percent a scheme's mean efficiency is above another's."""
        totals = (sum(self.get(name, *point) for point in points) for name in (scheme, other))
        return intervals.relative_change(*totals).scaled(_PERCENT)

    def loss(self, scheme: str, point: tuple[int, float]) -> Estimate:
        """By how many percent a scheme's mean efficiency is below the optimum's."""
        value, low, high = self.lead(scheme, "exact", [point])
        return Estimate(0 - value, 0 - high, 0 - low)

    def is_short(self, scheme: str, point: tuple[int, float]) -> pd.Series:
        return self.get(scheme, *point) < self.get("exact", *point) * (1 - VERDICT)


def audit(study: Run, bench: Run | None) -> list[Claim]:
    schemes, curves = Schemes(study), study.table("convergence")
    return [
        *_most_rate(schemes),
        *_convergence(curves),
        *_selection(schemes),
        *_trends(schemes),
        *_complexity(bench),
    ]


def _at(raus: int, floor: float) -> str:
    return f"{raus:.0f} RAUs, {floor / 1e6:g} Mbit/s"


def _most_rate(schemes: Schemes) -> Iterator[Claim]:
    text = "With 4 RAUs the rate levels off at 504 Mbit/s"
    point = next((point for point in schemes.points if point[0] == _PAPER_RAUS), None)
    if point is None:
        yield Claim(text, "mean most rate, Mbit/s", None, _PAPER_RATE / 1e6, _PAPER_RATE / 1e6)
        return
    rates = schemes.get("rate", *point, "rate") / 1e6
    # The paper's figure is a mean of 500 drops too, so it has a standard error of its own.
    margin = 3 * math.sqrt(2 / _PAPER_DROPS) * (rates.std() if len(rates) > 1 else 0.0)
    measure = (
        "mean most rate, Mbit/s; the range is three standard errors of two such means' difference"
    )
    centre = _PAPER_RATE / 1e6
    yield Claim(text, measure, intervals.mean(rates), centre - margin, centre + margin)


def _convergence(curves: pd.DataFrame) -> Iterator[Claim]:
    fifty = "Algorithm 2 converges within 50 steps"
    for text, loop, steps, errors in (
        (f"{fifty}, with the step 1/(30k)", "subgradient-published", 50, (EPSILON, _BY_EYE)),
        (f"{fifty}, with a scale-free step", "subgradient", 50, (EPSILON,)),
        ("A few Dinkelbach steps suffice", "dinkelbach", 5, (EPSILON,)),
        ("The bisection converges within 10 steps", "bisection", 10, (EPSILON, _BY_EYE)),
    ):
        early = curves[(curves["loop"] == loop) & (curves["step"] <= steps)]
        closest = early.groupby(["raus", "drop"])["error"].min()
        for error in errors:
            shares = {raus: intervals.share(own <= error) for raus, own in closest.groupby("raus")}
            raus = min(shares, key=shares.__getitem__)
            within = "1e-5" if error == EPSILON else "1%"
            measure = (
                f"% of drops within {within} by step {steps}, at the worst size ({raus:.0f} RAUs)"
            )
            yield Claim(f"{text} (to {within})", measure, shares[raus].scaled(_PERCENT), least=90)

    final = curves[curves["loop"] == "dinkelbach"].groupby(["raus", "drop"])["value"].last()
    lead = None
    if {2, 6, 10} <= set(curves["raus"]):
        lead = min(intervals.relative_change(final[6], final[raus]) for raus in (2, 10)).scaled(
            _PERCENT
        )
    text = "With all RAUs on, 6 are more efficient than 2 or 10"
    yield Claim(text, "% lead of 6 RAUs over the better of the two", lead, least=0)


def _selection(schemes: Schemes) -> Iterator[Claim]:
    for scheme in ("distance", "norm"):
        means = {point: schemes.loss(scheme, point) for point in schemes.points}
        worst = max(means, key=means.__getitem__)
        yield Claim(
            f"Selection by {scheme} is almost equal to exhaustive search",
            f"% of the mean efficiency given away, at the worst point ({_at(*worst)})",
            means[worst],
            most=_PERCENT * _BY_EYE,
        )
    unfloored = [point for point in schemes.points if point[1] == 0]
    for scheme in ("distance", "exact"):
        shares = {p: intervals.share(schemes.get(scheme, *p, "active") == 1) for p in unfloored}
        least = min(shares, key=shares.__getitem__, default=None)
        yield Claim(
            f"With no floor, one RAU is always active ({scheme})",
            "% of drops with one active RAU"
            + (f", at the worst size ({least[0]:.0f} RAUs)" if least else ""),
            least and shares[least].scaled(_PERCENT),
            least=99,
        )
    leads = {point: schemes.lead("distance", "centralised", [point]) for point in schemes.points}
    worst = min(leads, key=leads.__getitem__)
    measure = f"% lead of distance selection, at the worst point ({_at(*worst)})"
    yield Claim("DAS is more efficient than CAS", measure, leads[worst], least=0)
    # Pooled, since these schemes coincide at a floor that no drop can meet.
    for other, text in (("all", "keeping all RAUs on"), ("rate", "rate maximisation")):
        measure = "% lead of distance selection, over all points"
        lead = schemes.lead("distance", other, schemes.points)
        yield Claim(f"Selection is more efficient than {text}", measure, lead, least=0)


def _trends(schemes: Schemes) -> Iterator[Claim]:
    settings, change = schemes.settings, schemes.change
    raus, low, high = settings["cell"]["raus"], min(settings["floors"]), max(settings["floors"])
    fall = change("distance", (raus, low), (raus, high))
    measure = f"% change from {low / 1e6:g} to {high / 1e6:g} Mbit/s"
    yield Claim("Efficiency falls as the floor rises", measure, fall, most=0)

    counts, floor = settings["rau_counts"], _PAPER_FLOOR
    few, many = min(counts), max(counts)
    up, down, flat = (0, math.inf), (-math.inf, 0), (-10, 10)
    for text, scheme, at, start, end, rule in (
        ("With no floor, DAS gains efficiency with more RAUs", "distance", 0, few, many, up),
        ("With no floor, CAS stays almost fixed", "centralised", 0, few, many, flat),
        ("At 800 Mbit/s, CAS loses with more RAUs", "centralised", floor, few, many, down),
        ("At 800 Mbit/s, DAS loses efficiency at 6 RAUs", "distance", floor, 4, 6, down),
        ("At 800 Mbit/s, DAS gains efficiency beyond 6 RAUs", "distance", floor, 6, many, up),
    ):
        found = change(scheme, (start, at), (end, at)) if start < end else None
        yield Claim(text, f"% change in efficiency from {start} to {end} RAUs", found, *rule)

    steps = (change("distance", (a, floor), (b, floor), "active") for a, b in pairwise(counts))
    yield Claim(
        "At 800 Mbit/s, more RAUs are active when there are more",
        "% change in active RAUs from one size to the next, at the worst step",
        min(filter(None, steps), default=None),
        least=0,
    )


def _complexity(bench: Run | None) -> Iterator[Claim]:
    ratio = None
    if bench is not None and not (sweep := bench.table("sweep")).empty:
        reached = sweep[(sweep["outcome"] == "reached") & (sweep["accuracy"] == 1e-6)]
        keys = ["raus", "antennas", "receive_antennas", "regime", "instance"]
        if {"clarabel", "subgradient"} <= set(reached["solver"]):
            flops = reached.pivot_table("flops", keys, "solver")
            ratio = intervals.geometric_mean((flops["clarabel"] / flops["subgradient"]).dropna())
    yield Claim(
        "The dual algorithms cost far less than an interior-point method",
        "Clarabel's flops over the subgradient's at 1e-6, geometric mean over the benchmark",
        ratio,
        least=10,
    )

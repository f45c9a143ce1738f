"""The paper's checkable claims, each with our figure and a verdict that a stated rule computes.

A rule names a range. The claim holds if the 95% interval lies inside it, fails if the interval
lies outside it, and is undecided otherwise.
"""

import math
from collections.abc import Iterator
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

    def lead(self, other: str, points: list[tuple[int, float]]) -> Estimate:
        """How much more efficient distance selection is than another scheme, in percent."""
        totals = (sum(self.get(name, *point) for point in points) for name in ("distance", other))
        return intervals.relative_change(*totals).scaled(_PERCENT)

    def shortfall(self, scheme: str, raus: int, floor: float) -> pd.Series:
        """For each drop, the share of the optimal efficiency that a scheme gives away."""
        return (1 - self.get(scheme, raus, floor) / self.get("exact", raus, floor)).clip(lower=0)

    def is_short(self, scheme: str, raus: int, floor: float) -> pd.Series:
        return self.shortfall(scheme, raus, floor) > VERDICT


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
        means = {
            point: intervals.mean(schemes.shortfall(scheme, *point)) for point in schemes.points
        }
        worst = max(means, key=means.__getitem__)
        yield Claim(
            f"Selection by {scheme} is almost equal to exhaustive search",
            f"mean % of efficiency given away, at the worst point ({_at(*worst)})",
            means[worst].scaled(_PERCENT),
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
    leads = {point: schemes.lead("centralised", [point]) for point in schemes.points}
    worst = min(leads, key=leads.__getitem__)
    measure = f"% lead of distance selection, at the worst point ({_at(*worst)})"
    yield Claim("DAS is more efficient than CAS", measure, leads[worst], least=0)
    # Pooled, since these schemes coincide at a floor that no drop can meet.
    for other, text in (("all", "keeping all RAUs on"), ("rate", "rate maximisation")):
        measure = "% lead of distance selection, over all points"
        lead = schemes.lead(other, schemes.points)
        yield Claim(f"Selection is more efficient than {text}", measure, lead, least=0)


def _trends(schemes: Schemes) -> Iterator[Claim]:
    settings, change = schemes.settings, schemes.change
    few, many = min(settings["rau_counts"]), max(settings["rau_counts"])
    raus, low, high = settings["cell"]["raus"], min(settings["floors"]), max(settings["floors"])
    span, floor = f"from {few} to {many} RAUs", _PAPER_FLOOR
    yield Claim(
        "Efficiency falls as the floor rises",
        f"% change from {low / 1e6:g} to {high / 1e6:g} Mbit/s",
        change("distance", (raus, low), (raus, high)),
        most=0,
    )
    rise = change("distance", (few, 0), (many, 0))
    yield Claim(
        "With no floor, DAS gains efficiency with more RAUs", f"% change {span}", rise, least=0
    )
    flat = change("centralised", (few, 0), (many, 0))
    yield Claim("With no floor, CAS stays almost fixed", f"% change {span}", flat, -10, 10)
    fall = change("centralised", (few, floor), (many, floor))
    yield Claim(
        "At 800 Mbit/s, CAS loses efficiency with more RAUs", f"% change {span}", fall, most=0
    )
    dip = change("distance", (4, floor), (6, floor))
    yield Claim(
        "At 800 Mbit/s, DAS loses efficiency at 6 RAUs", "% change from 4 to 6 RAUs", dip, most=0
    )
    recovery = change("distance", (6, floor), (many, floor))
    yield Claim(
        "At 800 Mbit/s, DAS gains efficiency beyond 6 RAUs",
        f"% change from 6 to {many} RAUs",
        recovery,
        least=0,
    )
    active = change("distance", (few, floor), (many, floor), "active")
    yield Claim(
        "At 800 Mbit/s, more RAUs are active when there are more",
        f"% change {span}",
        active,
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

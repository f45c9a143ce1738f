"""The paper's checkable claims, in its order. docs/paper.md gives its words for each."""

import math
from collections.abc import Callable, Iterator
from itertools import pairwise

import numpy as np
import pandas as pd

from crosscheck import intervals
from crosscheck.intervals import Estimate
from crosscheck.rendering.document import Maths
from crosscheck.running.store import Run
from crosscheck.studies import settings
from crosscheck.studies.claims import Claim, Reading
from crosscheck.studies.convergence import EPSILON, FROM_ONE
from crosscheck.studies.schemes import PERCENT, Point, Schemes
from dasmodel.units import quantity

_PAPER_RATE, _PAPER_DROPS, _PAPER_RAUS, _PAPER_FLOOR = 504e6, 500, 4, 800e6
#: What a figure of the paper's size can resolve.
_BY_EYE = 1e-2

Range = tuple[float, float]
_UP, _DOWN, _FLAT = (0, math.inf), (-math.inf, 0), (-10, 10)
_MOST_DROPS, _EVERY_DROP = (90, math.inf), (99, math.inf)
_ALMOST_EQUAL = (-math.inf, PERCENT * _BY_EYE)


def audit(study: Run, bench: Run | None) -> list[Claim]:
    schemes, cell = Schemes(study.table("schemes")), study.settings["cell"]
    channels = {"no shadowing": schemes}
    if shadowing := cell["shadowing_db"]:
        unshadowed = Schemes(study.table("unshadowed"))
        channels = {f"{shadowing:g} dB shadowing": schemes, "no shadowing": unshadowed}
    counts, floors = study.settings["rau_counts"], study.settings["floors"]
    found = [
        *_convergence(study.table("convergence")),
        _more_raus(schemes),
        _most_rate(schemes),
        _falls_with_the_floor(schemes, cell["raus"], min(floors), max(floors)),
        *_selection(schemes, channels),
        *_baselines(schemes),
        *_without_a_floor(schemes, min(counts), max(counts)),
        *_at_the_high_floor(schemes, sorted(counts)),
        _complexity(bench),
    ]
    return [claim.on_another_cell() for claim in found] if settings.departures(cell) else found


def _share(hits: pd.Series) -> Estimate:
    return intervals.share(hits).scaled(PERCENT)


def _worst(
    measure: str, points: list[Point], estimate: Callable[[Point], Estimate], rule: Range
) -> Reading:
    """The reading at the point that is furthest from a one-sided rule."""
    if not points:
        return Reading(measure, None, *rule)
    found = {point: estimate(point) for point in points}
    point = (max if rule[0] == -math.inf else min)(found, key=found.__getitem__)
    where = f"at its worst ({point})" if len(points) > 1 else f"at {point}"
    return Reading(f"{measure}, {where}", found[point], *rule)


def _convergence(curves: pd.DataFrame) -> Iterator[Claim]:
    def within(loop: str, steps: int, error: float, how: str = "") -> Reading:
        early = curves[(curves["loop"] == loop) & (curves["step"] <= steps)]
        closest = early.groupby(["raus", "drop"])["error"].min()
        shares = {raus: _share(own <= error) for raus, own in closest.groupby("raus")}
        raus = min(shares, key=shares.__getitem__)
        margin = "Table I's $1e-5$" if error == EPSILON else "1%, as a plot shows it,"
        measure = f"% of drops within {margin} by step {steps}{how}, at its worst ({raus:.0f} RAUs)"
        return Reading(Maths(measure), shares[raus], *_MOST_DROPS)

    errors = (_BY_EYE, EPSILON)
    readings = [within("subgradient-published", 50, error) for error in errors]
    ours = within("subgradient", 50, EPSILON, " with our scale-free step")
    text = Maths("Algorithm 2, with the step $1/(30k)$, converges within 50 steps")
    beside = [ours]
    if (curves["loop"] == FROM_ONE).any():  # Older studies do not have it.
        beside += [within(FROM_ONE, 50, EPSILON, " from a start of 1 and not 0.1")]
    readings += [Reading(each.measure, each.estimate) for each in beside]
    yield Claim(text, readings, numerical=True)
    yield Claim("Algorithm 3 converges in several steps", [within("dinkelbach", 5, EPSILON)])
    readings = [within("bisection", 10, error) for error in errors]
    yield Claim("The bisection converges within 10 steps", readings, numerical=True)


def _more_raus(schemes: Schemes) -> Claim:
    """The paper's example is a convergence plot of 2, 6 and 10 RAUs, whose text says 4 and 10."""

    def efficiencies(*counts: int) -> list[pd.Series]:
        points = [Point(raus, 0) for raus in counts]
        return [schemes.get("all", p) for p in points] if {*points} <= {*schemes.points} else []

    steps = pairwise(point for point in schemes.points if point.floor == 0)
    changes = {end: schemes.change("all", start, end, "efficiency") for start, end in steps}
    measure = "% change in the mean from the size before"
    readings = [Reading(measure, None, *_DOWN)]
    if falls := [(change, end) for end, change in changes.items() if change]:
        fall, end = min(falls)
        readings = [Reading(f"{measure}, at its steepest ({end.raus} RAUs)", fall, *_DOWN)]
    for fewer, source in ((2, "plot"), (4, "text")):
        found = efficiencies(6, fewer, 10)
        share = _share(found[0] > np.maximum(*found[1:])) if found else None
        measure = f"% of drops like the example in its {source}, where 6 RAUs beat {fewer} and 10"
        readings.append(Reading(measure, share))
    found = efficiencies(6, 2, 10)
    leads = [intervals.relative_change(found[0], other).scaled(PERCENT) for other in found[1:]]
    measure = "% lead in the mean of 6 RAUs over the better of 2 and 10"
    readings.append(Reading(measure, min(leads, default=None)))
    return Claim("With all RAUs on, more RAUs need not be more efficient", readings)


def _most_rate(schemes: Schemes) -> Claim:
    centre, margin, estimate = _PAPER_RATE / 1e6, 0.0, None
    if point := next((point for point in schemes.points if point.raus == _PAPER_RAUS), None):
        rates = schemes.get("rate", point, "rate") / 1e6
        # The paper's figure is a mean of 500 drops too, so it has a standard error of its own.
        margin = 3 * math.sqrt(2 / _PAPER_DROPS) * (rates.std() if len(rates) > 1 else 0.0)
        estimate = intervals.mean(rates)
    reading = Reading("mean of the most rate, Mbit/s", estimate, centre - margin, centre + margin)
    return Claim("With 4 RAUs the rate levels off at 504 Mbit/s", [reading], numerical=True)


def _falls_with_the_floor(schemes: Schemes, raus: int, low: float, high: float) -> Claim:
    """Over all drops, since here the paper's own curves go on beyond the feasible floors."""
    fall = schemes.change("distance", Point(raus, low), Point(raus, high), "efficiency")
    measure = f"% change from {quantity(low, 'bit/s')} to {quantity(high, 'bit/s')}"
    return Claim("Efficiency falls as the floor rises", [Reading(measure, fall, *_DOWN)])


def _selection(schemes: Schemes, channels: dict[str, Schemes]) -> Iterator[Claim]:
    """The paper's reason for sorting by distance is that distance decides a channel's norm."""

    def loss(scheme: str, channel: str, own: Schemes, points: list[Point]) -> Reading:
        measure = f"% of the mean efficiency lost with {channel}"
        return _worst(measure, points, lambda p: own.loss(scheme, p), _ALMOST_EQUAL)

    def alone(scheme: str, channel: str, own: Schemes, points: list[Point]) -> Reading:
        measure = f"% of drops with one RAU by {scheme} selection with {channel}"
        return _worst(
            measure, points, lambda p: _share(own.get(scheme, p, "active") == 1), _EVERY_DROP
        )

    def each_channel(read: Callable[..., Reading], floored: bool) -> Iterator[Reading]:
        """At the worst point, and at the largest system with no floor if that is another."""
        for channel, own in channels.items():
            unfloored = [point for point in own.points if point.floor == 0]
            yield (worst := read("distance", channel, own, own.points if floored else unfloored))
            if unfloored and str(unfloored[-1]) not in worst.measure:
                yield read("distance", channel, own, unfloored[-1:])

    channel = next(iter(channels))
    text = "Selection by {} is almost equal to exhaustive search"
    yield Claim(text.format("distance"), list(each_channel(loss, floored=True)))
    yield Claim(text.format("norm"), [loss("norm", channel, schemes, schemes.points)])
    exact = alone("exact", channel, schemes, [p for p in schemes.points if p.floor == 0])
    readings = [*each_channel(alone, floored=False), exact]
    yield Claim("With no floor, one RAU is always active", readings)


def _baselines(schemes: Schemes) -> Iterator[Claim]:
    # Pooled, since these schemes coincide at a floor that no drop can meet.
    for other, text in (("all", "keeping all RAUs on"), ("rate", "rate maximisation")):
        lead = schemes.lead("distance", other, schemes.points)
        reading = Reading("% lead of distance selection, over all points", lead, *_UP)
        yield Claim(f"Selection is more efficient than {text}", [reading])
    readings = [
        _worst(
            "% lead of distance selection " + ("with a floor" if floored else "without a floor"),
            [point for point in schemes.points if bool(point.floor) == floored],
            lambda point: schemes.lead("distance", "centralised", [point]),
            _UP,
        )
        for floored in (False, True)
    ]
    yield Claim("Distributed antennas (DAS) are more efficient than centralised (CAS)", readings)


def _without_a_floor(schemes: Schemes, few: int, many: int) -> Iterator[Claim]:
    start, end = Point(few, 0), Point(many, 0)
    measure = f"% change from {few} to {many} RAUs"
    gain, drift = (schemes.change(s, start, end, "efficiency") for s in ("distance", "centralised"))
    yield Claim(
        "With no floor, DAS gains efficiency with more RAUs", [Reading(measure, gain, *_UP)]
    )
    plotted = None
    if drift:
        top = schemes.get("distance", end)
        step = schemes.get("centralised", end) - schemes.get("centralised", start)
        plotted = intervals.relative_change(top + step, top).scaled(PERCENT)
    readings = [
        Reading(measure, drift, *_FLAT),
        Reading(f"that change on a shared plot, as % of DAS at {many} RAUs", plotted, *_FLAT),
    ]
    yield Claim("With no floor, the efficiency of CAS stays almost fixed", readings)


def _at_the_high_floor(schemes: Schemes, counts: list[int]) -> Iterator[Claim]:
    """Many drops cannot meet this floor, and the paper does not say whether its means hold them."""

    def trend(
        scheme: str, spans: list[tuple[int, int]], rule: Range, column: str = "efficiency"
    ) -> list[Reading]:
        """Over the worst of these spans of RAUs: on all drops, and on the feasible ones."""
        readings = []
        for feasible, drops in ((False, "all drops"), (True, "feasible drops alone")):
            found = {}
            for span in spans:
                start, end = (Point(raus, _PAPER_FLOOR) for raus in span)
                if change := schemes.change(scheme, start, end, column, feasible):
                    found[start, end] = change
            if not found:
                readings.append(Reading(f"% change on {drops}", None, *rule))
                continue
            ends = min(found, key=found.__getitem__)
            missed = [schemes.get(scheme, point, "infeasible") for point in ends]
            detail = "{:.0%} and {:.0%} infeasible".format(*(each.mean() for each in missed))
            if feasible:
                detail = "{} and {} drops".format(*((each == 0).sum() for each in missed))
            worst = " at the worst step," * (len(spans) > 1)
            measure = f"% change{worst} from {ends[0].raus} to {ends[1].raus} RAUs, on {drops}"
            readings.append(Reading(f"{measure} ({detail})", found[ends], *rule))
        return readings

    few, middle, many = counts[0], counts[(len(counts) - 1) // 2], counts[-1]
    spans = [[(few, middle)], [(middle, many)], list(pairwise(counts))]
    active = [reading for each in spans for reading in trend("distance", each, _UP, "active")]
    for text, readings in (
        ("CAS loses efficiency with more RAUs", trend("centralised", [(few, many)], _DOWN)),
        ("DAS loses efficiency at 6 RAUs", trend("distance", [(4, 6)], _DOWN)),
        ("DAS gains efficiency beyond 6 RAUs", trend("distance", [(6, many)], _UP)),
        ("more RAUs are active when there are more", list(dict.fromkeys(active))),
    ):
        yield Claim(f"At 800 Mbit/s, {text}", readings, numerical=True)


def _complexity(bench: Run | None) -> Claim:
    """Against each form of the conic program. An older benchmark has the paper's form alone."""
    forms = {"one-cone": "the paper's one cone", "small-cones": "a small cone for each RAU"}
    keys = ["raus", "antennas", "receive_antennas", "regime", "instance"]

    def flops(table: str, solver: str, form: str | None = None) -> pd.Series:
        if bench is None or (rows := bench.table(table)).empty:
            return pd.Series(dtype=float)
        rows = rows[rows["form"] == form] if form else rows
        chosen = (rows["outcome"] == "reached") & (rows["accuracy"] == 1e-6)
        return rows[chosen & (rows["solver"] == solver)].groupby(keys)["flops"].mean()

    conic = {words: flops("forms", "clarabel", form) for form, words in forms.items()}
    if all(cost.empty for cost in conic.values()):
        conic = {forms["one-cone"]: flops("sweep", "clarabel")}
    dual, readings = flops("sweep", "subgradient"), []
    for words, cost in conic.items():
        shared = cost.index.intersection(dual.index)
        ratios = (cost.loc[shared] / dual.loc[shared]).dropna()
        measure = f"Clarabel's flops with {words} over the subgradient's at $1e-6$, geometric mean"
        ratio = intervals.geometric_mean(ratios) if len(ratios) else None
        readings.append(Reading(Maths(measure), ratio, least=10))
    return Claim("The dual algorithms cost far less than an interior-point method", readings)

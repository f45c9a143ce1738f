"""A study's results by scheme and point, paired by drop."""

from typing import NamedTuple

import pandas as pd

from crosscheck import intervals
from crosscheck.intervals import Estimate
from dasmodel.tolerances import VERDICT
from dasmodel.units import quantity

PERCENT = 100


class Point(NamedTuple):
    raus: int
    floor: float

    def __str__(self) -> str:
        floor = quantity(self.floor, "bit/s") if self.floor else "no floor"
        return f"{self.raus} RAUs, {floor}"


class Schemes:
    def __init__(self, rows: pd.DataFrame) -> None:
        self.groups = {
            (scheme, Point(int(raus), floor)): own.set_index("drop")
            for (scheme, raus, floor), own in rows.groupby(["scheme", "raus", "floor"])
        }
        self.points = sorted({point for _, point in self.groups})

    def get(
        self, scheme: str, point: Point, column: str = "efficiency", feasible: bool = False
    ) -> pd.Series:
        """With `feasible`, NaN stands for each drop that cannot meet the floor."""
        rows = self.groups[scheme, point]
        return rows[column].where(rows["infeasible"] == 0) if feasible else rows[column]

    def change(
        self, scheme: str, start: Point, end: Point, column: str, feasible: bool = False
    ) -> Estimate | None:
        """By how many percent the mean grows from one point to another."""
        if not (start < end and {start, end} <= set(self.points)):
            return None
        after, before = (self.get(scheme, point, column, feasible) for point in (end, start))
        if after.isna().all() or before.isna().all():
            return None
        return intervals.relative_change(after, before).scaled(PERCENT)

    def lead(self, scheme: str, other: str, points: list[Point]) -> Estimate:
        """By how many percent a scheme's mean efficiency is above another's."""
        totals = (sum(self.get(name, point) for point in points) for name in (scheme, other))
        return intervals.relative_change(*totals).scaled(PERCENT)

    def loss(self, scheme: str, point: Point) -> Estimate:
        """By how many percent a scheme's mean efficiency is below the optimum's."""
        value, low, high = self.lead(scheme, "exact", [point])
        return Estimate(0 - value, 0 - high, 0 - low)

    def is_short(self, scheme: str, point: Point) -> pd.Series:
        return self.get(scheme, point) < self.get("exact", point) * (1 - VERDICT)

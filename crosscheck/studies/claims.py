"""A claim, the readings of it that we test, and the verdicts that stated rules compute."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from crosscheck.intervals import Estimate

HOLDS, DEPENDS, FAILS, UNDECIDED = "holds", "depends", "fails", "undecided"
NOT_MEASURED, NO_CLAIM = "not measured", "no claim"
VERDICTS = (HOLDS, DEPENDS, FAILS, UNDECIDED, NOT_MEASURED, NO_CLAIM)


class Reading(NamedTuple):
    """Our figure, and the range that the claim asks for. With no range it is only shown."""

    #: What the figure measures, with its unit and its conditions.
    measure: str
    estimate: Estimate | None
    least: float = -math.inf
    most: float = math.inf

    @property
    def rule(self) -> str:
        if self.least == -math.inf:
            return "none" if self.most == math.inf else f"below {self.most:.3g}"
        if self.most == math.inf:
            return f"above {self.least:.3g}"
        return f"from {self.least:.3g} to {self.most:.3g}"

    @property
    def verdict(self) -> str:
        """It holds if the 95% interval is inside the range, and fails if it is outside."""
        if (self.least, self.most) == (-math.inf, math.inf):
            return NO_CLAIM
        if self.estimate is None:
            return NOT_MEASURED
        if self.least < self.estimate.low and self.estimate.high < self.most:
            return HOLDS
        outside = self.estimate.high <= self.least or self.estimate.low >= self.most
        return FAILS if outside else UNDECIDED


class Claim(NamedTuple):
    text: str
    readings: Sequence[Reading]
    #: Whether it quotes a number that belongs to the paper's cell.
    numerical: bool = False

    @property
    def verdict(self) -> str:
        """It depends if some readings fail and others do not."""
        found = {reading.verdict for reading in self.readings}
        if not (judged := found - {NO_CLAIM, NOT_MEASURED}):
            return NOT_MEASURED if NOT_MEASURED in found else NO_CLAIM
        if len(judged) == 1:
            return judged.pop()
        return DEPENDS if FAILS in judged else UNDECIDED

    def on_another_cell(self) -> "Claim":
        if not self.numerical:
            return self
        return self._replace(readings=[Reading(r.measure, r.estimate) for r in self.readings])


def tally(claims: Sequence[Claim]) -> dict[str, int]:
    counts = Counter(claim.verdict for claim in claims)
    return {verdict: counts[verdict] for verdict in VERDICTS if counts[verdict]}

"""A target as a row of results."""

from typing import Any

Row = dict[str, Any]


def target(measure: str, value: float, relation: str, target: float, detail: str) -> Row:
    """`relation` is "at most" or "at least"."""
    met = value <= target if relation == "at most" else value >= target
    figures = {"value": float(value), "relation": relation, "target": float(target), "met": met}
    return {"table": "targets", "measure": measure, **figures, "detail": detail}

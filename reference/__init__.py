"""Ground truth from CVXPY. It shares no solving code with `fastsolvers`."""

from reference.driver import solve

__all__ = ["solve"]

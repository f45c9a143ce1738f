"""The dual algorithms, and RAU selection."""

from fastsolvers.methods import solve
from fastsolvers.newton import solve_batch

__all__ = ["solve", "solve_batch"]

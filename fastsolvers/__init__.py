"""The dual algorithms, and RAU selection."""

from fastsolvers.methods import solve
from fastsolvers.newton import solve_batch
from fastsolvers.selection import select

__all__ = ["select", "solve", "solve_batch"]

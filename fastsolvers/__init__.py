"""The dual algorithms, and RAU selection."""

from fastsolvers.methods import solve
from fastsolvers.newton import solve_batch
from fastsolvers.selection import select, select_batch

__all__ = ["select", "select_batch", "solve", "solve_batch"]

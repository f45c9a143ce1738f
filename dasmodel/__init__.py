"""What a problem and an answer are."""

from dasmodel.batch import ProblemBatch
from dasmodel.cell import Cell
from dasmodel.channels.reader import read
from dasmodel.problem import Problem
from dasmodel.solution import Solution, SolutionBatch, Status
from dasmodel.storage.stored import load, save
from dasmodel.validation import InputError

__all__ = [
    "Cell",
    "InputError",
    "Problem",
    "ProblemBatch",
    "Solution",
    "SolutionBatch",
    "Status",
    "load",
    "read",
    "save",
]

"""What a problem and an answer are."""

from dasmodel.batch import ProblemBatch
from dasmodel.cell import Cell
from dasmodel.files.posing import read
from dasmodel.files.stored import load, save
from dasmodel.problem import Problem
from dasmodel.solution import Solution, SolutionBatch, Status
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

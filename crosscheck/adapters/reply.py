"""What one call of a solver gives back."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from dasmodel import Solution

TIMEOUT, CRASH, NO_ANSWER = "timeout", "crash", "no answer"


class SolverError(Exception):
    """The solver gave no answer.

    Two failures with one `symptom` are of one kind, whatever the instance. It is TIMEOUT, CRASH,
    NO_ANSWER for a value that cannot be one, or an exception's type and place.
    """

    def __init__(self, message: str, symptom: str = NO_ANSWER) -> None:
        # A file's name or a message in another code page may hold what UTF-8 cannot.
        super().__init__(message.encode("utf-8", "backslashreplace").decode())
        self.symptom = symptom


class Reply(NamedTuple):
    #: A Solution, a matrix, or None for infeasible.
    answer: Any
    #: In the solver's own code.
    seconds: float
    #: The rest is what the solver reported beside its answer, if anything.
    iterations: float | None = None
    flops: float | None = None
    #: The RAUs that it turned on, from 0, in its own order. With no answer, it names them alone.
    named: tuple[int, ...] | None = None
    #: What a matrix is, where the answer itself says.
    form: str | None = None
    #: Whether it named RAUs beside its claim of infeasibility.
    named_beside_none: bool = False

    @property
    def active(self) -> tuple[int, ...] | None:
        return None if self.named is None else tuple(sorted(self.named))


def read(value: Any, seconds: float, raus: int, first_rau: int = 0) -> Reply:
    """From what a user's solver returned: `answer`, `(answer, info)`, or `info` or a mask alone."""
    paired = isinstance(value, tuple) and len(value) == 2 and isinstance(value[1], Mapping)
    answer, info = value if paired else (value, dict[str, Any]())
    if isinstance(answer, Mapping) and answer.get("active") is not None:
        info, alone = {**info, **answer}, True
        answer = None
        if unknown := info.keys() - {"active", "iterations", "flops"}:
            raise SolverError(f"its dict has {_brief(min(map(repr, unknown)))}: return Q before it")
    elif alone := not isinstance(answer, Solution) and _array(answer).dtype.kind == "b":
        answer, info = None, {**info, "active": answer}
    iterations, flops = (_count(name, info.get(name)) for name in ("iterations", "flops"))
    if answer is None and not alone:
        return Reply(None, seconds, iterations, flops, named_beside_none="active" in info)
    named = _active(info.get("active"), raus, first_rau)
    return Reply(_answer(answer), seconds, iterations, flops, named)


def _array(value: Any) -> np.ndarray:
    """An array of objects if the value is none of numbers."""
    try:
        return np.asarray(value.toarray() if hasattr(value, "toarray") else value)
    except Exception:  # ragged lists, and whatever another library's arrays raise
        return np.empty((), object)


def _answer(value: Any) -> Any:
    if value is None or isinstance(value, Solution):
        return value
    if (array := _array(value)).dtype.kind not in "iufc":
        hint = ": return a dict as the second of two values" * isinstance(value, tuple)
        raise SolverError(f"a {type(value).__name__} is no covariance, Solution or None{hint}")
    return array


def _count(name: str, value: Any) -> float | None:
    if value is None:
        return None
    array = _array(value)
    if array.size != 1 or array.dtype.kind not in "iuf" or not 0 <= array.item() < math.inf:
        raise SolverError(f"it reports {name} {_brief(value)}: give one number, 0 or more")
    return float(array.item())


def _active(value: Any, raus: int, first: int) -> tuple[int, ...] | None:
    if value is None:
        return None
    array = _array(list(value) if isinstance(value, set | frozenset) else value).ravel()
    if array.dtype.kind == "b" and array.size == raus:
        return tuple(np.flatnonzero(array).tolist())
    named: list[Any] = array.tolist() if array.dtype.kind in "iuf" else [None]
    if len(set(named) & set(range(first, first + raus))) < len(named):
        raise SolverError(
            f"it reports active {_brief(value)}: give distinct RAUs from {first} to "
            f"{first + raus - 1}, or true or false for each"
        )
    return tuple(int(rau) - first for rau in named)


def _brief(value: Any) -> str:
    return " ".join(str(value).split())[:60]

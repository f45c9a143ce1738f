"""The solvers of a comparison, each under its label."""

import hashlib
import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from crosscheck.adapters import loading, registry, reply
from crosscheck.adapters.reply import Reply
from dasmodel import InputError, Problem, validation
from dasmodel.naming import option
from dasmodel.parsing import contents
from dasmodel.storage import records

MAX_RATE, CENTRALISED = BASELINES = ("max-rate", "centralised")
BUILT_IN = (*registry.BUILT_IN, *BASELINES)
#: What a file's variable says that it holds. Any other is what the option `form` says.
_FORMS = {"Q": None, "F": None, "covariance": "covariance", "precoder": "precoder"}


@dataclass(frozen=True, eq=False)
class StoredAnswers:
    """Arrays with the case first. A matrix that is all NaN says that its case is infeasible."""

    name: str
    matrices: np.ndarray | None = None
    #: True or false for each RAU.
    active: np.ndarray | None = None
    seconds: np.ndarray | None = None
    form: str | None = None

    @classmethod
    def of(cls, name: str, value: Any) -> "StoredAnswers":
        array = validation.numbers(name, value, "biufc")
        return cls(name, active=array) if array.dtype.kind == "b" else cls(name, array)

    @classmethod
    def read(cls, path: Path) -> "StoredAnswers":
        with contents.reading(path):
            found = dict(contents.read(path))
            active, seconds = found.pop("active", None), found.pop("seconds", None)
            if active is not None and not np.isin(active, (0, 1)).all():
                raise InputError("its active is no mask: give true or false for each case and RAU")
            name = next((name for name in _FORMS if name in found), None)
            masks = [each for each in found.values() if np.asarray(each).dtype.kind == "b"]
            if active is None and len(masks) == len(found) == 1:
                active, found = masks[0], {}
            return cls(
                str(path),
                contents.choose(found, name)[1] if found or active is None else None,
                None if active is None else np.asarray(active, bool),
                None if seconds is None else validation.amounts("seconds", seconds).ravel(),
                _FORMS.get(name or ""),
            )

    def _arrays(self) -> dict[str, np.ndarray]:
        return {name: each for name, each in vars(self).items() if isinstance(each, np.ndarray)}

    def require_cases(self, count: int) -> None:
        for name, array in self._arrays().items():
            if array.shape[:1] != (count,):
                raise InputError(
                    f"{self.name} has {name} of shape {array.shape}: give one for each of the "
                    f"{count:,} cases, with the case as the first axis"
                )

    def cut(self, cases: slice) -> "StoredAnswers":
        arrays: dict[str, Any] = {name: each[cases] for name, each in self._arrays().items()}
        return replace(self, **arrays)

    def digest(self) -> str:
        arrays = map(np.ascontiguousarray, self._arrays().values())
        return hashlib.sha256(b"".join(array.data for array in arrays)).hexdigest()[:16]

    def reply(self, case: int, problem: Problem) -> Reply:
        info = {} if self.active is None else {"active": self.active[case]}
        seconds = np.nan if self.seconds is None else float(self.seconds[case])
        if self.matrices is None:
            return reply.read(info, seconds, problem.raus)
        matrix = records.with_axes(self.matrices[case], problem.H.ndim)
        said = None if np.isnan(matrix).all() else matrix
        return reply.read((said, info), seconds, problem.raus)._replace(form=self.form)


def is_built_in(solver: object) -> bool:
    return isinstance(solver, str) and solver in BUILT_IN


def name_of(solver: Any) -> str:
    """As `check` would name it."""
    if isinstance(solver, StoredAnswers):
        return solver.name
    return solver if isinstance(solver, str) else getattr(solver, "__name__", repr(solver))


def recorded(solver: Any) -> str:
    """What a record says of it: how to find it again, where that is known."""
    return (loading.spec_of(solver) if callable(solver) else None) or name_of(solver)


def labelled(given: Iterable[tuple[Any, Any]]) -> dict[str, Any]:
    """By label: a built-in's name, a user's file or function, or stored answers."""
    found: dict[str, Any] = {}
    for label, each in given:
        solver = _solver(each)
        label = name_of(solver) if label is None else label
        if not isinstance(label, str) or not label.strip():
            raise InputError(f"a solver's label is {label!r}: give some text")
        if found.setdefault(label, solver) != solver:
            raise InputError(f"two solvers are called {label!r}: give each a label of its own")
    if not found:
        raise InputError(f"there is no solver: give some, such as {option('solver', 'newton')}")
    return found


def from_python(solvers: Any) -> dict[str, Any]:
    if isinstance(solvers, Mapping):
        return labelled(solvers.items())
    several = isinstance(solvers, list | tuple)
    return labelled((None, solver) for solver in (solvers if several else [solvers]))


def _solver(given: Any) -> Any:
    if callable(given) or isinstance(given, StoredAnswers):
        return given
    if not isinstance(given, str | os.PathLike):
        if np.ndim(array := validation.numbers("a solver", given, "biufcO")) < 2:
            raise InputError(
                f"a solver is {given!r:.60}: give a built-in's name, a function, a .m file, "
                "or an array of answers with the case first"
            )
        return StoredAnswers.of("answers", array)
    if not _is_solver(name := os.fspath(given)):
        raise InputError(
            f"{option('solver')} is {name!r}: give module:function, file.py:function, file.m, "
            f"or one of {', '.join(BUILT_IN)}"
        )
    return name


def _is_solver(name: str) -> bool:
    return name in BASELINES or registry.is_known(name)


def split(texts: Iterable[str]) -> Iterator[tuple[str | None, str]]:
    """The labels and names in options such as `Ours, tuned=mine.py:solve,newton`.

    A comma separates, unless it is in the path of a file, or in a label and before a space.
    """
    for text in texts:
        label, name = _label_and_name(text)
        if _exists(name) and "," in name:
            yield label, name
            continue
        pending = ""
        for piece, following in pairwise([*text.split(","), ""]):
            label, name = _label_and_name(pending := pending + piece)
            known = _is_solver(name) or _exists(name) or f"select-{name}" in BUILT_IN
            if following.startswith(" ") and not known:
                pending += ","
            else:
                yield label, name
                pending = ""


def _exists(name: str) -> bool:
    file, _, function = name.rpartition(":")
    return os.path.isfile(file if function.replace(".", "").isidentifier() and file else name)


def _label_and_name(text: str) -> tuple[str | None, str]:
    """The name follows the last =, unless a file's path has that in it."""
    starts = [0, *(k + 1 for k, character in enumerate(text) if character == "=")]
    start = next((k for k in starts if _exists(text[k:].strip())), starts[-1])
    return text[: start - 1].strip() if start else None, text[start:].strip()

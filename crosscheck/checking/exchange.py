"""Instances out to another program as files, and its answers back in."""

import hashlib
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

import dasmodel
from crosscheck.entrants import reply
from crosscheck.entrants.reply import Reply, SolverError
from crosscheck.instances import saved
from crosscheck.instances.seeded import Instance
from crosscheck.judging.saved import load_answer
from dasmodel import InputError, Problem
from dasmodel.files import atomic, contents

#: The solver's name in rows and baselines, wherever its folder lies. The loop's folder too.
ANSWERS = "answers"
LOOP = Path(__file__).with_name("solve_all.m")
_SUFFIXES = (".mat", ".npy", ".npz", ".json", ".csv", ".txt", ".h5", ".hdf5")
_BESIDE = ("seconds", "iterations", "active")


def _stem(instance: Instance) -> str:
    return Path(instance.name).stem if instance.family == "file" else instance.name


def export(instances: Sequence[Instance], folder: Path) -> list[Path]:
    """Write each instance as a .mat problem file, unless another problem has its name."""
    atomic.make_folder(folder)
    paths = []
    for instance in instances:
        paths.append(path := folder / f"{_stem(instance)}.mat")
        if path.exists() and dasmodel.load(path) != instance.problem:
            raise InputError(f"{path} holds another problem: give --export an empty folder")
        dasmodel.save(instance.problem, path)
    if not (folder / LOOP.name).exists():  # the user may have adapted it
        atomic.write_text(folder / LOOP.name, LOOP.read_text(encoding="utf-8"))
    return paths


@dataclass(frozen=True)
class Answers:
    #: By instance: its reply, or the message and the symptom of why there is none.
    replies: dict[str, Reply | tuple[str, str]]
    digest: str

    @classmethod
    def read(cls, folder: Path, instances: Sequence[Instance]) -> "Answers":
        """One file for each instance, named as it is. Any other means that the options differ."""
        if (folder / LOOP.name).exists():
            folder /= ANSWERS
        if not folder.is_dir():
            raise InputError(f"{folder} is no folder: give the one that holds the answers")
        files: dict[str, Path] = {}
        known = {_stem(instance) for instance in instances}
        for file in saved.files_in(folder, _SUFFIXES):
            if file.stem not in known:
                raise InputError(
                    f"{file} answers none of these {len(known):,} instances: "
                    "give the options that you gave --export, or move that file"
                )
            if (other := files.setdefault(file.stem, file)) != file:
                raise InputError(f"{other} and {file.name} answer one instance: keep one")
        replies: dict[str, Reply | tuple[str, str]] = {}
        digest = hashlib.sha256()
        for instance in instances:
            _require_same(folder.parent, instance)
            try:
                if not (found := files.get(_stem(instance))):
                    raise SolverError(f"{folder} has no {_stem(instance)}.mat", "missing answer")
                with contents.reading(found):
                    digest.update(
                        hashlib.sha256(found.read_bytes()).digest() + ascii(found.name).encode()
                    )
                replies[instance.name] = _reply(found, instance.problem)
            except (SolverError, InputError) as error:
                replies[instance.name] = str(error), getattr(error, "symptom", "unreadable answer")
        return cls(replies, digest.hexdigest()[:16])

    def __getitem__(self, instance: str) -> Reply:
        if not isinstance(found := self.replies[instance], Reply):
            raise SolverError(*found)
        return found


def _require_same(exported: Path, instance: Instance) -> None:
    """Another seed or domain gives other problems under the same names."""
    path = exported / f"{_stem(instance)}.mat"
    if (exported / LOOP.name).exists() and path.exists():
        then, now = dasmodel.load(path).H, instance.problem.H
        if then.shape != now.shape or abs(then - now).max() > 1e-9 * abs(now).max():
            raise InputError(f"{path} is another problem: give the options that you gave --export")


def _reply(file: Path, problem: Problem) -> Reply:
    with contents.reading(file):
        found = dict(contents.read(file))
        info: dict[str, Any] = {name: found.pop(name) for name in _BESIDE if name in found}
        seconds = float(np.asarray(info.pop("seconds", math.nan)).item())
    if contents.format_of(found):
        return Reply(load_answer(file), math.nan)
    if isinstance(error := found.get("error"), str):
        message = " ".join(error.split())[:300]
        raise SolverError(f"it raised {message}", re.sub(r"\d+", "N", message)[:60] or "error")
    with contents.reading(file):
        matrix = contents.choose(found, next((name for name in "QF" if name in found), None))[1]
    first_rau = int(file.suffix.lower() == ".mat")
    return reply.read((matrix if matrix.size else None, info), seconds, problem.raus, first_rau)

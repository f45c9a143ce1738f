"""No command overwrites an input or another output of its own run."""

import os
from pathlib import Path
from typing import Annotated, get_type_hints

import numpy as np
import pytest
from typer import Option

import dasmodel
from crosscheck import cli
from crosscheck.cli import compare
from crosscheck.options import overwrites, roles

CHECK = "check --solver newton --instances 1 --workers 1"
SWEEP = "sweep --vary power-limit=1,2"
FILES = (
    "mine.py helper.py mine.m pack/__init__.py pack/sub/inner.py base.json rows/run.json "
    "rows/shard-000000.parquet problems/a.mat cases/solve_all.m cases/a.mat cases/answers/a.npy "
    "H.csv figures/power-limit-rate.csv"
)


def contents():
    return {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}


@pytest.fixture
def _files(command):
    for file in map(Path, FILES.split()):
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(f"the user's {file}")
    os.link("pack/sub/inner.py", "hard.xml")
    os.link("H.csv", "hard.csv")


def refused(command, words):
    before = contents()
    assert "would overwrite" in command(words).error
    assert contents() == before


@pytest.mark.usefixtures("_files")
@pytest.mark.parametrize(
    "words",
    [
        "check --solver mine.py:solve --junit mine.py",
        "check --solver mine.py:solve --junit helper.py",
        "check --solver newton --solver mine:solve --junit pack/../mine.py",
        "check --solver pack.sub.inner:solve --junit hard.xml",
        "check --solver mine.m --baseline mine.m --update-baseline",
        "check --baseline base.json --junit ./base.json",
        "check --baseline new.json --update-baseline --junit new.json",
        "check --baseline rows/run.json --out rows --overwrite",
        "check --junit new/run.json --out new",
        "check --junit rows/shard-000007.parquet --out rows",
        "check --junit new --out new",
        "check --junit failures",
        "check --problem problems --junit problems/a.mat",
        "check --problem problems --export problems",
        "check --problem problems/a.mat --export problems",
        "check --problem rows --out rows --overwrite",
        "check --answers cases --junit cases/answers/a.npy",
        "check --answers cases/answers --junit cases/a.mat",
        "check --answers cases --junit cases/solve_all.m",
        "solve H.csv --out H.csv",
        "solve H.csv --out hard.csv",
        f"{SWEEP} H.csv --out hard.csv",
        f"{SWEEP} --out new.svg --plot new.svg",
        f"{SWEEP} figures/power-limit-rate.csv --plot figures",
        f"{SWEEP} --select exact --out figures/power-limit-exact-active-raus.csv --plot figures",
        "study --config rows/run.json --out rows --overwrite",
        "bench --solver newton,mine.py:solve --out mine.py",
        "report . --out rows/run.json",
    ],
)
def test_it_is_refused_and_nothing_changes(command, words):
    refused(command, words)


@pytest.mark.skipif(os.name == "nt", reason="links need a privilege")
@pytest.mark.usefixtures("_files")
@pytest.mark.parametrize(
    ("link", "target", "words"),
    [
        ("j.xml", "mine.m", "check --solver mine.m --junit j.xml"),
        ("j.xml", "new.json", "check --baseline new.json --update-baseline --junit j.xml"),
        ("here", ".", "check --junit here/new/run.json --out new"),
        ("problems/b.json", "../base.json", "check --problem problems --junit base.json"),
        ("cases/run.json", "../mine.py", "bench --solver mine:solve --out cases --overwrite"),
    ],
)
def test_links_are_followed(command, link, target, words):
    Path(link).symlink_to(target)
    refused(command, words)


def test_a_folder_may_be_shared_where_no_file_is(command):
    Path("all").mkdir()
    words = f"{CHECK} --out all --failures all --junit all/j.xml --baseline all/base.json"
    for more in ("--update-baseline", "--update-baseline", ""):
        assert command(f"{words} {more}").code == 0
    np.save("all/H.npy", np.eye(2))
    assert command(f"{SWEEP} all/H.npy --plot all --out all/power-limit-means.csv").code == 0
    dasmodel.save(dasmodel.Problem([[[1.0]]], 1.0), "p.json")
    assert command(f"{CHECK} --problem . --failures . --export . --json").code == 0

    # The roles know every file that was written for them.
    values = {"vary": ["power-limit=1,2"], "select": None}
    uses = [
        use
        for role in (roles.ROWS, overwrites.Role(compare._plot))
        for use in role.uses(Path("all"), values)
    ]
    others = {p.name for p in Path("all").iterdir() if not any(u.covers(p.name) for u in uses)}
    assert others == {"j.xml", "base.json", "H.npy", "power-limit-means.csv"}


def test_a_path_with_no_role_cannot_be_registered():
    def compare(out: Annotated[list[Path] | None, Option()] = None): ...

    with pytest.raises(TypeError, match="out of compare is a path"):
        overwrites.guarded(compare)


def test_each_option_that_takes_a_users_solver_has_its_role():
    takers = [
        hint.__metadata__
        for command in cli.app.registered_commands
        for hint in get_type_hints(command.callback, include_extras=True).values()
        if hasattr(hint, "__metadata__") and "file.py" in (hint.__metadata__[-1].help or "")
    ]
    assert len(takers) >= 2
    for marks in takers:
        [role] = (mark for mark in marks if isinstance(mark, overwrites.Role))
        assert [use.path for use in role.uses("mine.py:solve", {})] == [Path("mine.py")]

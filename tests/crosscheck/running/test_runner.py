"""Interruptions and workers change nothing in the rows."""

import json
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest
from pandas.testing import assert_frame_equal

from crosscheck.running import store

STUDY = "study --drops 100 --floors 4e8 --rau-counts 2,8 --convergence-raus 2"
CHECK = "check --solver newton --solver subgradient --solver select-exact --instances 72"
SMALL = "check --solver newton --instances 12 --workers 1 --out rows"
PATIENCE_SECONDS = 240


@contextmanager
def running(module, words):
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([sys.executable, "-m", module, *words.split()], **quiet) as process:
        try:
            yield process
        finally:
            process.kill()


def wait_for(condition):
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.01)
    return found


def shards(folder):
    return sorted(Path(folder).glob("shard-*.parquet"))


def assert_same_rows(first, second):
    runs = [store.load(Path(folder)) for folder in (first, second)]
    assert [run.missing_shards for run in runs] == [0, 0]
    frames = (run.rows.drop(columns="seconds", errors="ignore") for run in runs)
    assert_frame_equal(*frames, check_exact=True)


@pytest.mark.parametrize("words", [STUDY, CHECK], ids=["study", "check"])
def test_a_run_killed_midway_resumes(command, words):
    assert command(f"{words} --workers 1 --out calm").code == 0
    with running("crosscheck", f"{words} --workers 2 --out killed"):
        wait_for(lambda: shards("killed"))
    done = {path: path.stat().st_mtime_ns for path in shards("killed")}
    assert len(done) < len(shards("calm"))

    assert "resuming" in command(f"{words} --workers 1 --out killed").err
    assert done == {path: path.stat().st_mtime_ns for path in done}
    assert_same_rows("calm", "killed")


def test_a_dask_cluster_that_loses_a_worker(command):
    distributed = pytest.importorskip("distributed")
    assert command(f"{STUDY} --workers 1 --out calm").code == 0
    loopback = "--host 127.0.0.1 --no-dashboard --dashboard-address 127.0.0.1:0"
    with ExitStack() as stack:
        stack.enter_context(
            running("dask", f"scheduler {loopback} --port 0 --scheduler-file s.json")
        )
        wait_for(lambda: Path("s.json").exists() and Path("s.json").read_text().endswith("}"))
        address = json.loads(Path("s.json").read_text())["address"]
        worker = f"worker {address} {loopback} --nthreads 1 --no-nanny --local-directory ."
        workers = [stack.enter_context(running("dask", worker)) for _ in range(2)]
        client = stack.enter_context(distributed.Client(address))
        client.wait_for_workers(2, timeout=PATIENCE_SECONDS)

        study = stack.enter_context(
            running("crosscheck", f"{STUDY} --scheduler {address} --out far")
        )
        wait_for(lambda: shards("far"))
        assert all(client.processing().values())
        workers[0].kill()
        assert len(shards("far")) < len(shards("calm"))
        assert study.wait(PATIENCE_SECONDS) == 0
        client.wait_for_workers(1, timeout=PATIENCE_SECONDS)
        assert len(client.nthreads()) == 1
    assert_same_rows("calm", "far")


def test_other_settings_are_refused_unless_overwriting(command):
    assert command(SMALL).code == 0
    before = [path.read_bytes() for path in shards("rows")]
    assert "seed was 0 and is now 1" in command(SMALL, "--seed", 1).error
    assert "kind was 'check'" in command("study --out rows").error
    assert [path.read_bytes() for path in shards("rows")] == before

    Path("rows/notes.txt").write_text("mine")
    assert command(SMALL, "--instances", 3, "--overwrite").code == 0
    assert len(store.load(Path("rows")).rows) == 3
    assert Path("rows/notes.txt").read_text() == "mine"


def test_an_edited_solver_does_not_resume_its_old_rows(command):
    Path("mine.py").write_text("from fastsolvers import solve\n")
    words = "check --solver mine.py:solve --instances 2 --workers 1 --out rows"
    assert command(words).code == 0
    Path("mine.py").write_text("def solve(problem): ...\n")
    assert "the code of mine.py:solve has changed" in command(words).error


def test_a_damaged_shard_is_named_and_can_be_made_again(command):
    command(SMALL)
    (damaged := shards("rows")[1]).write_bytes(b"PAR1")
    assert damaged.name in command("report rows").error
    damaged.unlink()
    assert "unfinished" in command("report rows").out
    assert "1 of 2 shards are left" in command(SMALL).err

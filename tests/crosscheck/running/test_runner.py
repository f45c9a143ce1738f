"""Interruptions and workers change nothing in the rows."""

import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, nullcontext
from pathlib import Path
from types import SimpleNamespace

import pytest
from pandas.testing import assert_frame_equal

from crosscheck.running import environment, executors, provenance, runner, store
from dasmodel import InputError, atomic, progress
from tests.crosscheck.adapters.test_python import assert_ended

STUDY = "study --drops 100 --floors 4e8 --rau-counts 2,8 --convergence-raus 2"
CHECK = "check --solver newton --solver subgradient --solver select-exact --instances 72"
SMALL = "check --solver newton --instances 12 --workers 1 --out rows"
PATIENCE_SECONDS = 240


@contextmanager
def running(module, words, **options):
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL} | options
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
    assert "the files of mine.py:solve have changed" in command(words).error


def test_a_damaged_shard_is_named_and_can_be_made_again(command):
    command(SMALL)
    (damaged := shards("rows")[1]).write_bytes(b"PAR1")
    assert damaged.name in command("report rows").error
    damaged.unlink()
    assert "unfinished" in command("report rows").out
    assert "1 of 2 shards are left" in command(SMALL).err


def write_wrapped_solver(folder, right):
    """A wrapper that imports the real solver only when it is called."""
    wrapper = "def solve(problem):\n    import algo\n    return algo.solve(problem)\n"
    (folder / "wrap.py").write_text(wrapper)
    wrong = "def solve(problem): return [[0]]\n"
    (folder / "algo.py").write_text("from fastsolvers import solve\n" if right else wrong)


def test_rows_are_reused_aloud_and_only_for_the_same_code(command):
    write_wrapped_solver(Path(), right=True)
    words = "check --solver wrap.py:solve --instances 1 --out rows"
    first, again = command(words), command(words)
    assert (first.code, "reusing" in first.err) == (0, False)
    assert (again.code, "reusing all the rows in rows" in again.err) == (0, True)
    write_wrapped_solver(Path(), right=False)
    assert "algo.py of wrap.py:solve has changed" in command(words).error


def job(work, shards=2, **more):
    return runner.Job("trial", {}, shards, work, lambda: None, **more)


def test_code_that_changes_during_a_run_stops_it(tmp_path):
    (file := tmp_path / "mine.py").write_text("def solve(problem): ...")

    def work(shard):
        file.write_text(f"def solve(problem): return {shard}")
        provenance.record([provenance.UsedFile("mine", "mine.py", provenance.digest(file))])
        return [{"shard": shard}]

    placement = runner.Placement(tmp_path / "rows", workers=1)
    with pytest.raises(InputError, match=r"mine\.py of mine changed during the run"):
        runner.run(job(work, code=provenance.Code({"mine": tmp_path})), placement)
    assert len(shards(placement.folder)) == 1


HANGS = """
import os, pathlib, subprocess, sys, time

def solve(problem):
    child = subprocess.Popen([sys.executable, "-S", "-c", "import time; time.sleep(300)"])
    pathlib.Path(f"pids-{os.getpid()}-{child.pid}").touch()
    time.sleep(300)
"""


@pytest.mark.skipif(os.name == "nt", reason="it sends POSIX signals")
@pytest.mark.parametrize(("ending", "workers"), [("SIGINT", 2), ("SIGKILL", 1)])
def test_a_folder_is_locked_until_its_run_ends_however_that_is(command, ending, workers):
    Path("mine.py").write_text(HANGS)
    words = f"check --solver mine.py:solve --workers {workers} --timeout 300 --out rows --overwrite"
    with running("crosscheck", words, stderr=subprocess.PIPE, text=True) as first:
        wait_for(lambda: len(list(Path().glob("pids-*"))) == workers)
        assert "another run is using rows" in command(SMALL, "--overwrite").error
        first.send_signal(getattr(signal, ending))
        said = first.communicate(timeout=PATIENCE_SECONDS)[1]
    assert_ended([pid for path in Path().glob("pids-*") for pid in path.name.split("-")[1:]])
    if ending == "SIGINT":
        assert (first.returncode, said.count("\n")) == (130, 1)
        assert "to resume, run the same command without --overwrite" in said
    assert command(SMALL).code == 0


def test_a_log_gets_progress_lines(monkeypatch, capsys):
    monkeypatch.setattr(progress, "QUIET_START", 0)
    runner.run(job(lambda shard: [{"shard": shard}]), runner.Placement(workers=1))
    assert capsys.readouterr().err == "trial: 1 of 2 shards\n"


def test_windows_gets_more_than_61_workers_in_several_pools(monkeypatch):
    sizes = []

    def pool(size, *_, **__):
        sizes.append(size)
        return ThreadPoolExecutor(1)

    monkeypatch.setattr(executors, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr(executors, "ProcessPoolExecutor", pool)
    monkeypatch.setattr(executors, "threadpool_limits", nullcontext)
    done = executors.in_processes(lambda shard: lambda: [{"shard": shard}], range(200), 128)
    assert sorted(shard.rows[0]["shard"] for shard in done) == list(range(200))
    assert (sum(sizes), max(sizes) <= 61) == (128, True)


def test_line_endings_are_no_change_of_our_code(tmp_path):
    texts = {"lf": b"a = 1\nb = 2\n", "crlf": b"a = 1\r\nb = 2\r\n", "other": b"a = 1\nb = 3\n"}
    for name, text in texts.items():
        (tmp_path / name / "dasmodel").mkdir(parents=True)
        (tmp_path / name / "dasmodel" / "problem.py").write_bytes(text)
    lf, crlf, other = (environment.source_digest(tmp_path / name) for name in texts)
    assert lf == crlf != other


def test_a_denied_folder_is_tried_once(command, monkeypatch):
    tried = []

    def deny(path, *_, **__):
        tried.append(path)
        raise PermissionError(13, "Access is denied")

    with monkeypatch.context() as patch:
        patch.setattr(Path, "open", deny)
        with pytest.raises(InputError, match="cannot write rows: Access is denied"):
            atomic.make_folder(Path("rows"))
    assert len(tried) == 1

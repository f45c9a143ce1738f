"""Hosts that share a folder on a file system without locks."""

import errno
import os
import signal
import subprocess
import sys
from contextlib import contextmanager

import pytest

from crosscheck.running import lock, store
from dasmodel import InputError

fcntl = pytest.importorskip("fcntl")

SECONDS = 1.0
OTHER_HOST = f"""
import errno, fcntl, pathlib, socket, sys

def flock(*_):
    raise OSError(errno.ENOSYS, "Function not implemented")

fcntl.flock, socket.gethostname = flock, lambda: "another-host"
import pandas
from crosscheck.running import lock, store

lock._LEASE_SECONDS = {SECONDS}
with store.locked(folder := pathlib.Path(sys.argv[1])):
    print("holding", flush=True)
    input()
    store.write_shard(folder, 0, pandas.DataFrame(dict(row=[1])), [])
"""


@contextmanager
def held_by_another_host(folder):
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen([sys.executable, "-c", OTHER_HOST, folder], text=True, **pipes) as run:
        try:
            assert run.stdout.readline() == "holding\n"
            yield run
        finally:
            run.kill()


@pytest.fixture(autouse=True)
def short_leases(monkeypatch):
    monkeypatch.setattr(lock, "_LEASE_SECONDS", SECONDS)


def refuse_locks(monkeypatch, code=errno.ENOSYS):
    def flock(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(fcntl, "flock", flock)


def test_a_live_run_keeps_its_folder_and_a_killed_one_frees_it(tmp_path, monkeypatch, capsys):
    with held_by_another_host(tmp_path):
        for _ in ("from a host with locks", "and from one without"):
            with pytest.raises(InputError, match="another run is using"), store.locked(tmp_path):
                pass
            refuse_locks(monkeypatch)
    killed = (tmp_path / ".lease").read_text()
    assert "another-host" in killed
    with store.locked(tmp_path):
        assert (tmp_path / ".lease").read_text() != killed
    assert "is alive" in capsys.readouterr().err


def test_a_suspended_run_that_lost_its_folder_stores_no_more(tmp_path, monkeypatch):
    refuse_locks(monkeypatch)
    with held_by_another_host(tmp_path) as first:
        first.send_signal(signal.SIGSTOP)
        with store.locked(tmp_path):
            first.send_signal(signal.SIGCONT)
            assert "another run took over" in first.communicate("\n", timeout=60)[1]
    assert not store.stored_shards(tmp_path)


@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP])
def test_a_run_without_locks_holds_a_lease_until_it_ends(tmp_path, monkeypatch, capsys, code):
    refuse_locks(monkeypatch, code)
    with store.locked(tmp_path):
        assert (tmp_path / ".lease").exists()
    assert not (tmp_path / ".lease").exists()
    assert not capsys.readouterr().err


def test_a_marker_left_by_an_earlier_release_locks_nothing(tmp_path, monkeypatch):
    refuse_locks(monkeypatch)
    (tmp_path / ".lock").write_text("12345\nanother-host\n")
    with store.locked(tmp_path):
        assert (tmp_path / ".lease").exists()

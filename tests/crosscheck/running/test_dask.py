"""Dask clusters on this machine, whose workers and schedulers misbehave."""

import json
import subprocess
from contextlib import ExitStack
from pathlib import Path

import pytest

from tests.crosscheck.running.test_runner import (
    PATIENCE_SECONDS,
    STUDY,
    assert_same_rows,
    running,
    shards,
    wait_for,
    write_wrapped_solver,
)

distributed = pytest.importorskip("distributed")
LOOPBACK = "--host 127.0.0.1 --no-dashboard --dashboard-address 127.0.0.1:0"


class Cluster:
    def __init__(self, stack):
        self.stack, file = stack, Path("scheduler.json")
        self.scheduler = self.start(
            "dask", f"scheduler {LOOPBACK} --port 0 --scheduler-file {file}"
        )
        wait_for(lambda: file.exists() and file.read_text().endswith("}"))
        self.address = json.loads(file.read_text())["address"]

    def start(self, module, words, **options):
        return self.stack.enter_context(running(module, words, **options))

    def add_worker(self, **options):
        words = f"worker {self.address} {LOOPBACK} --nthreads 1 --no-nanny --local-directory ."
        return self.start("dask", words, **options)


@pytest.fixture
def cluster(command):
    with ExitStack() as stack:
        yield Cluster(stack)


def test_a_cluster_that_loses_a_worker(command, cluster):
    workers = [cluster.add_worker() for _ in range(2)]
    assert command(f"{STUDY} --workers 1 --out calm").code == 0
    with distributed.Client(cluster.address) as client:
        client.wait_for_workers(2, timeout=PATIENCE_SECONDS)
        study = cluster.start("crosscheck", f"{STUDY} --scheduler {cluster.address} --out far")
        wait_for(lambda: shards("far"))
        assert all(client.processing().values())
        workers[0].kill()
        assert len(shards("far")) < len(shards("calm"))
        assert study.wait(PATIENCE_SECONDS) == 0
        client.wait_for_workers(1, timeout=PATIENCE_SECONDS)
        assert len(client.nthreads()) == 1
    assert_same_rows("calm", "far")


def test_a_workers_own_copy_of_the_solver_must_be_ours(command, cluster):
    (far := Path("far")).mkdir()
    cluster.add_worker(cwd=far)
    words = f"check --solver wrap.py:solve --instances 1 --scheduler {cluster.address}"
    write_wrapped_solver(Path(), right=False)
    assert "does not load" in command(words).error
    write_wrapped_solver(far, right=True)
    assert "a worker's algo.py of wrap.py:solve is not the one here" in command(words).error
    write_wrapped_solver(Path(), right=True)
    assert command(words).code == 0


def test_no_workers_and_then_no_scheduler(cluster):
    words = f"check --solver newton --scheduler {cluster.address} --out rows"
    check = cluster.start("crosscheck", words, stderr=subprocess.PIPE, text=True)
    assert check.stderr.readline().startswith("waiting for a worker: start one with")
    cluster.scheduler.kill()
    [line] = check.communicate(timeout=PATIENCE_SECONDS)[1].splitlines()
    assert check.returncode == 2
    assert line.startswith(f"error: the scheduler at {cluster.address} is gone")
    assert line.endswith("to resume, run the same command")


def test_a_comparison_on_a_cluster_is_the_one_made_here(command, cluster):
    cluster.add_worker()
    words = "sweep --drops 6 --select exact,distance --vary raus=2,3 --json"
    here, there = (
        [(row["solver"], row["efficiency"], row["loss"]) for row in found.objects[0]["points"]]
        for found in (command(words), command(words, "--scheduler", cluster.address))
    )
    assert here == there

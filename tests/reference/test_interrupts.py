"""Ctrl-C, sent to this process while a backend's own code runs."""

import os
import signal
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import clarabel
import pytest
import scs

import reference
from dasmodel import Cell, Status
from reference import interrupts
from reference.driver import attempt

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="sends itself POSIX signals")


@pytest.fixture(autouse=True)
def _default_handler():
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    assert signal.signal(signal.SIGINT, before) is signal.default_int_handler
    assert signal.SIGINT not in signal.pthread_sigmask(signal.SIG_BLOCK, ())


def press_soon():
    """Once the calling thread has worked a little more, however long that takes a busy machine."""
    clock = time.pthread_getcpuclockid(threading.get_ident())
    enough = time.clock_gettime(clock) + 0.01

    def press():
        while time.clock_gettime(clock) < enough:
            time.sleep(0.001)
        os.kill(os.getpid(), signal.SIGINT)

    threading.Thread(target=press, daemon=True).start()


@pytest.mark.parametrize("watched", [True, False])
def test_scs_stops_while_it_iterates(monkeypatch, capfd, watched):
    if not watched:
        monkeypatch.setattr(interrupts, "sys", type("", (), vars(sys) | {"platform": "darwin"}))
    solve, statuses = scs.SCS.solve, []

    def pressed(*arguments, **options):
        press_soon()
        found = solve(*arguments, **options)
        statuses.append(found["info"]["status_val"])
        return found

    monkeypatch.setattr(scs.SCS, "solve", pressed)
    with pytest.raises(KeyboardInterrupt):
        attempt(Cell(raus=6).drop(), "rate", "scs", 1e-6, precision=1e-30)
    assert statuses == [scs.SIGINT]
    assert capfd.readouterr().out == ""


def test_scs_does_not_forget_a_signal_that_comes_while_it_factorises(monkeypatch, capfd):
    set_up = scs.SCS.__init__

    def pressed(*arguments, **options):
        press_soon()
        set_up(*arguments, **options)

    monkeypatch.setattr(scs.SCS, "__init__", pressed)
    with pytest.raises(KeyboardInterrupt):
        attempt(Cell(raus=10).drop(), "rate", "scs", 1e-6, 1e-30, layout="one-cone")
    assert capfd.readouterr().out == ""


def test_clarabel_stops_before_it_has_converged(monkeypatch, capfd):
    create, made = clarabel.DefaultSolver, []

    class Pressed:
        def __init__(self, *arguments):
            made.append(create(*arguments))
            self.solve = made[0].solve

        def set_termination_callback(self, callback):
            def press_and_ask(progress):
                signal.raise_signal(signal.SIGINT)
                return callback(progress)

            made[0].set_termination_callback(press_and_ask)

    monkeypatch.setattr(clarabel, "DefaultSolver", Pressed)
    with pytest.raises(KeyboardInterrupt):
        reference.solve(Cell(raus=20).drop(), "rate")
    assert str(made[0].get_solution().status) == "CallbackTerminated"
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("solver", ["clarabel", "scs"])
def test_a_backend_also_runs_outside_the_main_thread(solver):
    with ThreadPoolExecutor(1) as pool:
        solving = pool.submit(reference.solve, Cell(raus=1).drop(), "rate", solver)
    assert solving.result().status == Status.OPTIMAL

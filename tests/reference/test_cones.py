"""The two conic forms against each other, and the choice between them."""

from dataclasses import replace

import clarabel
import numpy as np
import pytest

import fastsolvers
import reference
from dasmodel import Cell, InputError, Problem, Status
from dasmodel.metrics import OBJECTIVE_FIELD
from dasmodel.problem import OBJECTIVES
from reference import backends, cones, sizes
from reference.driver import attempt
from tests.known import gaussian

LIMITS = [0.2, 1.0, 5.0]
BLOCKS = [gaussian(2, antennas, seed=antennas) for antennas in (1, 2, 3)]
GUARDED = [gaussian(3, 2, m, seed=m) * np.array([1, 0, 1])[:, None, None] for m in (1, 2, 3)]
PROBLEMS = {
    "unequal RAUs": Problem(BLOCKS, LIMITS),
    "-30 dB": Problem(BLOCKS, LIMITS, noise_power=1e3),
    "90 dB": Problem(BLOCKS, LIMITS, noise_power=1e-9),
    "one stream of three": Problem([gaussian(3, 1) @ block[:1] for block in BLOCKS], LIMITS),
    "a guard band and a total limit": Problem(
        GUARDED, LIMITS, total_power_limit=2.0, amplifier_efficiency=0.4
    ),
}


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize(
    ("solver", "name"),
    [*(("clarabel", name) for name in PROBLEMS), ("scs", "a guard band and a total limit")],
)
def test_the_forms_agree(solver, name, objective):
    problem = PROBLEMS[name]
    if objective == "power":
        problem = replace(problem, min_rate=0.8 * reference.solve(problem, "rate").rate)
    one, small = (attempt(problem, objective, solver, 1e-6, 1e-10, layout=f) for f in cones.LAYOUTS)
    assert (one.details["form"], small.details["form"]) == ("one-cone", "small-cones")
    assert one.status == small.status == Status.OPTIMAL
    field = OBJECTIVE_FIELD[objective]
    assert getattr(small, field) == pytest.approx(getattr(one, field), rel=1e-6)
    assert small.prices == pytest.approx(one.prices, rel=1e-2)
    assert small.regime == one.regime


@pytest.mark.parametrize("solver", ["clarabel", "scs"])
def test_the_papers_twenty_raus_are_solved_with_small_cones(solver):
    problem = Cell(raus=20).drop()
    solution = reference.solve(problem, solver=solver)
    assert (solution.status, solution.details["form"]) == (Status.OPTIMAL, "small-cones")
    assert solution.efficiency == pytest.approx(fastsolvers.solve(problem).efficiency, rel=1e-6)
    assert sizes.choose_layout(Cell(raus=2).drop(), solver) == "one-cone"


def test_the_assembly_of_large_programs_gives_the_same_answer(monkeypatch):
    def efficiency():
        problem = PROBLEMS["a guard band and a total limit"]
        return [
            attempt(problem, "efficiency", "scs", 1e-6, 1e-9, layout=f).efficiency
            for f in cones.LAYOUTS
        ]

    usual = efficiency()
    monkeypatch.setattr(backends, "_MANY_CONSTRAINTS", 0)
    assert efficiency() == pytest.approx(usual, rel=1e-7)


def test_clarabel_does_not_decompose_a_large_program(monkeypatch):
    decomposed, build = [], clarabel.DefaultSolver

    def watched(*arguments):
        decomposed.append(arguments[-1].chordal_decomposition_enable)
        return build(*arguments)

    monkeypatch.setattr(clarabel, "DefaultSolver", watched)
    for subcarriers in (2, 300):
        problem = Problem([gaussian(subcarriers, 1, 1)], 1.0)
        assert attempt(problem, "rate", "clarabel", 1e-6, 1e-10).status == "optimal"
    assert decomposed == [True, False]


def test_the_size_is_that_of_the_program():
    directions = np.linalg.svd(np.hstack(BLOCKS), full_matrices=False)[2]
    made = cones.small_cones(directions, (1, 2, 3)).constraints
    orders = sizes.size(PROBLEMS["unequal RAUs"], "small-cones").orders
    assert orders[:-1] == [cone.shape[0] for cone in made] == [6, 8, 8]


@pytest.mark.parametrize(("solver", "transmit"), [("clarabel", 64), ("scs", 128)])
@pytest.mark.parametrize("antennas", [1, 4, 16, 64])
def test_sixteen_streams_fit_however_the_antennas_are_shared_out(solver, transmit, antennas):
    problem = Problem([np.ones((16, antennas))] * (transmit // antennas), 1.0)
    layout = sizes.choose_layout(problem, solver)
    assert sizes.peak_bytes(problem, solver, layout) <= sizes.MOST_BYTES


@pytest.mark.parametrize("solver", ["clarabel", "scs"])
@pytest.mark.parametrize(("raus", "shape"), [(1, (64, 64)), (100, (16, 8)), (20, (4096, 4, 4))])
def test_a_size_that_would_exhaust_memory_is_refused(solver, raus, shape):
    with pytest.raises(InputError, match="exhaust memory"):
        reference.solve(Problem([np.ones(shape)] * raus, 1.0), solver=solver)

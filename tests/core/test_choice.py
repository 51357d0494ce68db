"""Where no method is named, searches and samples use the solver that is quicker."""

import numpy as np
import pytest

from fracepi import Scenario, calibrate, simulate
from fracepi.solvers.choice import QuickerMeshes
from fracepi.solvers.interface import meshes_for_search, quicker_solver
from fracepi.solvers.system import System
from tests.cases import fit_request, outbreak, validation, with_parameters, worst_error


@pytest.mark.parametrize(
    ("scenario", "method"),
    [
        (validation(solver={"tolerance": 1e-2}), "abm"),
        (validation(solver={"tolerance": 1e-6}), "collocation"),
        (with_parameters(validation(), incubation_days=1e-3), "collocation"),
        (validation(solver={"tolerance": 1e-6, "method": "abm"}), "abm"),
        (validation(solver={"step": 1e-4}), "abm"),
    ],
)
def test_the_solver_for_many_samples(scenario, method):
    scenario = Scenario.model_validate(scenario)
    system = System(scenario)
    assert quicker_solver(system, system.numbers[np.newaxis], scenario.solver, np.arange(201.0)).method == method


def test_the_finest_levels_of_a_search_are_no_less_accurate_than_their_step():
    scenario, times = Scenario.model_validate(outbreak()), np.arange(121.0)
    system, truth = System(scenario), {"I": simulate(outbreak(solver={"tolerance": 1e-11})).series["I"]}
    meshes, _ = meshes_for_search(system, scenario.solver, 120)
    assert meshes.first_adaptive <= meshes.finest
    for level in range(meshes.first_adaptive, meshes.finest + 1):
        runs = (each.run(level, system.numbers[np.newaxis], times, ("I",)) for each in (meshes, meshes.uniform))
        chosen, by_abm = (worst_error({"I": run.rows[0, 0]}, truth) for run in runs)
        assert chosen < by_abm
    assert not isinstance(meshes_for_search(system, scenario.solver.by("abm"), 120)[0], QuickerMeshes)


def test_a_fit_that_collocation_searched_still_reports_by_abm():
    """The first release's client knows no other default, and needs a step in a posterior."""
    request = fit_request({"alpha": [1e-5, 0.1]}, guess=outbreak(solver={"tolerance": 1e-6}), method="mcmc")
    result = calibrate(request | {"max_iterations": 100})
    assert (result.solver.method, result.posterior.step > 0) == ("abm", True)
    assert result.parameters["alpha"] == pytest.approx(0.002, rel=1e-5)

"""A simulation as a job, which may take more steps than one that is answered at once."""

from contextlib import AbstractContextManager

from fracepi import Scenario, Simulation, limits, simulation
from fracepi.progress import Progress


def _with_more_steps() -> AbstractContextManager[None]:
    return limits.changed(max_steps=limits.current().max_job_steps)


def check(scenario: Scenario) -> None:
    with _with_more_steps():
        simulation.check_size(scenario, " For a job, max_job_steps sets this limit.")


def simulate(scenario: Scenario, *, progress: Progress) -> Simulation:
    progress(0)
    with _with_more_steps():
        return simulation.simulate(scenario)

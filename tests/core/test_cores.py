"""Work on several cores: its answers are those of one core, and it stops when it is told to."""

import threading

import pytest

from fracepi import calibrate, limits, machine
from fracepi.progress import unreported
from fracepi.schema.base import to_json
from fracepi.solvers.cores import on_all_cores
from tests.cases import noisy_request


@pytest.fixture
def cores(monkeypatch):
    return lambda count: monkeypatch.setattr(machine, "core_count", lambda: count)


@pytest.mark.parametrize("more", [{}, {"method": "mcmc", "max_iterations": 200}], ids=["profiles", "mcmc"])
def test_a_fit_is_the_same_on_any_number_of_cores(cores, more):
    answers = set()
    for count in (1, 3):
        cores(count)
        answers.add(to_json(calibrate(noisy_request(seed=2, days=30) | {"starts": 3} | more)))
    assert len(answers) == 1


def test_threads_see_the_limits_and_keep_the_work_that_they_spread_again(cores):
    def inner(*_):
        return threading.current_thread()

    def outer(item, progress):
        return item, limits.current().max_steps, set(on_all_cores(inner, range(3), progress)) == {inner()}

    cores(3)
    with limits.changed(max_steps=7):
        assert on_all_cores(outer, range(5), unreported) == [(item, 7, True) for item in range(5)]


def test_work_that_would_never_end_is_stopped_by_its_progress(cores):
    begun = threading.Event()

    def endless(_, progress):
        begun.set()
        while not threading.Event().wait(0.01):
            progress(0)

    def cancel(_):
        if begun.is_set():
            raise InterruptedError

    cores(2)
    with pytest.raises(InterruptedError):
        on_all_cores(endless, range(4), cancel)

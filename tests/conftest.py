import gc
import shutil

import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

from fracepi.warm_up import warm_up
from tests.browser import launched
from tests.processes import Processes

# Here, so that it holds while the tests are collected too.
gc.set_threshold(20_000)
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def _compiled_once():
    """So that the processes that tests start find the kernel in its cache."""
    warm_up()
    threadpool_limits(1)


@pytest.fixture
def processes(tmp_path):
    with Processes(tmp_path, forks=True) as started:
        yield started


@pytest.fixture(scope="session")
def service(tmp_path_factory):
    """A client of one `fracepi serve`, for the tests that leave it running."""
    with Processes(tmp_path_factory.mktemp("service"), forks=True) as started:
        yield started.serve()[1]


@pytest.fixture(scope="module")
def browser():
    if not shutil.which("chromium"):
        pytest.skip("needs chromium")
    with launched() as started:
        yield started

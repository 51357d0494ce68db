"""`python -m benchmarks.spec`: the boundary values of every field in the spec, against a running service."""

import tempfile
from pathlib import Path

from tests.processes import Processes
from tests.service.test_spec import check_against_the_spec

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, Processes(Path(folder)) as processes:
        check_against_the_spec(processes, "coverage")
    print("No 5xx, and no answer that breaks the spec.")

"""Requests made up from the spec get no 5xx, and no answer that breaks the spec."""

import subprocess
import sys
from pathlib import Path

CHECKS = ["status_code", "content_type", "response_headers", "response_schema"]


def check_against_the_spec(processes, phases):
    # Low limits keep each made-up request short.
    _, client = processes.serve(max_steps=100_000, max_job_steps=100_000, max_rows=2000, max_job_seconds=5)
    command = [Path(sys.executable).with_name("schemathesis"), "run", f"{client.base_url}/openapi.json"]
    checks = ",".join(["not_a_server_error", *(f"{name}_conformance" for name in CHECKS)])
    options = ["--checks", checks, "--seed", "1", "--max-examples", "25", "--generation-database", "none"]
    command += ["--phases", phases]
    done = subprocess.run([*command, *options], cwd=processes.folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-6000:]
    assert not processes.logged("Job met a fault")


def test_schemathesis_finds_nothing(processes):
    """Its phase of boundary values takes minutes, and is in `benchmarks.spec`."""
    check_against_the_spec(processes, "examples,fuzzing,stateful")

"""A data folder saved in each format opens whole, and a newer one is refused.

Each folder in `saved_stores/` holds what `fracepi serve` left on disk, and `answers.json` what it answered before it
stopped. None is ever rewritten: a new format gets a new folder.
"""

import json
import shutil
import subprocess
from pathlib import Path

import pytest
import redis

from fracepi_worker.store.database import FORMAT
from tests.processes import FRACEPI, environment, free_port

SAVED = Path(__file__).with_name("saved_stores")


def without_new_fields(answer, saved):
    """A later release may add fields, at any depth."""
    if isinstance(answer, dict) and isinstance(saved, dict):
        return {name: without_new_fields(value, saved[name]) for name, value in answer.items() if name in saved}
    if isinstance(answer, list) and isinstance(saved, list) and len(answer) == len(saved):
        return list(map(without_new_fields, answer, saved))
    return answer


@pytest.mark.parametrize("version", range(1, FORMAT + 1))
def test_a_saved_store_opens(processes, version):
    shutil.copytree(SAVED / f"format-{version}", processes.folder / "data")
    answers = json.loads((processes.folder / "data" / "answers.json").read_text())
    _, client = processes.serve(keep_days=1e6)
    for path, saved in answers["ended"].items():
        assert without_new_fields(client.get(path).json(), saved) == saved, path
    assert len(answers["unfinished"]) == 2
    assert all(map(client.result, answers["unfinished"]))
    replay = answers["idempotent"]
    assert client.submit(replay["request"], "validations", headers={"Idempotency-Key": replay["key"]}) == replay["id"]


@pytest.mark.parametrize("command", ["serve", "api", "worker"])
def test_a_newer_store_is_refused_and_left_alone(processes, command):
    _, url = processes.valkey()
    server = redis.Redis.from_url(url)
    server.set("fracepi:format", FORMAT + 1)
    env = environment(redis_url=url, port=free_port())
    done = subprocess.run([*FRACEPI, command], env=env, capture_output=True, text=True, timeout=60)
    assert (done.returncode, server.keys()) == (1, [b"fracepi:format"])
    assert "Upgrade fracepi" in done.stderr

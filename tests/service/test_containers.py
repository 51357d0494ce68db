"""What can be tested without a Docker engine: the compose file's commands and settings, run as plain processes."""

import re
import subprocess
import sys
from pathlib import Path

import yaml

from tests.cases import ROOT, quick_fit
from tests.processes import Client, environment, free_port, get_binary_path, wait_for

KEY = "compose-0123456789abcdef"
VARIABLES = {"REDIS_PASSWORD": "word123", "FRACEPI_API_KEYS": f"nightly:{KEY}", "FRACEPI_PORT": "9000"}


def compose(redis_port=6379, api_port=8000):
    """With its variables filled in, and its addresses moved to loopback."""

    def value(match):
        return VARIABLES[match[1]] if match[2] == "?" else VARIABLES.get(match[1], match[3])

    text = re.sub(r"\$\{(\w+):([?-])([^}]*)\}", value, (ROOT / "docker-compose.yml").read_text())
    return yaml.safe_load(text.replace("@redis:6379", f"@127.0.0.1:{redis_port}").replace(":8000/", f":{api_port}/"))


def local(command):
    return [
        get_binary_path() if command[0] == "redis-server" else Path(sys.executable).with_name(command[0]),
        *command[1:],
    ]


def test_the_compose_file_runs(processes):
    redis_port, api_port = free_port(), free_port()
    services = compose(redis_port, api_port)["services"]

    def settings(name):
        return {key.removeprefix("FRACEPI_"): value for key, value in services[name]["environment"].items()}

    def is_healthy(name):
        command = local(services[name]["healthcheck"]["test"][1:])
        return subprocess.run(command, env=environment(**settings(name)), capture_output=True).returncode == 0

    processes.start([*local(services["redis"]["command"]), "--bind", "127.0.0.1", "--port", str(redis_port)])
    assert not is_healthy("worker")
    processes.start(local(services["api"]["command"]), **settings("api") | {"HOST": "127.0.0.1", "PORT": api_port})
    for _ in range(services["worker"]["deploy"]["replicas"]):
        processes.start(local(services["worker"]["command"]), **settings("worker"))
    processes.start(local(services["scheduler"]["command"]), **settings("scheduler"))

    with Client(base_url=f"http://127.0.0.1:{api_port}", trust_env=False) as client:
        wait_for(lambda: client.answers("/readyz"))
        assert client.get("/v1/jobs").status_code == 401
        client.headers["Authorization"] = f"Bearer {KEY}"
        wait_for(lambda: client.metric("fracepi_workers") == 2)
        # Each check starts a Python, so they wait until they should pass.
        for name in ("api", "worker", "scheduler"):
            wait_for(lambda name=name: is_healthy(name))
        assert all(map(client.result, [client.submit(quick_fit()) for _ in range(6)]))
    assert VARIABLES["REDIS_PASSWORD"] not in processes.log.read_text()
    assert (processes.folder / "appendonlydir").is_dir()


def test_the_store_is_private_and_kept():
    services = compose()["services"]
    assert services["api"]["ports"] == [f"127.0.0.1:9000:{services['api']['environment']['FRACEPI_PORT']}"]
    assert "--maxmemory" in services["redis"]["command"]
    assert "ports" not in services["redis"]
    assert services["redis"]["volumes"] == ["store:/data"]
    assert all(service["healthcheck"]["test"] for service in services.values())


def test_the_image_copies_what_the_wheel_needs_and_drops_root():
    lines = [line.split() for line in (ROOT / "Dockerfile").read_text().splitlines() if line]
    copied = {name for line in lines if line[0] == "COPY" and "--from" not in line[1] for name in line[1:-1]}
    assert copied >= {"pyproject.toml", "README.md", "core", "worker", "service", "examples"}
    assert all((ROOT / name).exists() for name in copied)
    assert [line[1] for line in lines if line[0] == "USER"] == ["10001"]
